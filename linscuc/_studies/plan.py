"""What the rest of a long horizon tells each day about its budgets and stores.

A coarse plan gives each of them a target for the day and a price. A price alone would leave a day
all or nothing, and a target alone would be rigid, so the price rises in steps as a day strays.
"""

from __future__ import annotations

import logging
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import linopy
import numpy as np
import xarray as xr

from linscuc._api import run
from linscuc._errors import InputError, InputWarning, warn
from linscuc._instance.budgets import last_periods, level_fall, use_by_period
from linscuc._instance.window import budget_periods, has_budgets, value_of
from linscuc._model.budgets import Use, packed, use_terms
from linscuc._options import Options
from linscuc._results.verdict import SCHEDULED
from linscuc._studies.coarse import coarsened, stage_length

logger = logging.getLogger(__name__)

# The plan is made anew once the horizon has shrunk to this share, so all plans cost four of the first.
_REPLAN = 0.75
# Where each step ends, as a share of what is left for later; and its premium, as one of the price.
_STEPS = np.array([0.005, 0.02, 0.08])
_PREMIUMS = np.array([0.02, 0.1, 0.5, 4.0])
# Beyond this share of what later days could make up for, straying is dearer than shedding load.
_LAST_RESORT = 0.9
# The price by which premiums go where the plan has none, as a share of that of energy.
_LEAST_PRICE = 0.05


