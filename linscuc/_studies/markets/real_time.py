"""Dispatch a day step by step on the actual data, each step knowing no later one."""

from __future__ import annotations

from dataclasses import replace

import linopy
import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._api import open_context, run
from linscuc._errors import SolverError
from linscuc._instance.labels import show
from linscuc._model.extension import Extension, inject
from linscuc._model.window import advance, window
from linscuc._options import Options
from linscuc._results.extension import user_variables
from linscuc._results.outcome import outcome_attrs
from linscuc._results.schedule import decisions
from linscuc._search import VIOLATION, Bounds, Duals, Incumbent, Problem, corrected, to_solution
from linscuc._security.flow_index import FlowIndex
from linscuc._security.lazy import generate_rows
from linscuc._security.memory import NetworkMemory
from linscuc._solvers.interface import Outcome
from linscuc._solvers.rows import slack
from linscuc._studies.markets.commitments import Commitments
from linscuc._studies.markets.look_ahead import LookAhead
from linscuc._studies.markets.points import constraint_names, is_switching
from linscuc._studies.markets.realised import Realised
from linscuc._studies.markets.step import StepLP

# Runs of a day with losses, and with shifters too, or until the tangents miss only this share.
_LOSS_PASSES, _SHIFTER_PASSES, _LOSS_ERROR = 3, 12, 1e-5
_TYING = ("charge", "discharge", "own feed", "own draw")
_STAND_IN = "stand_in"


def real_time(
    actual: xr.Dataset,
    period: np.ndarray,
    forecast: Incumbent,
    ahead: xr.Dataset,
    options: Options,
    memory: NetworkMemory,
) -> xr.Dataset:
    """The checked solution of `actual`. `period` is that of the solution `ahead` at each step.

    Its attribute `unkept` names the user's constraints that it cannot vouch for, a line each.
    """
    options = replace(options, time_limit=None, extended_prices=None)
    extend = _stand_ins(forecast.problem, period)
    with open_context(actual, options, extend=extend, memory=memory) as context:
        try:
            day, stuck = _run(Problem(context, actual), forecast, ahead, period)
        except SolverError:
            if context.clock.interrupted():
                raise KeyboardInterrupt from None
            raise
        solution = day.solution() if stuck is None else day.dead_end(stuck)
        if context.clock.interrupted():
            raise KeyboardInterrupt
    return solution


def _run(
    problem: Problem, forecast: Incumbent, ahead: xr.Dataset, period: np.ndarray
) -> tuple[_Day, int | None]:
    """The day, and its first step that has no dispatch.

    With losses it is run again, with their tangents at its own flows. A shifter is then free of
    cost to first order, and would swing from end to end without a move limit that halves.
    """
    flows, bounds = ahead["flow"].values[:, period] / problem.scale.power, problem.bounds
    shifters = np.flatnonzero(problem.mask(problem.matrix.grid.shifter))
    limit = (bounds.upper - bounds.lower)[shifters]
    for _ in range(_SHIFTER_PASSES if len(shifters) else _LOSS_PASSES):
        problem = problem.linearised(flows) if problem.has_losses else problem
        day = _Day(problem, bounds, forecast, ahead, period)
        stuck = next((t for t in range(len(period)) if not day.dispatch(t)), None)
        if stuck is not None or (losses := problem.flows.losses) is None:
            break
        flows, limit = problem.flows.line_flows(day.values), limit / 2
        if losses.error(flows).sum() <= _LOSS_ERROR * losses.draw.sum():
            break
        bounds = problem.bounds.near(shifters, day.values[shifters], limit)
    return day, stuck


def _stand_ins(forecast: Problem, period: np.ndarray) -> Extension | None:
    """Where the user injects a day ahead, each step may too. The look-ahead ties the two."""
    if "own feed" not in forecast.matrix.columns_of:
        return None
    low, high = (forecast.variables(side) for side in forecast.bounds)
    ends = low["own feed"] - high["own draw"], high["own feed"] - low["own draw"]

    def extend(model: linopy.Model, ds: xr.Dataset) -> None:
        lower, upper = (ds["load"].copy(data=end[:, period]) for end in ends)
        used = (lower != 0) | (upper != 0)
        inject(model, model.add_variables(lower, upper, name=_STAND_IN, mask=used))

    return extend


