"""The work that is done for each scenario: before the search, and after it."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from linscuc._api import open_context, run
from linscuc._errors import SolverError
from linscuc._model.export import export
from linscuc._model.extension import Extension
from linscuc._model.extensive import Place
from linscuc._model.matrix import Matrix
from linscuc._options import Options
from linscuc._search import Duals, Incumbent, Problem, row_duals, to_solution
from linscuc._security.flow_index import FlowIndex
from linscuc._security.memory import NetworkMemory


def build(ds: xr.Dataset, options: Options, *, extend: Extension | None, memory: Any) -> Matrix:
    return export(ds, extend)


def solve_alone(
    ds: xr.Dataset, options: Options, *, extend: Extension | None, memory: Any
) -> xr.Dataset:
    """Without a memory, so that the result does not depend on which worker gives it."""
    solution = run(ds, options, extend=extend)
    if solution.attrs["stopped"] == "interrupt":
        raise KeyboardInterrupt
    return solution


class Prices(NamedTuple):
    """A scenario's duals in the user's units, as if it were certain."""

    by_row: np.ndarray
    flow_rows: FlowIndex
    flow: np.ndarray

    def duals(self, problem: Problem) -> Duals:
        scale = problem.scale
        dualised = (self.by_row * scale.rows / scale.money)[problem.origin]
        flow = self.flow * scale.power / scale.money
        return Duals(np.arange(len(dualised)), dualised, self.flow_rows, flow)


class Part(NamedTuple):
    """One scenario's part of a schedule, in the user's units."""

    matrix: Matrix
    values: np.ndarray
    prices: Prices | None
    # The flows at which the losses were linearised.
    tangent: np.ndarray | None

    def solution(
        self, ds: xr.Dataset, options: Options, *, extend: Any, memory: NetworkMemory | None
    ) -> xr.Dataset:
        """Settled and checked, as that of a solve is."""
        with open_context(ds, replace(options, time_limit=None), memory=memory) as context:
            problem = Problem(context, ds, self.matrix)
            if self.tangent is not None:
                problem = problem.linearised(self.tangent / problem.scale.power)
            best = Incumbent(problem)
            duals = self.prices.duals(problem) if self.prices else None
            if not best.offer(self.values / problem.scale.columns, FlowIndex(), duals=duals):
                raise SolverError("a scenario's part of the schedule breaks its own rules")
            return to_solution(best)


def split(best: Incumbent, matrices: list[Matrix], places: list[Place]) -> list[Part]:
    assert best.values is not None
    problem, scale, duals = best.problem, best.problem.scale, best.duals
    values, parts = best.values * scale.columns, []
    if duals is not None:
        of_rows = row_duals(problem, duals) * scale.money / np.append(scale.rows, 1.0)
        scenario, period = np.divmod(duals.flow_rows.period, problem.matrix.horizon)
    for number, (matrix, place) in enumerate(zip(matrices, places, strict=True)):
        prices, probability = None, problem.matrix.probability[number]
        if duals is not None and probability:
            own = (scenario == number) & (duals.flow != 0)
            flow = duals.flow[own] * scale.money / scale.power / probability
            rows = FlowIndex.of(duals.flow_rows.pair[own], period[own])
            prices = Prices(of_rows[place.rows[:-1]] / probability, rows, flow)
        losses = problem.flows.losses
        tangent = np.split(losses.flows * scale.power, len(places), 1)[number] if losses else None
        parts.append(Part(matrix, values[place.columns[:-1]], prices, tangent))
    return parts
