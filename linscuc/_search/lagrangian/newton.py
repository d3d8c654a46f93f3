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
    from scipy.optimize import nnls  # slow to import, and needed only where a limit binds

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
    root, failed = lapack.dpotrf(curvature)
    if failed:
        return multiplier
    try:
        found = nnls(root, lapack.dtrtrs(root, target, trans=1)[0], maxiter=20 * len(target))[0][
            :count
        ]
    except RuntimeError:
        return multiplier
    found[found < 1e-6 * scale] = 0
    return found * penalty / np.maximum(same @ found, penalty + 1e-12)
