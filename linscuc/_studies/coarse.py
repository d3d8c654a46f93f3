"""A long horizon as a small linear programme.

The horizon is cut into stages of whole days. The periods of a stage are sorted by net load and
merged into a few blocks, and each unit may run at any level, at the convex hull of its cost.
"""

from __future__ import annotations

import math
from collections.abc import Hashable, Iterator

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._instance.schema import SCHEMA
from linscuc._instance.state import value_of
from linscuc._instance.validate import validate
from linscuc._model.budgets import budget_periods, has_budgets
from linscuc._model.output import budget_segments, cost_segments
from linscuc._studies.inputs import load

# Blocks times units and stores, the limits on the number of blocks, and the fewest for a stage.
_CELLS, _BLOCKS, _LEAST_BLOCKS = 10_000, (96, 384), 4
_PERIODS_LOADED = 256
# Rules on the order of periods, which sorting breaks, and those that need integers.
_LEFT_OUT = """must_run fixed_commitment available ramp_up ramp_down start_limit stop_limit
    initial_status initial_power charge_min discharge_min one_way reserve_requirement reserve_kind
    reserve_penalty reserve_parent reserve_eligible storage_reserve_eligible""".split()  # noqa: SIM905


def stage_length(ds: xr.Dataset, day_length: int) -> int:
    days = math.ceil(ds.sizes["time"] / day_length)
    return day_length * math.ceil(days * min(_LEAST_BLOCKS, day_length) / _most_blocks(ds))


def coarsened(ds: xr.Dataset, stage: int) -> tuple[xr.Dataset, np.ndarray, np.ndarray]:
    """The complete small instance, and the block and the hours of each period of `ds`."""
    ds = ds.drop_vars([name for name in ds.variables if name not in (*SCHEMA, *ds.dims)])
    hours = np.concatenate([_by_period(value_of(part, "duration"), part) for _, part in _parts(ds)])
    block = _blocks(ds, stage)
    length = np.bincount(block, hours)
    share = sparse.csr_array((hours / length[block], (np.arange(len(block)), block)))

    means: dict[Hashable, xr.Variable] = {}
    for periods, part in _parts(ds):
        for name, variable in _without_commitment(part).data_vars.variables.items():
            if "time" in variable.dims:
                series = variable.transpose(..., "time")
                mean = series.values.reshape(-1, series.shape[-1]).astype(float) @ share[periods]
                added = xr.Variable(series.dims, mean.reshape(*series.shape[:-1], len(length)))
                means[name] = means[name] + added if name in means else added
    for name in means.keys() & {"budget_active", "line_active"}:
        means[name] = means[name] > 0.5
    small = _without_commitment(load(ds.isel(time=[0]))).drop_dims("time").assign(means)
    small = small.assign(duration=("time", length))
    return _convex(validate(small)), block, hours


