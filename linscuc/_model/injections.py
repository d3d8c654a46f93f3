"""What a user's expressions feed in or draw at buses.

They enter the network through columns of power with one bus and period each, like all else:

own injection: feed - draw = the sum of the expressions at that bus and period
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._errors import InputError
from linscuc._model.balance import add_balance
from linscuc._model.terms import ABSENT, Builder

_BUS_TIME = ("bus", "time")


class Injection(NamedTuple):
    """For each term: its place by (bus, period), coefficient, and label (`ABSENT` for 1)."""

    place: np.ndarray
    coefficient: np.ndarray
    label: np.ndarray


def add_injections(builder: Builder, injections: Sequence[Injection]) -> None:
    """Write the balance again, with the injections in it."""
    if not injections:
        return
    model, shape = builder.model, builder["load"].shape
    place, coefficient, label = map(np.concatenate, zip(*injections, strict=True))
    lower, upper = _bounds(builder, label)
    ends = np.sort([coefficient * lower, coefficient * upper], axis=0)
    least, most = (np.bincount(place, end, np.prod(shape)).reshape(shape) for end in ends)
    used = np.bincount(place, minlength=least.size).reshape(shape) > 0

    # Two columns, because the search wants a finite lower bound on each.
    feed, draw = (
        builder.variable(
            name, _BUS_TIME, lower=np.maximum(low, 0), upper=np.maximum(high, 0), where=exists
        )
        for name, low, high, exists in (
            ("own feed", least, most, used & ((most > 0) | (least == 0))),
            ("own draw", -most, -least, least < 0),
        )
    )
    buses = np.arange(shape[0])
    builder.injections += [(buses, 1.0, feed), (buses, -1.0, draw)]

    constant = np.bincount(place, coefficient * (label == ABSENT), least.size)
    place = np.concatenate([place, np.tile(np.arange(least.size), 2)])
    coefficient = np.concatenate([-coefficient, np.repeat([1.0, -1.0], least.size)])
    label = np.concatenate([label, feed.ravel(), draw.ravel()])
    real = label != ABSENT
    entries = coefficient[real], (place[real], label[real])
    rows = sparse.csr_array(entries, shape=(least.size, label.max(initial=0) + 1))
    builder.add_rows("own injection", _BUS_TIME, rows, "=", constant.reshape(shape))

    if (builder.labels.get("surplus", np.array(ABSENT)) != ABSENT).any():
        surplus, fed = model.variables["surplus"], np.maximum(most, 0).sum(axis=0)
        surplus.update(upper=surplus.upper + xr.DataArray(fed, dims="time"))
    if "balance" in model.constraints:
        model.remove_constraints("balance")
    add_balance(builder)


def _bounds(builder: Builder, label: np.ndarray) -> np.ndarray:
    """The lower and upper bound of each label."""
    bounds = np.full((2, label.max(initial=0) + 2), np.nan)
    for _, variable in builder.model.variables.items():
        own = variable.labels.values
        wanted = (own != ABSENT) & (own < bounds.shape[1] - 1)
        sides = (
            side.variable.set_dims(variable.sizes) for side in (variable.lower, variable.upper)
        )
        bounds[:, own[wanted]] = [side.values[wanted] for side in sides]
    bounds[:, ABSENT] = 1.0
    if np.isnan(bounds[:, label]).any():
        raise InputError("it injects a variable that was removed, or has a bound of NaN", "extend")
    return bounds[:, label]
