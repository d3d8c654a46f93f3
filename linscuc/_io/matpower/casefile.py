"""A case's fields, from either kind of file, sorted into what is used, ignored and refused."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from linscuc._errors import InputError, did_you_mean
from linscuc._io.assembly import Assembly
from linscuc._io.matpower.columns import LAYOUTS

# By name without "mpc.": a matrix, a list of texts, or None for anything else.
Fields = dict[str, np.ndarray | list[str] | None]

# Fields that change MATPOWER's DC optimum: reserves, and constraints and costs of the user's own.
_NOT_MODELLED = {"reserves", "A", "l", "u", "N", "H", "Cw", "fparm", "z0", "zl", "zu"}
_NOT_MODELLED |= {"user_constraints", "userfcn"}
# Names, the results of a solve, and the working data of MATPOWER and pandapower.
_DESCRIPTIVE = """
    version baseMVA areas bus_name gentype genfuel order internal
    f et success iterations x mu var lin nle nli qdc om raw
"""
_NOT_IN_ONE_PERIOD = ("RAMP_AGC", "RAMP_10", "RAMP_30", "APF")


@dataclass(frozen=True)
class Case:
    """The matrices under MATPOWER's column names, indexed by row number from 1."""

    base_mva: float
    matrices: dict[str, pd.DataFrame]
    texts: dict[str, list[str]]
    assembly: Assembly

    def __getitem__(self, name: str) -> pd.DataFrame:
        return self.matrices[name]


def make_case(fields: Fields, assembly: Assembly) -> Case:
    version = fields.get("version", ["2"])
    if np.ravel(np.array(version)).tolist() not in (["2"], [2]):
        raise InputError(f"mpc.version is {version}; expected '2'")
    texts = {name: value for name, value in fields.items() if isinstance(value, list)}
    unknown = [
        name
        for name, value in fields.items()
        if name not in LAYOUTS and name.split(".")[0] not in _DESCRIPTIVE.split()
        if value is None or (isinstance(value, np.ndarray) and value.size)
    ]
    absent = [name for name in LAYOUTS if name not in fields]
    faults = [
        f"mpc.{name} is not modelled{did_you_mean(name, absent) or '; remove it'}"
        for name in unknown
        if name.split(".")[0] in _NOT_MODELLED or did_you_mean(name, absent)
    ]
    faults += [
        f"mpc.{n} is missing" for n in ("baseMVA", "bus", "gen", "branch") if n not in fields
    ]
    if faults:
        raise InputError(faults)
    base = fields["baseMVA"]
    if not isinstance(base, np.ndarray) or base.size != 1 or not 0 < base.item() < np.inf:
        raise InputError("mpc.baseMVA is not a number above 0")
    matrices = {name: _frame(name, fields.get(name, [])) for name in LAYOUTS}
    for name, matrix in matrices.items():
        held = matrix.columns[(np.isfinite(matrix) & (matrix != 0)).any()]
        known = held if "cost" in name else LAYOUTS[name].names
        if unread := [c for c in held if c in _NOT_IN_ONE_PERIOD or c not in known]:
            assembly.ignored[f"mpc.{name}"] += unread
    if unknown := [f"mpc.{name}" for name in unknown]:
        assembly.ignored[""] += unknown
        text = f"ignored {', '.join(unknown)}, which MATPOWER's DC model does not use"
        assembly.warnings.append(text)
    return Case(base.item(), matrices, texts, assembly)


def _frame(name: str, matrix: np.ndarray | list[str] | None) -> pd.DataFrame:
    layout = LAYOUTS[name]
    if matrix is not None and not np.size(matrix):
        matrix = np.empty((0, layout.width))
    if not isinstance(matrix, np.ndarray):
        raise InputError(f"mpc.{name} is not a matrix of numbers")
    rows, width = matrix.shape
    if width < layout.width:
        raise InputError(f"mpc.{name} has {width} columns; expected at least {layout.width}")
    return pd.DataFrame(matrix, range(1, rows + 1), layout.header(width))
