import gzip
import json

import pytest
import xarray as xr

import linscuc
from linscuc._io.formats import READERS
from tests.instance.samples import minimal

CASE = {
    "Parameters": {"Version": "0.4", "Time horizon (h)": 2},
    "Buses": {"Zürich": {"Load (MW)": [40, 60]}},
    "Generators": {
        "Müller": {
            "Bus": "Zürich",
            "Type": "Thermal",
            "Production cost curve (MW)": [10, 100],
            "Production cost curve ($)": [200, 2000],
            "Initial status (h)": -1,
            "Initial power (MW)": 0,
        }
    },
}
MATPOWER = """\
% One unit and one line.
function mpc = two
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [1 3 0 0 0 0 1 1 0 230 1 1.1 0.9; 2 1 60 0 0 0 1 1 0 230 1 1.1 0.9];
mpc.gen = [1 0 0 0 0 1 100 1 100 0];
mpc.branch = [1 2 0 0.1 0 90 90 90 0 0 1 -360 360];
mpc.gencost = [2 0 0 2 20 0];
"""


@pytest.fixture
def file(tmp_path):
    """A name that says nothing of the format."""
    return tmp_path / "case.dat"


def total_load(ds):
    return ds["load"].sum().item()


@pytest.mark.parametrize("packed", [bytes, gzip.compress])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32-be"])
def test_json_is_known_by_content(file, encoding, packed):
    text = "\r\n" + json.dumps(CASE, ensure_ascii=False, indent="\t")
    file.write_bytes(packed(text.encode(encoding)))
    ds = linscuc.read(file)
    assert (ds.generator.item(), total_load(ds)) == ("Müller", 100)


def test_netcdf_is_known_by_content(file):
    minimal().to_netcdf(file)
    assert linscuc.read(file).identical(minimal())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_matpower_is_known_by_content_and_takes_its_options(file, encoding):
    file.write_text(MATPOWER, encoding=encoding)
    assert total_load(linscuc.read(file, load_profile=[1, 0.5])) == 90
    with pytest.raises(linscuc.InputError, match="did you mean 'load_profile'"):
        linscuc.read(file, loadprofile=[1])


def test_format_chooses_the_reader(file):
    file.write_text(json.dumps(CASE | {"time_periods": 2}))
    with pytest.raises(linscuc.InputError, match="'thermal_generators' is missing"):
        linscuc.read(file)
    with pytest.warns(linscuc.InputWarning, match="'time_periods' is ignored"):
        assert total_load(linscuc.read(file, format="UCJL", periods=1)) == 40
    file.write_text("% A long licence.\n" * 5000 + MATPOWER)
    with pytest.raises(linscuc.InputError, match="--format"):
        linscuc.read(file)
    assert total_load(linscuc.read(file, format="matpower")) == 60
    with pytest.raises(linscuc.InputError, match="did you mean 'matpower'"):
        linscuc.read(file, format="matpowr")


@pytest.mark.parametrize("format", READERS)
def test_the_wrong_format_is_refused(file, tmp_path, format):
    file.write_text("neither fish nor fowl")
    for path in (file, tmp_path, tmp_path / "absent"):
        with pytest.raises(linscuc.InputError):
            linscuc.read(path, format=format)


def test_json_takes_no_option_of_another_format(file):
    file.write_text(json.dumps(CASE))
    with pytest.raises(linscuc.InputError, match="no option 'cost_segments'"):
        linscuc.read(file, cost_segments=2)


def test_a_folder_holds_tables(tmp_path):
    (tmp_path / "generators.csv").write_text("name,p_max\ncoal,100\n")
    (tmp_path / "load.csv").write_text("time,load\n0,40\n1,60\n")
    assert total_load(linscuc.read(tmp_path)) == 100


def test_pypsa_files_and_folders(tmp_path):
    network = pytest.importorskip("pypsa").Network()
    network.add("Bus", "a")
    network.add("Generator", "coal", bus="a", p_nom=100, marginal_cost=20)
    network.add("Load", "town", bus="a", p_set=70)
    network.export_to_netcdf(tmp_path / "network.nc")
    network.export_to_csv_folder(tmp_path / "network")
    assert total_load(linscuc.read(tmp_path / "network.nc")) == 70
    assert total_load(linscuc.read(tmp_path / "network")) == 70


@pytest.mark.parametrize(
    ("data", "told"),
    [
        (b"", "the file is empty"),
        (b"PK\x03\x04 a spreadsheet", "not a readable workbook"),
        (b"[1, 2]", "expected a JSON object"),
        (b'{"colour": "red"}', "no UnitCommitment.jl instance"),
        (b"\x89HDF\r\n\x1a\n", "truncated or damaged"),
        (gzip.compress(b"\x89HDF\r\n\x1a\n"), "decompress it first"),
        (gzip.compress(json.dumps(CASE).encode())[:-30], "truncated"),
    ],
    ids=range(7),
)
def test_unreadable_files(file, data, told):
    file.write_bytes(data)
    with pytest.raises(linscuc.InputError, match=told) as caught:
        linscuc.read(file)
    assert caught.value.source == str(file)


@pytest.mark.parametrize(
    ("name", "start"), [("a.nc", b"\x89HDF"), ("a.JSON", b"{"), ("a.json.gz", b"\x1f\x8b")]
)
def test_write_goes_by_suffix(file, name, start):
    file.write_text(json.dumps(CASE))
    ds, target = linscuc.read(file), file.with_name(name)
    linscuc.write(ds, target)
    assert target.read_bytes().startswith(start)
    xr.testing.assert_equal(linscuc.validate(linscuc.read(target)), linscuc.validate(ds))


@pytest.mark.parametrize(
    ("ds", "name", "told"),
    [
        (minimal(), "a.xls", "ends in one of .nc, .json, .json.gz, .xlsx"),
        (minimal(), "missing/a.nc", "there is no folder"),
        (minimal().expand_dims(scenario=2), "a.json", "write this to .nc"),
        (minimal().p_max, "a.nc", "not DataArray"),
    ],
)
def test_refused_writes_leave_nothing(tmp_path, ds, name, told):
    with pytest.raises(linscuc.InputError, match=told):
        linscuc.write(ds, tmp_path / name)
    assert not list(tmp_path.iterdir())
