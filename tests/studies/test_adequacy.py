"""Adequacy against known answers, enumeration, and a whole-horizon LP for every sample."""

import itertools
import json
from math import inf
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from click.testing import CliRunner
from distributed import Client
from scipy.optimize import linprog

import linscuc
from linscuc import InputError, InputWarning
from linscuc._cli.main import cli
from linscuc._report.adequacy import adequacy_page
from tests.tiny import tiny

pytestmark = pytest.mark.filterwarnings("ignore::linscuc.InputWarning")
FAILS = {"mean_time_to_failure": 90, "mean_time_to_repair": 10}


def one_unit(periods=1000, **more):
    given = {"generator": ["A"], "p_max": 400, "load": [100] * periods} | FAILS
    return linscuc.make_instance(**given | more)


def two_buses(periods=1000, **more):
    given = {
        **{"bus": ["a", "b"], "load": [[0] * periods, [100] * periods], "zone": ["x", "y"]},
        **{"generator": ["A", "B"], "generator_bus": ["a", "b"], "p_max": 400},
        **{"mean_time_to_failure": [inf, 90], "mean_time_to_repair": [0, 10]},
        **{"line": ["ab"], "line_from": ["a"], "line_to": ["b"], "susceptance": 1000},
    }
    return linscuc.make_instance(**given | {"normal_limit": 60} | more)


def assert_near(risk, lole, eens):
    for name, exact in (("lole", lole), ("eens", eens)):
        assert 0 < (error := risk.attrs[f"{name}_error"]) < 0.1 * exact
        assert risk.attrs[name] == pytest.approx(exact, abs=3 * error)


def test_one_unit():
    assert_near(linscuc.adequacy(one_unit(), samples=500), 100, 10_000)


def test_a_line_limits_the_help():
    risk = linscuc.adequacy(two_buses(), samples=60)
    assert_near(risk, 100, 4000)
    assert risk["zone_eens"].values == pytest.approx([0, risk.attrs["eens"]])
    assert risk["zone_lole_error"].values == pytest.approx([0, risk.attrs["lole_error"]])


@pytest.mark.parametrize("hours", [0.25, 24, np.tile([0.5, 30], 20)], ids=["15min", "day", "mixed"])
def test_any_step_length_from_the_steady_state(hours):
    ds = one_unit(40).assign(duration=("time", np.broadcast_to(hours, 40)))
    risk, horizon = linscuc.adequacy(ds, samples=1500), float(ds["duration"].sum())
    assert_near(risk, 0.1 * horizon, 10 * horizon)
    first = risk.isel(time=0)
    assert first["period_lole"] == pytest.approx(0.1 * first["duration"], rel=0.25)


def test_the_ieee_rts_of_1979(shared):
    risk = linscuc.adequacy(linscuc.read(shared / "data/rts-79"), samples=600)
    assert risk.attrs["lole"] == pytest.approx(9.394, abs=3 * risk.attrs["lole_error"])
    assert risk.attrs["eens"] == pytest.approx(1176, abs=3 * risk.attrs["eens_error"])


def test_two_errors_hold_the_exact_value_19_times_in_20():
    sizes, load = np.array([50, 80, 120]), np.linspace(100, 220, 150)
    exact = np.zeros(2)
    for up in itertools.product([0, 1], repeat=3):
        lack = (load - sizes @ up).clip(0)
        exact += np.where(up, 0.9, 0.1).prod() * np.array([(lack > 0).sum(), lack.sum()])
    ds = linscuc.make_instance(generator=list("ABC"), p_max=sizes, load=load, **FAILS)
    held = np.zeros(2)
    for seed in range(120):
        found = linscuc.adequacy(ds, samples=60, seed=seed).attrs
        miss = abs([found["lole"], found["eens"]] - exact)
        held += miss <= 2 * np.array([found["lole_error"], found["eens_error"]])
    assert (held >= 106).all()  # 114 are expected, give or take 2.4
    assert (held < 120).all()


