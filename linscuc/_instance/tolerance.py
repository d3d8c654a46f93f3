"""How small an amount of power counts as nothing, in whatever unit an instance is written."""

from __future__ import annotations

import numpy as np

# By this much a system of ordinary size may miss a flow, a balance or a unit's limit.
TOLERANCE_MW = 1e-4
EPSILON_HOURS = 1e-9
_ORDINARY_MW = (10.0, 5000.0)
# No limit may be passed by more than this share of itself, down to what a solver resolves.
_SHARE_OF_LIMIT, _FINEST = 1e-3, 1 / 50


def power_scale(load: np.ndarray, p_max: np.ndarray) -> float:
    """1 for a system of ordinary size, and in proportion for one that is smaller or larger.

    Its size is that of a large unit, or its peak load if that is less. Arrays are item by period.
    """
    capacity = np.abs(p_max).max(axis=1, initial=0.0)
    capacity = capacity[(capacity > 0) & np.isfinite(capacity)]
    large_unit = np.quantile(capacity, 0.9, method="lower") if len(capacity) else 0.0
    peak = np.nansum(np.abs(load), axis=0).max(initial=0.0)
    size = min((mw for mw in (large_unit, peak) if 0 < mw < np.inf), default=_ORDINARY_MW[0])
    return float(size / np.clip(size, *_ORDINARY_MW))


def tolerance_mw(load: np.ndarray, p_max: np.ndarray) -> float:
    return TOLERANCE_MW * power_scale(load, p_max)


def limit_tolerance(tolerance: float, *limits: np.ndarray) -> np.ndarray:
    """The tolerance on items with these limits, which is finer for one that is rated very low."""
    least = np.minimum.reduce([np.where(limit == 0, np.inf, np.abs(limit)) for limit in limits])
    return np.clip(_SHARE_OF_LIMIT * least, _FINEST * tolerance, tolerance)
