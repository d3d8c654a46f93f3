"""Whole families of variables and rows, added to a linopy model from plain arrays.

A term is a pair (coefficients, variable labels), as in `linopy.Model.linexpr`. The label -1 is a
variable that does not exist, such as one shifted in from outside the horizon. Gathering labels this
way means the same under linopy's legacy and v1 arithmetic, and costs far less than either.
"""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from enum import IntEnum

import linopy
import numpy as np
import pandas as pd
import xarray as xr
from linopy.csr import Grid
from scipy import sparse

from linscuc._instance.tolerance import power_scale

ABSENT = -1
UNIT_TIME = ("generator", "time")

Array = np.ndarray | float
Term = tuple[Array, np.ndarray]
_check: ContextVar[Callable[[], None]] = ContextVar("check", default=lambda: None)


class Role(IntEnum):
    """How the search treats a family of rows."""

    # Kept in the single-unit subproblem, whose dynamic programme has to know the rule.
    UNIT = 0
    # Dualised in the Lagrangian, and always in the restricted LP. Any rule may be.
    DUALISED = 1
    # Dualised too, but left out of the restricted LP until violated.
    LAZY = 2


class Span(IntEnum):
    """How a family of rows spans time."""

    # Each row lies within one period.
    PERIOD = 0
    # It reaches back, and the family's `State` stands for what came before a window.
    STATE = 1
    # The same, for a limit on a unit's change of output. Its entry on the commitment is what
    # the period allows, which real time extends to the time that is left after a step.
    RAMP = 2
    # It sums over periods, so that what one takes the others lack. A window or a real-time step
    # has to see the rest of the sum. A user's row over several periods counts as this.
    SUM = 3


class Measure(IntEnum):
    """What a family of variables counts, which decides how it is scaled."""

    POWER = 0
    # Between 0 and 1, or an integer.
    COUNT = 1
    # Tonnes, say: scaled to suit the rows that it is in.
    OTHER = 2


def shift(array: np.ndarray, periods: int, fill: float = ABSENT) -> np.ndarray:
    """At [item, t], the value of [item, t - periods]."""
    shifted = np.full_like(array, fill)
    count = max(array.shape[1] - abs(periods), 0)
    if count and periods >= 0:
        shifted[:, periods:] = array[:, :count]
    elif count:
        shifted[:, :count] = array[:, -periods:]
    return shifted


def summed(labels: np.ndarray) -> np.ndarray:
    """Move the first axis last, where a term is summed over it."""
    return np.moveaxis(labels, 0, -1)


@contextmanager
def interrupted_by(check: Callable[[], None]) -> Iterator[None]:
    """Let `check` end a build, by raising, between any two families. A user's model counts too."""
    token = _check.set(check)
    try:
        yield
    finally:
        _check.reset(token)


