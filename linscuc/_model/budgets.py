"""Limits on weighted sums over time: emissions, fuel, energy, shares."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr

from linscuc._model.terms import ABSENT, Builder, Measure, Role, Term

_DIMS = ("budget",)


class Use(NamedTuple):
    weights: np.ndarray
    labels: np.ndarray
    constant: float


_NO_USE = Use(np.zeros(0), np.zeros(0, int), 0.0)


def add_budgets(builder: Builder) -> None:
    """Use is the sum over the active periods of h weight p + level weight (e[t-1] - e[t]).

    budget_max: use - excess <= maximum
    budget_min: use + shortfall >= minimum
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
            name, Role.DUALISED, _DIMS, terms, "<=" if sign < 0 else ">=", limit, where
        )


def use_terms(ds: xr.Dataset, labels: Mapping[str, np.ndarray], budget: int) -> Use:
    """`labels` are those of the model's `production` and `level`."""
    active, cyclic = ds["budget_active"].values[budget], ds["cyclic"].values
    weights = {"production": ds["budget_weight"].values[budget] * (ds["duration"].values * active)}
    given = 0.0
    if (on_fall := ds["budget_level_weight"].values[budget]).any():
        # A level counts against its own period, and for the next.
        counts_next = np.tile(np.roll(active, -1), (len(on_fall), 1)).astype(float)
        counts_next[:, -1] *= cyclic
        weights["level"] = on_fall[:, None] * (counts_next - active)
        given = active[0] * float(on_fall @ (ds["initial_level"].values * ~cyclic))
    return Use(
        np.concatenate([weight[weight != 0] for weight in weights.values()]),
        np.concatenate([labels[name][weight != 0] for name, weight in weights.items()]),
        given,
    )


def packed(uses: Sequence[Use]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Weights and labels by row and term, padded, and each row's constant."""
    shape = len(uses), max(1, *(len(use.labels) for use in uses))
    weights, labels = np.zeros(shape), np.full(shape, ABSENT, np.int32)
    for row, use in enumerate(uses):
        weights[row, : len(use.labels)], labels[row, : len(use.labels)] = use.weights, use.labels
    return weights, labels, np.array([use.constant for use in uses])