def whole_lp(ds):
    """The least MWh shed over the horizon, and the largest sum of those MWh times their hour."""
    v = {name: ds[name].values for name in ds.data_vars}
    at = {name: i for i, name in enumerate(ds["bus"].values)}
    hours, bounds, rows, shed = v["duration"], [], [], []

    def column(low, high, *injections):
        bounds.append((low, high))
        for bus, factor in injections:
            balance[at[bus]].append((len(bounds) - 1, factor))
        return len(bounds) - 1

    level = [
        [column(*pair) for pair in zip(*s, strict=True)]
        for s in zip(v["level_min"], v["level_max"], strict=False)
    ]
    for t, h in enumerate(hours):
        balance = [[] for _ in at]
        for bus, b in at.items():
            load = v["load"][b, t]
            shed.append((column(0, max(load, 0), (bus, 1)), t))
            column(0, max(-load, 0), (bus, -1))
            column(0, inf if v["surplus_penalty"][b, t] < inf else 0, (bus, -1))
        for g, bus in enumerate(v["generator_bus"]):
            ports = [
                port
                for port in zip(v["port_bus"][g], v["port_factor"][g, :, t], strict=True)
                if port[0]
            ]
            limits = np.array([min(v["p_min"][g, t], 0), v["p_max"][g, t]]) * v["available"][g, t]
            column(*limits, (bus, v["output_factor"][g, t]), *ports)
        for k, bus in enumerate(v["bid_bus"]):
            column(0, v["bid_max"][k, t], (bus, -1))
        for k, (start, end) in enumerate(zip(v["link_from"], v["link_to"], strict=True)):
            arrives = end, v["link_efficiency"][k, t]
            column(v["link_min"][k, t], v["link_max"][k, t], (start, -1), arrives)
        angle, flows = {bus: column(-inf, inf) for bus in at}, []
        for k, (start, end, b) in enumerate(
            zip(v["line_from"], v["line_to"], v["susceptance"], strict=True)
        ):
            limit = v["normal_limit"][k, t] if v["line_active"][k, t] else 0
            flows.append(column(-limit, limit, (start, -1), (end, 1)))
            if v["line_active"][k, t]:
                law = [(flows[-1], 1), (angle[start], -b), (angle[end], b)]
                rows.append((law, -b * v["phase_shift"][k, t]))
        for k, weights in enumerate(v["interface_weight"]):
            total = column(v["interface_min"][k, t], v["interface_max"][k, t])
            rows.append(([*zip(flows, weights, strict=True), (total, -1)], 0))
        for s, bus in enumerate(v["storage_bus"]):
            kept, given = (1 - v["standing_loss"][s, t]) ** h, h * v["inflow"][s, t]
            terms = [
                (level[s][t], 1),
                (column(0, inf), 1),
                (column(0, v["charge_max"][s, t], (bus, -1)), -h * v["charge_efficiency"][s, t]),
                (
                    column(0, v["discharge_max"][s, t], (bus, 1)),
                    h / v["discharge_efficiency"][s, t],
                ),
            ]
            if t or v["cyclic"][s]:
                rows.append(([*terms, (level[s][t - 1], -kept)], given))
            else:
                rows.append((terms, given + kept * v["initial_level"][s]))
        rows += zip(balance, v["load"][:, t], strict=True)
    for s, own in enumerate(level):
        bounds[own[-1]] = max(v["level_min"][s, -1], v["end_level_min"][s]), v["level_max"][s, -1]

    matrix, (energy, lateness) = np.zeros((len(rows), len(bounds))), np.zeros((2, len(bounds)))
    for i, (terms, _) in enumerate(rows):
        for j, value in terms:
            matrix[i, j] += value
    for j, t in shed:
        energy[j], lateness[j] = hours[t], hours[t] * hours[: t + 1].sum()
    same = {"A_eq": matrix, "b_eq": [side for _, side in rows], "bounds": bounds}
    if (least := linprog(energy, **same)).status == 2:
        return None
    return least.fun, -linprog(-lateness, [energy], [least.fun + 1e-9], **same).fun


def compare_with_whole_lps(ds, samples):
    """Returns the MWh of each sample, or None if one has no solution."""
    scenarios = linscuc.sample_outages(ds, samples=samples, seed=3)
    exact = [whole_lp(linscuc.validate(scenarios.sel(scenario=n))) for n in range(samples)]
    if None in exact:
        return None
    risk, (least, late) = linscuc.adequacy(ds, samples=samples, seed=3), np.transpose(exact)
    assert risk["sample_eens"].values == pytest.approx(least, abs=1e-3)
    assert risk["period_eens"] @ risk["duration"].cumsum() == pytest.approx(late.mean(), abs=0.05)
    return least


MIXES = [
    "storage",
    "storage uneven_steps shed",
    "storage islands links",
    "storage line_maintenance unit_maintenance time_varying",
    "interfaces shifters series_capacitor",
    "consumers heat_and_power bids not_committable",
    "surplus overloads pocket links",
]


