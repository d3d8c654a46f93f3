"""What the rest of a long horizon tells each day about its budgets and stores.

A coarse plan gives each of them a target for the day and a price. A price alone would leave a day
all or nothing, and a target alone would be rigid, so the price rises in steps as a day strays.
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

import numpy as np
import xarray as xr

from linscuc._api import run
from linscuc._errors import InputError, InputWarning, warn
from linscuc._instance.budgets import last_periods, level_fall, use_by_period
from linscuc._instance.state import value_of
from linscuc._model.budgets import budget_periods, has_budgets
from linscuc._options import Options
from linscuc._studies.coarse import coarsened, stage_length
from linscuc._studies.guide import Guide

# A new plan is due once the horizon has shrunk to this share.
_REPLAN = 0.75
# Where each step ends, as a share of what is left for later; and its premium, as one of the price.
_STEPS = np.array([0.005, 0.02, 0.08])
_PREMIUMS = np.array([0.02, 0.1, 0.5, 4.0])
# Beyond this share of what later days could make up for, straying is dearer than shedding load.
_LAST_RESORT = 0.9
# The price by which premiums go where the plan has none, as a share of that of energy.
_LEAST_PRICE = 0.05


class Planner:
    """Keeps a plan of the rest of the horizon, and gives each window its part of it."""

    def __init__(self, options: Options, day_length: int, look_ahead: int, storage: bool) -> None:
        kept = ("solver", "solver_options", "threads")
        self._options = Options.parse({name: getattr(options, name) for name in kept})
        self._day, self._width, self._storage = day_length, day_length + look_ahead, storage
        self._plan: _Plan | None = None
        self._due = np.inf

    def guide(self, rest: xr.Dataset, start: int) -> Guide | None:
        """`rest` is the horizon from position `start` on, in the state reached there."""
        left = rest.sizes["time"]
        stores = self._storage and rest.sizes.get("storage", 0) > 0
        if left <= self._width or not (stores or _spanning(rest, self._day).any()):
            return None
        if left <= self._due:
            self._plan = self._make(rest, start) or self._plan
            self._due = _REPLAN * left
        if (plan := self._plan) is None:
            return None
        now = slice(start - plan.start, start - plan.start + self._width)
        cut, seasonal = self._cut(rest, plan), self._seasonal(plan, now)
        if not (chosen := np.append(cut, seasonal)).any():
            return None
        limits = _Limits.of(rest, plan.budgets)
        target = plan.target(limits, now)
        arrays = target, plan.widths(limits, now, target), plan.prices(limits, now)
        return Guide(plan.budgets[cut], np.flatnonzero(seasonal), *(a[chosen] for a in arrays))

    def _make(self, rest: xr.Dataset, start: int) -> _Plan | None:
        stage = stage_length(rest, self._day)
        # The budgets of single days would split longer stages into as many blocks.
        budgets = np.flatnonzero(_spanning(rest, self._day) | (stage == self._day))
        if "budget" in rest.dims:
            rest = rest.isel(budget=budgets)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # the days give them, in their own terms
            try:
                small, block, hours = coarsened(rest, stage)
            except InputError:
                solution = xr.Dataset(attrs={"stopped": "", "message": "its data has a fault"})
            else:
                solution = run(small, self._options)
        if solution.attrs["stopped"] == "interrupt":
            raise KeyboardInterrupt  # the solve caught it first
        if "price" in solution:
            return _Plan(start, budgets, block, hours, small, solution)
        if self._due == np.inf:
            warn(f"the days go without a plan of the horizon: {solution.attrs['message']}")
        return None

    def _cut(self, rest: xr.Dataset, plan: _Plan) -> np.ndarray:
        """The planned budgets that count both in the window and after it."""
        active = budget_periods(rest)[plan.budgets]
        return active[:, : self._width].any(axis=1) & active[:, self._width :].any(axis=1)

    def _seasonal(self, plan: _Plan, now: slice) -> np.ndarray:
        """The stores that hold more than the look-ahead could use."""
        size, power = (plan.data[name].max(axis=1) for name in ("level_max", "discharge_max"))
        return self._storage & (size > power * plan.hours[now][self._day :].sum())


class _Limits(NamedTuple):
    """By item: the least and the most that it may still use; and the stores' levels."""

    low: np.ndarray
    high: np.ndarray
    level: np.ndarray

    @classmethod
    def of(cls, ds: xr.Dataset, budgets: np.ndarray) -> _Limits:
        def along(dim: str, name: str, size: int) -> np.ndarray:
            return np.broadcast_to(value_of(ds, name).values, ds.sizes.get(dim, size)).astype(float)

        level = along("storage", "initial_level", 0)
        low, high = (
            np.append(along("budget", limit, 1)[budgets], level - along("storage", end, 0))
            for limit, end in (("budget_min", "end_level_max"), ("budget_max", "end_level_min"))
        )
        return cls(low, high, level)


