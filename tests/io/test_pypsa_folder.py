"""PyPSA's CSV folders after a person or a spreadsheet has been at them."""

import re
import shutil

import pandas as pd
import pypsa
import pytest
import xarray as xr

import linscuc
from linscuc import InputError, InputWarning


@pytest.fixture(scope="module")
def exported(tmp_path_factory):
    n = pypsa.Network()
    n.set_snapshots(pd.date_range("2030-02-01", periods=3, freq="h"))
    n.add("Bus", ["a", "b"], v_nom=10.0)
    n.add("Line", "ab", bus0="a", bus1="b", x=0.5, s_nom=80.0)
    n.add("Generator", "coal", bus="a", p_nom=100.5, marginal_cost=20.0, committable=True)
    n.add("Generator", "wind", bus="b", p_nom=50.0, p_max_pu=[0.1, 0.5, 0.25])
    n.add("Load", "town", bus="b", p_set=[30.5, 60.0, 40.0])
    n.export_to_csv_folder(folder := tmp_path_factory.mktemp("network"))
    return folder, linscuc.from_pypsa(n)


@pytest.fixture
def read(exported, tmp_path):
    def read(change, files="*.csv", **options):
        shutil.copytree(exported[0], tmp_path, dirs_exist_ok=True)
        for path in tmp_path.glob(files):
            if path.name != "network.csv":
                path.write_text(change(path.read_text()))
        return linscuc.read(tmp_path, **options)

    return read


def dated_backwards(text):
    rows = [f"2030-02-01 0{row[0]}:00{row[1:]}" for row in text.splitlines()[1:]]
    return "\n".join(["snapshot,town", *reversed(rows)])


@pytest.mark.filterwarnings("error::linscuc.InputWarning")
@pytest.mark.parametrize(
    ("change", "files"),
    [
        (lambda text: text.replace(",", ";").replace(".", ","), "*.csv"),
        (lambda text: "Our network\n" + text.replace(",", " , "), "*.csv"),
        (lambda text: text.replace("bus", "BUS").replace("p_nom", "P nom (MW)"), "*.csv"),
        (lambda text: text.replace("False", "no").replace("True", "yes"), "generators.csv"),
        (lambda text: text.replace("2030-02-01", "01.02.2030"), "snapshots.csv"),
        (lambda text: text.replace("town", "007"), "loads*.csv"),
        (lambda text: re.sub(r"(.*),(.*)", r"\2,\1", text), "loads-p_set.csv"),
        (dated_backwards, "loads-p_set.csv"),
    ],
)
def test_a_folder_reads_the_same(read, exported, change, files):
    xr.testing.assert_equal(read(change, files), exported[1])


@pytest.mark.parametrize(
    ("old", "new", "files", "message"),
    [
        ("2030-02-01", "01/02/2030", "snapshots.csv", "line 2.* the day or the month may come"),
        ("town", "towm", "loads-p_set.csv", "'towm' is not in loads.csv; did you mean 'town'"),
        ("2,40.0\n", "", "loads-p_set.csv", "2 rows, for 3 snapshots"),
        (",bus", ",place", "loads.csv", "expected a column 'bus'"),
        ("True", "maybe", "generators.csv", "neither true nor false"),
    ],
)
def test_what_pypsa_would_misread_is_refused(read, old, new, files, message):
    with pytest.raises(InputError, match=f"{files}.*{message}"):
        read(lambda text: text.replace(old, new), files)


def test_an_empty_cost_is_named(read):
    with pytest.warns(InputWarning, match="marginal_cost is empty for 'coal', so 0"):
        read(lambda text: text.replace("20.0", ""), "generators.csv")


def test_options_settle_dates_and_their_zone(read):
    def autumn(text):
        text = text.replace("2030-02-01 02", "2030-02-01 01")
        return text.replace("2030-02-01", "03/11/2030")

    ds = read(autumn, "snapshots.csv", dayfirst=True, tz="America/New_York")
    expected = pd.date_range("2030-11-03", periods=3, freq="h", tz="America/New_York")
    assert ds.indexes["time"].tolist() == expected.tolist()
