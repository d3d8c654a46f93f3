import datetime
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import netCDF4
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import linscuc
from tests.instance.samples import every_feature, minimal

FULL = every_feature()
AUTUMN = pd.date_range("2030-10-27 01:00", periods=4, freq="h", tz="Europe/Berlin")
OFFSET = datetime.timezone(datetime.timedelta(hours=5, minutes=30))


@pytest.fixture
def file(tmp_path):
    return tmp_path / "case.nc"


def round_trip(ds, file):
    linscuc.write(ds, file)
    return linscuc.read(file)


def numbered():
    return linscuc.make_instance(
        bus=[10, 20],
        line=[7, 8],
        generator_bus=[10, 20],
        p_max=50,
        load=[[1, 2], [3, 4]],
        line_from=10,
        line_to=20,
        susceptance=1,
        outage_line=[[7], [7, 8]],
    )


def scenarios(count=3):
    factor = xr.DataArray(np.linspace(0.9, 1.1, count), coords={"scenario": range(count)})
    return FULL.assign(load=(FULL["load"] * factor).assign_attrs(FULL["load"].attrs))


@pytest.mark.parametrize(
    "ds",
    [
        minimal(),
        linscuc.validate(minimal()),
        FULL,
        linscuc.validate(FULL),
        numbered(),
        minimal(generator=[1, "a/b \0"]),
        FULL.assign_coords(time=AUTUMN),
        FULL.assign_coords(time=AUTUMN.tz_convert(OFFSET)),
        FULL.assign_coords(time=AUTUMN.tz_convert(None)),
        FULL.assign(fuel=("generator", ["coal", None, "air"])).assign_coords(x=("bus", range(4))),
        FULL.assign_attrs(none=None, flag=True, nested={"a": [1]}, single=["x"], empty=""),
        scenarios().assign(scenario_weight=("scenario", [1.0, 2.0, 1.0])),
    ],
)
def test_an_instance_comes_back_whole(ds, file):
    back = round_trip(ds, file)
    assert back.identical(ds)
    assert list(map(str, back.indexes["time"])) == list(map(str, ds.indexes["time"]))


def test_awkward_results_come_back_whole(file):
    ds = xr.Dataset(
        {
            "commitment": (("generator", "time"), np.ones((1, 4), "int8")),
            "outage_studied": ("contingency", [True, False]),
            "worst_outage": (("scenario", "line"), np.array([[3, ""]], object)),
            "binding_time": (("scenario", "binding"), np.array([[AUTUMN[2], pd.NaT]], object)),
            "conflict_time": ("step", AUTUMN[1:3]),
            "conflict_rule": ("conflict", np.array([], object)),
        },
        {"time": AUTUMN},
        {"linscuc_format": 1, "linscuc_kind": "study", "bound": np.nan, "secure": 1},
    )
    back = round_trip(ds, file)
    assert back.identical(ds)
    assert back.dtypes["conflict_rule"] == np.dtype(object)
    assert back.dtypes["outage_studied"] == np.dtype(bool)
    assert type(back.attrs["secure"]) is int


def test_longer_labels_are_not_cut_on_a_second_save(file):
    minimal().assign_coords(generator=["a", "b"]).to_netcdf(file)
    ds = linscuc.read(file)
    more = ds.isel(generator=[0]).assign_coords(generator=["a longer label"])
    ds = xr.concat([ds, more], "generator", data_vars="minimal")
    assert round_trip(ds, file).generator.values.tolist() == ["a", "b", "a longer label"]


@pytest.mark.parametrize(
    ("engine", "format"),
    [("netcdf4", None), ("h5netcdf", None), ("scipy", None), ("netcdf4", "NETCDF3_CLASSIC")],
)
def test_files_from_other_engines(file, engine, format):
    FULL.drop_attrs().to_netcdf(file, engine=engine, format=format)
    assert linscuc.read(file).identical(FULL)
    file.write_bytes(file.read_bytes()[:-40])
    with pytest.raises(linscuc.InputError, match="truncated or damaged"):
        linscuc.read(file)


def test_large_arrays_are_compressed(file):
    linscuc.write(minimal(load=np.ones(50_000)), file)
    with netCDF4.Dataset(file) as stored:
        assert stored["load"].filters()["zlib"]
        assert not stored["p_max"].filters()["zlib"]


def test_lazy_reading_and_writing(file):
    linscuc.write(scenarios(), file)
    lazy = linscuc.read(file, lazy=True)
    assert lazy["load"].chunksizes["scenario"] == (1, 1, 1)
    assert pickle.loads(pickle.dumps(lazy)).compute().identical(scenarios())
    assert round_trip(lazy, file).identical(scenarios())
    assert lazy["load"].chunks is not None
    with pytest.raises(linscuc.InputError, match="has changed since"):
        lazy.compute()


