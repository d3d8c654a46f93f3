"""What an instance may hold that format 0.4 cannot."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
import xarray as xr

from linscuc._errors import warn
from linscuc._instance.islands import islands
from linscuc._instance.labels import listed
from linscuc._instance.outage_list import left_out
from linscuc._instance.schema import SCHEMA
from linscuc._io.ucjl import keys
from linscuc._io.ucjl.daily import daily_limits

# Of the variables that came after format 1, these change no schedule, or only beside one refused.
_LEFT_OUT = ["zone", "bus_x", "bus_y", "carrier", "fast_start", "reserve_duration", "port_factor"]
_LEFT_OUT += ["bus_carrier", "mean_time_to_failure", "mean_time_to_repair"]


def refusal(found: xr.DataArray, dim: str, what: str) -> Iterator[str]:
    """One fault that names all the items along `dim` for which anything is `found`."""
    items = found.any([other for other in found.dims if other != dim])
    if items.any():
        yield f"UnitCommitment.jl 0.4 cannot hold {what}: {dim} {listed(items[dim].values[items])}"


def varies(array: xr.DataArray, dim: str = "time") -> xr.DataArray:
    return array != array.isel({dim: 0}, drop=True)


def off_grid(steps: xr.DataArray) -> xr.DataArray:
    finite = steps.where(np.isfinite(steps), 0)
    return abs(finite - finite.round()) > 1e-9


def refusals(ds: xr.Dataset) -> Iterator[str]:
    """The faults of writing a complete instance, but for those of single thermal units."""
    yield from _horizon(ds)
    yield from _network(ds)
    yield from _newer_variables(ds)
    yield from refusal(np.isinf(ds.shed_penalty), "bus", "an infinite shed_penalty")
    yield from refusal(varies(ds.shed_penalty, "bus"), "bus", "a shed_penalty that differs by bus")
    yield from refusal(ds.cyclic, "storage", "a cyclic store")
    yield from refusal(ds.inflow != 0, "storage", "inflow")
    for name, key in keys.STORAGE.items():
        yield from refusal(ds[name] < key.low, "storage", f"a negative {name}")
    yield from refusal(ds.reserve_kind == "non-spinning", "product", "non-spinning reserve")
    yield from refusal(ds.reserve_kind == "down", "product", "downward reserve")
    yield from refusal(ds.reserve_parent != "", "product", "a reserve_parent")
    yield from refusal(varies(ds.reserve_penalty), "product", "a reserve_penalty that varies")
    yield from refusal(ds.stop_cost != 0, "generator", "a stop_cost")
    yield from refusal(ds.non_spinning_capacity != 0, "generator", "non_spinning_capacity")
    yield from refusal(varies(ds.ramp_up), "generator", "a ramp_up that varies")
    yield from refusal(varies(ds.ramp_down), "generator", "a ramp_down that varies")
    spins = (ds.reserve_eligible & (ds.reserve_kind == "spinning")).any("product")
    binds = ds.committable & ds.stop_limits_reserve & (ds.stop_limit < ds.p_max) & spins
    yield from refusal(binds, "generator", "stop_limits_reserve")


def _newer_variables(ds: xr.Dataset) -> Iterator[str]:
    for name, field in SCHEMA.items():
        if field.since > 1 and name not in _LEFT_OUT and field.dims[0] != "budget":
            given = ds[name].notnull() & ~ds[name].isin([field.default])
            yield from refusal(given, field.dims[0], name)
    if daily_limits(ds) is None:
        what = "budgets, but for one daily energy limit a unit"
        yield from refusal(ds.budget_max.notnull(), "budget", what)


def _horizon(ds: xr.Dataset) -> Iterator[str]:
    minutes = 60 * ds.duration
    first = minutes.isel(time=0)
    if (abs(minutes - first) > 1e-9).any():
        yield "UnitCommitment.jl 0.4 cannot hold a duration that varies"
    elif off_grid(first) or off_grid(60 / first) or first > 60:
        yield (
            f"UnitCommitment.jl 0.4 cannot hold a duration of {first.item():g} min; "
            "its step is a whole number of minutes that divides 60"
        )


def _network(ds: xr.Dataset) -> Iterator[str]:
    yield from refusal(ds.link_from != "", "link", "links")
    yield from refusal(ds.interface_penalty.notnull(), "interface", "interfaces")
    yield from refusal(ds.phase_shift != 0, "line", "a phase_shift")
    limited = np.isfinite(ds.normal_limit) | np.isfinite(ds.emergency_limit)
    yield from refusal(
        limited & np.isinf(ds.overflow_penalty), "line", "an infinite overflow_penalty"
    )
    if (ds.outage_generator != "").any():
        own = ds.participation != ds.p_max.max("time")
        yield from refusal(own, "generator", "a participation other than the largest p_max")

    island = islands(ds)
    apart = xr.DataArray(island != np.bincount(island).argmax(), {"bus": ds.bus}, "bus")
    yield from refusal(apart, "bus", "several islands")


def warn_of_unmodelled(ds: xr.Dataset) -> None:
    """Name what the file holds, but UnitCommitment.jl 0.4 would not solve as we do."""
    wider = ((ds.outage_line != "").sum("lost_line") > 1) | (ds.outage_generator != "").any(
        "lost_generator"
    )
    if wider.any():
        warn(
            f"contingency {listed(ds.contingency.values[wider])}: written in full, but "
            "UnitCommitment.jl 0.4 studies only the first line of an outage, and no units"
        )
    if ds.fast_start.any():
        units = listed(ds.generator.values[ds.fast_start])
        warn(f"generator {units}: fast_start is not written, as UnitCommitment.jl has no such key")
    if (ds.mean_time_to_repair > 0).any():
        warn("the mean times to failure and repair are not written: UnitCommitment.jl has none")
    if names := left_out(ds):
        warn(f"the file cannot say that n_minus_1 left out the outage of {listed(names)}")
    if ds.sizes["budget"]:
        warn("the daily energy limits are written, but UnitCommitment.jl 0.4 ignores them")
    negative = (ds["load"] < 0).any("time")
    if negative.any():
        warn(
            f"bus {listed(ds.bus.values[negative])}: the negative load is written, "
            "but UnitCommitment.jl 0.4 finds it infeasible"
        )