class _Plan:
    """A solved coarse instance. Its items are its budgets and then every store."""

    def __init__(
        self,
        start: int,
        budgets: np.ndarray,
        block: np.ndarray,
        hours: np.ndarray,
        small: xr.Dataset,
        solution: xr.Dataset,
    ) -> None:
        self.start, self.budgets, self.hours, self._block = start, budgets, hours, block
        self.data = data = {str(name): array.values for name, array in small.items()}
        self._first = _Limits.of(small, np.arange(len(budgets)))
        self._is_budget = np.arange(len(self._first.low)) < len(budgets)
        self._energy_price = float(np.median(abs(solution["energy_price"]))) or 1.0

        # By item and block: the price, and by the hour the planned use and its extremes.
        none = np.zeros((0, small.sizes["time"]))
        level, water = (np.asarray(solution.get(n, none)) for n in ("level", "water_value"))
        budget_price = np.outer(solution.get("budget_price", []), np.ones(none.shape[1]))
        self._price = np.vstack([budget_price, water])
        used = use_by_period(
            small, solution["commitment"].values, solution["production"].values, level
        )
        self._rate = np.vstack([used, level_fall(small, level)]) / data["duration"]
        self._least, self._most = _extreme_rates(data, level, hours.min())

    def target(self, limits: _Limits, now: slice) -> np.ndarray:
        """The planned use, less this window's share of what earlier days took beyond the plan."""
        first = self._first
        with np.errstate(invalid="ignore"):
            taken = np.where(np.isinf(first.high), first.low - limits.low, first.high - limits.high)
        taken[~self._is_budget] = first.level - limits.level
        beyond = np.nan_to_num(taken) - self._total(self._rate, slice(now.start))
        share = self.hours[now].sum() / self.hours[now.start :].sum()
        return self._total(self._rate, now) - share * beyond

    def widths(self, limits: _Limits, now: slice, target: np.ndarray) -> np.ndarray:
        later = slice(now.stop, None)
        planned, scale = self._total(self._rate, later), self._total(abs(self._rate), later)
        stores = ~self._is_budget
        scale[stores] = np.minimum(scale[stores], self.data["level_max"].max(axis=1))
        # More than any window can stray.
        far = 4 * self._total(np.maximum(-self._least, self._most), slice(now.start, None))
        far += abs(target)

        sides = []
        for sign, limit, extreme in ((1, limits.high, self._least), (-1, limits.low, self._most)):
            room = np.clip(sign * (limit - target - self._total(extreme, later)), 0, far)
            # Half of what the plan leaves unused of a budget is free.
            free = np.clip(sign * (limit - target - planned) / 2, 0, room) * self._is_budget
            ends = free[:, None] + np.outer(np.minimum(scale, room), _STEPS)
            last = np.maximum(_LAST_RESORT * room, ends[:, -1])
            sides.append(np.diff(np.column_stack([free, ends, last, last + far]), prepend=0))
        return np.hstack(sides)

    def prices(self, limits: _Limits, now: slice) -> np.ndarray:
        price, shed = self._price[:, self._block[now.stop - 1]], self.data["shed_penalty"]
        weight, penalty = np.ones(len(price)), np.full(len(price), np.inf)
        weight[self._is_budget] = abs(self.data["budget_weight"]).max(axis=(1, 2), initial=0)
        weight[weight == 0] = 1.0
        penalty[self._is_budget] = self.data["budget_penalty"]

        usual = np.maximum(abs(price), _LEAST_PRICE * self._energy_price / weight)
        dearest = shed.max(where=np.isfinite(shed), initial=10 * self._energy_price) / weight
        last = 2 * np.maximum(dearest, _PREMIUMS[-1] * usual)
        premiums = np.column_stack([np.zeros(len(price)), np.outer(usual, _PREMIUMS), last])
        floor = np.where(self._is_budget & np.isinf(limits.low), 0.0, -penalty)
        ceiling = np.where(self._is_budget & np.isinf(limits.high), 0.0, penalty)
        prices = price[:, None] + np.hstack([premiums, -premiums])
        return np.clip(prices, floor[:, None], ceiling[:, None])

    def _total(self, rate: np.ndarray, periods: slice) -> np.ndarray:
        return rate @ np.bincount(self._block[periods], self.hours[periods], rate.shape[1])


def _extreme_rates(
    data: dict[str, np.ndarray], level: np.ndarray, shortest: float
) -> list[np.ndarray]:
    """By item and block: the least and the most that it could use in an hour.

    A unit starts at most once in a period, the `shortest` of which has that many hours.
    """
    lost = data["standing_loss"] * level
    slowest = lost - data["charge_max"] * data["charge_efficiency"] - data["inflow"]
    fastest = lost + data["discharge_max"] / data["discharge_efficiency"]
    slowest, fastest = (rate * data["storage_time_scale"] for rate in (slowest, fastest))
    weight, on_fall = data["budget_weight"], data["budget_level_weight"][..., None]
    extremes = []
    for pick, of_stores in ((np.minimum, slowest), (np.maximum, fastest)):
        of_budgets = pick(weight * data["p_min"], weight * data["p_max"]).sum(axis=1)
        of_budgets += pick(on_fall * slowest, on_fall * fastest).sum(axis=1)
        start = data["budget_start_weight"] + pick.reduce(data["budget_start_amount"], axis=2)
        switching = data["budget_on_weight"] + pick(start / shortest, 0)
        of_budgets += switching.sum(axis=1, keepdims=True)
        extremes.append(np.vstack([of_budgets * data["budget_active"], of_stores]))
    return extremes


def _spanning(ds: xr.Dataset, day_length: int) -> np.ndarray:
    """The budgets with a limit that count on more than one day."""
    if not has_budgets(ds):
        return np.zeros(0, bool)
    active = budget_periods(ds)
    low, high, _ = _Limits.of(ds, np.arange(len(active)))
    limited = (np.isfinite(low) | np.isfinite(high))[: len(active)] & active.any(axis=1)
    return limited & (active.argmax(axis=1) // day_length < last_periods(active) // day_length)
