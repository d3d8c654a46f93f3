"""The solver's own search over the whole model, with flow rows by cuts or by filtering."""

from __future__ import annotations

import math
import time
from contextlib import suppress

import numpy as np

from linscuc._search.master.dispatch import around, redispatch
from linscuc._search.master.loaded_lp import Unbounded
from linscuc._search.master.restriction import Restriction
from linscuc._search.problem.context import OutOfTime
from linscuc._search.problem.incumbent import Incumbent
from linscuc._search.problem.problem import Bounds
from linscuc._security.flow_index import FlowIndex
from linscuc._security.security import ROWS_PER_PERIOD
from linscuc._solvers.interface import Outcome, Rows, Status

# The filter of Xavier et al. (2019) takes five rows a period.
_ROWS_PER_PERIOD = {"filter": 5, "cut": ROWS_PER_PERIOD}
# A solver may miss a row that it has by this share of its limit.
_SOLVER_TOLERANCE = 1e-5


def branch_and_cut(
    best: Incumbent,
    bounds: Bounds,
    flow_rows: FlowIndex,
    gap: float,
    seconds: float,
    nodes: int | None = None,
) -> float:
    """Returns a bound on the schedules within `bounds`, infinite if there are none."""
    tree = _BranchAndCut(best, bounds, flow_rows)
    bound = tree.run(gap, seconds, nodes)
    if tree.values is not None:
        # The bound must survive a time limit that cuts the redispatch short.
        with suppress(OutOfTime):
            redispatch(best, around(best.problem, tree.values, tree.flow_rows))
    return bound


class _BranchAndCut:
    """Offers every schedule that it meets to `best`."""

    def __init__(self, best: Incumbent, bounds: Bounds, flow_rows: FlowIndex) -> None:
        self._best, self._problem, self._context = best, best.problem, best.problem.context
        self.flow_rows = flow_rows
        # The solver's last schedule, which may need a redispatch to hold at our tolerance.
        self.values: np.ndarray | None = None
        with self._context.trace.timing("build"):
            self._restriction = Restriction(self._problem, bounds, np.clip(0.0, *bounds))
            self._dualised = self._restriction.that_can_bind(np.arange(len(self._problem.origin)))

    def run(self, gap: float, seconds: float, nodes: int | None) -> float:
        context, columns = self._context, self._restriction.columns
        deadline = time.monotonic() + min(seconds, context.clock.remaining)
        start = None if self._best.values is None else self._best.values[columns]
        cutting, bound = context.options.security == "cut", -math.inf
        while True:
            with context.trace.timing("build"):
                program = self._restriction.program(self._dualised, self.flow_rows)
            outcome = context.solver.mip(
                program,
                gap=gap,
                seconds=max(deadline - time.monotonic(), 0.0),
                nodes=nodes,
                start=start,
                separate=self._separate if cutting else None,
            )
            bound = max(bound, _bound(outcome))
            if outcome.values is None:
                return bound
            self.values = self._restriction.expand(outcome.values)
            if self._separate(outcome.values) is None or outcome.status is Status.STOPPED:
                return bound
            start = np.where(program.integer, np.round(outcome.values), np.nan)

    def _separate(self, restricted: np.ndarray) -> Rows | None:
        flows, restriction = self._problem.flows, self._restriction
        values = restriction.expand(restricted)
        found = flows.overloads(values)
        rows = flows.violated(values, found, _ROWS_PER_PERIOD[self._context.options.security])
        # Inside a tree, a row that was added may be violated again, and must then be repeated.
        slight = -flows.slack(rows, values) < _SOLVER_TOLERANCE * (1 + np.abs(flows.limit(rows)))
        known = rows.among(self.flow_rows)
        self._context.trace.rows += int((~known).sum())
        self.flow_rows = self.flow_rows | rows
        self._best.offer(values, self.flow_rows, found)
        rows = rows[~(known & slight)]
        return restriction.rows(np.zeros(0, int), rows) if len(rows) else None


def _bound(outcome: Outcome) -> float:
    if outcome.status is Status.UNBOUNDED:
        raise Unbounded
    return math.inf if outcome.status is Status.INFEASIBLE else outcome.bound
