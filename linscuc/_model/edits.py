"""What a user may do to a model: add to it, and tighten its bounds."""

from __future__ import annotations

import linopy
import numpy as np
import xarray as xr
from linopy.constraints import ConstraintBase

from linscuc._errors import InputError
from linscuc._model.terms import ABSENT

_ROW_PARTS = ("labels", "vars", "coeffs", "sign", "rhs")


class BuiltIn:
    """A model's own variables and rows, as they were before a user saw them."""

    def __init__(self, model: linopy.Model) -> None:
        self.bounds = {n: (v.lower.copy(), v.upper.copy()) for n, v in model.variables.items()}
        self.rows = {
            name: [getattr(constraint, part).values.copy() for part in _ROW_PARTS]
            for name, constraint in model.constraints.items()
        }
        self._binaries = set(model.binaries)

    def admit_edits(self, model: linopy.Model) -> None:
        """Refuse what would make the bound or the check meaningless.

        The single-unit subproblem has the built-in rules in its code, so a user may only add.
        """
        faults = [
            f"it changes the built-in constraint {name!r}; it may only add"
            + " (linscuc.inject adds to the balance)" * (name == "balance")
            for name, parts in self.rows.items()
            if name not in model.constraints or not _same(model.constraints[name], parts)
        ]
        for name, (lower, upper) in self.bounds.items():
            if name not in model.variables or (name in model.binaries) != (name in self._binaries):
                faults.append(f"it removes or relaxes the built-in variable {name!r}")
            elif not _bounds_to_rows(model, name, lower, upper):
                faults.append(f"it loosens the bounds of the built-in variable {name!r}")
        faults += _unsupported(model)
        faults += [
            f"constraint {name!r} has a row without variables that cannot hold"
            for name, constraint in model.constraints.items()
            if name not in self.rows and _has_impossible_row(constraint)
        ]
        if faults:
            raise InputError(faults, "extend")


def _same(constraint: ConstraintBase, parts: list[np.ndarray]) -> bool:
    now = (getattr(constraint, part).values for part in _ROW_PARTS)
    return all(
        np.array_equal(a, b, equal_nan=a.dtype.kind == "f") for a, b in zip(now, parts, strict=True)
    )


def _bounds_to_rows(
    model: linopy.Model, name: str, lower: xr.DataArray, upper: xr.DataArray
) -> bool:
    """Turn tightened bounds into rows, dualised like any other. False if one is looser."""
    variable = model.variables[name]
    exists = variable.labels != ABSENT
    new_lower, new_upper = variable.lower.fillna(lower), variable.upper.fillna(upper)
    if (exists & ((new_lower < lower) | (new_upper > upper))).any():
        return False
    changes = (("lower", ">=", new_lower, lower), ("upper", "<=", new_upper, upper))
    for side, sign, new, old in changes:
        if (tighter := exists & (new != old)).any():
            rhs = new.where(tighter, 0.0)
            model.add_constraints(variable.to_linexpr(), sign, rhs, f"{name}_{side}", mask=tighter)
            variable.update(**{side: old})
    return True


def _unsupported(model: linopy.Model) -> list[str]:
    scaled = [variable.scaling for _, variable in model.variables.items()]
    scaled += [constraint.scaling for _, constraint in model.constraints.items()]
    found = {
        "a quadratic objective": model.is_quadratic,
        "maximisation": model.objective.sense != "min",
        "semi-continuous variables": len(model.semi_continuous) > 0,
        "SOS constraints": len(model.variables.sos) > 0,
        "indicator constraints": any(c.is_indicator for _, c in model.constraints.items()),
        "scaling": any((s != 1).any() for s in scaled) or model.objective.scaling != 1,
    }
    return [
        f"it uses {what}, which linscuc does not support" for what, used in found.items() if used
    ]


def _has_impossible_row(constraint: ConstraintBase) -> bool:
    """linopy's export drops a row such as `0 >= 1` without a word."""
    empty = (constraint.labels != ABSENT) & (constraint.vars == ABSENT).all(constraint.term_dim)
    sign, rhs = constraint.sign, constraint.rhs
    return bool((empty & (((sign != "<=") & (rhs > 0)) | ((sign != ">=") & (rhs < 0)))).any())