class _Day:
    """One point of the whole day's model, filled in from its first period to its last."""

    def __init__(
        self,
        problem: Problem,
        bounds: Bounds,
        forecast: Incumbent,
        ahead: xr.Dataset,
        period: np.ndarray,
    ) -> None:
        self._users = forecast.problem.matrix
        self._problem, units, matrix = problem, problem.units, problem.matrix
        self._commitments = Commitments(problem, forecast.problem.ds, ahead, period)
        self._realised = Realised(forecast, problem, period)
        self._look_ahead = LookAhead(forecast.problem, self._realised, problem, period)
        self._limits = FlowIndex.of(problem.flows.memory.binding, np.array(0))
        self._limits |= self._look_ahead.nearly_binding()
        self.values = np.zeros(len(problem.cost))
        self._bounds = Bounds(*(side.copy() for side in bounds))
        self._row_duals = np.zeros(len(problem.rows.lower))
        self._flow_rows: list[np.ndarray] = []
        self._flow_duals: list[np.ndarray] = []
        self._load_cost = np.zeros(problem.ds["load"].shape)

        fast = self._commitments.fast
        self._starts = units.start[fast]
        switches = problem.mask(np.array([units.on[fast], self._starts, units.stop[fast]]))
        unfixed = (~is_switching(problem) | switches) & (matrix.period >= 0)
        # The future values what is stored. A start costs its least, until a step wants one.
        cost = problem.cost * ~problem.mask(matrix.columns_of.get("level", np.zeros(0, int)))
        discount = np.zeros(len(units.on))
        discount[units.lags > 0] = np.append(cost, 0.0)[units.match].min(axis=(1, 2), initial=0.0)
        cost[self._starts] += discount[fast, None]
        self._lp = StepLP(problem, unfixed, cost, self._look_ahead)

    def dispatch(self, t: int) -> bool:
        """False if the step has no dispatch."""
        problem, lp, values = self._problem, self._lp, self.values
        self._commitments.bound(t, values, *self._bounds)
        least, most = (side[problem.units.on[:, t]] for side in self._bounds)
        if (least > most).any():
            return False

        def solve(limits: FlowIndex) -> Outcome | None:
            lp.move_to(t, values, self._bounds, limits)
            outcome = self._solve(t)
            return None if outcome.values is None else outcome

        def violated(outcome: Outcome) -> FlowIndex:
            point, future = np.split(np.asarray(outcome.values), [len(lp.columns)])
            return lp.violated(point) | self._look_ahead.violated(t, future)

        outcome, self._limits = generate_rows(solve, violated, self._limits)
        if outcome is None or outcome.values is None or outcome.duals is None:
            return False
        point, future = np.split(outcome.values, [len(lp.columns)])
        values[lp.columns] = np.where(problem.integer[lp.columns], np.round(point), point)
        own, flow, links = np.split(outcome.duals, np.cumsum([len(lp.rows), len(lp.flow_rows)]))
        self._load_cost[:, t] = self._look_ahead.load_cost(t, links)
        self._row_duals[lp.rows] = own
        self._flow_rows.append(lp.flow_rows.keys[flow != 0])
        self._flow_duals.append(flow[flow != 0])
        self._commitments.record(t, values)
        self._look_ahead.record(t, values, future)
        return True

    def _solve(self, t: int) -> Outcome:
        """The LP will do, unless it is fractional or starts a unit that was not committed."""
        problem, lp, starts = self._problem, self._lp, self._starts[:, t]
        outcome = lp.solve()
        if outcome.values is None:
            return outcome
        point = outcome.values[: len(lp.columns)]
        whole = point[problem.integer[lp.columns]]
        unplanned = point[np.searchsorted(lp.columns, starts)] - self._bounds.lower[starts]
        if np.append(np.abs(whole - np.round(whole)), unplanned).max(initial=0) < 1e-9:
            return outcome
        return lp.integral(
            starts, self._commitments.start_costs(t, self.values)[self._commitments.fast]
        )

    def solution(self) -> xr.Dataset:
        problem, values = self._problem, self.values
        keys = np.concatenate(self._flow_rows)
        flow_rows, flow = FlowIndex(np.sort(keys)), np.concatenate(self._flow_duals)[keys.argsort()]
        origin = problem.origin
        duals = Duals(np.arange(len(origin)), self._row_duals[origin], flow_rows, flow)
        # The slack of budgets, which the incumbent cuts down to what is needed.
        values[problem.matrix.period < 0] = problem.bounds.upper[problem.matrix.period < 0]
        best = Incumbent(problem)
        if not best.offer(values, flow_rows, duals=duals):
            rules = constraint_names(problem, slack(problem.rows, values) < -VIOLATION)
            return self._failure(f"real time could not keep to {', '.join(rules) or 'a limit'}")
        # What ties a step to others stays as that step decided it.
        tying = [problem.matrix.columns_of.get(name, np.zeros(0, int)).ravel() for name in _TYING]
        # The user's rules are in the forecast's model, and a correction does not know them.
        unkept = self._realised.unkept()
        if problem.has_losses or self._users.load_effect is None:
            best = corrected(best, problem.mask(np.concatenate(tying)))
            unkept = unkept if best.problem is problem else list(self._users.users_rows)
        if best.values is None:
            return self._failure("real time could not cover its losses")
        problem = best.problem
        problem.flows.memory.binding = np.unique(flow_rows.pair)
        if self._load_cost.any():  # the prices take it from the objective's row
            rows = sparse.csr_array((len(problem.rows.lower), self._load_cost.size))
            effect = sparse.vstack([rows, sparse.csr_array(self._load_cost.reshape(1, -1))], "csr")
            problem.matrix = replace(problem.matrix, load_effect=effect)
        solution = to_solution(best).drop_vars(_STAND_IN, errors="ignore")
        own = user_variables(problem.ds, solution, self._realised.users_variables())
        return solution.assign(own).assign_attrs(unkept="\n".join(unkept))

    def dead_end(self, t: int) -> xr.Dataset:
        """Name what is in conflict, by a solve of that step alone."""
        problem, ds = self._problem, self._problem.ds
        past = decisions(ds, problem.variables(self.values)).isel(time=slice(t))
        least, most = (side[problem.units.on[:, t]] for side in self._bounds)
        held = np.where((least == most) & ds["committable"].values, least, np.nan)
        step = window(advance(ds, past), 0, 1).assign(fixed_commitment=("generator", held))
        found = run(step, problem.context.options)
        why = found.attrs["message"] or "units have to ramp down for their next commitment"
        failure = self._failure(
            f"real time has no dispatch at {show(ds.indexes['time'][t])}; {why}"
        )
        return failure.assign(
            {name: found[name] for name in found if "conflict" in found[name].dims}
        )

    def _failure(self, message: str) -> xr.Dataset:
        attrs = outcome_attrs(self._problem.context.options, "no_solution")
        return xr.Dataset(attrs=attrs | {"message": message, "stopped": ""})
