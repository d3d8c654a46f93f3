"""HiGHS, through highspy."""

from __future__ import annotations

from math import inf
from typing import Any

import highspy
import numpy as np
from highspy import HighsStatus

from linscuc._solvers.highs_binding import (
    STATUS,
    array,
    check_options,
    failure,
    get_option,
    interrupt,
    load,
    ok,
    set_options,
)
from linscuc._solvers.highs_lp import HighsLP
from linscuc._solvers.interface import Outcome, Program, Settings, Status
from linscuc._solvers.separation import Separation
from linscuc._solvers.tree import Limits, NativeSolver
from linscuc._solvers.worker import Deadline, Worker

_Event = highspy.cb.HighsCallbackType
_MIP_RETRY = {"presolve": "off"}


class HighsSolver(NativeSolver):
    cuts_in_tree, thread_safe = False, True

    def __init__(self, settings: Settings) -> None:
        super().__init__(settings)
        check_options(settings.options)

    def lp(self, program: Program) -> HighsLP:
        return HighsLP(program, self.settings)

    def _branch(self, program: Program, limits: Limits, separation: Separation) -> Outcome:
        options = {"mip_rel_gap": float(limits.gap), "threads": self._threads(limits)}
        options |= {**self.settings.options, "solve_relaxation": False}
        if limits.nodes is not None:
            options |= {"mip_max_nodes": int(limits.nodes), "threads": 1}
        for attempt in (options, options | _MIP_RETRY):
            tree = _Tree(load(program, attempt, program.integer), limits.deadline, separation)
            if (outcome := tree.solve()) is not None:
                return outcome
        raise failure(tree.highs)


class _Tree:
    """One MIP run. HiGHS takes no lazy rows, so the run ends when an incumbent needs some."""

    def __init__(self, highs: Any, deadline: Deadline, separation: Separation) -> None:
        self.highs = highs
        self._deadline = deadline
        self._separation = separation
        self._loaded = len(separation.found)
        self._worker = Worker(deadline)
        self._bound = -inf

    def solve(self) -> Outcome | None:
        """None if HiGHS failed."""
        highs = self.highs
        set_options(
            highs, time_limit=min(self._deadline.remaining, get_option(highs, "time_limit"))
        )
        if (start := self._separation.best) is not None:
            index = np.arange(len(start), dtype=np.int32)
            # It refuses a start that is outside its tolerances, and then does without.
            highs.setSolution(len(start), index, start)
        ok(highs.setCallback(self._on_event, None), "set a callback")
        for event in (_Event.kCallbackMipImprovingSolution, _Event.kCallbackMipInterrupt):
            ok(highs.startCallback(event), "start a callback")
        code = self._worker.run(self._run, lambda: interrupt(highs))
        if code is None:
            return Outcome(Status.STOPPED, bound=self._bound if self._bound < inf else -inf)
        status, info = STATUS.get(highs.getModelStatus()), highs.getInfo()
        if code == HighsStatus.kError or status is None:
            return None
        feasible = info.primal_solution_status == highspy.kSolutionStatusFeasible
        if status is Status.OPTIMAL and not feasible:
            return None
        searched = info.valid and info.mip_node_count >= 0
        return Outcome(
            status,
            array(highs.getSolution().col_value) if feasible else None,
            bound=info.mip_dual_bound if searched else -inf,
            iterations=max(info.simplex_iteration_count, 0),
        )

    def _run(self) -> HighsStatus:
        try:
            return self.highs.run()
        finally:
            self.highs.setCallback(None, None)

    def _on_event(self, event: int, message: str, out: Any, into: Any, data: None) -> None:
        try:
            if event == int(_Event.kCallbackMipInterrupt):
                # Valid only because our starts are complete: HiGHS never solves a sub-MIP for one.
                self._bound = out.mip_dual_bound
                into.user_interrupt = (
                    self._worker.halted or len(self._separation.found) > self._loaded
                )
            else:
                point = np.array(out.mip_solution)  # a copy: HiGHS reuses the buffer
                self._worker.ask(lambda: self._separation.judge(point))
        except BaseException as error:
            self._worker.fail(error)