def failing(seed, mix, periods=16):
    ds = tiny(seed, mix.split(), periods=periods)
    return ds.assign(mean_time_to_failure=5.0, mean_time_to_repair=2.5)


@pytest.mark.parametrize("mix", MIXES)
def test_what_an_lp_for_every_sample_gives(mix):
    found = [compare_with_whole_lps(failing(seed, mix), 3) for seed in range(3)]
    assert sum(least is not None and least.any() for least in found) >= 2


def battery(load, **more):
    store = {"storage": ["s"], "level_max": 60, "initial_level": 60, "charge_max": 30}
    given = {"generator": ["A"], "p_max": 100, "load": load, "discharge_max": 60} | store
    return linscuc.adequacy(linscuc.make_instance(**given | more))


@pytest.mark.parametrize(
    ("load", "more", "shed"),
    [
        ([150, 150, 150], {}, [0, 40, 50]),
        ([150, 0, 150, 0, 0, 170], {}, [0, 0, 10, 0, 0, 10]),
        ([150, 90, 150], {"charge_efficiency": 0.5}, [0, 0, 35]),
        ([150, 100, 150], {"charge_max": 0, "inflow": 5}, [0, 0, 25]),
        ([150, 0, 0, 150], {"cyclic": True}, [0, 0, 0, 40]),
        ([150, 0, 140], {"end_level_min": 30}, [0, 0, 30]),
        ([100, 100], {"level_min": 50, "standing_loss": 0.5}, [20, 25]),
        # With no supply, the store misses its end level, and gives nothing.
        ([20, 20], {"p_max": 0, "initial_level": 10, "end_level_min": 50}, [20, 20]),
    ],
)
def test_a_store_sheds_little_and_late(load, more, shed):
    risk = battery(load, **more)
    assert risk["period_eens"].values == pytest.approx(shed, abs=1e-6)
    assert (risk.attrs["lole"], risk.attrs["lole_error"]) == (np.count_nonzero(shed), 0)


@pytest.mark.parametrize(
    ("limits", "shed"),
    [
        (inf, [20, 40, 60]),
        (900, [20, 40, 60]),
        ([900, 150], [0, 0, 150]),
        ([290, 900], [0, 84, 126]),
    ],
)
def test_shedding_is_in_proportion_to_load_where_lines_allow(limits, shed):
    ds = linscuc.make_instance(
        **{"bus": list("abc"), "zone": list("abc"), "load": [[100], [200], [300]]},
        **{"generator": ["A"], "generator_bus": ["a"], "p_max": 480, "line": ["ab", "bc"]},
        **{
            "line_from": ["a", "b"],
            "line_to": ["b", "c"],
            "susceptance": 1,
            "normal_limit": limits,
        },
    )
    assert linscuc.adequacy(ds)["zone_eens"].values == pytest.approx(shed, abs=1e-6)


def test_the_buses_outside_a_pocket_share_the_rest():
    ds = linscuc.make_instance(
        **{"bus": list("abc"), "zone": list("abc"), "load": [[100], [200], [300]]},
        **{"generator": ["A"], "generator_bus": ["a"], "p_max": 420, "line": ["ab", "bc"]},
        **{"line_from": ["a", "b"], "line_to": ["b", "c"], "susceptance": 1},
        normal_limit=[inf, 150],
    )
    assert linscuc.adequacy(ds)["zone_eens"].values == pytest.approx([10, 20, 150])


@pytest.mark.parametrize(("most", "shed"), [(0, 120), (0.03, 90), (0.5, 0)])
def test_a_shifter_moves_to_serve_the_load(most, shed):
    lines = {"line": list("lmn"), "line_from": "a", "line_to": "b", "normal_limit": [60, 200, 200]}
    ds = two_buses(1, **lines, p_max=[400, 0], load=[[0], [300]], loss_coefficient=1e-5)
    reach = xr.DataArray([0, 0, most], dims="line")
    with pytest.warns(InputWarning, match="ignores the losses"):
        risk = linscuc.adequacy(ds.assign(phase_shift_min=-reach, phase_shift_max=reach), samples=1)
    assert risk.attrs["eens"] == pytest.approx(shed, abs=1e-6)


