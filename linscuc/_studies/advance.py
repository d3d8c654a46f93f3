"""The rest of a horizon, from the state in which a solution ends."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
import xarray as xr

from linscuc._check.audit import Audit
from linscuc._check.schedule import read_schedule
from linscuc._errors import InputError, InputWarning
from linscuc._instance.labels import as_text, show
from linscuc._instance.schema import SCHEMA
from linscuc._instance.solution_schema import DECISIONS
from linscuc._instance.state import Variables, value_of
from linscuc._instance.validate import validate, validate_frame
from linscuc._instance.versions import restore_own, set_aside
from linscuc._model import window


def advance(ds: xr.Dataset, solution: xr.Dataset) -> xr.Dataset:
    """The periods of `ds` after the solution's last, starting from the state in which it ends.

    That state is each unit's time on or off, output, reserve and starts of the day, each store's
    level, and what is left of each budget. A cyclic store has to end where the solution began it.

    Args:
        ds: The instance. It is not changed, and lazy series stay lazy.
        solution: A schedule of its first periods, from any source. To drop a look-ahead, cut it
            with `.isel(time=...)`. Where it has scenarios, each is advanced by its own.

    Returns:
        An instance, which has no periods if the solution covers all.

    Raises:
        InputError: If the solution has no schedule, or is not of the first periods of `ds`.
    """
    ds = set_aside(validate_frame(ds))
    if not isinstance(solution, xr.Dataset):
        raise InputError(f"the solution is a {type(solution).__name__}; expected a Dataset")
    if "time" not in solution.dims and "time" in solution.coords:
        solution = solution.expand_dims("time")
    if not (done := solution.sizes.get("time", 0)) or "production" not in solution:
        status = f" (status {solution.attrs['status']})" if "status" in solution.attrs else ""
        raise InputError(f"the solution has no schedule{status}")
    if done > ds.sizes["time"]:
        raise InputError(f"the solution has {done} periods, the instance {ds.sizes['time']}")

    if "scenario" in solution.dims and "scenario" not in ds.dims:
        ds = ds.assign_coords(scenario=solution["scenario"].variable)
    if "scenario" in ds.dims:
        state = _joined(ds, [_of_scenario(ds, solution, name) for name in ds.get_index("scenario")])
    else:
        state = _state(ds, solution, "the solution to advance by")
    ds = window.assign(window.with_duration(ds), state)
    return restore_own(ds.isel(time=slice(done, None)))


def _of_scenario(ds: xr.Dataset, solution: xr.Dataset, name: Any) -> Variables:
    if "scenario" in solution.dims:
        known = solution.get_index("scenario").map(as_text)
        if as_text(name) not in known:
            raise InputError(f"the solution has no scenario {show(name)}")
        solution = solution.isel(scenario=known.get_loc(as_text(name)), drop=True)
    ds = ds.sel(scenario=name, drop=True)
    return _state(ds, solution, f"scenario {show(name)} of the solution", more_items=True)


def _state(
    ds: xr.Dataset, solution: xr.Dataset, source: str, more_items: bool = False
) -> Variables:
    """What the solution changes. A study's has `more_items`: those of its other scenarios."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # the solve gave them
        whole = window.window(ds, 0, ds.sizes["time"])
        first = validate(window.window(whole, 0, solution.sizes["time"]))
    if first.sizes["storage"] and "level" not in solution:
        raise InputError("it has no level of the stores", source)
    solution = solution[[name for name in DECISIONS if name in solution]].compute()
    for dim in solution.indexes.keys() - {"time"} if more_items else ():
        own = first.indexes[dim].map(as_text)
        solution = solution.isel({dim: solution.indexes[dim].map(as_text).isin(own)})
    audit = Audit(first)
    if (read := read_schedule(audit, solution)) is None:
        faults = [fault.message for fault in audit.faults[:5]]
        if any(fault.time is not None and fault.item is None for fault in audit.faults):
            faults = [f"its periods must be the first of the instance; {faults[-1]}"]
        raise InputError(faults, source)
    values = vars(read) | {"commitment": read.on}
    given = [name for name in DECISIONS if name in solution or name == "commitment"]
    schedule = xr.Dataset({n: (DECISIONS[n].dims, values[n]) for n in given if values[n].size})

    rest, state = window.advance(whole, schedule), {}
    for name in SCHEMA.keys() & rest.variables.keys():
        new, dim = rest.variables[name], SCHEMA[name].dims[0]
        if len(SCHEMA[name].dims) > 1 or dim == "time":
            continue
        if name in whole and name != "participation" and new.equals(whole.variables[name]):
            continue
        if rest.sizes.get(dim) != ds.sizes.get(dim):  # items out of service keep what they had
            old = value_of(ds, name).set_dims({dim: ds.sizes[dim]}).values.astype(new.dtype)
            old[ds.indexes[dim].get_indexer(rest.indexes[dim])] = new.values
            new = xr.Variable(dim, old)
        state[name] = new
    return state


def _joined(ds: xr.Dataset, states: list[Variables]) -> Variables:
    """A variable has a scenario dimension only if the scenarios differ in it."""
    joined = {}
    for name in {name for state in states for name in state}:
        before, dim = value_of(ds, name), SCHEMA[name].dims[0]
        sizes = {dim: ds.sizes[dim]} if dim in ds.dims else {}
        each = [
            state.get(name, before.isel(scenario=at, missing_dims="ignore")).set_dims(sizes)
            for at, state in enumerate(states)
        ]
        same = all(each[0].equals(other) for other in each)
        joined[name] = each[0] if same else xr.Variable(("scenario", *sizes), np.stack(each))
    return joined
