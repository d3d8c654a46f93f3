"""How users extend a model: by a function or in place, with flows and with injections."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import linopy
import numpy as np
import pandas as pd
import xarray as xr

from linscuc._errors import InputError, did_you_mean
from linscuc._instance.labels import listed, locate, selected, show
from linscuc._instance.versions import restore_own
from linscuc._model.editable import Model
from linscuc._model.flows import FlowTerms
from linscuc._model.injections import Injection
from linscuc._model.terms import ABSENT
from linscuc._security.network import BASE_CASE

Extension = Callable[[linopy.Model, xr.Dataset], object]


def flow(model: linopy.Model, *, line: Any = None, contingency: Any = None) -> Any:
    """Line flows in MW, for your own constraints and costs.

    Args:
        model: What `build` returned, or what `extend` is given.
        line: The lines, as for `.sel`; by default all.
        contingency: The outages after which to take the flows, as for `.sel`; by default none.

    Returns:
        A linopy expression by `line` and `time`, and by `contingency` if several are given. A
        single label drops its dimension, and a DataArray brings its own, so that two of them may
        pair lines with outages. Flows count every `inject`, be it earlier or later.
    """
    model = _ours(model)
    ds = model.flows.ds
    lost = xr.DataArray(BASE_CASE)
    if contingency is not None:
        lost = _selected(ds, "contingency", contingency)
    keys = _selected(ds, "line", line), lost, selected(ds, "time", None)
    try:
        xr.align(*keys, join="exact")
    except ValueError:
        raise InputError("line and contingency differ along a dimension that both have") from None
    return model.variables[model.flows.add(model.formulation.builder, *keys)].to_linexpr()


def inject(model: linopy.Model, expression: Any, *, bus: Any = None) -> None:
    """Feed power in at buses, or draw it. It counts in the balance, in all flows and in the check.

    Args:
        model: What `build` returned, or what `extend` is given.
        expression: A linopy variable or linear expression in MW, negative to draw, by `time`. It
            is zero in the periods that it lacks, and is summed over any other dimension. Variables
            without `time` feed in every period.
        bus: One bus, or a DataArray of buses along dimensions of the expression. By default the
            expression's own dimension `bus`.
    """
    model = _ours(model)
    ds, data = model.ds, _terms(model, expression)
    if "time" not in data.dims:
        # linopy forgets the period that `.sel(time=t)` chose, so it would feed in all of them.
        timed = (v.labels for _, v in model.variables.items() if "time" in v.dims)
        if any(np.isin(data["vars"], own.values[own.values != ABSENT]).any() for own in timed):
            raise InputError(
                "the expression has no dimension 'time', though its variables have; "
                "keep it by selecting with a list, as in .sel(time=[t])"
            )
        data = data.expand_dims(time=ds.indexes["time"])
    period = ds.indexes["time"].get_indexer(times := data.get_index("time"))
    if (period < 0).any():
        raise InputError(
            f"the expression's time {listed(times[period < 0])} is not in the instance"
        )
    place = _buses(ds, data, bus) * ds.sizes["time"] + xr.Variable("time", period)

    def flat(*arrays: xr.Variable) -> list[np.ndarray]:
        return [array.set_dims(arrays[0].sizes).values.ravel() for array in arrays]

    coefficient, label, at = flat(data.variables["coeffs"], data.variables["vars"], place)
    constant, constant_at = flat(data.variables["const"], place)
    # linopy marks what is absent with NaN.
    real, given = (label != ABSENT) & (np.abs(coefficient) > 0), np.abs(constant) > 0
    terms = Injection(
        np.append(at[real], constant_at[given]),
        np.append(coefficient[real], constant[given]),
        np.append(label[real], np.full(given.sum(), ABSENT)),
    )
    if np.isinf(terms.coefficient).any():
        raise InputError("the expression has an infinite coefficient or constant")
    model.injections.append(terms)


def _ours(model: object) -> Model:
    if not isinstance(model, Model):
        raise InputError(f"the model is a {type(model).__name__} that linscuc.build did not make")
    return model


def _selected(ds: xr.Dataset, dim: str, selection: Any) -> xr.DataArray:
    """As in `.sel`, the labels in a DataArray keep its dimensions."""
    if (
        not isinstance(selection, xr.DataArray)
        or selection.dims == (dim,)
        or selection.dtype == bool
    ):
        return selected(ds, dim, selection)
    found = selected(ds, dim, selection.values.ravel()).values
    return selection.copy(data=found.reshape(selection.shape))


def _terms(model: Model, expression: Any) -> xr.Dataset:
    if isinstance(expression, linopy.Variable):
        expression = expression.fillna(0)
    if isinstance(expression, linopy.Variable | linopy.variables.ScalarVariable):
        expression = expression.to_linexpr()
    if not isinstance(expression, linopy.LinearExpression):
        kind = type(expression).__name__
        raise InputError(f"the expression is a {kind}; expected a linear one of linopy's variables")
    if expression.model is not model:
        raise InputError("the expression belongs to another model")
    return expression.data[["coeffs", "vars", "const"]]


def _buses(ds: xr.Dataset, data: xr.Dataset, bus: Any) -> xr.Variable:
    """Their positions, along the expression's dimensions."""
    if bus is None and "bus" not in data.coords:
        raise InputError("say where with bus=, or give the expression a dimension 'bus'")
    if np.ndim(bus) and not isinstance(bus, xr.DataArray | pd.Series):
        raise InputError("several buses must be a DataArray along a dimension of the expression")
    bus = bus.astype(object) if isinstance(bus, pd.Series) else bus
    bus = xr.DataArray(data["bus"] if bus is None else bus)
    for dim in bus.dims:
        if dim not in data["const"].dims:
            raise InputError(f"bus has the dimension {dim!r}, which the expression lacks")
        own = data.get_index(dim)
        if dim in bus.indexes and len(missing := own.difference(bus.indexes[dim], sort=False)):
            raise InputError(f"{dim} {listed(missing)} has no bus")
        bus = bus.sel({dim: own}) if dim in bus.indexes else bus
        if bus.sizes[dim] != len(own):
            raise InputError(f"there are {bus.sizes[dim]} buses for {len(own)} of {dim!r}")
    names = ds.indexes["bus"]
    found = locate(np.asarray(bus.values, object).ravel(), names).reshape(bus.shape)
    if len(unknown := bus.values[found < 0]):
        raise InputError(f"{show(unknown[0])} is no bus{did_you_mean(unknown[0], names)}")
    return xr.Variable(bus.dims, found)