def test_threads_do_not_disturb_each_other(tmp_path):
    def work(i):
        ds = scenarios(i + 2)
        linscuc.write(ds, tmp_path / f"{i}.nc")
        lazy = linscuc.read(tmp_path / f"{i}.nc", lazy=True)
        return round_trip(lazy, tmp_path / f"{i}b.nc").identical(lazy.compute())

    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(work, range(3)))


@pytest.mark.parametrize(
    ("ds", "told"),
    [
        (minimal().assign(p_min=90), "p_min is 90"),
        (minimal().assign_attrs(linscuc_format=4, linscuc_kind="solution"), "upgrade linscuc"),
        (xr.Dataset({"temperature": 1}), "no variable of an instance or a solution"),
    ],
)
def test_refused_content(file, ds, told):
    ds.to_netcdf(file)
    with pytest.raises(linscuc.InputError, match=told) as caught:
        linscuc.read(file)
    assert caught.value.source == str(file)


@pytest.mark.parametrize(("size", "told"), [(10**10, "has 10,000,000,000"), (10**6, "arrays take")])
def test_size_is_judged_from_the_header(file, size, told):
    with netCDF4.Dataset(file, "w") as stored:
        stored.createDimension("x", size)
        stored.createDimension("y", 10**4)
        stored.createVariable("x", "f8", ("x",), zlib=True)
        stored.createVariable("z", "f8", ("x", "y"), zlib=True)
    with pytest.raises(linscuc.InputError, match=told):
        linscuc.read(file)


@pytest.mark.parametrize(
    "ds",
    [
        minimal().assign({"a/b": 1}),
        minimal().assign(owner=("generator", [object(), object()])),
        minimal().assign_attrs(when=object()),
        minimal().stack(both=["generator", "time"]),
    ],
)
def test_what_netcdf_cannot_hold_is_refused(file, ds):
    with pytest.raises(linscuc.InputError, match="cannot be written as netCDF"):
        linscuc.write(ds, file)
    assert not list(file.parent.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="needs a limit on file size")
def test_a_full_disk_leaves_the_earlier_file(file):
    linscuc.write(FULL, file)
    script = """
import resource, sys, numpy, linscuc
ds = linscuc.read(sys.argv[1]).assign(noise=("x", numpy.random.default_rng(0).random(100_000)))
resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
try:
    linscuc.write(ds, sys.argv[1])
except linscuc.InputError as error:
    print(error)
"""
    run = subprocess.run([sys.executable, "-c", script, file], capture_output=True, text=True)
    assert (run.returncode, run.stderr) == (0, "")
    assert "cannot be written" in run.stdout
    assert list(file.parent.iterdir()) == [file]
    assert linscuc.read(file).identical(FULL)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize("format", ["NETCDF3_CLASSIC", "NETCDF3_64BIT_DATA"])
def test_a_classic_file_that_is_cut_short_is_not_read_as_zeros(file, format, lazy):
    ds = xr.Dataset({"p_max": ("generator", [100.0]), "load": ("time", [1.1, 2.2, 3.3])})
    ds.assign_attrs(notes="x" * 5000).to_netcdf(file, engine="netcdf4", format=format)
    assert linscuc.read(file, lazy=lazy)["load"].values.tolist() == [1.1, 2.2, 3.3]
    whole = file.read_bytes()
    file.write_bytes(whole[: whole.index(np.array(3.3, ">f8").tobytes()) + 4])
    with pytest.raises(linscuc.InputError, match="truncated"):
        linscuc.read(file, lazy=lazy)


def test_a_large_classic_file_stays_lazy_and_is_judged_by_its_length(file, monkeypatch):
    monkeypatch.setattr("linscuc._io.netcdf._COPIED_BYTES", 0)
    load = ("bus", "time"), np.ones((1, 500))
    ds = xr.Dataset({"p_max": ("generator", [9.0]), "load": load}, {"generator": ["gas"]})
    ds.to_netcdf(file, engine="netcdf4", format="NETCDF3_64BIT_DATA")
    assert linscuc.read(file, lazy=True)["load"].chunks
    file.write_bytes(file.read_bytes()[:-1000])
    with pytest.raises(linscuc.InputError, match="truncated"):
        linscuc.read(file, lazy=True)


def test_attributes_that_netcdf_libraries_act_on_change_no_value(tmp_path):
    ds = linscuc.make_instance(p_max=[100], load=[50, 80]).assign(
        age=((), 3, {"units": "days since 2030-01-01"})
    )
    ds["load"].attrs |= {
        "scale_factor": 1.1,
        "add_offset": 3.0,
        "_FillValue": 50.0,
        "dtype": "bool",
    }
    ds["p_max"].attrs |= {"missing_value": 100.0, "coordinates": "load"}
    linscuc.write(ds, tmp_path / "case.nc")
    xr.testing.assert_identical(linscuc.read(tmp_path / "case.nc"), ds)
