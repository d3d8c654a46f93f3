"""The compiled loops of the contingency analysis.

The susceptance matrix is L D V', rows and columns permuted, with L and V unit lower triangular.
Each loop works on a block of right-hand sides, laid side by side so that it vectorises.
"""

from __future__ import annotations

from typing import NamedTuple

import numba
import numpy as np

BLOCK = 32
# An outage is worse than the worst so far only by this share of `least_limit`, so that noise
# breaks no tie.
_TIE = 1e-3


class Triangle(NamedTuple):
    """The entries below the diagonal, by column."""

    starts: np.ndarray
    rows: np.ndarray
    values: np.ndarray


class Transfers(NamedTuple):
    """Outages as transfers of power within the intact network, which cause the same flows.

    Those of an outage run from `starts[i]` to `starts[i + 1]`. Each injects `mw[t]` at `source`
    and draws it at `sink`, and stands for the loss of `line`, or of a unit if that is -1.
    """

    outage: np.ndarray
    starts: np.ndarray
    source: np.ndarray
    sink: np.ndarray
    line: np.ndarray
    mw: np.ndarray
    peak: np.ndarray


_compiled = numba.njit(cache=True, nogil=True, error_model="numpy")


@_compiled
def forward(
    triangle: Triangle, plus: np.ndarray, minus: np.ndarray, x: np.ndarray, reached: np.ndarray
) -> None:
    """Into the zeroed `x`, solve for right-hand sides of +1 in row `plus` and -1 in row `minus`.

    Few rows are `reached`. The row after the last is the ground, which stays zero.
    """
    starts, rows, values = triangle
    ground, width = len(starts) - 1, x.shape[1]
    for j in range(len(plus)):
        x[plus[j], j] += 1.0
        x[minus[j], j] -= 1.0
        x[ground, j] = 0.0
        reached[plus[j]] = reached[minus[j]] = True
    known = np.empty(width)
    for column in range(ground):
        if reached[column]:
            for j in range(width):
                known[j] = x[column, j]
            for entry in range(starts[column], starts[column + 1]):
                row, value = rows[entry], values[entry]
                reached[row] = True
                for j in range(width):
                    x[row, j] -= value * known[j]


@_compiled
def backward(triangle: Triangle, pivots: np.ndarray, x: np.ndarray) -> None:
    """Solve D V' in place."""
    starts, rows, values = triangle
    width = x.shape[1]
    total = np.empty(width)
    for column in range(len(pivots) - 1, -1, -1):
        inverse = 1.0 / pivots[column]
        for j in range(width):
            total[j] = x[column, j] * inverse
        for entry in range(starts[column], starts[column + 1]):
            row, value = rows[entry], values[entry]
            for j in range(width):
                total[j] -= value * x[row, j]
        for j in range(width):
            x[column, j] = total[j]


@_compiled
def drain_product(
    x: np.ndarray, y: np.ndarray, pivots: np.ndarray, reached: np.ndarray, out: np.ndarray
) -> None:
    """Add each column's x' D⁻¹ y to `out`, and leave the rest zeroed for the next block."""
    for row in range(len(pivots)):
        if reached[row]:
            reached[row] = False
            inverse = 1.0 / pivots[row]
            for j in range(len(out)):
                out[j] += x[row, j] * y[row, j] * inverse
                x[row, j] = y[row, j] = 0.0


@_compiled
def screen(
    lines: np.ndarray,
    angle: np.ndarray,
    susceptance: np.ndarray,
    transfers: Transfers,
    flow: np.ndarray,
    limit: np.ndarray,
    least_limit: float,
    overflow: np.ndarray,
    loading: np.ndarray,
    worst: np.ndarray,
) -> None:
    """Raise `overflow`, `loading` and `worst` of a block of `lines` to their worst outage.

    A unit transfer changes the flow of `lines[j]` by its susceptance times the difference of
    `angle[:, j]`. An outage is skipped if, even at its peak, it cannot use up the line's `room`:
    the least change, over all periods, that would beat the worst so far.
    """
    outage, starts, source, sink, lost, mw, peak = transfers
    width, periods, tie = len(lines), flow.shape[1], _TIE * least_limit
    room, reach, after = np.full(width, -1.0), np.empty(width), np.empty(periods)
    for i in range(len(outage)):
        first, end = starts[i], starts[i + 1]
        for j in range(width):
            reach[j] = 0.0
        for k in range(first, end):
            a, b, most = source[k], sink[k], peak[k]
            for j in range(width):
                reach[j] += abs(angle[a, j] - angle[b, j]) * most
        in_doubt = 0
        for j in range(width):
            in_doubt += reach[j] > room[j]
        if not in_doubt:
            continue

        for j in range(width):
            if reach[j] <= room[j]:
                continue
            line, survives = lines[j], True
            for t in range(periods):
                after[t] = flow[line, t]
            for k in range(first, end):
                survives &= lost[k] != line
                factor = susceptance[j] * (angle[source[k], j] - angle[sink[k], j])
                for t in range(periods):
                    after[t] += factor * mw[k, t]
            if not survives:
                continue
            changed = room[j] < 0
            for t in range(periods):
                size, rating = abs(after[t]), max(limit[j, t], least_limit)
                if size - limit[j, t] > overflow[line, t]:
                    overflow[line, t], changed = size - limit[j, t], True
                if size - tie > loading[line] * rating:
                    loading[line], worst[line], changed = size / rating, outage[i], True
            if changed:
                least = np.inf
                for t in range(periods):
                    if limit[j, t] < np.inf:
                        bar = min(limit[j, t] + overflow[line, t], limit[j, t] * loading[line])
                        least = min(least, bar - abs(flow[line, t]))
                room[j] = (least + 2 * tie) / abs(susceptance[j])
