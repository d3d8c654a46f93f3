"""Limits on weighted sums over time: emissions, fuel, energy, shares."""

from __future__ import annotations

import numpy as np

from linscuc._model.terms import ABSENT, Builder, Measure, Role

_DIMS = ("budget",)


def add_budgets(builder: Builder) -> None:
    """Use is the sum over the active periods of h weight p + level weight (e[t-1] - e[t]).

    budget_max: use - excess <= maximum
    budget_min: use + shortfall >= minimum
    """
    limited = np.isfinite(builder["budget_min"]) | np.isfinite(builder["budget_max"])
    if not limited.any():
        return
    uses = {budget: _use(builder, budget) for budget in np.flatnonzero(limited)}
    shape = len(limited), max(len(columns) for _, columns, _ in uses.values())
    weights, labels = np.zeros(shape), np.full(shape, ABSENT, np.int32)
    given = np.zeros(len(limited))
    for budget, (weight, columns, constant) in uses.items():
        weights[budget, : len(columns)], labels[budget, : len(columns)] = weight, columns
        given[budget] = constant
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
        terms = [(sign, beyond), (weights, labels)]
        builder.constrain(
            name, Role.DUALISED, _DIMS, terms, "<=" if sign < 0 else ">=", limit, where
        )


def _use(builder: Builder, budget: int) -> tuple[np.ndarray, np.ndarray, float]:
    """Weights, their variables, and a constant."""
    active = builder["budget_active"][budget]
    weight = builder["budget_weight"][budget] * (builder.hours * active)
    parts = [(weight, "production")]
    given = 0.0
    if (on_fall := builder["budget_level_weight"][budget]).any():
        # A level counts against its own period, and for the next.
        counts_next = np.tile(np.roll(active, -1), (len(on_fall), 1)).astype(float)
        counts_next[:, -1] *= builder["cyclic"]
        parts.append((on_fall[:, None] * (counts_next - active), "level"))
        given = active[0] * float(on_fall @ (builder["initial_level"] * ~builder["cyclic"]))
    weights = np.concatenate([weight[weight != 0] for weight, _ in parts])
    labels = np.concatenate([builder.labels[name][weight != 0] for weight, name in parts])
    return weights, labels, given