def test_weather_years_meet_the_same_outages():
    ds = one_unit(200)
    years = ds.assign(load=ds["load"] * xr.DataArray([1, 3], {"scenario": ["mild", "cold"]}))
    alone, risk = (
        linscuc.adequacy(ds, samples=50),
        linscuc.adequacy(years, samples=50, weights=[3, 1]),
    )
    assert risk["scenario_eens"].values == pytest.approx(alone.attrs["eens"] * np.array([1, 3]))
    assert risk.attrs["eens"] == pytest.approx(1.5 * alone.attrs["eens"])
    # Twice the years with the same outages are no more evidence.
    assert risk.attrs["lole_error"] == pytest.approx(alone.attrs["lole_error"])
    crossed = linscuc.sample_outages(years.assign(scenario_weight=("scenario", [3, 1])), samples=2)
    assert list(crossed["scenario"].values) == ["mild/0", "mild/1", "cold/0", "cold/1"]
    assert crossed["scenario_weight"].values.tolist() == [3, 3, 1, 1]
    assert (crossed["available"][:2].values == crossed["available"][2:].values).all()
    assert crossed["load"].max("time").values.tolist() == [100, 100, 300, 300]


def test_a_unit_in_service_in_one_year_only():
    serves = xr.DataArray([[True, True], [False, True]], dims=["scenario", "generator"])
    ds = two_buses(100, normal_limit=inf).assign(in_service=serves)
    drawn = linscuc.sample_outages(ds, samples=5)["available"].sel(generator="B")
    assert (drawn[:5].values == drawn[5:].values).all()
    hours = float((~drawn[5:]).sum() / 5)
    assert linscuc.adequacy(ds, samples=5)["scenario_lole"].values == pytest.approx([0, hours])


def test_a_sample_depends_on_seed_number_and_name_alone():
    first = linscuc.sample_outages(one_unit(300), samples=4, seed=7)["available"]
    more = one_unit(3000, generator=["new", "A"], p_max=[5, 50])
    second = linscuc.sample_outages(more, samples=9, seed=7)["available"]
    assert first.equals(second.sel(first.coords))
    assert not (second[:, 0] == second[:, 1]).all()
    assert not first.equals(linscuc.sample_outages(one_unit(300), samples=4, seed=8)["available"])
    finer = linscuc.sample_outages(one_unit(1200, duration=0.25), samples=4, seed=7)["available"]
    assert (finer.values[..., ::4] == first.values).all()


def test_spells_have_their_mean_lengths_on_top_of_planned_outages():
    ds = one_unit(20_000, duration=0.25)
    ds["available"] = ds["time"] >= 100
    before = ds.copy(deep=True)
    up = linscuc.sample_outages(ds, samples=40)["available"].values[:, 0]
    assert not up[:, :100].any()
    failures = (up[:, 100:-1] > up[:, 101:]).sum()
    assert 0.25 * up[:, 100:].sum() / failures == pytest.approx(90, rel=0.07)
    assert 0.25 * (~up[:, 100:]).sum() / failures == pytest.approx(10, rel=0.07)
    xr.testing.assert_identical(ds, before)


def test_it_stops_at_the_relative_error():
    risk = linscuc.adequacy(one_unit(), samples=10**7, relative_error=0.025)
    assert risk.attrs["stopped"] == "relative_error"
    assert 0.02 < risk.attrs["lole_error"] / risk.attrs["lole"] <= 0.025
    with pytest.warns(InputWarning, match="after 100 samples, not 0.001"):
        linscuc.adequacy(one_unit(), samples=100, relative_error=0.001)


def test_ctrl_c_gives_the_estimate_so_far():
    def interrupt(done, total, name, status):
        if (done, total) == (2, 10):
            raise KeyboardInterrupt

    risk = linscuc.adequacy(one_unit(), samples=1000, progress=interrupt)
    assert (risk.attrs["stopped"], risk.attrs["samples"]) == ("interrupt", 200)
    xr.testing.assert_equal(risk, linscuc.adequacy(one_unit(), samples=200))


def test_no_loss_proves_little():
    with pytest.warns(InputWarning, match="proves little.* 3%"):
        risk = linscuc.adequacy(two_buses(10, normal_limit=200), samples=100)
    assert risk.attrs["lole"] == 0
    assert "proves little" in risk.attrs["message"]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"mean_time_to_repair": 0}, "'A' never fails"),
        ({"budget_weight": 1, "budget_max": 5}, "ignores the limits of budget"),
        ({"output_factor": -1, "p_min": 5, "must_run": True}, "'A' stop consuming"),
    ],
)
def test_what_is_ignored_is_told(change, words):
    with pytest.warns(InputWarning, match=words):
        linscuc.adequacy(one_unit(3, **change), samples=2)