@dataclass(frozen=True)
class _Edits:
    """An extension that has been made already, to a model that must stay as it is."""

    model: Model
    then: Extension | None

    def __call__(self, model: linopy.Model, ds: xr.Dataset) -> None:
        if self.then is not None:
            _called(self.then, _ours(model))


def as_extension(model: linopy.Model, then: Extension | None) -> tuple[xr.Dataset, Extension]:
    """A model as its instance, and an extension that holds only for that whole instance."""
    return _ours(model).ds, _Edits(_ours(model), then)


def without_flows(extend: Extension, ds: xr.Dataset) -> Extension:
    """For a market that ignores the network of `ds`, and so the rules and costs on its flows."""

    def in_market(model: linopy.Model, market: xr.Dataset) -> None:
        _ours(model).flows = FlowTerms(ds, waived=True)
        lines = ["line", "contingency", "interface"]
        real = {name: v for name, v in restore_own(ds).variables.items() if set(lines) & {*v.dims}}
        extend(model, market.drop_dims(lines, errors="ignore").assign(real))

    return in_market if callable(extend) else extend


def extended(ds: xr.Dataset, extend: Extension) -> Model:
    if not isinstance(extend, _Edits):
        return _called(extend, Model(ds))
    assert ds.sizes["time"] == extend.model.ds.sizes["time"]
    return _called(extend, extend.model.copy())


def _called(extend: Extension, model: Model) -> Model:
    if not callable(extend):
        raise InputError(f"extend is {extend!r}; expected a function of (model, ds)")
    extend(model, restore_own(model.ds).copy())
    return model
