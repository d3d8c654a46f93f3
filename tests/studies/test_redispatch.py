import json

import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner

import linscuc
from linscuc._cli.main import cli
from tests.tiny import tiny


def two_lines(**changes):
    """A at bus a; B and the load at bus b; each of two lines of 60 MW may fail."""
    given = {
        **{"bus": ["a", "b"], "load": [[0], [100]]},
        **{"generator": ["A", "B"], "generator_bus": ["a", "b"]},
        **{"p_max": 200, "marginal_cost": [10, 50]},
        **{"line": ["l1", "l2"], "line_from": "a", "line_to": "b"},
        **{"susceptance": 1, "normal_limit": 60},
    }
    return linscuc.n_minus_1(linscuc.make_instance(**given | changes))[0]


def test_one_zone():
    ds = two_lines(carrier=["wind", "gas"], committable=[False, True], p_max=[150, 200])
    result = linscuc.redispatch(ds)
    facts = result.attrs
    assert (facts["status"], facts["secure"], facts["message"]) == ("optimal", 1, "")
    assert linscuc.check(ds, result).ok
    assert [facts["market_objective"], facts["redispatch_cost"]] == pytest.approx([1000, 1600])
    assert facts["redispatch_cost_min"] <= 1600 + 1e-6 <= facts["redispatch_cost_max"] + 2e-6
    np.testing.assert_allclose(result["redispatch"], [[-40], [40]])
    assert result["carrier_up"].to_series().to_dict() == pytest.approx({"wind": 0, "gas": 40})
    assert [facts["market_curtailment_mwh"], facts["curtailment_mwh"]] == pytest.approx([50, 90])
    np.testing.assert_allclose(result["zonal_price"], [[10]])
    np.testing.assert_allclose(result["market_overflow"], [[40], [40]])
    assert result["market_worst_outage"].values.tolist() == ["l2", "l1"]


@pytest.mark.parametrize(
    ("capacities", "exchange"),
    [
        (None, 120),
        ({("N", "S"): 80}, 80),
        ({("S", "N"): 70}, 70),
        ({("N", "S"): 5, ("S", "N"): 9}, 5),
    ],
)
def test_zones_exchange_the_capacity_or_else_the_ratings(capacities, exchange):
    ds = two_lines(zone=["N", "S"], load=[[0], [150]])
    result = linscuc.redispatch(ds, capacities=capacities)
    assert result["exchange"].sel(border="N to S").item() == pytest.approx(exchange)
    assert result["zonal_price"].squeeze("time").to_series().to_dict() == {"N": 10, "S": 50}
    assert result.attrs["redispatch_cost"] == pytest.approx((exchange - 60) * 40)


def test_of_equal_costs_the_fewest_megawatts_move():
    """Three equal units at b share what the market gave them as they please: none need go down."""
    ds = two_lines(
        **{"generator": list("ABCD"), "generator_bus": list("abbb"), "load": [[0, 0], [190, 130]]},
        **{"p_max": [[100] * 2] + [[70] * 2] * 3, "marginal_cost": [10, 50, 50, 50]},
        **{"p_min": [0, 20, 20, 20], "no_load_cost": [0, 1, 1, 1], "initial_status": -1},
    )
    for method in ("auto", "full"):
        result = linscuc.redispatch(ds, method=method, gap=0)
        np.testing.assert_allclose(result["redispatch"].clip(max=0).sum("time"), [-80, 0, 0, 0])


def test_a_secure_market_needs_no_redispatch():
    ds = tiny(5, ["ramps", "storage", "links"]).assign(normal_limit=1e4, emergency_limit=1e4)
    result = linscuc.redispatch(ds)
    assert result.attrs["redispatch_cost"] == pytest.approx(0, abs=1e-4)
    assert not result["redispatch"].any() and not result["storage_redispatch"].any()


def test_held_commitments_leave_a_unit_off():
    ds = two_lines(p_min=[0, 10], initial_status=[1, -1])
    assert linscuc.redispatch(ds).attrs["shed_mwh"] == 0
    held = linscuc.redispatch(ds, hold_commitments=True)
    assert held.attrs["shed_mwh"] == pytest.approx(40)
    hard = ds.assign(shed_penalty=np.inf, overflow_penalty=np.inf)
    facts = linscuc.redispatch(hard, hold_commitments=True).attrs
    assert facts["status"] == "infeasible" and np.isnan(facts["redispatch_cost"])
    assert facts["message"].startswith("with the market's commitments")


def test_zones_with_links_stores_and_budgets_cost_what_a_plain_solve_does(tmp_path):
    ds = tiny(1, ["links", "storage", "spinning", "generator_outages"])
    ds = ds.assign(zone=("bus", [str(n % 2) for n in range(ds.sizes["bus"])]))
    result = linscuc.redispatch(ds, gap=0)
    assert linscuc.check(ds, result).ok
    assert result.attrs["objective"] == pytest.approx(linscuc.solve(ds, gap=0).attrs["objective"])
    for name in ("out.nc", "out.xlsx"):
        linscuc.write(result, tmp_path / name)
        xr.testing.assert_allclose(linscuc.read(tmp_path / name)["exchange"], result["exchange"])


@pytest.mark.parametrize(
    ("zone", "capacities", "words"),
    [
        (["N", ""], None, "bus 'b' has no zone"),
        (["N", "S"], {("N", "W"): 1}, "no line joins the zones N, W"),
        (["N", "S"], {("N", "S"): -1}, "capacity of N, S should be 0 MW or more"),
        (["N", "S"], {("N", "S"): [1, 2]}, "one a period"),
        (["N", "S"], {"N": 1}, "expected two zones"),
    ],
)
def test_bad_zones_are_refused(zone, capacities, words):
    with pytest.raises(linscuc.InputError, match=words):
        linscuc.redispatch(two_lines(zone=zone), capacities=capacities)


def test_the_command_and_the_report(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    linscuc.write(two_lines(zone=["N", "S"]), "in.nc")

    def run(line):
        ran = CliRunner().invoke(cli, line, catch_exceptions=False)
        assert ran.exit_code == 0, ran.output
        return ran.stdout

    assert json.loads(run("redispatch in.nc --json --capacity N S 70"))["redispatch_cost"] == 400
    text = run("redispatch in.nc -o out.nc")
    assert "40.0 MWh up, 40.0 MWh down" in text and "l1: 167% after the loss of l2" in text
    run("report out.nc -o out.html")
    html = (tmp_path / "out.html").read_text(encoding="utf-8")
    assert all(words in html for words in ("Who moved", "Lines that the market", "1,600 $"))
