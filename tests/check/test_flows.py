"""The contingency analysis against dense power flows on networks rebuilt for each outage."""

import numpy as np
import pytest
import xarray as xr
from scipy.sparse.csgraph import connected_components

import linscuc
from linscuc.examples import generate
from tests.tiny import tiny

GT = ("generator", "time")


def balanced_schedule(ds, seed):
    """Random output, balanced in each island by shed load, which need not be within its limits."""
    production = np.random.default_rng(seed).uniform(0, ds.p_max.values)
    island, shed = islands(ds, []), np.zeros(ds["load"].shape)
    surplus = injection(ds, production, shed)
    for name, first in zip(*np.unique(island, return_index=True), strict=True):
        shed[first] = -surplus[island == name].sum(axis=0)
    on = np.ones_like(production)
    return xr.Dataset(
        {"commitment": (GT, on), "production": (GT, production), "shed": (("bus", "time"), shed)}
    )


def at(ds, dim, labels):
    return ds.get_index(dim).get_indexer([label for label in labels if label != ""])


def incidence(ds, lost):
    bus = np.eye(ds.sizes["bus"])
    matrix = bus[at(ds, "bus", ds.line_from.values)] - bus[at(ds, "bus", ds.line_to.values)]
    matrix[lost] = 0
    return matrix


def islands(ds, lost):
    joined = abs(incidence(ds, lost))
    return connected_components(joined.T @ joined)[1]


def injection(ds, production, shed):
    net = shed - ds["load"].values
    np.add.at(net, at(ds, "bus", ds.generator_bus.values), production)
    return net


def rebuilt_flows(ds, schedule, lines=(), units=()):
    """The flows without these lines and units, or None if the outage cannot be studied."""
    lines, units, island = list(lines), list(units), islands(ds, [])
    if islands(ds, lines).max() > island.max():
        return None
    production, home = (
        schedule.production.values.copy(),
        island[at(ds, "bus", ds.generator_bus.values)],
    )
    for unit in units:
        weight = ds.participation.values * (home == home[unit])
        weight[units] = 0
        if not weight.any():
            return None
        production += np.outer(weight / weight.sum(), production[unit])
        production[unit] = 0
    # Each island's last bus is the reference here; the check takes the first.
    free = np.array([name in island[bus + 1 :] for bus, name in enumerate(island)])
    a, b, shift = (
        incidence(ds, lines)[:, free],
        ds.susceptance.values[:, None],
        ds.phase_shift.values,
    )
    net = injection(ds, production, schedule.shed.values)[free]
    flow = b * (a @ np.linalg.solve(a.T @ (b * a), net + a.T @ (b * shift)) - shift)
    flow[lines] = 0
    return flow


def assert_matches_rebuilding(ds, seed=0, tolerance=1e-6):
    ds = linscuc.validate(ds)
    schedule = balanced_schedule(ds, seed)
    report, base = linscuc.check(ds, schedule), rebuilt_flows(ds, schedule)
    cases, not_studied = {"": (base, ds.normal_limit.values)}, []
    for label, lines, units in zip(
        ds.contingency.values, ds.outage_line.values, ds.outage_generator.values, strict=True
    ):
        flow = rebuilt_flows(ds, schedule, at(ds, "line", lines), at(ds, "generator", units))
        if flow is None:
            not_studied.append(label)
        else:
            cases[str(label)] = (flow, ds.emergency_limit.values)

    overflow = np.max([abs(flow) - limit for flow, limit in cases.values()], axis=0).clip(0)
    loading = {name: (abs(flow) / limit).max(axis=1) for name, (flow, limit) in cases.items()}
    of_worst = [loading[name][line] for line, name in enumerate(report.worst_outage.values)]
    assert list(report.not_studied) == not_studied
    np.testing.assert_allclose(report.flow, base, atol=tolerance)
    np.testing.assert_allclose(report.overflow, overflow, atol=tolerance)
    np.testing.assert_allclose(report.loading, np.max([*loading.values()], axis=0), atol=tolerance)
    np.testing.assert_allclose(report.loading, of_worst, atol=tolerance)
    return report


NETWORK_FEATURES = [
    "pocket",
    "crowded_pocket",
    "islands",
    "time_varying",
    "overloads",
    "unlimited_lines",
    "shifters",
    "series_capacitor",
    "multi_outages",
    "generator_outages",
]


@pytest.mark.parametrize("seed", range(30))
def test_every_kind_of_outage_matches_rebuilding(seed):
    features = [name for i, name in enumerate(NETWORK_FEATURES) if seed % 2 or (seed + i) % 3]
    assert_matches_rebuilding(tiny(seed, features, buses=2 + seed % 7), seed)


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
    schedule = balanced_schedule(ds, 0)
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
