"""A dense dual simplex method for small elastic LPs that are solved again and again:

    minimise    c x + the penalty on each row's violation
    subject to  A x = b, or <= b in a row that is a limit;  lower <= x <= upper

It has an explicit basis inverse, exact steepest-edge pricing (Forrest and Goldfarb 1992) and the
bound-flipping ratio test (Koberstein 2005). A re-solve takes a few pivots, which cost far less than
a solver's own setting up. Its answers only guide the search, and no bound rests on them.
"""

from __future__ import annotations

import numpy as np
from scipy import sparse

from linscuc._compiled import kernel
from linscuc._solvers.interface import Outcome, Program, Rows, Solver, Status
from linscuc._solvers.rows import with_slack

_PRIMAL, _DUAL, _PIVOT = 1e-7, 1e-7, 1e-7
# Rounding error that may build up in the inverse, as a share of the terms of a sum.
_DRIFT = 1e-7
# Pivots for each row, after which it is taken to cycle.
_PIVOTS = 50


class DenseLP:
    """Between solves, the `lower` and `upper` bounds may be changed in place.

    Each row has two more columns, with entries 1 and -1, so the LP is A x + s - t = b. `solver`
    takes over a solve that fails. A `tiny` LP is not worth compiling for.
    """

    def __init__(
        self,
        cost: np.ndarray,
        bounds: np.ndarray,
        rows: tuple[np.ndarray, np.ndarray, np.ndarray],
        penalty: np.ndarray,
        solver: Solver,
        tiny: bool = False,
    ) -> None:
        """`rows` are A, b, and whether each is a limit."""
        self._matrix, self._rhs, self._is_limit = np.ascontiguousarray(rows[0]), *rows[1:]
        self.lower, self.upper = np.array(bounds, float)
        self._cost = np.concatenate([cost, penalty * ~self._is_limit, penalty])
        self._penalty, self._solver, self._tiny = penalty, solver, tiny
        self._restart()

    def solve(self) -> Outcome:
        for _ in range(2):
            if outcome := self._attempt():
                return outcome
            self._restart()
        count, lower = len(self.lower), np.where(self._is_limit, -np.inf, self._rhs)
        rows = Rows(sparse.csr_array(self._matrix), lower, self._rhs)
        program = Program(self._cost[:count], self.lower, self.upper, np.zeros(count, bool), rows)
        return self._solver.lp(with_slack(program, np.arange(len(lower)), self._penalty)[0]).solve()

    def _restart(self) -> None:
        """From the basis of the s. It is dual feasible, as an equation's dual is at its cap."""
        rows, count = self._matrix.shape
        duals = self._cost[count : count + rows]
        self._reduced = self._cost - np.concatenate([duals @ self._matrix, duals, -duals])
        self._side = np.repeat([1.0, 0.0, 1.0], [count, rows, rows])
        self._basis = np.arange(count, count + rows), np.eye(rows)
        self._held, self._rest = np.zeros(len(self._cost)), self._rhs.copy()

    def _attempt(self) -> Outcome | None:
        (rows, count), pivots = self._matrix.shape, np.full(1, -1)
        values, alpha, ratio = np.empty((3, len(self._cost)))
        given = self._matrix, self.lower, self.upper
        state = *self._basis, self._side, self._reduced, self._held, self._rest
        scratch = alpha, ratio, np.empty(len(alpha), np.int64), np.empty(rows), np.empty(rows)
        _dual_simplex.choose(self._tiny)(*given, *state, *scratch, values, pivots)
        if pivots[0] < 0:
            return None
        # Drift shows as a residual, or as a gap between the primal and the dual objective.
        x, slack = values[:count], values[count : count + rows] - values[count + rows :]
        residual = np.abs(self._matrix @ x + slack - self._rhs).max(initial=0)
        duals = (self._cost - self._reduced)[count : count + rows]
        objective, size = float(self._cost @ values), np.abs(values)
        gap = objective - duals @ self._rhs - self._reduced @ values
        if residual < _DRIFT * (1 + size.sum()) and abs(gap) < _DRIFT * (
            1 + abs(self._cost) @ size
        ):
            return Outcome(Status.OPTIMAL, x, objective, objective, duals, int(pivots[0]))
        return None


