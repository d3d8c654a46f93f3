"""A target for one window's use of each budget and store, and a price for straying from it."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import linopy
import numpy as np
import xarray as xr

from linscuc._instance.budgets import has_amounts
from linscuc._model.budgets import WEIGHED, Use, packed, use_terms

# The name of its constraint, which a user is unlikely to take.
PLAN = "plan of the horizon"
_DIMS = ("plan_item", "plan_step")


class Guide(NamedTuple):
    """Its items are budgets and then stores, whose use is the fall of their level.

    `widths` and `prices` are by item and step: first the steps up from the target, then those down.
    """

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
        solution = solution.drop_dims(_DIMS, errors="ignore")
        if f"dual_{PLAN}" not in solution:
            return solution
        if len(self.budgets):
            price = solution["budget_price"].values.copy()
            price[self.budgets] -= solution[f"dual_{PLAN}"].values[: len(self.budgets)]
            solution = solution.assign(budget_price=solution["budget_price"].copy(data=price))
        return solution.drop_dims(solution[f"dual_{PLAN}"].dims)

    def _add(self, model: linopy.Model, ds: xr.Dataset) -> None:
        labels = {n: v.labels.values for n, v in model.variables.items() if n in WEIGHED}
        uses = [use_terms(ds, labels, budget) for budget in self.budgets]
        uses += [
            Use(-np.ones(1), labels["level"][store, -1:], float(ds["initial_level"][store]))
            for store in self.stores
        ]
        weights, columns, given = packed(uses)
        coords = {dim: np.arange(size) for dim, size in zip(_DIMS, self.widths.shape, strict=True)}

        def by_step(values: np.ndarray) -> xr.DataArray:
            return xr.DataArray(np.broadcast_to(values, self.widths.shape), coords, _DIMS)

        sign = np.repeat([1.0, -1.0], self.widths.shape[1] // 2)
        steps = model.add_variables(0.0, by_step(self.widths), name="plan_stray")
        terms = {
            "coeffs": (("plan_item", "_term"), weights),
            "vars": (("plan_item", "_term"), columns),
        }
        use = linopy.LinearExpression(xr.Dataset(terms, {"plan_item": coords["plan_item"]}), model)
        target = xr.DataArray(self.target - given, {"plan_item": coords["plan_item"]})
        # A budget with amounts has no negative price, and must not gain by overstating its use.
        at_most = np.pad(has_amounts(ds)[self.budgets], (0, len(self.stores)))
        sense = target.copy(data=np.where(at_most, "<=", "="))
        strayed = (steps * by_step(sign)).sum("plan_step")
        model.add_constraints(use - strayed, sense, target, name=PLAN)
        cost = (steps * by_step(sign * self.prices)).sum()
        model.add_objective(model.objective.expression + cost, overwrite=True)