class Builder:
    """A linopy model being written for a complete instance."""

    def __init__(self, ds: xr.Dataset, model: linopy.Model | None) -> None:
        """Without a `model` for users to edit, rows are frozen: linopy takes those far faster."""
        self.ds, self._frozen = ds, model is None
        self.model = linopy.Model() if model is None else model
        self.hours: np.ndarray = ds["duration"].values
        self.power_scale = power_scale(self["load"], self["p_max"])
        self.labels: dict[str, np.ndarray] = {}
        self.dims: dict[str, Sequence[str]] = {}
        self.measures: dict[str, Measure] = {}
        self.roles: dict[str, Role] = {}
        self.spans: dict[str, Span] = {}
        # The slack variables, and whether each is left out of the restricted LP until it pays.
        self.slacks: dict[str, bool] = {}
        self.costs: list[tuple[np.ndarray, np.ndarray]] = []
        # Triples (bus of each item, coefficients, labels by item and period).
        self.injections: list[tuple[np.ndarray, Array, np.ndarray]] = []

    def __getitem__(self, name: str) -> np.ndarray:
        return self.ds.variables[name].values

    def of_units(self, units: np.ndarray, names: list[str]) -> Builder:
        """Writes to the same model, but over some of the units, with these of their parameters."""
        part = copy.copy(self)
        part.ds = self.ds[[*names, "duration"]].isel(generator=units)
        return part

    def variable(
        self,
        name: str,
        dims: Sequence[str],
        *,
        upper: np.ndarray,
        lower: Array = 0.0,
        where: np.ndarray | None = None,
        binary: bool = False,
        measure: Measure = Measure.POWER,
    ) -> np.ndarray:
        """Add variables of the shape of `upper`, and return their labels."""
        self.dims[name], self.measures[name] = dims, Measure.COUNT if binary else measure
        if not upper.size or (where is not None and not where.any()):
            self.labels[name] = np.full(upper.shape, ABSENT, np.int32)
            return self.labels[name]
        upper_ = xr.DataArray(upper.astype(float), self._coords(dims, upper.shape), dims)
        lower_ = upper_.copy(False, np.broadcast_to(lower, upper.shape).astype(float))
        mask = None if where is None else upper_.copy(False, where)
        added = self.model.add_variables(lower_, upper_, name=name, mask=mask, binary=binary)
        self.labels[name] = added.labels.transpose(*dims).values
        return self.labels[name]

    def reach(self, labels: np.ndarray) -> np.ndarray:
        """The largest size that each of these variables can take."""
        size = np.zeros(max(int(labels.max(initial=0)), 0) + 1)
        for _, variable in self.model.variables.items():
            own = variable.labels.values
            wanted = (own != ABSENT) & (own < len(size))
            size[own[wanted]] = np.maximum(-variable.lower.values, variable.upper.values)[wanted]
        return np.where(labels == ABSENT, 0.0, size[labels])

    def penalised(
        self,
        name: str,
        dims: Sequence[str],
        penalty: np.ndarray,
        *,
        upper: Array,
        where: np.ndarray,
        lazy: bool = True,
        measure: Measure = Measure.POWER,
    ) -> np.ndarray:
        """Add slack at a price, by the hour if it has periods. An infinite price holds it at 0."""
        self.slacks[name] = lazy
        soft = np.isfinite(penalty)
        slack = self.variable(
            name, dims, upper=np.where(soft, upper, 0.0), where=where, measure=measure
        )
        self.cost(np.where(soft, penalty, 0.0) * (self.hours if "time" in dims else 1.0), slack)
        return slack

    def constrain(
        self,
        name: str,
        role: Role,
        dims: Sequence[str],
        terms: Sequence[Term],
        sign: str,
        rhs: Array = 0.0,
        where: np.ndarray | None = None,
        span: Span = Span.PERIOD,
    ) -> None:
        """Add `sum(terms) sign rhs`. Labels with one axis more than `dims` are summed over it."""
        self.roles[name], self.spans[name] = role, span
        shape = terms[0][1].shape[: len(dims)]
        if 0 in shape or (where is not None and not where.any()):
            return
        parts = [np.broadcast_arrays(coefficient, labels) for coefficient, labels in terms]
        coeffs, labels = (
            np.concatenate(
                [np.atleast_3d(p) if len(dims) == 2 else p.reshape(*shape, -1) for p in side], -1
            )
            for side in zip(*parts, strict=True)
        )
        labels[coeffs == 0] = ABSENT
        if where is not None:
            labels[~np.broadcast_to(where, shape)] = ABSENT
        rhs = np.broadcast_to(rhs, shape).astype(float)
        labels[np.isnan(rhs)] = ABSENT
        used = labels != ABSENT
        starts = np.append(0, used.sum(axis=-1).cumsum())
        entries = coeffs[used].astype(float), labels[used], starts
        matrix = sparse.csr_array(entries, shape=(rhs.size, labels.max(initial=0) + 1))
        self.add_rows(name, dims, matrix, sign, rhs)

    def add_rows(
        self, name: str, dims: Sequence[str], matrix: sparse.csr_array, sign: str, rhs: np.ndarray
    ) -> None:
        """`matrix` is over the variables' labels, with a row for each entry of `rhs`."""
        exists = np.diff(matrix.indptr) > 0
        rows, grid = np.flatnonzero(exists), Grid(self._coords(dims, rhs.shape))
        entries = matrix.data, matrix.indices, np.append(0, matrix.indptr[rows + 1])
        matrix = sparse.csr_array(entries, shape=(len(rows), matrix.shape[1]))
        frozen = linopy.CSRConstraint(matrix, rows, rhs.ravel()[rows], sign, grid, self.model)
        if self._frozen:
            self.model.add_constraints(frozen, name=name, freeze=True)
        else:
            self.model.add_constraints(frozen.mutable(), name=name, mask=grid.dataarray(exists))

    def cost(self, coefficient: Array, labels: np.ndarray) -> None:
        coefficients = np.broadcast_to(coefficient, labels.shape)
        used = (labels != ABSENT) & (coefficients != 0)
        self.costs.append((coefficients[used], labels[used]))

    def minimise_costs(self) -> None:
        coeffs, labels = (np.concatenate(side) for side in zip(*self.costs, strict=True))
        if not len(labels):
            # linopy wants an objective, even where nothing costs anything.
            coeffs, labels = np.ones(1), self.variable("nothing", ("_one",), upper=np.zeros(1))
        data = xr.Dataset({"coeffs": ("_term", coeffs), "vars": ("_term", labels)})
        self.model.add_objective(linopy.LinearExpression(data, self.model))

    def _coords(self, dims: Sequence[str], shape: tuple[int, ...]) -> dict[str, pd.Index]:
        _check.get()()
        return {
            dim: self.ds.indexes[dim] if dim in self.ds.indexes else pd.RangeIndex(size, name=dim)
            for dim, size in zip(dims, shape, strict=True)
        }
