"""Limits on weighted sums over time: emissions, fuel, energy, shares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from linscuc._instance.budgets import amounts_used, last_periods
from linscuc._instance.schema import BUDGET_AMOUNTS, SCHEMA
from linscuc._instance.state import State, Variables, decision, value_of
from linscuc._instance.versions import is_used
from linscuc._model.output import budget_segments
from linscuc._model.start_cost import start_savings
from linscuc._model.terms import ABSENT, Builder, Measure, Role, Span, Term

_DIMS = ("budget",)
WEIGHED = ("production", "commitment", "start", "level", "segment_output", "start_match")


class Use(NamedTuple):
    weights: np.ndarray
    labels: np.ndarray
    constant: float


_NO_USE = Use(np.zeros(0), np.zeros(0, int), 0.0)


def add_budgets(builder: Builder) -> None:
    """Use is the sum over the active periods of
    h (weight p + on weight x) + start weight z + level weight (e[t-1] - e[t]).

    A curve adds its first segment's line to the weights of p and x, and what the later segments
    rise beyond it as weights of s. Start amounts add the coldest to z, less a saving on a match.

    budget_max: use - excess <= maximum
    budget_min: use + shortfall >= minimum

    `budget_cost` needs no row: it is added to the costs of output and starts.
    """
    limited = np.isfinite(builder["budget_min"]) | np.isfinite(builder["budget_max"])
    if not limited.any():
        return
    weights, labels, given = packed(
        [
            use_terms(builder.ds, builder.labels, b) if limited[b] else _NO_USE
            for b in range(len(limited))
        ]
    )
    reach = (np.abs(weights) * builder.reach(labels)).sum(axis=1)

    for name, slack, sign in (("budget_max", "excess", -1), ("budget_min", "shortfall", 1)):
        where = np.isfinite(builder[name])
        limit = np.where(where, builder[name] - given, 0.0)
        beyond = builder.penalised(
            f"budget_{slack}",
            _DIMS,
            builder["budget_penalty"],
            upper=reach + np.abs(limit),
            where=where,
            lazy=False,
            measure=Measure.OTHER,
        )
        terms: list[Term] = [(sign, beyond), (weights, labels)]
        builder.constrain(
            name, Role.DUALISED, _DIMS, terms, "<=" if sign < 0 else ">=", limit, where, Span.SUM
        )


def use_terms(ds: xr.Dataset, labels: Mapping[str, np.ndarray], budget: int) -> Use:
    """`labels` are those of the model's variables in `WEIGHED`."""
    active, cyclic = ds["budget_active"].values[budget], ds["cyclic"].values
    hours, switches = ds["duration"].values * active, ds["committable"].values
    weights = {
        "production": ds["budget_weight"].values[budget] * hours,
        "commitment": np.outer(ds["budget_on_weight"].values[budget], hours),
        "start": np.outer(ds["budget_start_weight"].values[budget] * switches, active),
    }
    if ds["budget_curve"].values[budget].any():
        _, slope, at_minimum = budget_segments(ds, budget)
        weights["production"] += slope[..., 0] * hours
        weights["commitment"] += (at_minimum - slope[..., 0] * ds["p_min"].values) * hours
        weights["segment_output"] = (slope - slope[..., :1]) * hours[:, None]
    if (amount := ds["budget_start_amount"].values[budget]).any():
        weights["start"] += np.outer(amount.max(axis=1) * switches, active)
        weights["start_match"] = -start_savings(ds, budget) * active[:, None]
    given = 0.0
    if (on_fall := ds["budget_level_weight"].values[budget]).any():
        # A level counts against its own period, and for the next.
        counts_next = np.tile(np.roll(active, -1), (len(on_fall), 1)).astype(float)
        counts_next[:, -1] *= cyclic
        weights["level"] = on_fall[:, None] * (counts_next - active)
        given = active[0] * float(on_fall @ (ds["initial_level"].values * ~cyclic))
    kept = {n: (w != 0) & (labels[n] != ABSENT) for n, w in weights.items() if n in labels}
    return Use(
        np.concatenate([weights[name][where] for name, where in kept.items()]),
        np.concatenate([labels[name][where] for name, where in kept.items()]),
        given,
    )


def packed(uses: Sequence[Use]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights and labels by row and term, padded, and each row's constant."""
    shape = len(uses), max(1, *(len(use.labels) for use in uses))
    weights, labels = np.zeros(shape), np.full(shape, ABSENT, np.int32)
    for row, use in enumerate(uses):
        weights[row, : len(use.labels)], labels[row, : len(use.labels)] = use.weights, use.labels
    return weights, labels, np.array([use.constant for use in uses])


def has_budgets(ds: xr.Dataset) -> bool:
    return "budget_weight" in ds.variables and ds.sizes.get("budget", 1) > 0


def budget_periods(ds: xr.Dataset) -> np.ndarray:
    """By budget and period: whether it counts."""
    sizes = {"budget": ds.sizes.get("budget", 1), "time": ds.sizes["time"]}
    return value_of(ds, "budget_active").set_dims(sizes).values


def _limits_after(ds: xr.Dataset, schedule: xr.Dataset) -> Variables:
    """What is left of the budgets that are still open."""
    done = schedule.sizes["time"]
    on = decision(ds, schedule, "commitment") > 0.5
    was_on = (1.0 * on).shift(time=1).fillna(value_of(ds, "initial_status") > 0) > 0
    hourly = value_of(ds, "budget_weight", done) * decision(ds, schedule, "production")
    hourly = hourly + value_of(ds, "budget_on_weight") * on
    starts = value_of(ds, "budget_start_weight") * (on & ~was_on & value_of(ds, "committable"))
    use = hourly * value_of(ds, "duration", done) + starts
    if any(is_used(ds, name) for name in BUDGET_AMOUNTS):
        use = use + amounts_used(ds, on, decision(ds, schedule, "production"))
    use = use.sum("generator")
    if ds.sizes.get("storage"):
        level = decision(ds, schedule, "level")
        before = level.shift(time=1).fillna(value_of(ds, "initial_level"))
        use = use + (value_of(ds, "budget_level_weight") * (before - level)).sum("storage")
    used = (use * value_of(ds, "budget_active", done)).sum("time")
    return _limits(ds, _closing(ds) >= done, used)


def _limits_until(ds: xr.Dataset, stop: int) -> Variables:
    """A budget has limits only in a window that reaches its last period."""
    return _limits(ds, _closing(ds) < stop, 0.0)


def _closing(ds: xr.Dataset) -> xr.Variable:
    last = xr.Variable("budget", last_periods(budget_periods(ds)))
    return last if "budget" in ds.dims else last.squeeze()


def _limits(ds: xr.Dataset, hold: xr.Variable, used: xr.Variable | float) -> Variables:
    limits = {}
    for name in ("budget_min", "budget_max"):
        left = value_of(ds, name) - used
        # A budget that is used up may have been passed by a solver's tolerance.
        left = left.where(abs(left) > 1e-7 * np.abs(used), 0.0)
        limits[name] = left.where(hold, SCHEMA[name].default)
    return limits


BUDGETS_LEFT = State(_limits_after, has_budgets, _limits_until)
