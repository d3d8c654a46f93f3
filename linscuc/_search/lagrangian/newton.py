"""One projected Newton step on the flow multipliers of a period."""

from __future__ import annotations

import numpy as np
from scipy.linalg import lapack


def newton_step(
    curvature: np.ndarray,
    excess: np.ndarray,
    multiplier: np.ndarray,
    item: np.ndarray,
    penalty: np.ndarray,
    scale: float,
) -> np.ndarray:
    """The next multipliers: not negative, and for one item together within its penalty."""
    count = len(excess)
    # Where nothing responds, a multiplier may about double.
    damping = 1e-4 * curvature.diagonal() + np.abs(excess) / (multiplier + 5 * scale) + 1e-9
    curvature = curvature + np.diag(damping)
    target = curvature @ multiplier + excess
    same = item[:, None] == item
    capped = np.flatnonzero(
        (same @ multiplier > 0.6 * penalty) & (same.argmax(axis=0) == np.arange(count))
    )
    if len(capped):
        # A stiff spring ties each such sum, plus a slack of its own, to the penalty.
        tie = np.hstack([same[capped], np.eye(len(capped))])
        stiffness = 1e3 * curvature.diagonal().max()
        spring = stiffness * tie.T @ tie
        spring[:count, :count] += curvature
        curvature = spring
        target = np.append(target, np.zeros(len(capped))) + stiffness * tie.T @ penalty[capped]
    found = _least_nonnegative(
        curvature, target, np.append(multiplier > 0, np.ones(len(capped), bool))
    )[:count]
    found[found < 1e-6 * scale] = 0
    return found * penalty / np.maximum(same @ found, penalty + 1e-12)


def _least_nonnegative(
    curvature: np.ndarray, target: np.ndarray, positive: np.ndarray
) -> np.ndarray:
    """Minimise x'Cx / 2 - target'x over x >= 0, by block pivoting from the last step's support.

    That takes a pivot or two; scipy's `nnls` starts afresh, and takes longer to import than to run.
    """
    fewest = len(target) + 1
    for _ in range(5 * len(target) + 10):
        x, k = np.zeros(len(target)), np.flatnonzero(positive)
        if len(k):
            _, solved, failed = lapack.dposv(curvature[k[:, None], k], target[k])
            x[k] = 0.0 if failed else solved
        wrong = np.flatnonzero(np.where(positive, x < 0, curvature @ x < target - 1e-7))
        if not len(wrong):
            break
        # Exchanging all of them may cycle, and only the last cannot.
        positive[wrong if len(wrong) <= fewest + 2 and fewest > 0 else wrong[-1]] ^= True
        fewest = min(fewest - 1, len(wrong) + 3)
    return np.maximum(x, 0.0)
