"""The contingency analysis against dense power flows on networks rebuilt for each outage."""

import numpy as np
import pytest
import xarray as xr

import linscuc
from linscuc.examples import generate
from tests.security.rebuilt import GT, Rebuilt, small_network, with_outage_plan


def assert_matches_rebuilding(ds, seed=0, tolerance=1e-6):
    ds = linscuc.validate(ds)
    truth = Rebuilt(ds, seed)
    report = linscuc.check(ds, truth.schedule())
    loading = {"": (abs(truth.base) / ds.normal_limit.values).max(axis=1)}
    for label, flow in zip(ds.contingency.values, truth.judged(), strict=True):
        loading[str(label)] = (abs(flow) / ds.emergency_limit.values).max(axis=1)
    of_worst = [loading[name][line] for line, name in enumerate(report.worst_outage.values)]
    not_studied = ds.contingency.values[np.isnan(truth.after).any(axis=(1, 2))]

    assert not [fault for fault in report.faults if fault.rule == "balance"]
    assert list(report.not_studied) == list(not_studied)
    np.testing.assert_allclose(report.flow, truth.base, atol=tolerance)
    np.testing.assert_allclose(report.overflow, truth.overflow(), atol=tolerance)
    np.testing.assert_allclose(report.loading, np.max([*loading.values()], axis=0), atol=tolerance)
    np.testing.assert_allclose(report.loading, of_worst, atol=tolerance)
    return report


@pytest.mark.parametrize("seed", range(40))
def test_every_kind_of_outage_matches_rebuilding(seed, monkeypatch):
    if seed % 4 < 2:
        monkeypatch.setattr("linscuc._check.contingency._TINY_FLOWS", 0)
    ds = small_network(seed)
    assert_matches_rebuilding(with_outage_plan(ds, seed) if seed >= 20 else ds, seed)


def test_a_period_that_splits_the_network_must_balance_each_island():
    report = send_100_mw([1], line_active=False)
    assert sorted((f.item, f.amount) for f in report.faults if f.rule == "balance") == [
        ("a", 100),
        ("b", 100),
    ]


def test_a_larger_network_with_bridges_matches_rebuilding():
    ds = generate(90, 3).drop_dims("contingency")
    report = assert_matches_rebuilding(ds.assign(outage_line=("contingency", ds.line.values)))
    assert report.not_studied
    assert not report.secure


def test_negative_susceptances_that_need_pivoting_match_rebuilding():
    ds = generate(40, 2)
    susceptance = ds.susceptance.copy()
    for bus in ds.bus.values[1::3]:
        first, *others = np.flatnonzero((ds.line_from == bus) | (ds.line_to == bus))
        if others:
            susceptance[first] = -1.001 * susceptance[others].sum()
    assert_matches_rebuilding(ds.assign(susceptance=susceptance), tolerance=1e-4)


def test_the_report_does_not_depend_on_the_threads():
    ds = linscuc.validate(generate(500, 3))
    schedule = Rebuilt(ds.isel(contingency=[])).schedule()
    one, many = (linscuc.check(ds, schedule, threads=threads) for threads in (1, 3))
    assert one.overflow.identical(many.overflow)
    assert one.worst_outage.identical(many.worst_outage)
    assert one.to_dict() == many.to_dict()


def send_100_mw(susceptance, **variables):
    lines = [f"l{i}" for i in range(len(susceptance))]
    ds = xr.Dataset(
        {
            "load": (("bus", "time"), [[0], [100]]),
            "generator_bus": ("generator", ["a", "b", "b"]),
            "p_max": 100,
            "committable": False,
            "line_from": ("line", ["a"] * len(lines)),
            "line_to": ("line", ["b"] * len(lines)),
            "susceptance": ("line", susceptance),
            "normal_limit": 90,
        },
        {"bus": ["a", "b"], "line": lines, "generator": ["g0", "g1", "g2"]},
    )
    return linscuc.check(ds.assign(variables), xr.Dataset({"production": (GT, [[100], [0], [0]])}))


def test_an_outage_that_leaves_a_near_island_is_exact():
    report = send_100_mw([1e8, 1e-4], outage_line=("contingency", ["l0"]))
    assert report.overflow.sel(line="l1").item() == pytest.approx(10, abs=1e-8)
    assert report.worst_outage.values.tolist() == ["", "0"]


def test_a_tiny_participation_picks_up_all_that_is_lost():
    report = send_100_mw(
        [5],
        outage_generator=("contingency", ["g0"]),
        participation=("generator", [1e9, 1e-6, 0]),
        normal_limit=200,
        emergency_limit=0,
    )
    assert report.secure
    assert not report.not_studied


def test_a_limit_of_zero_gives_a_finite_loading():
    report = send_100_mw([1, 1], normal_limit=0, outage_line=("contingency", ["l0"]))
    assert report.overflow.values.ravel() == pytest.approx([50, 100])
    assert np.isfinite(report.loading).all()


@pytest.mark.parametrize("susceptance", [[5, -5], [0.1, 0.2, -0.3]])
def test_a_singular_network_is_refused(susceptance):
    with pytest.raises(linscuc.InputError, match="singular"):
        send_100_mw(susceptance)


def test_an_outage_that_leaves_a_singular_network_is_refused_by_name():
    with pytest.raises(linscuc.InputError, match="after contingency 'storm' is singular"):
        send_100_mw([3, 5, -5], contingency=["storm"], outage_line=("contingency", ["l0"]))
