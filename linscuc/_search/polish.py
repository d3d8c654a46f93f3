"""Improve a schedule by a small MILP over the commitments in doubt."""

from __future__ import annotations

import numpy as np

from linscuc._search.dispatch import redispatch
from linscuc._search.incumbent import Incumbent
from linscuc._search.problem import widen
from linscuc._search.relaxation import FRACTIONAL, Relaxation, DEBUG
from linscuc._search.restriction import Restriction
import os, time
P = lambda k, d: type(d)(os.environ.get(k, d))


def polish(root: Relaxation, nearby: Relaxation, best: Incumbent, cells: int, gap: float) -> bool:
    """Free the commitments where the schedule and the relaxation differ, and the `cells` that the
    relaxation's prices hold least firmly. True if that gave a better schedule."""
    problem, context = root.problem, root.problem.context
    on = problem.units.on
    values = nearby.values if best.values is None else best.values
    _, regret = problem.oracle.regret(root.best_pricing.reduced_cost, *root.bounds)
    doubt = np.abs(values[on] - root.values[on]) > FRACTIONAL
    doubt.ravel()[np.argsort(regret, axis=None, kind="stable")[:cells]] = True
    doubt |= np.abs(values[on] - np.round(values[on])) > FRACTIONAL

    start = nearby.branch(root.bounds, values)
    start.flow_rows = np.union1d(start.flow_rows, best.flow_rows)
    start.shrink(keep=doubt)
    with context.trace.timing("build"):
        restriction = Restriction(problem, root.bounds, values, start.active_columns())
        program = restriction.program(restriction.priced_that_can_bind(), start.flow_rows)
    t = time.process_time()
    outcome = context.solver.mip(
        program,
        gap=gap,
        seconds=context.clock.remaining,
        nodes=P("NODES", 50),
        start=None if best.values is None else values[restriction.columns],
    )
    if DEBUG: print(f"  mip {program.rows.matrix.shape} nnz {program.rows.matrix.nnz} doubt {doubt.sum()} {outcome.status} {outcome.objective:.1f} {outcome.bound:.1f} it {outcome.iterations} t {time.process_time()-t:.2f}")
    if outcome.values is None or outcome.objective >= best.cost - 1e-7 * abs(outcome.objective):
        context.clock.check()
        return False
    found = restriction.expand(outcome.values)
    improved = best.offer(found, start.flow_rows)
    return redispatch(start, found, best) or improved