@kernel()
def _dual_simplex(
    matrix: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    basic: np.ndarray,
    inverse: np.ndarray,
    side: np.ndarray,
    reduced: np.ndarray,
    held: np.ndarray,
    rest: np.ndarray,
    alpha: np.ndarray,
    ratio: np.ndarray,
    candidates: np.ndarray,
    column: np.ndarray,
    weight: np.ndarray,
    values: np.ndarray,
    pivots: np.ndarray,
) -> None:
    """Set `values` and `pivots` if it reaches the optimum.

    `inverse` is that of the basis, transposed. `side` is 1 at the lower bound, -1 at the upper and
    0 in the basis. `held` has the nonbasic values, and `rest` is b - A held.
    """
    m, n = matrix.shape
    total = len(side)
    for iteration in range(_PIVOTS * (m + 1)):
        # Each nonbasic column goes to the bound that makes it dual feasible.
        for j in range(n):
            if side[j] * reduced[j] < -_DUAL:
                side[j] = -side[j]
            value = 0.0 if side[j] == 0.0 else lower[j] if side[j] > 0.0 else upper[j]
            if value != held[j]:
                if abs(value) == np.inf:
                    return
                for i in range(m):
                    rest[i] -= matrix[i, j] * (value - held[j])
                held[j] = value

        # The row that leaves has the largest (infeasibility / norm of its row of the inverse)^2.
        for i in range(m):
            column[i] = weight[i] = 0.0
        for k in range(m):
            value = rest[k]
            for i in range(m):
                column[i] += inverse[k, i] * value
                weight[i] += inverse[k, i] * inverse[k, i]
        r, best, excess = -1, 0.0, 0.0
        for i in range(m):
            j = basic[i]
            value = column[i] - (lower[j] if j < n else 0.0)
            if value > 0.0:
                value = column[i] - upper[j] if j < n and column[i] > upper[j] else 0.0
            if abs(value) > _PRIMAL and value * value > best * weight[i]:
                r, best, excess = i, value * value / weight[i], value
        if r < 0:
            for j in range(total):
                values[j] = held[j]
            for i in range(m):
                values[basic[i]] = column[i]
            pivots[0] = iteration
            return

        # Its row of the tableau.
        for j in range(n):
            alpha[j] = 0.0
        for k in range(m):
            value = inverse[k, r]
            alpha[n + k], alpha[n + m + k] = value, -value
            if value != 0.0:
                for j in range(n):
                    alpha[j] += value * matrix[k, j]

        # Columns flip in the order of their ratios, until one takes up the rest of the excess.
        # The tolerance in the ratio breaks ties in favour of a large pivot.
        sign, count, q = 1.0 if excess > 0.0 else -1.0, 0, -1
        for j in range(total):
            value = sign * side[j] * alpha[j]
            if value > _PIVOT and (j >= n or lower[j] < upper[j]):
                candidates[count], ratio[count] = j, (side[j] * reduced[j] + _DUAL) / value
                count += 1
        excess *= sign
        while excess > _PRIMAL:
            if count == 0:
                return
            first, best = 0, np.inf
            for k in range(count):
                if ratio[k] < best:
                    first, best = k, ratio[k]
            q, count = candidates[first], count - 1
            candidates[first], ratio[first] = candidates[count], ratio[count]
            excess -= abs(alpha[q]) * (upper[q] - lower[q] if q < n else np.inf)
            side[q] = -side[q]

        # The last of them enters.
        step = reduced[q] / alpha[q]
        for j in range(total):
            reduced[j] -= step * alpha[j] * abs(side[j])
        side[basic[r]], reduced[basic[r]] = -sign, -step
        side[q], reduced[q], basic[r] = 0.0, 0.0, q
        for i in range(m):
            column[i] = 0.0
        for k in range(m):
            value = matrix[k, q] if q < n else 1.0 * (q == n + k) - (q == n + m + k)
            if value != 0.0:
                for i in range(m):
                    column[i] += inverse[k, i] * value
        for k in range(m):
            value = inverse[k, r] / alpha[q]
            if value != 0.0:
                for i in range(m):
                    inverse[k, i] -= column[i] * value
                inverse[k, r] = value
