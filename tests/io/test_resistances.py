"""Every reader takes losses from resistances only when asked, and its own column always."""

import copy
import json

import pandas as pd
import pytest
from click.testing import CliRunner

import linscuc
from linscuc import InputError, InputWarning
from linscuc._cli.main import cli
from tests.io.test_egret import MODEL
from tests.io.test_matpower import CASE
from tests.io.test_rts_gmlc import FILES

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
NONE = "losses are asked for, but no line has a resistance"


def with_columns(table, columns):
    first, *rows = table.splitlines()
    cells = zip(*columns.values(), strict=True) if columns else [()] * len(rows)
    rows = [
        ",".join([row, *("" if c is None else str(c) for c in more)])
        for row, more in zip(rows, cells, strict=True)
    ]
    return "\n".join([",".join([first, *columns]), *rows, ""])


def named(resistance, r, own, header="loss_coefficient"):
    return {name: v for name, v in {resistance: r, header: own}.items() if v}


# Each writes two lines with these resistances, per unit on 100 MVA, and these own coefficients.
def matpower(folder, r=(0, 0)):
    text = CASE.replace("\t1\t2\t0\t0.1\t", f"\t1\t2\t{r[0]}\t0.1\t")
    (folder / "case.m").write_text(text.replace("\t2\t30\t0\t0.2", f"\t2\t30\t{r[1]}\t0.2"))
    return folder / "case.m"


def egret(folder, r=None, own=None):
    model = copy.deepcopy(MODEL)  # on 50 MVA
    for key, values in named("resistance", r and [each / 2 for each in r], own).items():
        for branch, value in zip(model["elements"]["branch"].values(), values, strict=True):
            branch[key] = value
    (folder / "model.json").write_text(json.dumps(model))
    return folder / "model.json"


def rts_gmlc(folder, r=None, own=None):
    files = FILES | {"branch.csv": with_columns(FILES["branch.csv"], named("R", r, own))}
    for name, content in files.items():
        path = (folder / "SourceData" / name).resolve()
        path.parent.mkdir(exist_ok=True)
        path.write_text(content)
    return folder


def tables(folder, r=None, own=None):
    lines = with_columns("name,from,to,x\nA,a,b,0.1\nB,a,b,0.2", named("R (p.u.)", r, own))
    (folder / "lines.csv").write_text(lines)
    (folder / "generators.csv").write_text("name,bus,p_max,marginal_cost\nunit,a,400,10\n")
    (folder / "buses.csv").write_text("name,load\na,0\nb,100\n")
    return folder


def pypsa(folder, r=None, own=None):
    pytest.importorskip("pypsa")
    ohms = r and [each * 4 for each in r]
    lines = with_columns(
        "name,bus0,bus1,x\nA,a,b,1\nB,a,b,2", named("r", ohms, own, "Loss Coefficient")
    )
    (folder / "lines.csv").write_text(lines)
    (folder / "generators.csv").write_text("name,bus,p_nom\nunit,a,400\n")
    (folder / "buses.csv").write_text("name,v_nom\na,20\nb,20\n")
    (folder / "loads.csv").write_text("name,bus,p_set\ntown,b,100\n")
    return folder


def read(path, **options):
    periods = {"start": "2020-02-28", "periods": 1} if (path / "SourceData").exists() else {}
    return linscuc.read(path, **periods, **options)


def coefficients(path, **options):
    return read(path, **options)["loss_coefficient"].values[:2].tolist()


@pytest.mark.parametrize("write", [matpower, egret, rts_gmlc, tables, pypsa])
def test_resistances(write, tmp_path):
    with pytest.raises(InputError, match=NONE):
        read(write(tmp_path), losses=True)
    lossless = read(write(tmp_path))

    path = write(tmp_path, (0.02, 0.05))
    assert read(path, losses=False).equals(lossless)
    assert coefficients(path, losses=True) == pytest.approx([2e-4, 5e-4])

    with pytest.warns(InputWarning, match=r"'(l1|line|A)': the resistance is negative"):
        assert coefficients(write(tmp_path, (-0.02, 0.05)), losses=True) == pytest.approx([0, 5e-4])


@pytest.mark.parametrize("write", [egret, rts_gmlc, tables, pypsa])
def test_a_column_of_its_own_name(write, tmp_path):
    path = write(tmp_path, (0.02, 0.05), (None, 7e-4))
    assert coefficients(path) == [0, 7e-4]
    assert coefficients(path, losses=True) == pytest.approx([2e-4, 7e-4])
    assert coefficients(write(tmp_path, None, (0, 7e-4)), losses=True) == [0, 7e-4]
    for wrong in (-1, "high"):
        with pytest.raises(InputError, match="loss_coefficient"):
            read(write(tmp_path, None, (wrong, 0)))


def test_a_tables_resistance_is_named_when_unread_and_must_be_per_unit(tmp_path):
    with pytest.warns(InputWarning, match="'R \\(p.u.\\)' is not read, as losses are not asked"):
        read(tables(tmp_path, (0.02, 0.05)))
    lines = pd.DataFrame({"from": ["a"], "to": "b", "x": 0.1, "resistance (ohm)": 3.0})
    with pytest.raises(InputError, match="is in ohm; expected pu"):
        linscuc.from_tables(tmp_path, lines=lines, losses=True)


def test_tables_have_no_emission_rates(tmp_path):
    with pytest.raises(InputError, match="emissions are asked for, but none are read from this"):
        read(tables(tmp_path), emissions=True)


def test_formats_without_resistances(tmp_path):
    linscuc.write(lossless := read(tables(tmp_path)), tmp_path / "case.json")
    assert read(tmp_path / "case.json", losses=False).sizes["line"] == 2
    with pytest.raises(InputError, match="losses are asked for, but none are read from this"):
        read(tmp_path / "case.json", losses=True)
    linscuc.write(lossless, tmp_path / "case.nc")
    with pytest.raises(InputError, match=NONE):
        read(tmp_path / "case.nc", losses=True)


def test_the_flag(tmp_path):
    source, target = matpower(tmp_path, (0.02, 0.05)), tmp_path / "case.nc"
    result = CliRunner().invoke(cli, ["convert", str(source), str(target), "--losses"])
    assert result.exit_code == 0, result.output
    assert coefficients(target, losses=True, lazy=True) == pytest.approx([2e-4, 5e-4])
