"""The load that one sample has to shed: as little, as late and as evenly as it can."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from linscuc._errors import InputError, SolverError
from linscuc._instance.labels import listed
from linscuc._solvers import open_solver
from linscuc._solvers.interface import Program, Rows, Settings, Status
from linscuc._studies.adequacy.screening import unproven
from linscuc._studies.adequacy.system import Sample, System, summing

# Independent periods are solved together, up to about so many buses times periods.
_LP_SIZE = 600
# A reduced cost or a dual that is not rounding.
_PRICED = 1e-7


def least_shedding(system: System, sample: Sample) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Periods, and the MW shed in them by bus. Nothing is shed in the other periods."""
    stores, load = system.stores, system.load
    if not (system.is_limited or len(stores.bus) or len(system.factor)):
        yield from _shortfalls(system, sample)
        return
    charging = summing(stores.bus, len(load)) @ stores.charge_max
    short = unproven(system, sample, load + charging, np.ones(load.shape[1], bool))
    if not len(tight := np.flatnonzero(short)):
        return
    if charging.any():
        short = unproven(system, sample, load, short)

    # A window is a run of tight periods that levels link. It needs no LP if the stores can idle.
    a, b = stores.carried(tight)
    window = np.cumsum(~a.any(axis=0))
    window[window == 0] = window[-1]
    sizes = np.bincount(window) * (np.bincount(window, (short | stores.must_charge)[tight]) > 0)
    batch = np.where(sizes > 0, (sizes.cumsum() - sizes) * len(load) // _LP_SIZE, -1)[window]
    for number in np.unique(batch[batch >= 0]):
        at = batch == number
        yield tight[at], _solve(system, sample, tight[at], a[:, at], b[:, at])


def _shortfalls(system: System, sample: Sample) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """With nothing but supply and load, each island sheds what it lacks."""
    for island, _, periods in system.networks:
        by_island = summing(island, island.max() + 1)
        lack = by_island @ (system.load - sample.supply.upper)
        short = periods[(lack > 0).any(axis=0)[periods]]
        load, lack = system.load[:, short], lack[:, short].clip(min=0)
        yield short, load * (lack / np.maximum(by_island @ load, system.tolerance))[island]


def _solve(
    system: System, sample: Sample, periods: np.ndarray, a: np.ndarray, b: np.ndarray
) -> np.ndarray:
    lp, shed, missing = _formulate(system, sample, periods, a, b)
    load, hours = system.load[:, periods], system.hours[periods] / system.hours.max()
    if system.stores.must_charge[periods].any():
        lp.minimise(missing, 1.0)
    mw = lp.minimise(shed, hours)[shed]
    if mw.max() > 1e-3 * system.tolerance and a.any():
        mw = lp.minimise(shed, -hours * np.cumsum(system.hours)[periods] / system.hours.max())[shed]

    # Lower the largest share of any bus's load, then the next largest, and so on.
    unsettled = lp.is_free(shed)
    while True:
        unsettled &= (unsettled.sum(axis=0) > 1) & (mw * unsettled > 1e-3 * system.tolerance).any(0)
        if not unsettled.any():
            return mw
        largest = lp.columns(np.zeros(len(periods)), np.inf)
        share = load / np.maximum((load * unsettled).sum(axis=0), system.tolerance)
        rows = lp.rows(-np.inf, np.zeros(unsettled.sum()))
        bus, period = np.nonzero(unsettled)
        lp.add(rows, shed[unsettled], 1.0)
        lp.add(rows, largest[period], -share[bus, period])
        mw = lp.minimise(largest, 1.0)[shed]
        if not (settled := lp.is_tight(rows)).any():
            return mw
        unsettled[unsettled] = ~settled


def _formulate(
    system: System, sample: Sample, periods: np.ndarray, a: np.ndarray, b: np.ndarray
) -> tuple[_Lexicographic, np.ndarray, np.ndarray]:
    """The LP, and its columns of shed load and of energy that a store misses its minimum by.

    balance: supply + converters + discharge - charge + shed + flows in - flows out = load
    flow = susceptance (from angle - to angle - shift)
    start <= a (level before) + b
    level <= kept start + stored charge - drawn discharge + inflow + missing
    """
    lp = _Lexicographic(system.scale, f"time {listed(system.time[periods])}")
    load, stores, lines = system.load[:, periods], system.stores, len(system.susceptance)
    balance, shed = lp.rows(load, load), lp.columns(0.0, load)
    lp.add(balance, shed, 1.0)
    lp.add(balance, lp.columns(*sample.supply.at(periods)), 1.0)
    converted = lp.columns(*sample.converters.at(periods))
    lp.add(balance[system.terminal_bus], converted[system.terminal_of], system.factor[:, periods])

    (lower, upper), active = system.flow_limits(periods), system.active[:, periods]
    flow = lp.columns(np.where(active, lower[:lines], 0), np.where(active, upper[:lines], 0))
    angle, susceptance = lp.columns(np.full(load.shape, -np.inf), np.inf), system.susceptance
    pushed = np.sort(-susceptance[:, None] * np.array(system.shift.at(periods)), axis=0)
    law = lp.rows(np.where(active, pushed[0], -np.inf), np.where(active, pushed[1], np.inf))
    lp.add(law, flow, 1.0)
    for bus, sign in ((system.line_from, -1.0), (system.line_to, 1.0)):
        lp.add(balance[bus], flow, sign)
        if lines:  # Angles are in a unit that makes the entries near 1.
            lp.add(law, angle[bus], sign * susceptance[:, None] / np.median(abs(susceptance)))
    weights = system.interfaces.tocoo()
    interface = lp.rows(lower[lines:], upper[lines:])
    lp.add(interface[weights.row], flow[weights.col], weights.data[:, None])

    charge = lp.columns(0.0, stores.charge_max[:, periods])
    discharge = lp.columns(0.0, stores.discharge_max[:, periods])
    start = lp.columns(-np.inf, stores.highest[:, periods])
    level = lp.columns(stores.lowest[:, periods + 1], stores.highest[:, periods + 1])
    missing = lp.columns(np.zeros(a.shape), np.where(stores.must_charge[periods], np.inf, 0.0))
    carry, energy = lp.rows(-np.inf, b), lp.rows(-np.inf, stores.inflow[:, periods])
    for rows, columns, values in (
        (balance[stores.bus], charge, -1.0),
        (balance[stores.bus], discharge, 1.0),
        (carry, start, 1.0),
        (carry, np.roll(level, 1, axis=1), -a),
        (energy, level, 1.0),
        (energy, start, -stores.kept[:, periods]),
        (energy, charge, -stores.stored[:, periods]),
        (energy, discharge, stores.drawn[:, periods]),
        (energy, missing, -1.0),
    ):
        lp.add(rows, columns, values)
    return lp, shed, missing


class _Lexicographic:
    """An LP with one objective after another, each over the optimal points of those before."""

    def __init__(self, scale: float, name: str) -> None:
        self._scale, self._name = scale, name
        self._columns, self._rows = np.zeros((2, 0)), np.zeros((2, 0))
        self._entries: list[list[np.ndarray]] = []
        self._solved = False

    def columns(self, lower: Any, upper: Any) -> np.ndarray:
        self._columns, numbers = self._extended(self._columns, lower, upper)
        return numbers

    def rows(self, lower: Any, upper: Any) -> np.ndarray:
        self._rows, numbers = self._extended(self._rows, lower, upper)
        return numbers

    def _extended(self, known: np.ndarray, lower: Any, upper: Any) -> tuple[np.ndarray, np.ndarray]:
        new = np.array(np.broadcast_arrays(lower, upper)) / self._scale
        numbers = known.shape[1] + np.arange(new[0].size).reshape(new[0].shape)
        return np.hstack([known, new.reshape(2, -1)]), numbers

    def add(self, rows: np.ndarray, columns: np.ndarray, values: Any) -> None:
        self._entries.append([part.ravel() for part in np.broadcast_arrays(rows, columns, values)])

    def is_free(self, columns: np.ndarray) -> np.ndarray:
        return self._columns[0, columns] < self._columns[1, columns]

    def is_tight(self, rows: np.ndarray) -> np.ndarray:
        return self._rows[0, rows] == self._rows[1, rows]

    def minimise(self, columns: np.ndarray, weights: Any) -> np.ndarray:
        """By complementary slackness, what has a price stays at its bound from now on."""
        row, column, value = map(np.concatenate, zip(*self._entries, strict=True))
        cost = np.zeros(self._columns.shape[1])
        cost[columns] = weights
        matrix = sparse.csr_array((value, (row, column)), shape=(self._rows.shape[1], len(cost)))
        (lower, upper), rows = self._columns, Rows(matrix, *self._rows)
        program = Program(cost, lower, upper, np.zeros(len(cost), bool), rows)
        outcome = open_solver("highs", Settings()).lp(program).solve()
        if outcome.status is Status.INFEASIBLE and not self._solved:
            raise InputError(f"phase shifts overload a line whatever is shed, among {self._name}")
        if outcome.values is None or outcome.duals is None:
            raise SolverError(f"the LP of the least shedding is {outcome.status.value}")
        reduced = cost - matrix.T @ outcome.duals
        for bounds, price in ((self._columns, reduced), (self._rows, outcome.duals)):
            bound = np.where(price > 0, bounds[0], bounds[1])
            held = (abs(price) > _PRICED) & np.isfinite(bound)
            bounds[:, held] = bound[held]
        self._solved = True
        return outcome.values * self._scale
