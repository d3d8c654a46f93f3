import numpy as np
import pytest
import xarray as xr

import linscuc
from linscuc.examples import generate

pytestmark = pytest.mark.filterwarnings("error::linscuc.InputWarning")


def even_schedule(ds):
    """Every thermal unit on, at the same share of its range."""
    span = (ds.p_max - ds.p_min) * ds.committable
    share = span / span.sum("generator")
    production = ds.p_min + share * (ds["load"].sum("bus") - ds.p_min.sum())
    return xr.Dataset(
        {
            "commitment": xr.ones_like(production),
            "production": production,
            "reserve": share * ds.reserve_requirement,
        }
    )


@pytest.mark.parametrize(
    ("buses", "periods", "seed", "generators"),
    [
        (1, 24, 0, None),
        (2, 1, 1, 3),
        (3, 48, 2, 4),
        (4, 24, 3, 40),
        (14, 8760, 4, None),
        (118, 24, 0, None),
        (118, 168, 5, 6),
        (2500, 12, 6, None),
    ],
)
def test_a_secure_schedule_without_shed_load_exists(buses, periods, seed, generators):
    ds = generate(buses, periods, seed, generators=generators)
    report = linscuc.check(ds, even_schedule(ds))
    assert (ds.sizes["bus"], ds.sizes["time"]) == (buses, periods)
    assert generators in (None, ds.sizes["generator"])
    assert report.ok, report
    assert report.secure
    assert not report.paid
    assert not report.not_studied


def test_the_seed_decides_the_instance():
    assert generate(20, seed=1).identical(generate(20, seed=1))
    assert not generate(20, seed=1).equals(generate(20, seed=2))


def test_a_longer_horizon_extends_the_same_system():
    xr.testing.assert_allclose(generate(20, 100).isel(time=slice(24)), generate(20, 24))


def test_the_network_is_meshed_and_every_outage_that_can_be_studied_is_listed():
    ds = generate(60, 1)
    assert 1.3 < ds.sizes["line"] / ds.sizes["bus"] < 1.7
    every_line = ds.drop_dims("contingency").assign(outage_line=("contingency", ds.line.values))
    bridges = linscuc.check(every_line, even_schedule(ds)).not_studied
    assert set(np.delete(ds.line.values, bridges)) == set(ds.outage_line.values.ravel())


def test_the_load_follows_the_day_the_week_and_the_seasons():
    load = generate(5, 8760)["load"].sum("bus").values
    weeks = load[: 52 * 168].reshape(52, 7, 24)
    assert weeks[:, :, 3].mean() < 0.8 * weeks[:, :, 17].mean()
    assert weeks[:, 6].mean() < 0.95 * weeks[:, 2].mean()
    assert weeks[14:18].mean() < 0.9 * weeks[:4].mean()


@pytest.mark.parametrize("count", [0, 7])
def test_the_number_of_limited_lines_is_capped(count):
    ds = linscuc.validate(generate(30, 1, limited_lines=count))
    assert np.isfinite(ds.emergency_limit).sum() == count


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"buses": 0}, "buses is 0"),
        ({"periods": 2.5}, "periods is 2.5"),
        ({"seed": -1}, "seed is -1"),
        ({"generators": 2}, "at least 3"),
        ({"buses": 10**9}, "the limit is"),
    ],
)
def test_bad_arguments_are_refused(arguments, words):
    with pytest.raises(linscuc.InputError, match=words):
        generate(**arguments)
