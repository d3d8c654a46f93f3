"""The books of one check: the instance's arrays going in, faults and costs coming out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd
import xarray as xr

from linscuc._check.report import Fault
from linscuc._instance.tolerance import tolerance_mw

MOST_LISTED = 100


class Audit:
    """`audit[name]` is a variable of the complete instance, as a numpy array."""

    def __init__(self, ds: xr.Dataset) -> None:
        self.ds = ds
        self.tolerance = tolerance_mw(self["load"], self["p_max"])
        self.faults: list[Fault] = []
        self.fault_count = 0
        self.paid: list[Fault] = []
        self.costs: dict[str, float] = {}
        # Penalties on amounts within the tolerance, which a solver may fairly count as zero.
        self.cost_of_noise = 0.0

    def __getitem__(self, name: str) -> np.ndarray:
        return self.ds.variables[name].values

    @property
    def cost(self) -> float:
        return sum(self.costs.values())

    def labels(self, dim: str) -> pd.Index:
        return self.ds.get_index(dim)

    def labelled(self, values: np.ndarray, *dims: str) -> xr.DataArray:
        return xr.DataArray(values, {dim: self.labels(dim) for dim in dims}, dims)

    def fault(self, fault: Fault) -> None:
        self.faults.append(fault)
        self.fault_count += 1

    def forbid(
        self,
        rule: str,
        dims: Sequence[str],
        excess: np.ndarray,
        words: str,
        tolerance: float | np.ndarray | None = None,
    ) -> None:
        """Record a fault wherever `excess` passes the tolerance; `words` has a `{}` for it."""
        broken = excess > (self.tolerance if tolerance is None else tolerance)
        if count := int(np.count_nonzero(broken)):
            self.fault_count += count
            self.faults += self._worst(rule, dims, excess, broken, words)

    def pay(self, kind: str, dollars: np.ndarray) -> None:
        if dollars.size:
            self.costs[kind] = self.costs.get(kind, 0.0) + float(dollars.sum())

    def pay_hourly(self, kind: str, dollars_per_hour: np.ndarray) -> None:
        self.pay(kind, dollars_per_hour * self["duration"])

    def penalise(
        self,
        rule: str,
        dim: str,
        amount: np.ndarray,
        penalty: np.ndarray,
        words: str,
        tolerance: float | np.ndarray | None = None,
    ) -> None:
        """Pay for `amount` where its penalty is finite; elsewhere it is a fault.

        An amount by period is paid for by the hour.
        """
        dims, hard = (dim, "time")[: amount.ndim], np.isinf(penalty)
        tolerance = self.tolerance if tolerance is None else tolerance
        self.forbid(
            rule, dims, np.where(hard, amount, 0), words + ", which is not allowed", tolerance
        )
        dollars = np.where(hard, 0, penalty) * amount * (self["duration"] if "time" in dims else 1)
        self.pay(rule, dollars)
        real = amount > tolerance
        self.cost_of_noise += float(dollars.sum(where=~real))
        self.paid += self._worst(rule, dims, amount, real & ~hard, words)

    def _worst(
        self, rule: str, dims: Sequence[str], amount: np.ndarray, where: np.ndarray, words: str
    ) -> list[Fault]:
        cells = np.flatnonzero(where)
        if not cells.size:
            return []
        amounts = amount[where]
        indexes = [self.labels(dim) for dim in dims]
        entries = []
        for rank in np.argsort(-amounts, kind="stable")[:MOST_LISTED]:
            cell = np.unravel_index(cells[rank], where.shape)
            labels = [index[[at]].tolist()[0] for index, at in zip(indexes, cell, strict=True)]
            entries.append(
                _describe(rule, dict(zip(dims, labels, strict=True)), amounts[rank], words)
            )
        return entries


def _describe(rule: str, labels: dict, amount: float, words: str) -> Fault:
    time = labels.pop("time", None)
    place = [f"{dim} {label!r}" for dim, label in labels.items()]
    place += [f"period {time}"] * (time is not None)
    items = tuple(labels.values())
    return Fault(
        rule,
        f"{', '.join(place)}: {words.format(f'{amount:,.6g}')}",
        item=items[0] if len(items) == 1 else items or None,
        time=time,
        amount=float(amount) if "{}" in words else None,
    )


def outside(value: np.ndarray, low: np.ndarray | float, high: np.ndarray | float) -> np.ndarray:
    """How far `value` lies outside [low, high]; negative inside."""
    return np.maximum(low - value, value - high)


def previous(series: np.ndarray, initial: np.ndarray) -> np.ndarray:
    """An item-by-time array, one period late."""
    return np.concatenate([initial[:, None], series[:, :-1]], axis=1)