class Guide(NamedTuple):
    """For one window. Steps lead away from the target: first those up, then those down."""

    budgets: np.ndarray
    stores: np.ndarray
    target: np.ndarray
    widths: np.ndarray
    prices: np.ndarray

    def digest(self) -> str:
        return " ".join(f"{value:.6g}" for array in self for value in array.ravel())

    def after(self, extend: Callable[..., Any] | None, ds: xr.Dataset) -> Callable[..., Any]:
        """An extension for the complete window `ds` that adds the steps to the user's own."""

        def guided(model: linopy.Model, shown: xr.Dataset) -> None:
            if extend is not None:
                extend(model, shown)
            self._add(model, ds)

        return guided

    def priced(self, solution: xr.Dataset) -> xr.Dataset:
        """The solution, with what the plan charged as part of each budget's price."""
        if "dual_plan" not in solution:
            return solution
        if len(self.budgets):
            price = solution["budget_price"].values.copy()
            price[self.budgets] -= solution["dual_plan"].values[: len(self.budgets)]
            solution = solution.assign(budget_price=solution["budget_price"].copy(data=price))
        return solution.drop_dims(solution["dual_plan"].dims)

    def _add(self, model: linopy.Model, ds: xr.Dataset) -> None:
        labels = {
            n: v.labels.values for n, v in model.variables.items() if n in ("production", "level")
        }
        uses = [use_terms(ds, labels, budget) for budget in self.budgets]
        uses += [
            Use(-np.ones(1), labels["level"][store, -1:], float(ds["initial_level"][store]))
            for store in self.stores
        ]
        weights, columns, given = packed(uses)
        dims = ("plan_item", "plan_step")
        coords = {dim: np.arange(size) for dim, size in zip(dims, self.widths.shape, strict=True)}

        def by_step(values: np.ndarray) -> xr.DataArray:
            return xr.DataArray(np.broadcast_to(values, self.widths.shape), coords, dims)

        sign = np.repeat([1.0, -1.0], self.widths.shape[1] // 2)
        steps = model.add_variables(0.0, by_step(self.widths), name="plan_stray")
        terms = {
            "coeffs": (("plan_item", "_term"), weights),
            "vars": (("plan_item", "_term"), columns),
        }
        use = linopy.LinearExpression(xr.Dataset(terms, {"plan_item": coords["plan_item"]}), model)
        target = xr.DataArray(self.target - given, {"plan_item": coords["plan_item"]})
        model.add_constraints(use - (steps * by_step(sign)).sum("plan_step") == target, name="plan")
        cost = (steps * by_step(sign * self.prices)).sum()
        model.add_objective(model.objective.expression + cost, overwrite=True)


@dataclass
class _Plan:
    """Arrays are by item, which is each planned budget and then each store, and by block."""

    start: int
    budgets: np.ndarray
    block: np.ndarray
    hours: np.ndarray
    small: xr.Dataset
    # By the hour: the planned use or fall of level, and the least and the most that it could be.
    rate: np.ndarray
    least: np.ndarray
    most: np.ndarray
    price: np.ndarray
    energy_price: float

    def total(self, rate: np.ndarray, periods: slice) -> np.ndarray:
        return rate @ np.bincount(self.block[periods], self.hours[periods], rate.shape[1])


class Planner:
    """Keeps a plan of the rest of the horizon, and gives each window its part of it."""

    def __init__(self, options: Options, day_length: int, look_ahead: int, storage: bool) -> None:
        kept = ("solver", "solver_options", "threads")
        self._options = Options.parse({name: getattr(options, name) for name in kept})
        self._day, self._ahead, self._storage = day_length, look_ahead, storage
        self._plan: _Plan | None = None
        self._due = np.inf

    def guide(self, rest: xr.Dataset, start: int) -> Guide | None:
        """`rest` is the horizon from position `start` on, in the state reached there."""
        left, width = rest.sizes["time"], self._day + self._ahead
        stores = self._storage and rest.sizes.get("storage", 0) > 0
        if left <= width or not (stores or _spanning(rest, self._day).any()):
            return None
        if left <= self._due:
            self._due = _REPLAN * left
            self._plan = self._make(rest, start) or self._plan
        return self._plan and self._steps(self._plan, rest, start - self._plan.start)

    def _make(self, rest: xr.Dataset, start: int) -> _Plan | None:
        stage = stage_length(rest, self._day)
        budgets = np.flatnonzero(_spanning(rest, self._day) | (stage == self._day))
        if "budget" in rest.dims:
            rest = rest.isel(budget=budgets)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", InputWarning)  # the days give them, in their own terms
            try:
                small, block, hours = coarsened(rest, stage)
            except InputError as error:
                logger.info("no plan, as the input is not valid: %s", error)
                return None  # the day that has the fault names it
            solution = run(small, self._options)
        if solution.attrs["stopped"] == "interrupt":
            raise KeyboardInterrupt
        if solution.attrs["status"] not in SCHEDULED or "price" not in solution:
            if self._plan is None:
                warn(f"the days go without a plan of the horizon: {solution.attrs['message']}")
            return None
        energy_price = float(np.abs(solution["energy_price"]).median()) or 1.0
        arrays = {str(name): array.values for name, array in solution.items()}
        return _Plan(start, budgets, block, hours, small, *_rates(small, arrays), energy_price)

    def _steps(self, plan: _Plan, rest: xr.Dataset, first: int) -> Guide | None:
        small, width, count = plan.small, self._day + self._ahead, len(plan.budgets)
        now, later = slice(first, first + width), slice(first + width, None)
        low, high, level = _limits(rest, plan.budgets)
        budget = np.arange(len(low)) < count

        # What earlier days took beyond the plan is made up for in proportion to what is left.
        before = _limits(small, np.arange(count))
        with np.errstate(invalid="ignore"):
            taken = np.where(np.isfinite(high), before[1] - high, before[0] - low)
        taken[count:] = small["initial_level"].values - level
        behind = np.nan_to_num(taken) - plan.total(plan.rate, slice(first))
        planned, to_come = plan.total(plan.rate, now), plan.total(plan.rate, later)
        scale = plan.total(np.abs(plan.rate), later)
        target = planned - behind * width / rest.sizes["time"]
        scale[count:] = np.minimum(scale[count:], small["level_max"].values.max(axis=1))

        price = plan.price[:, plan.block[first + width - 1]]
        weight = np.append(
            np.abs(small["budget_weight"].values).max(axis=(1, 2), initial=0), level * 0 + 1
        )
        weight[weight == 0] = 1.0
        unit = np.maximum(np.abs(price), _LEAST_PRICE * plan.energy_price / weight)
        shed = small["shed_penalty"].values
        dearest = 2 * shed.max(where=np.isfinite(shed), initial=10 * plan.energy_price) / weight
        premiums = np.column_stack(
            [0 * unit, np.outer(unit, _PREMIUMS), np.maximum(dearest, 2 * _PREMIUMS[-1] * unit)]
        )
        reach = 4 * plan.total(np.maximum(-plan.least, plan.most), slice(first, None)) + np.abs(
            target
        )

        sides = []
        for sign, limit, extreme in ((1, high, plan.least), (-1, low, plan.most)):
            room = np.clip(sign * (limit - target - plan.total(extreme, later)), 0, reach)
            # Half of what the plan leaves unused of a budget is free.
            free = np.clip(sign * (limit - target - to_come) / 2, 0, room) * budget
            ends = np.column_stack(
                [free, free[:, None] + np.outer(np.minimum(scale, room), _STEPS)]
            )
            wall = np.maximum(_LAST_RESORT * room, ends[:, -1])
            sides.append(np.diff(np.column_stack([ends, wall, wall + reach]), prepend=0))
        prices = price[:, None] + np.hstack([premiums, -premiums])
        penalty = np.append(small["budget_penalty"].values, level * 0 + np.inf)
        floor = np.where(budget & np.isinf(low), 0.0, -penalty)
        ceiling = np.where(budget & np.isinf(high), 0.0, penalty)
        prices = np.clip(prices, floor[:, None], ceiling[:, None])

        chosen = np.append(self._cut(rest, plan.budgets), self._seasonal(plan, now))
        if not chosen.any():
            return None
        arrays = (array[chosen] for array in (target, np.hstack(sides), prices))
        return Guide(plan.budgets[chosen[:count]], np.flatnonzero(chosen[count:]), *arrays)

    def _cut(self, rest: xr.Dataset, budgets: np.ndarray) -> np.ndarray:
        """The budgets that count both in the window and after it."""
        if not len(budgets):
            return np.zeros(0, bool)
        active, width = budget_periods(rest)[budgets], self._day + self._ahead
        return active[:, :width].any(axis=1) & active[:, width:].any(axis=1)

    def _seasonal(self, plan: _Plan, now: slice) -> np.ndarray:
        """The stores that hold more than the look-ahead could use."""
        size, power = (
            plan.small[name].values.max(axis=1) for name in ("level_max", "discharge_max")
        )
        return self._storage & (size > power * plan.hours[now][self._day :].sum())


def _spanning(ds: xr.Dataset, day_length: int) -> np.ndarray:
    """The budgets with a limit that count on more than one day."""
    if not has_budgets(ds):
        return np.zeros(0, bool)
    active = budget_periods(ds)
    low, high, _ = _limits(ds, np.arange(len(active)))
    limited = (np.isfinite(low) | np.isfinite(high))[: len(active)] & active.any(axis=1)
    return limited & (active.argmax(axis=1) // day_length < last_periods(active) // day_length)


def _limits(ds: xr.Dataset, budgets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The least and the most that each item may use or fall until the end, and the stores' levels."""

    def along(dim: str, name: str, size: int) -> np.ndarray:
        return np.broadcast_to(value_of(ds, name).values, ds.sizes.get(dim, size)).astype(float)

    level = along("storage", "initial_level", 0)
    low, high = (
        np.append(along("budget", limit, 1)[budgets], level - along("storage", end, 0))
        for limit, end in (("budget_min", "end_level_max"), ("budget_max", "end_level_min"))
    )
    return low, high, level


def _rates(
    small: xr.Dataset, solution: dict[str, np.ndarray]
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """By item and block: the planned rate, the least and the most possible, and the price."""
    given = {str(name): array.values for name, array in small.items()}
    hours, none = given["duration"], np.zeros((0, len(given["duration"])))
    level = solution.get("level", none)
    rate = np.vstack(
        [use_by_period(small, solution["production"], level), level_fall(small, level)]
    )

    rise = given["charge_max"] * given["charge_efficiency"] + given["inflow"]
    rise = rise - given["standing_loss"] * level
    fall = given["discharge_max"] / given["discharge_efficiency"] + given["standing_loss"] * level
    bounds = []
    for pick, of_stores in ((np.minimum, -rise), (np.maximum, fall)):
        weight, on_fall = given["budget_weight"], given["budget_level_weight"][..., None]
        of_budgets = pick(weight * given["p_min"], weight * given["p_max"]).sum(axis=1)
        of_budgets += pick(on_fall * -rise, on_fall * fall).sum(axis=1)
        bounds.append(np.vstack([of_budgets * given["budget_active"], of_stores]))
    price = np.outer(solution.get("budget_price", []), np.ones(len(hours)))
    return rate / hours, bounds[0], bounds[1], np.vstack([price, solution.get("water_value", none)])
