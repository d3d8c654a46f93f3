"""The flow limits as rows over a linopy model's own variables:

    ±(flow + LODF * flow of the lost line) + loss - overflow <= fixed + rating * capacity

Variables go by their linopy labels, where -1 stands for none. So a point has a last entry of 0.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from scipy import sparse

from linscuc._foreign.grid import Flows, Grid
from linscuc._security.flow_index import BASE_CASE, FlowIndex, pair_key
from linscuc._security.security import Security

ROWS, OVERFLOW = "linscuc_security", "linscuc_overflow"
# MW. A limit is violated beyond this, ten times the solvers' tolerance.
VIOLATION = 1e-6
# Solvers drop coefficients up to this size, such as the round-off of an LODF that is zero.
NEGLIGIBLE = 1e-9
# A row is near its limit from this loading on.
_NEAR = 0.8


@dataclass(frozen=True)
class Limits:
    """All are line by case. `normal` and `emergency` are in MW, or per unit of a `capacity`."""

    grid: Grid
    normal: np.ndarray
    emergency: np.ndarray
    flow: np.ndarray
    capacity: np.ndarray
    loss: np.ndarray
    overflow: np.ndarray

    @cached_property
    def security(self) -> Security:
        return self.grid.security()

    def soft(self, model: linopy.Model, price: np.ndarray) -> Limits:
        """Add a variable for each line's worst overload, and its cost, to the model."""
        lines, cases = self.flow.shape
        price = np.broadcast_to(price, (lines, cases))
        coords = [
            pd.RangeIndex(lines, name="linscuc_line"),
            pd.RangeIndex(cases, name="linscuc_case"),
        ]
        mask = xr.DataArray(self.grid.active, coords)
        overflow = model.add_variables(0, coords=coords, name=OVERFLOW, mask=mask)
        sign = 1 if model.objective.sense == "min" else -1
        cost = _sums(model, overflow.labels.values[mask.values], sign * price[mask.values])
        if mask.any():
            model.objective.expression = model.objective.expression + cost
        return replace(self, overflow=overflow.labels.values)

    def flows(self, x: np.ndarray) -> Flows:
        capacity, loss = np.where(self.capacity < 0, 1, x[self.capacity]), x[self.loss]
        limits = (rated(rating, capacity) - loss for rating in (self.normal, self.emergency))
        return Flows(x[self.flow], *limits)

    def violated(self, x: np.ndarray) -> FlowIndex:
        """Each overloaded line's worst outage, in all the cases in which it is near the limit."""
        flow, _, limit = self.flows(x)
        after, outage = self.grid.worst(flow)
        over = (np.abs(after) - limit - x[self.overflow] > VIOLATION) & (outage != BASE_CASE)
        pairs = pair_key(np.nonzero(over)[0], outage[over], after[over])
        return self.near(self.security.in_all_periods(np.unique(pairs)), x)

    def near(self, rows: FlowIndex, x: np.ndarray) -> FlowIndex:
        """Without the rows after an outage that are slack at this point."""
        flow, _, limit = self.flows(x)
        after = self.security.flow(rows, self.grid.to_circuits @ flow) / self.grid.share[rows.item]
        return rows[(after >= _NEAR * limit[rows.item, rows.period]) | (rows.outage == BASE_CASE)]

    def base_case(self) -> FlowIndex:
        """The rows of the normal limits, for a model that may lack them."""
        line, case = np.nonzero(np.isfinite(self.normal) & self.grid.active)
        pairs = pair_key(line, np.full(len(line), BASE_CASE), np.array([[1], [-1]]))
        return FlowIndex.of(pairs, case)

    def matrix(self, rows: FlowIndex, labels: int) -> tuple[sparse.csr_array, np.ndarray]:
        """The rows as `matrix @ x <= upper`, over so many labels."""
        at, each = (rows.item, rows.period), np.arange(len(rows))
        rating = np.where(rows.outage == BASE_CASE, self.normal[at], self.emergency[at])
        lodf = sparse.coo_array(self.security.weights(rows) @ self.grid.to_circuits)
        on_flow = lodf.data / self.grid.share[rows.item[lodf.row]]
        terms = [
            (lodf.row, self.flow[lodf.col, rows.period[lodf.row]], on_flow),
            (each, self.capacity[at], -rating),
            (each, self.loss[at], np.ones(len(rows))),
            (each, self.overflow[at], -np.ones(len(rows))),
        ]
        row, label, value = map(np.concatenate, zip(*terms, strict=True))
        real = (label >= 0) & (np.abs(value) > NEGLIGIBLE)
        matrix = sparse.csr_array((value[real], (row[real], label[real])), (len(rows), labels))
        return matrix, np.where(self.capacity[at] < 0, rating, 0.0)

    def write(self, model: linopy.Model, rows: FlowIndex) -> None:
        """Make these the model's security rows, in place of any earlier ones."""
        if ROWS in model.constraints:
            model.remove_constraints(ROWS)
        if not len(rows):
            return
        matrix, upper = self.matrix(rows, label_count(model))
        count = np.diff(matrix.indptr)
        used = np.arange(count.max()) < count[:, None]
        labels, values = np.full(used.shape, -1), np.zeros(used.shape)
        labels[used], values[used] = matrix.indices, matrix.data
        lhs = _sums(model, labels, values)
        model.add_constraints(lhs, "<=", xr.DataArray(upper, dims="linscuc_row"), name=ROWS)


def strip(model: linopy.Model) -> None:
    """Remove the rows and the overloads that were added to the model."""
    if ROWS in model.constraints:
        model.remove_constraints(ROWS)
    if OVERFLOW in model.variables:
        model.remove_variables(OVERFLOW)


def rated(rating: np.ndarray, capacity: np.ndarray) -> np.ndarray:
    """Their product, which is zero if one is zero and the other infinite."""
    return np.where(capacity == 0, 0, rating) * np.where(rating == 0, 0, capacity)


def label_count(model: linopy.Model) -> int:
    return len(model.variables.label_index.label_to_pos)


def _sums(model: linopy.Model, labels: np.ndarray, values: np.ndarray) -> linopy.LinearExpression:
    """Sums along the last axis. linopy's operators would take far longer."""
    dims = ("linscuc_row", "_term")[-labels.ndim :]
    data = xr.Dataset({"vars": (dims, labels), "coeffs": (dims, values)})
    return linopy.LinearExpression(data, model)
