"""The Lagrangian bound: dualise every row that the unit oracle does not own."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linscuc._search.problem import Bounds, Problem

# A solver's duals leave reduced costs this far on the wrong side of zero.
DUAL_TOLERANCE = 1e-6


class Duals(NamedTuple):
    priced_rows: np.ndarray
    priced: np.ndarray
    flow_rows: np.ndarray
    flow: np.ndarray


class Pricing(NamedTuple):
    """`bound` holds for every schedule within the column bounds, whatever the duals."""

    bound: float
    reduced_cost: np.ndarray
    # The point that attains it.
    values: np.ndarray


def price(
    problem: Problem, bounds: Bounds, duals: Duals, cost: np.ndarray, at: np.ndarray
) -> Pricing:
    """`at` is the point that the duals came with."""
    rows = problem.priced.rows
    signed = np.clip(
        duals.priced,
        np.where(np.isfinite(rows.upper[duals.priced_rows]), -np.inf, 0),
        np.where(np.isfinite(rows.lower[duals.priced_rows]), np.inf, 0),
    )
    reduced = cost.copy()
    bound = problem.priced.dualise(duals.priced_rows, signed, reduced)
    bound += problem.flows.dualise(duals.flow_rows, np.minimum(duals.flow, 0), reduced)

    values = np.zeros(len(reduced))
    unit_cost = problem.oracle.schedule(reduced, *bounds, values)
    rest = problem.unowned
    slope = reduced[rest]
    end = np.where(slope < 0, bounds.upper[rest], bounds.lower[rest])
    values[rest] = np.where(np.isinf(end) & (np.abs(slope) <= DUAL_TOLERANCE), at[rest], end)
    others = (slope * values[rest]).sum()
    if np.isinf(unit_cost).any():
        return Pricing(np.inf, reduced, values)
    return Pricing(float(bound + unit_cost.sum() + others), reduced, values)
