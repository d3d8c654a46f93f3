"""The values that a numeric variable of the schema may take."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np


class Range(NamedTuple):
    expected: str
    holds: Callable[[np.ndarray], np.ndarray]


def or_nan(allowed: Range) -> Range:
    return Range(f"{allowed.expected}, or NaN", lambda x: allowed.holds(x) | np.isnan(x))


FINITE = Range("a finite number", np.isfinite)
AMOUNT = Range("a finite number, 0 or more", lambda x: np.isfinite(x) & (x >= 0))
POSITIVE = Range("a finite number above 0", lambda x: np.isfinite(x) & (x > 0))
ABOVE_ZERO = Range("above 0, or inf", lambda x: x > 0)
NONZERO = Range("a finite number other than 0", lambda x: np.isfinite(x) & (x != 0))
LIMIT = Range("0 or more", lambda x: x >= 0)
LOWER = Range("a number or -inf", lambda x: x < np.inf)
UPPER = Range("a number or inf", lambda x: x > -np.inf)
SHARE = Range("a share from 0 to 1", lambda x: (x >= 0) & (x <= 1))
POSITIVE_SHARE = Range("a share above 0, at most 1", lambda x: (x > 0) & (x <= 1))
STATUS = Range("hours on (above 0) or off (below 0)", lambda x: np.abs(x) > 0)
SWITCH = Range("1, 0 or NaN", lambda x: (x == 0) | (x == 1) | np.isnan(x))
