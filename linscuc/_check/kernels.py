"""The compiled loops of the contingency analysis.

The susceptance matrix is L D V', rows and columns permuted, with L and V unit lower triangular.
Each loop works on a block of right-hand sides, laid side by side so that it vectorises.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linscuc._compiled import kernel

BLOCK = 32
# An outage is worse than the worst so far only by this share of `least_limit`, so that noise
# breaks no tie.
_TIE = 1e-3


class Triangle(NamedTuple):
    """The entries beside a unit diagonal, by column, in the order in which `columns` are solved."""

    columns: np.ndarray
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


@kernel()
def eliminate(
    columns: np.ndarray,
    starts: np.ndarray,
    rows: np.ndarray,
    values: np.ndarray,
    x: np.ndarray,
    reached: np.ndarray,
) -> None:
    """Solve a `Triangle` in place. Only the rows that are `reached` are not zero."""
    width = x.shape[1]
    for i in range(len(columns)):
        if reached[columns[i]]:
            known = x[columns[i]]
            for entry in range(starts[i], starts[i + 1]):
                row, value = x[rows[entry]], values[entry]
                reached[rows[entry]] = True
                for j in range(width):
                    row[j] -= value * known[j]


@kernel()
def screen(
    lines: np.ndarray,
    angle: np.ndarray,
    susceptance: np.ndarray,
    outage: np.ndarray,
    starts: np.ndarray,
    source: np.ndarray,
    sink: np.ndarray,
    lost: np.ndarray,
    mw: np.ndarray,
    peak: np.ndarray,
    flow: np.ndarray,
    limit: np.ndarray,
    least_limit: float,
    overflow: np.ndarray,
    loading: np.ndarray,
    worst: np.ndarray,
    room: np.ndarray,
    reach: np.ndarray,
    after: np.ndarray,
) -> None:
    """Raise `overflow`, `loading` and `worst` of a block of `lines` to their worst outage.

    A unit transfer changes the flow of `lines[j]` by its susceptance times the difference of
    `angle[:, j]`. An outage is skipped if, even at its peak, it cannot use up the line's `room`:
    the least change, over all periods, that would beat the worst so far. `room` comes
    negative; it, `reach` and `after` are space to work in.
    """
    width, periods, tie = len(lines), flow.shape[1], _TIE * least_limit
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
                size = abs(after[t])
                rating = limit[j, t] if limit[j, t] > least_limit else least_limit
                if size - limit[j, t] > overflow[line, t]:
                    overflow[line, t], changed = size - limit[j, t], True
                if size - tie > loading[line] * rating:
                    loading[line], worst[line], changed = size / rating, outage[i], True
            if changed:
                least = np.inf
                for t in range(periods):
                    if limit[j, t] < np.inf:
                        passed, loaded = (
                            limit[j, t] + overflow[line, t],
                            limit[j, t] * loading[line],
                        )
                        gap = (passed if passed < loaded else loaded) - abs(flow[line, t])
                        least = gap if gap < least else least
                room[j] = (least + 2 * tie) / abs(susceptance[j])
