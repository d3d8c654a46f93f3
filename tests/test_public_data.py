"""The published files of UnitCommitment.jl and PGLib-UC, and the values known for them."""

import functools
import gzip
import json

import pytest
import xarray as xr

import linscuc
from linscuc._instance.validate import validate

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")

FORMAT_04 = [
    "aelmp_simple",
    "case118-initcond",
    "case14",
    *(f"case14-{name}" for name in ("fixed-status", "flex", "profiled", "storage", "sub-hourly")),
    *(f"lmp_simple_test_{number}" for number in (1, 2, 3, 4)),
    "market_da_scenario",
    *(f"market_{name}_simple" for name in ("da", "rt1", "rt2", "rt3", "rt4")),
    "ucjl-0.2",
    "ucjl-0.3",
]
OPTIMA_05 = {
    "v0.5/case14-base": 11_728.84,
    "v0.5/case14-congested": 1_517_014.28,
    "v0.5/case14-contingency": 4_225_705.48,
    "v0.5/case14-fixed": 45_783.47,
    "v0.5/cascading": 418_666.67,
}
FIXTURES = [*FORMAT_04, *OPTIMA_05, "v0.5/case14-interface", "v0.5/case5-multi-outage"]


@pytest.fixture(scope="module")
def read(shared):
    def read(name):
        (path,) = (shared / "data" / "fixtures").glob(f"{name}.json*")
        return linscuc.read(path)

    return read


@pytest.fixture(scope="module")
def solved(read):
    return functools.cache(lambda name: linscuc.solve(read(name), gap=0.01 if "118" in name else 0))


def test_no_fixture_is_left_out(shared):
    folder = shared / "data" / "fixtures"
    found = {
        path.relative_to(folder).as_posix().split(".json")[0] for path in folder.rglob("*.json*")
    }
    assert found == {*FIXTURES, "egret_output"}


@pytest.mark.parametrize("name", FIXTURES)
def test_a_fixture_is_solved_and_its_solution_json_passes_the_check(read, solved, name, tmp_path):
    ds, solution = read(name), solved(name)
    linscuc.write(solution, tmp_path / "out.json")
    report = linscuc.check(ds, linscuc.read(tmp_path / "out.json"))
    assert report.ok, report
    assert report.cost == pytest.approx(solution.objective)


@pytest.mark.parametrize("name", FORMAT_04)
def test_a_fixture_survives_being_written(read, name, tmp_path):
    ds = read(name)
    linscuc.write(ds, tmp_path / "case.json")
    back = linscuc.read(tmp_path / "case.json")
    xr.testing.assert_allclose(validate(back), validate(ds), rtol=1e-12)


@pytest.mark.parametrize(("name", "optimum"), OPTIMA_05.items())
def test_optima(solved, name, optimum):
    assert solved(name).objective == pytest.approx(optimum, abs=0.01)


@pytest.mark.parametrize(
    ("number", "prices"), [(1, [50, 50]), (2, [50, 60]), (3, [50, 70, 100]), (4, [50, 70, 90])]
)
def test_bus_prices(solved, number, prices):
    solution = solved(f"lmp_simple_test_{number}")
    assert solution.price.sortby("bus").values.ravel() == pytest.approx(prices)


@pytest.mark.parametrize(("units", "price"), [("all", 231.7), ("online", 274.3)])
def test_extended_prices(read, units, price):
    solution = linscuc.solve(read("aelmp_simple"), gap=0, extended_prices=units)
    assert solution.extended_price.item() == pytest.approx(price, abs=0.1)


def test_day_ahead_market(solved):
    solution = solved("market_da_simple")
    assert solution.commitment.sel(generator="GenY").values.tolist() == [0, 1]
    assert solution.price.sel(bus="B1").values == pytest.approx([50, 56])


def test_congested_flow(solved):
    solution = solved("v0.5/case14-congested")
    assert solution.flow.sel(line="l14").values[1:] == pytest.approx([-33] * 3, abs=0.01)


def test_egrets_schedule_passes_our_reading_of_pglib_at_egrets_cost(shared, read):
    ds = linscuc.read(shared / "data" / "pglib-uc" / "rts_gmlc-2020-01-27.json.gz")
    report = linscuc.check(ds, read("egret_output"))
    model = json.loads(
        gzip.decompress((shared / "data/fixtures/egret_output.json.gz").read_bytes())
    )
    assert report.ok, report
    assert report.cost == pytest.approx(model["system"]["total_cost"], rel=1e-9)


@pytest.mark.parametrize(
    ("name", "generators", "periods"),
    [
        ("matpower/case1354pegase/2017-02-01", 260, 36),
        ("other/or-lib-100_0_1_w", 100, 24),
        ("other/rts_gmlc-2020-01-27-as-ucjl", 154, 48),
        ("other/tejada19-UC_168h_58g", 58, 168),
        ("pglib-uc/ca-2014-09-01_reserves_3", 610, 48),
        ("pglib-uc/ferc-2015-01-01_lw", 935, 48),
        ("pglib-uc/rts_gmlc-2020-07-06", 154, 48),
    ],
)
def test_a_benchmark_file_is_read(shared, name, generators, periods):
    ds = linscuc.read(shared / "data" / f"{name}.json.gz")
    assert (ds.sizes["generator"], ds.sizes["time"]) == (generators, periods)
