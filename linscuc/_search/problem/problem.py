"""One instance or window: its scaled matrix, with the rows split by role."""

from __future__ import annotations

import copy
from functools import cached_property
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._instance.tolerance import power_scale
from linscuc._model.export import export
from linscuc._model.lines import relaxed, with_losses, with_tangents
from linscuc._model.matrix import Matrix
from linscuc._model.terms import Role
from linscuc._search.problem.context import Context
from linscuc._search.problem.dualised import DualisedRows
from linscuc._search.problem.flow_rows import FlowRows, factors_meanwhile
from linscuc._search.problem.scaling import scaled
from linscuc._security.flow_index import FlowIndex
from linscuc._security.losses import Losses, loss_coefficients
from linscuc._solvers.interface import Outcome, Program, Rows
from linscuc._solvers.rows import by_period, rows_touching, select, slack

# The periods of a usual horizon, and the most that do not make a long one.
_USUAL_PERIODS, _LONG_PERIODS = 36, 48
_NEAR_SIZE = 4000


class Bounds(NamedTuple):
    lower: np.ndarray
    upper: np.ndarray

    def fixing(self, columns: np.ndarray, values: np.ndarray) -> Bounds:
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = upper[columns] = values
        return Bounds(lower, upper)

    def near(self, columns: np.ndarray, values: np.ndarray, limit: np.ndarray) -> Bounds:
        """With these columns also within `limit` of the values."""
        lower, upper = self.lower.copy(), self.upper.copy()
        lower[columns] = np.maximum(lower[columns], values - limit)
        upper[columns] = np.minimum(upper[columns], values + limit)
        return Bounds(lower, upper)


class Duals(NamedTuple):
    """The multipliers of some dualised rows and some flow rows."""

    dualised_rows: np.ndarray
    dualised: np.ndarray
    flow_rows: FlowIndex
    flow: np.ndarray

    def of_rows(self, rows: np.ndarray) -> np.ndarray:
        """Those of some dualised rows; zero for one that has none."""
        by_row = np.zeros(max(rows.max(initial=0), self.dualised_rows.max(initial=0)) + 1)
        by_row[self.dualised_rows] = self.dualised
        return by_row[rows]

    def of_flows(self, rows: FlowIndex) -> np.ndarray:
        flow = np.zeros(len(rows))
        flow[rows.among(self.flow_rows)] = self.flow[self.flow_rows.among(rows)]
        return flow


