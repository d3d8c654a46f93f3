"""Name the rules that a point breaks."""

from __future__ import annotations

import numpy as np

from linscuc._results.outcome import Conflict
from linscuc._search.problem.problem import Problem
from linscuc._solvers.rows import slack

_NOTICEABLE_MW = 1e-5
_UNITS_NAMED = 10


def name_violations(problem: Problem, values: np.ndarray) -> list[Conflict]:
    flows, given = problem.flows, np.append(-slack(problem.rows, values), 0.0)
    found = flows.overloads(values)
    limits = _name_limits(problem, found.mw * flows.is_hard, found.outage)
    return _name_rows(problem, given, values) + sorted(
        limits, key=lambda conflict: -conflict.amount
    )


def _name_rows(problem: Problem, given: np.ndarray, values: np.ndarray) -> list[Conflict]:
    found = []
    for name, rows in problem.matrix.rows_of.items():
        for index in np.argwhere(np.atleast_1d(given[rows.values]) > _NOTICEABLE_MW):
            place = dict(zip(rows.dims, index, strict=False))
            labels = {dim: rows.get_index(dim)[i] for dim, i in place.items()}
            time, mw = (
                labels.pop("time", None),
                float((given[:-1] * problem.scale.rows)[rows.values[tuple(place.values())]]),
            )
            if rows.values[tuple(place.values())] in problem.matrix.grid.balance:
                found += _name_balance(problem, values, index[0], index[1], mw)
            else:
                found.append(Conflict(name, ", ".join(map(str, labels.values())), time, mw))
    return found


def _name_balance(
    problem: Problem, values: np.ndarray, island: int, period: int, mw: float
) -> list[Conflict]:
    """The island's imbalance, and for a surplus the units that cannot go lower."""
    ds, member = problem.ds, problem.matrix.grid.island[:, period] == island
    time, item = ds.indexes["time"][period], f"the island of bus {ds.indexes['bus'][member][0]}"
    if problem.flows.injection(values)[member, period].sum() < 0:
        return [Conflict("balance (too little power)", item, time, mw)]
    injection = problem.matrix.grid.injection[
        np.flatnonzero(member) * problem.flows.periods + period
    ]
    output = (injection.sum(axis=0) * values)[problem.units.output[:, period]]
    largest = np.argsort(-output, kind="stable")[:_UNITS_NAMED]
    return [Conflict("balance (too much power)", item, time, mw)] + [
        Conflict(
            "least output",
            str(ds.indexes["generator"][g]),
            time,
            min(mw, output[g] * problem.scale.power),
        )
        for g in largest[output[largest] > _NOTICEABLE_MW]
    ]


def _name_limits(problem: Problem, overload: np.ndarray, outage: np.ndarray) -> list[Conflict]:
    ds, found = problem.ds, []
    items = [*ds.indexes["line"], *ds.indexes["interface"]]
    for item, period in np.argwhere(overload > _NOTICEABLE_MW):
        name, lost = str(items[item]), outage[item, period]
        rule = "normal limit" if item < ds.sizes["line"] else "interface limit"
        if lost >= 0:
            rule, name = "emergency limit", f"{name} after {ds.indexes['contingency'][lost]}"
        found.append(
            Conflict(
                rule, name, ds.indexes["time"][period], overload[item, period] * problem.scale.power
            )
        )
    return found