def test_outages_on_top_of_sampled_ones_are_told():
    with pytest.warns(InputWarning, match="already holds sampled outages"):
        linscuc.adequacy(linscuc.sample_outages(one_unit(3), samples=2), samples=2)


@pytest.mark.parametrize(
    "bad",
    [{"samples": 0}, {"samples": 2.5}, {"seed": -1}, {"relative_error": 5}, {"workers": -1}],
    ids=str,
)
def test_bad_arguments(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        linscuc.adequacy(one_unit(3), **bad)


def test_bad_instances():
    with pytest.raises(InputError, match="mean_time_to_failure"):
        one_unit(3, mean_time_to_failure=0)
    with pytest.raises(InputError, match="would fail over"):
        linscuc.adequacy(one_unit(3, mean_time_to_failure=1e-9, mean_time_to_repair=1e-9))
    with pytest.raises(InputError, match="length of its periods"):
        linscuc.adequacy([one_unit(3), one_unit(4)])
    loop = {"line": ["l", "m"], "line_from": "a", "line_to": "b", "phase_shift": [0, 1]}
    with pytest.raises(InputError, match="phase shifts overload"):
        linscuc.adequacy(two_buses(3, **loop))


@pytest.fixture(scope="module")
def risk():
    ds = two_buses(96, time=pd.date_range("2030-01-30", periods=96, freq="h", tz="Europe/Oslo"))
    years = ds.assign(load=ds["load"] * xr.DataArray([1, 1.2], {"scenario": [1990, 1991]}))
    return linscuc.adequacy(years, samples=8)


@pytest.mark.parametrize("name", ["risk.nc", "risk.xlsx", "risk/"])
def test_the_result_survives_a_file(risk, name, tmp_path):
    linscuc.write(risk, f"{tmp_path}/{name}")
    again = linscuc.read(tmp_path / name)
    xr.testing.assert_allclose(again, risk)
    assert again.attrs == pytest.approx(risk.attrs)


def test_tables_give_the_mean_times():
    units = {"Unit": ["A", "B"], "Capacity": 400, "MTTF (h)": [None, 90], "MTTR (h)": [None, 10]}
    ds = linscuc.from_tables(generators=pd.DataFrame(units), load=pd.DataFrame({"load": [1, 2]}))
    assert linscuc.validate(ds)["mean_time_to_failure"].values.tolist() == [inf, 90]
    assert linscuc.validate(ds)["mean_time_to_repair"].values.tolist() == [0, 10]


def test_rts_gmlc_gives_the_mean_times(shared):
    ds = linscuc.from_rts_gmlc(shared / "data/rts-gmlc").sel(generator=["101_CT_1", "309_WIND_1"])
    assert ds["mean_time_to_failure"].values.tolist() == [450, inf]
    assert ds["mean_time_to_repair"].values.tolist() == [50, 0]


def test_the_command_and_the_page(tmp_path, monkeypatch):
    def run(words):
        return CliRunner().invoke(cli, words.split(), catch_exceptions=False)

    monkeypatch.chdir(tmp_path)
    linscuc.write(ds := two_buses(48, zone=["<b>x", "y"]), "in.nc")
    exact = linscuc.adequacy(ds, samples=12, seed=5).attrs
    fields = json.loads(run("adequacy in.nc --samples 12 --seed 5 --json -o risk.nc").stdout)
    assert [fields["lole"], fields["eens_error"]] == [exact["lole"], exact["eens_error"]]
    assert fields["zones"][1]["eens"] == pytest.approx(exact["eens"])
    assert f"LOLE     {exact['lole']:.1f} ± " in run("adequacy in.nc --samples 12 --seed 5").stdout
    assert run("adequacy in.nc --samples 0").exit_code == run("adequacy risk.nc").exit_code == 2
    assert run("report risk.nc -o risk.html").exit_code == 0
    page = Path("risk.html").read_text(encoding="utf-8")
    assert all(words in page for words in ("Convergence of EENS", "Risk by zone", "&lt;b&gt;x"))


def test_the_risk_by_month_and_hour(risk):
    chart = next(b for b in adequacy_page(risk).blocks if b.title == "Risk by month and hour")
    (trace,) = chart.figure["data"]
    assert trace["y"] == ["Jan", "Feb"]
    assert np.sum(trace["z"]) == pytest.approx(risk.attrs["lole"])
    assert trace["z"][1][7] == pytest.approx(risk["period_lole"][[55, 79]].sum())


def test_workers_give_the_same_result():
    ds = one_unit(300)
    years = ds.assign(load=ds["load"] * xr.DataArray([1, 3], dims="scenario"))
    asked = {"samples": 5000, "relative_error": 0.05}
    with Client(
        processes=False, n_workers=2, threads_per_worker=1, dashboard_address=None
    ) as client:
        risk = linscuc.adequacy(years, client=client, **asked)
    assert risk.attrs["stopped"] == "relative_error"
    xr.testing.assert_equal(risk, linscuc.adequacy(years, **asked))


def test_only_electricity_counts():
    ds = linscuc.make_instance(
        **{"bus": ["grid", "heat"], "bus_carrier": ["", "heat"], "load": [[70], [500]]},
        **{"generator": ["chp"], "generator_bus": ["grid"], "p_max": 60},
        **{"port_bus": [["heat"]], "port_factor": [[1.0]]},
    )
    assert linscuc.adequacy(ds).attrs["eens"] == pytest.approx(10)


def plants(**more):
    """A is cheap, slow and unreliable, and is repaired within its minimum down time."""
    given = {
        **{"generator": ["A", "B"], "p_max": 400, "p_min": [50, 0], "marginal_cost": [10, 50]},
        **{"min_up": [6, 0], "min_down": [3, 0], "initial_status": 1, "initial_power": [100, 0]},
        **{"ramp_down": [20, inf], "stop_limit": [50, inf], "load": [100] * 8},
        **{"mean_time_to_failure": [8, inf], "mean_time_to_repair": [1.5, 0]},
    }
    return linscuc.make_instance(**given | more)


RULES = [{}, {"must_run": [True, False]}, {"fixed_commitment": [1, np.nan]}]


@pytest.mark.parametrize("rule", RULES, ids=["free", "must_run", "fixed"])
def test_samples_feed_studies(rule):
    scenarios = linscuc.sample_outages(plants(**rule), samples=5, seed=2)
    down = ~scenarios["available"].sel(generator="A")
    assert down.isel(time=0).any() and (~down.any("time")).sum() >= 2
    study = linscuc.solve_study(scenarios, workers=0)
    shared = linscuc.solve_stochastic(scenarios, workers=0)
    for result in (study, shared):
        assert linscuc.check(scenarios, result).ok
        assert not result["production"].sel(generator="A").where(down, 0).any()
        assert result.attrs["expected_shed_mw"] == 0
    # A failure in one scenario does not take the unit from the others.
    assert shared["objective"][~down.any("time")].values == pytest.approx(8000)


def test_scenarios_without_its_failure_share_the_commitment_of_a_unit():
    ds = one_unit(1, generator=["A", "B"], marginal_cost=[10, 50], no_load_cost=[1000, 0])
    ds["load"] = "scenario", [100, 10, 100]
    ds["available"] = ("scenario", "generator"), [[False, True], [True, True], [True, True]]
    result = linscuc.solve_stochastic(ds, workers=0, vss=True)
    assert result["objective"].values == pytest.approx([5000, 1100, 2000])
    # The mean scenario counts on A and leaves B off.
    assert result["mean_value_objective"].values == pytest.approx([100_000, 1100, 2000])
    alone = linscuc.solve_study(ds, workers=0)[["commitment", "production"]].drop_attrs()
    assert {fault.rule for fault in linscuc.check(ds, alone).faults} == {"shared_commitment"}


@pytest.mark.parametrize("rule", RULES, ids=["free", "must_run", "fixed"])
def test_real_time_covers_a_failure_that_the_day_ahead_does_not_foresee(rule):
    forecast = plants(**rule, fast_start=[False, True], no_load_cost=[0, 1])
    for actual in (
        linscuc.sample_outages(forecast, samples=5, seed=2).sel(scenario=n) for n in (1, 3)
    ):
        result = linscuc.simulate(forecast, actual=actual, day_length=4, look_ahead=2)
        down = ~actual["available"].sel(generator="A").values
        assert down.any()
        assert result["production"].values[:, down] == pytest.approx(
            [[0], [100]] * np.ones(down.sum())
        )
        assert result["day_ahead_production"].values[0, :4] == pytest.approx(100)
