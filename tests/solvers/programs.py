"""Small seeded programmes, and independent answers to them."""

from dataclasses import replace

import numpy as np
from scipy import optimize, sparse

from linscuc._solvers.interface import Program, Rows

INF = np.inf


def rows(matrix, lower=-INF, upper=INF):
    matrix = sparse.csr_array(matrix, dtype=float)
    count = matrix.shape[0]
    return Rows(matrix, np.zeros(count) + lower, np.zeros(count) + upper)


def program(cost, constraints=None, lower=0.0, upper=1.0, integer=False, offset=0.0):
    count = len(cost)
    return Program(
        np.array(cost, dtype=float),
        np.zeros(count) + lower,
        np.zeros(count) + upper,
        np.zeros(count, dtype=bool) | integer,
        constraints or rows((0, count)),
        offset,
    )


def knapsack(seed=0, items=14, sacks=6):
    rng = np.random.default_rng(seed)
    weights = rng.integers(1, 50, (sacks, items))
    value = weights.mean(axis=0) + rng.uniform(0, 9, items)
    return program(-value, rows(weights, upper=weights.sum(axis=1) / 2), integer=True, offset=1000)


def market_split(slack):
    """Far too hard to finish. With slacks any point is feasible; without, none is ever found."""
    weights = np.random.default_rng(0).integers(0, 100, (7, 60))
    half = weights.sum(axis=1) // 2
    matrix = np.hstack([weights, np.eye(7), -np.eye(7)])
    binary = np.arange(74) < 60
    upper = np.where(binary, 1, INF if slack else 0)
    return program(~binary, rows(matrix, half, half), upper=upper, integer=binary)


def commitment(seed, units=6):
    """One period with pairs of identical units, and line limits that tell them apart."""
    rng = np.random.default_rng(seed)
    size, fixed, marginal = (np.repeat(rng.uniform(20, 60, units // 2), 2) for _ in range(3))
    load, one = 0.45 * size.sum(), np.eye(units)
    matrix = np.block(
        [
            [-np.diag(size), one],
            [0.3 * np.diag(size), -one],
            [np.zeros((1, units)), np.ones((1, units))],
        ]
    )
    lower = np.append(np.full(2 * units, -INF), load)
    base = program(
        np.append(10 * fixed, marginal),
        rows(matrix, lower, np.append(np.zeros(2 * units), load)),
        upper=np.append(np.ones(units), size),
        integer=np.arange(2 * units) < units,
    )
    factors = rng.uniform(-1, 1, (8, units))
    limit = np.abs(factors @ (0.45 * size)) + rng.uniform(2, 12, 8)
    return base, rows(np.hstack([np.zeros((8, units)), factors]), -limit, limit)


def without_rows(full):
    return replace(full, rows=rows((0, len(full.cost))))


class Separator:
    """Returns the most violated of some hidden rows."""

    def __init__(self, hidden):
        self.hidden = hidden
        self.rejections = 0

    def __call__(self, point):
        activity = self.hidden.matrix @ point
        excess = np.maximum(activity - self.hidden.upper, self.hidden.lower - activity)
        if excess.max() <= 1e-5:
            return None
        self.rejections += 1
        worst = [excess.argmax()]
        return Rows(self.hidden.matrix[worst], self.hidden.lower[worst], self.hidden.upper[worst])


def optimum(problem, *more, relaxed=False):
    """By SciPy, with every row written out; None if there is none."""
    result = optimize.milp(
        problem.cost,
        constraints=[(part.matrix, part.lower, part.upper) for part in (problem.rows, *more)],
        integrality=problem.integer & (not relaxed),
        bounds=(problem.lower, problem.upper),
        options={"mip_rel_gap": 0},
    )
    return result.fun + problem.offset if result.success else None
