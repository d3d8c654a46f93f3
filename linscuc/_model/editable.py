"""The linopy model that users edit, which remembers how it was built."""

from __future__ import annotations

import copy
from typing import Any

import linopy
import xarray as xr

from linscuc._errors import warn
from linscuc._model.builder import formulate
from linscuc._model.edits import BuiltIn
from linscuc._model.flows import FlowTerms, add_flow_rows
from linscuc._model.injections import Injection, add_injections


class Model(linopy.Model):
    """What `linscuc.build` returns: a linopy model that `linscuc.solve` can make secure."""

    def __init__(self, ds: xr.Dataset) -> None:
        super().__init__()
        self.ds, self.formulation = ds, formulate(ds, self)
        self.built_in = BuiltIn(self)
        # Both are written into the rows only at a solve, so the order of calls does not matter.
        self.flows = FlowTerms(ds)
        self.injections: list[Injection] = []

    def close(self) -> None:
        """Judge the user's edits, and let their injections join the balance."""
        self.built_in.admit_edits(self)
        add_injections(self.formulation.builder, self.injections)

    def solve(self, *args: Any, **options: Any) -> tuple[str, str]:
        """linopy's own solve, **without line limits**."""
        warn("a model's own solve has no line limits, and no losses; use linscuc.solve(model)")
        if not (self.flows.variables or self.injections):
            return super().solve(*args, **options)
        whole = self._written_out()
        self.status, self.termination_condition = linopy.Model.solve(whole, *args, **options)
        if whole.objective.value is not None:
            self.objective.set_value(whole.objective.value)
        for kind, result in (("variables", "solution"), ("constraints", "dual")):
            for name, own in getattr(self, kind).items():
                if result in (solved := getattr(whole, kind)[name]).data:
                    setattr(own, result, solved.data[result])
        return self.status, self.termination_condition

    def to_file(self, *args: Any, **options: Any) -> Any:
        whole = self._written_out() if self.flows.variables or self.injections else self
        return linopy.Model.to_file(whole, *args, **options)

    def copy(self, include_solution: bool = False, deep: bool = True) -> Model:
        """Always deep. linopy's own copy is of its own class, and would forget the instance."""
        plain, twin = linopy.Model.copy(self, include_solution, False), object.__new__(Model)
        shared = (self.ds, self.flows.ds, self.built_in)
        memo = {id(self): twin, id(plain): twin} | {id(part): part for part in shared}
        for slot in linopy.Model.__slots__:
            if slot != "__weakref__" and hasattr(plain, slot):
                setattr(twin, slot, copy.deepcopy(getattr(plain, slot), memo))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __copy__(self) -> Model:
        return self.copy()

    def __deepcopy__(self, memo: dict[int, Any]) -> Model:
        return self.copy()

    def _written_out(self) -> Model:
        whole = self.copy()
        whole.close()
        add_flow_rows(whole.formulation.builder, whole.flows)
        whole.flows, whole.injections = FlowTerms(self.ds), []
        return whole
