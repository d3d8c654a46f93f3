"""What lines add to the model: the settings of phase shifters, and losses.

The model as it is written is lossless. `with_losses` puts the losses' tangents into its matrix.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._instance.labels import positions
from linscuc._instance.shifters import shift_range
from linscuc._model.matrix import Matrix
from linscuc._model.terms import ABSENT, Builder, Role, Span
from linscuc._security.losses import Losses, loss_coefficients

# A variable fixed at 1, since linopy's objective has no constant.
ONE = "own constant"
# Solvers drop factors this small.
NEGLIGIBLE = 2e-9
# Of r (f1 - f0). A tangent that is any closer to the first adds nothing.
_LEAST_SLOPE = 1e-4


def add_shifters(builder: Builder) -> None:
    """shifter_flow = -susceptance (shift - phase_shift)

    It adds to its own line's flow. To all others it is a link from one end to the other.
    """
    low, high = shift_range(builder.ds) - builder["phase_shift"]
    ends = np.sort(-builder["susceptance"][:, None] * np.array([low, high]), axis=0)
    moves = ends.any(axis=0) & builder["line_active"]
    flow = builder.variable(
        "shifter_flow", ("line", "time"), lower=ends[0], upper=ends[1], where=moves
    )
    if (lines := np.flatnonzero(moves.any(axis=1))).size:
        for end, sign in (("line_from", -1.0), ("line_to", 1.0)):
            builder.injections.append((positions(builder.ds, end)[lines], sign, flow[lines]))


def add_excess_losses(builder: Builder) -> None:
    """What a line loses beyond its tangent. It is 0, but in the relaxation that gives the bound."""
    if (lossy := loss_coefficients(builder.ds) > 0).any():
        never = np.full(lossy.shape, np.inf)
        excess = builder.penalised("excess_loss", ("line", "time"), never, upper=0.0, where=lossy)
        for end in ("line_from", "line_to"):
            builder.injections.append((positions(builder.ds, end), -0.5, excess))


def with_losses(
    matrix: Matrix, losses: Losses, load: np.ndarray, on_load: sparse.sparray
) -> Matrix:
    """A row that holds E (G x - load) comes to hold E N (G x - load + constant).

    Those are the balances, and a user's rows and costs on flows, for which `on_load` is -E.
    """
    grid, periods = matrix.grid, load.shape[1]
    row = np.take_along_axis(grid.balance, grid.island, 0).ravel()
    place = np.flatnonzero(row != ABSENT)
    at_bus = sparse.csr_array((np.ones(len(place)), (row[place], place)), on_load.shape) - on_load

    # A shifter's own flow has a loss too.
    line, period = np.nonzero(grid.shifter != ABSENT)
    entries = losses.slope[line, period], (line * periods + period, grid.shifter[line, period])
    on_lines = sparse.csr_array(entries, (grid.shifter.size, len(matrix.cost)))
    ends = sparse.kron(losses.ends, sparse.eye_array(periods), "csr")
    injection = sparse.csr_array(grid.injection - ends @ on_lines)

    parts, by_column = [], sparse.csc_array(at_bus)
    for t in range(periods):
        rows = np.unique((now := by_column[:, t::periods]).indices)
        factors = sparse.coo_array(losses.transposed(now[rows].toarray().T, t))
        parts.append((factors.data, rows[factors.col], factors.row * periods + t))
    data, *where = map(np.concatenate, zip(*parts, strict=True))
    change = sparse.csr_array((data, where), at_bus.shape) @ injection - at_bus @ grid.injection
    change.data[np.abs(change.data) < NEGLIGIBLE] = 0.0
    constant = at_bus @ (losses.delivered(-load) + load).ravel()

    cost = matrix.cost + change[[-1]].toarray()[0]
    if constant[-1]:
        cost[next(at for name, at in matrix.columns_of.items() if ONE in name)] += constant[-1]
    return replace(
        matrix,
        cost=cost,
        rows=sparse.csr_array(matrix.rows + change[:-1]),
        row_lower=matrix.row_lower - constant[:-1],
        row_upper=matrix.row_upper - constant[:-1],
        grid=grid._replace(injection=injection),
    )


def relaxed(matrix: Matrix, ds: xr.Dataset, losses: Losses, mw: float) -> Matrix:
    """The matrix of `with_losses`, widened to admit every schedule with its true losses.

    A line loses r (f - f0)^2 more than its tangent, and a hard limit F caps that at r (F + |f0|)^2.
    """
    hard = np.isinf(ds["overflow_penalty"].values)
    limit = np.where(hard, ds["normal_limit"].values / mw, np.inf)
    most = losses.coefficient * np.where(losses.coefficient > 0, limit + abs(losses.flows), 0) ** 2
    excess, upper = matrix.grid.excess_loss, matrix.upper.copy()
    upper[excess[excess != ABSENT]] = most[excess != ABSENT]
    return replace(matrix, upper=upper)


def with_tangents(
    matrix: Matrix,
    losses: Losses,
    flow: sparse.csr_array,
    idle: np.ndarray,
    points: list[np.ndarray],
) -> Matrix:
    """With the tangents at other flows f1 too. By (line, period), f = `flow` @ x + `idle`.

    excess >= r (f1 - f0) (2 f - f1 - f0)
    """
    blocks, lower, columns = [matrix.rows], [matrix.row_lower], matrix.grid.excess_loss.ravel()
    excess = sparse.eye_array(len(matrix.cost), format="csr")[columns]
    for other in points:
        slope = (losses.coefficient * (other - losses.flows)).ravel()
        new = np.flatnonzero(np.abs(slope) > _LEAST_SLOPE)
        blocks.append(sparse.csr_array(excess - sparse.diags_array(2 * slope) @ flow)[new])
        lower.append((slope * (2 * idle - other - losses.flows).ravel())[new])
    added = 0, sum(map(len, lower[1:]))
    return replace(
        matrix,
        rows=sparse.vstack(blocks, "csr"),
        row_lower=np.concatenate(lower),
        row_upper=np.pad(matrix.row_upper, added, constant_values=np.inf),
        role=np.pad(matrix.role, added, constant_values=Role.DUALISED),
        span=np.pad(matrix.span, added, constant_values=Span.PERIOD),
    )