class Problem:
    def __init__(self, context: Context, ds: xr.Dataset, matrix: Matrix | None = None) -> None:
        self.context, self.ds, self.work = context, ds, 0.0
        with context.trace.timing("build"), factors_meanwhile(context, ds):
            size = power_scale(ds["load"].values, ds["p_max"].values)
            matrix, self.scale = scaled(matrix or export(ds, context.extend), size)
            self._lossless, self.has_losses = matrix, bool(loss_coefficients(ds).any())
            self._split(matrix, FlowRows(context, ds, matrix, self.scale.power))

    def _split(self, matrix: Matrix, flows: FlowRows) -> None:
        self.matrix, self.units, self.cost, self.flows = matrix, matrix.units, matrix.cost, flows
        self.scenarios = len(matrix.probability)
        # Counts of cells and of work are for a usual horizon, and grow by this factor.
        self.length = max(1.0, matrix.units.on.shape[1] / _USUAL_PERIODS)
        self.is_long = matrix.horizon > _LONG_PERIODS
        self.bounds, self.integer = Bounds(matrix.lower, matrix.upper), matrix.integer

        self.rows = Rows(matrix.rows, matrix.row_lower, matrix.row_upper)
        self.is_unit_row = matrix.role == Role.UNIT
        # The model's row for each dualised row; cuts follow these.
        self.origin = np.flatnonzero(~self.is_unit_row)
        lazy = matrix.role[self.origin] == Role.LAZY
        self.dualised = DualisedRows(select(self.rows, self.origin), lazy)
        balance = matrix.grid.balance
        self.balance = np.where(balance < 0, -1, np.searchsorted(self.origin, balance))

        # The unit that each column belongs to, or -1.
        owner = np.full(len(self.cost) + 1, -1, np.int32)
        owner[self.units.match] = np.flatnonzero(self.units.lags)[:, None, None]
        for columns in self.units.columns[:-1]:
            owner[columns] = np.arange(len(columns)).reshape(-1, *[1] * (columns.ndim - 1))
        self.owner, self.unowned = owner[:-1], np.flatnonzero(owner[:-1] < 0)
        self.capacity = np.abs(self.units.edges[..., -1]) + 1e-3
        per_mw = np.append(self.unowned, self.units.segment[self.units.segment >= 0])
        self.highest_price = float(np.abs(self.cost[per_mw]).max(initial=1e-3))
        # Congestion can lift a multiplier far above the cost of any unit.
        highest_slope = np.abs(self.cost[self.units.segment]).max(
            initial=0, where=self.units.segment >= 0
        )
        self.slack_cost = max(2 * self.highest_price, 100 * float(highest_slope))

    def linearised(self, flows: np.ndarray, earlier: list[np.ndarray] | None = None) -> Problem:
        """With the losses' tangents at these scaled flows. With `earlier` ones, a relaxation."""
        twin, matrix, scale = copy.copy(self), self._lossless, self.scale
        # Of what is cached, only this depends on the entries that change.
        vars(twin).pop("rows_of_column", None)
        with self.context.trace.timing("build"):
            losses = Losses(self.ds, self.flows.plan, flows, scale.power)
            on_load = sparse.csr_array((len(matrix.role) + 1, self.flows.load.size))
            if matrix.load_effect is not None:
                per_row = scale.power / np.append(scale.rows, scale.money)
                on_load = sparse.diags_array(per_row) @ matrix.load_effect
            matrix = with_losses(matrix, losses, self.flows.load, on_load)
            if earlier is not None:
                matrix = relaxed(matrix, self.ds, losses, scale.power)
            if earlier:
                of_columns = self.flows.with_losses(matrix, losses).of_columns()
                matrix = with_tangents(matrix, losses, *of_columns, earlier)
            twin._split(matrix, self.flows.with_losses(matrix, losses))
        return twin

    def relaxed_from(self, period: int) -> Problem:
        """The same problem with the built-in binaries continuous from this period on."""
        twin = copy.copy(self)
        twin.integer = self.integer & (self.matrix.period < period)
        return twin

    def fork(self) -> Problem:
        """The same problem for another thread, with flow rows and cuts of its own from now on."""
        twin = copy.copy(self)
        twin.context, twin.dualised = self.context.fork(), copy.copy(self.dualised)
        twin.flows = self.flows.fork(twin.context)
        return twin

    def book(self, program: Program, outcome: Outcome) -> None:
        """Count an LP solve as `work`, by a fit to the seconds that HiGHS takes."""
        size = len(program.rows.lower) + program.rows.matrix.nnz / 25
        # On a long horizon, an iteration touches only the periods near its pivot.
        near = min(size, max(size / self.length, _NEAR_SIZE)) / 2 if self.is_long else size
        self.work += 6e-4 + 3e-8 * (near * outcome.iterations + 15 * size)

    def objective(self, values: np.ndarray) -> float:
        return float(self.cost @ values)

    def variables(self, values: np.ndarray) -> dict[str, np.ndarray]:
        """A point by variable, in the user's units."""
        return self.matrix.by_variable(values * self.scale.columns)

    def most_reserve(self, values: np.ndarray) -> np.ndarray:
        """The point with each unit's spinning reserve as high as its limits allow."""
        spare, values = np.append(slack(self.rows, values), np.inf), np.append(values, 0.0)
        more = np.minimum(*(spare[limit] for limit in self.unit_limits))
        rows, columns = self.reserve_limits
        np.minimum.at(more, columns, spare[self.origin[rows]])
        first = self.units.spinning.max(axis=2, initial=-1)
        values[first] = np.maximum(values[first] + more[first], 0.0)
        return values[:-1]

    def is_cut(self, dualised_rows: np.ndarray) -> np.ndarray:
        return dualised_rows >= len(self.origin)

    def lazy_among(self, dualised_rows: np.ndarray) -> np.ndarray:
        """Those that are lazy and no cuts."""
        return dualised_rows[self.dualised.lazy[dualised_rows] & ~self.is_cut(dualised_rows)]

    def mask(self, columns: np.ndarray) -> np.ndarray:
        """True for these columns, among which -1 stands for none."""
        mask = np.zeros(len(self.cost) + 1, bool)
        mask[columns] = True
        return mask[:-1]

    def mirrored(self, cells: np.ndarray) -> np.ndarray:
        """These cells, and those of other scenarios that have the same commitment."""
        return self.mask(self.units.on[cells])[self.units.on]

    @cached_property
    def other_injections(self) -> list[np.ndarray]:
        """By period, the columns that inject and are no unit's. A link may be in no balance row."""
        columns = np.flatnonzero(self.mask(self.matrix.grid.injection.indices) & (self.owner < 0))
        return [columns[now] for now in by_period(self.matrix.period[columns], self.flows.periods)]

    @cached_property
    def rows_of_column(self) -> sparse.csr_array:
        return sparse.csr_array(self.rows.matrix.astype(bool).T)

    @cached_property
    def unit_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """By column, and then for none: the first and second unit row that holds it, or -1.

        That is an output's definition, a segment's limits, and the headroom for a reserve.
        """
        units, first, second = self.units, *np.full((2, len(self.cost) + 1), -1, np.int32)
        equal = self.rows.lower == self.rows.upper
        for columns, kind in (
            (units.output, equal),
            (units.segment, ~equal),
            (units.spinning, ~equal),
        ):
            row, column = rows_touching(self.rows.matrix, self.mask(columns))
            own = (self.is_unit_row & kind)[row]
            second[column[own]], first[column[own][::-1]] = row[own], row[own][::-1]
        return first, np.where(second == first, -1, second)

    @cached_property
    def reserve_limits(self) -> tuple[np.ndarray, np.ndarray]:
        """The lazy rows that hold spinning reserve, and its column in each; a row may repeat."""
        lazy = np.flatnonzero(self.dualised.lazy[: len(self.origin)])
        row, column = rows_touching(self.dualised.rows.matrix[lazy], self.mask(self.units.spinning))
        return lazy[row], column


def widen(cells: np.ndarray) -> np.ndarray:
    """Add the neighbouring periods to a mask over units and periods."""
    wide = cells.copy()
    wide[:, 1:] |= cells[:, :-1]
    wide[:, :-1] |= cells[:, 1:]
    return wide