def _most_blocks(ds: xr.Dataset) -> int:
    items = ds.sizes["generator"] + ds.sizes.get("storage", 0)
    return int(np.clip(_CELLS // max(items, 1), *_BLOCKS))


def _parts(ds: xr.Dataset) -> Iterator[tuple[slice, xr.Dataset]]:
    for start in range(0, ds.sizes["time"], _PERIODS_LOADED):
        periods = slice(start, start + _PERIODS_LOADED)
        yield periods, load(ds.isel(time=periods))


def _by_period(variable: xr.Variable, part: xr.Dataset) -> np.ndarray:
    total = variable.sum([dim for dim in variable.dims if dim != "time"]).values
    return np.broadcast_to(total, part.sizes["time"]).astype(float)


def _blocks(ds: xr.Dataset, stage: int) -> np.ndarray:
    periods = ds.sizes["time"]
    per_stage = max(_most_blocks(ds) // math.ceil(periods / stage), 1)
    if per_stage >= stage:
        return np.arange(periods)
    net_load = np.concatenate([_net_load(part) for _, part in _parts(ds)])
    # A block lies wholly inside or outside each budget.
    counts = np.packbits(budget_periods(ds), axis=0) if has_budgets(ds) else np.zeros((1, periods))
    _, first, pattern = np.unique(counts, axis=1, return_index=True, return_inverse=True)
    keys = np.vstack([np.arange(periods) // stage, first[pattern.ravel()], np.zeros(periods, int)])
    for start in range(0, periods, stage):
        rank = net_load[start : start + stage].argsort(kind="stable").argsort()
        keys[2, start : start + stage] = rank * per_stage // len(rank)
    return np.unique(keys, axis=1, return_inverse=True)[1].ravel()


def _net_load(part: xr.Dataset) -> np.ndarray:
    free = value_of(part, "p_max") * (value_of(part, "committable") == 0)
    return _by_period(value_of(part, "load"), part) - _by_period(free, part)


def _without_commitment(part: xr.Dataset) -> xr.Dataset:
    """Limits that can be averaged. The minimum is that of a unit which has to be on."""
    p_min, p_max, fixed = (value_of(part, name) for name in ("p_min", "p_max", "fixed_commitment"))
    may_run = (value_of(part, "available") != 0) & (fixed != 0) & ~((p_max == 0) & (p_min > 0))
    must_run = (
        (value_of(part, "must_run") != 0) | (fixed == 1) | (value_of(part, "committable") == 0)
    )
    part = part.drop_vars([*_LEFT_OUT, "duration"], errors="ignore")
    return part.drop_dims("product", errors="ignore").assign(
        p_max=p_max * may_run,
        p_min=p_min * (may_run & must_run),
        committable=False,
        always_on=must_run * 1.0,
    )


def _with_chords(ds: xr.Dataset) -> xr.Dataset:
    """Add each `budget_curve` to the weights, as its chord between the unit's limits."""
    if not len(budgets := np.flatnonzero(ds["budget_curve"].values.any(axis=(1, 2)))):
        return ds
    weight, on_weight = ds["budget_weight"].copy(), ds["budget_on_weight"].copy()
    p_min, p_max = ds["p_min"].values, ds["p_max"].values
    for budget in budgets:
        edges, slope, at_minimum = budget_segments(ds, int(budget))
        rise = (slope * np.diff(edges)).sum(axis=2)
        chord = np.divide(rise, p_max - p_min, out=slope[..., 0] + 0 * rise, where=p_max > p_min)
        # An on weight has no periods, so the line goes from its mean to the amount at full output.
        idle = (at_minimum - chord * p_min).mean(axis=1, keepdims=True)
        weight[budget] += np.divide(at_minimum + rise - idle, p_max, out=chord, where=p_max > 0)
        on_weight[budget] += idle[:, 0]
    return ds.assign(budget_weight=weight, budget_on_weight=on_weight)


def _convex(ds: xr.Dataset) -> xr.Dataset:
    """Spread the cost of being on over the output, up to the level of least average cost."""
    edges, slope, at_minimum = cost_segments(ds)
    width = np.diff(edges)
    cost = at_minimum[..., None] + np.cumsum(slope * width, axis=2)
    mw = edges[..., 1:]
    average = np.divide(cost, mw, out=np.full(mw.shape, np.inf), where=mw > 0)
    least = average.min(axis=2, keepdims=True)
    switches = (ds["always_on"].broadcast_like(ds["p_max"]).values < 1)[..., None]
    slope = np.where(switches & np.isfinite(least), np.maximum(slope, least), slope)
    # Means of curves that vary in time need not be convex.
    slope = np.maximum.accumulate(np.where(width > 0, slope, -np.inf), axis=2)
    rise = np.where(width > 0, slope, 0.0) * width
    curve = ("generator", "time", "point")
    ds = _with_chords(ds)
    if ds["budget_on_weight"].any():
        # Hours on are counted at their fewest: as if a unit that switches ran at full output.
        spread = ds["budget_on_weight"] * (ds["always_on"].broadcast_like(ds["p_max"]) < 1).any(
            "time"
        )
        ds = ds.assign(
            budget_weight=ds["budget_weight"] + spread / ds["p_max"].where(ds["p_max"] > 0, np.inf),
            budget_on_weight=ds["budget_on_weight"] - spread,
        )
    return validate(
        ds.drop_dims("point")
        .drop_vars(["marginal_cost", "no_load_cost", "budget_cost", "always_on"])
        .assign(
            curve_mw=(curve, edges),
            curve_cost=(curve, np.dstack([np.zeros(at_minimum.shape), rise]).cumsum(axis=2)),
        )
    )
