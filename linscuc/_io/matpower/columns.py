"""MATPOWER's matrices: the names of their columns, and those that a DC model reads."""

from __future__ import annotations

from typing import NamedTuple


class Layout(NamedTuple):
    """A matrix has at least `width` columns. The `used` ones that it has must hold numbers."""

    names: list[str]
    width: int
    used: list[str]

    def header(self, width: int) -> list[str]:
        return [*self.names, *(f"column {at + 1}" for at in range(len(self.names), width))][:width]


def _layout(names: str, width: int, unused: str = "") -> Layout:
    every = names.split()
    return Layout(every, width, [name for name in every if name not in unused.split()])


_AC_BUS = "BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
_AC_GEN = "PG QG QMAX QMIN VG MBASE"
_CAPABILITY = "PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF"
_GEN_PRICES = "MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
_BRANCH = "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS"
_FLOWS = "PF QF PT QT MU_SF MU_ST"
_COST = _layout("MODEL STARTUP SHUTDOWN NCOST COST", 5, "COST")

LAYOUTS = {
    "bus": _layout(f"BUS_I BUS_TYPE PD QD GS BS {_AC_BUS}", 5, f"QD BS {_AC_BUS}"),
    "gen": _layout(
        f"GEN_BUS {_AC_GEN} GEN_STATUS PMAX PMIN {_CAPABILITY} {_GEN_PRICES}",
        10,
        f"{_AC_GEN} {_CAPABILITY} {_GEN_PRICES}",
    ),
    "branch": _layout(
        f"{_BRANCH} ANGMIN ANGMAX {_FLOWS} MU_ANGMIN MU_ANGMAX",
        11,
        f"BR_R BR_B {_FLOWS} MU_ANGMIN MU_ANGMAX",
    ),
    "gencost": _COST,
    "dcline": _layout(
        "F_BUS T_BUS BR_STATUS PF PT QF QT VF VT PMIN PMAX QMINF QMAXF QMINT QMAXT LOSS0 LOSS1",
        17,
        "PF PT QF QT VF VT QMINF QMAXF QMINT QMAXT",
    ),
    "dclinecost": _COST,
    "if.map": _layout("IFNUM BRANCHIDX", 2),
    "if.lims": _layout("IFNUM LOWER UPPER", 3),
}

CONSTANTS = {"PQ": 1, "PV": 2, "REF": 3, "NONE": 4, "PW_LINEAR": 1, "POLYNOMIAL": 2} | {
    name: number
    for matrix in ("bus", "gen", "branch", "gencost")
    for number, name in enumerate(LAYOUTS[matrix].names, 1)
}

# The constants in the order in which MATPOWER's functions return them.
INDEX_FUNCTIONS = {
    "idx_bus": ["PQ", "PV", "REF", "NONE", *LAYOUTS["bus"].names],
    "idx_gen": f"GEN_BUS {_AC_GEN} GEN_STATUS PMAX PMIN {_GEN_PRICES} {_CAPABILITY}".split(),
    "idx_brch": f"{_BRANCH} {_FLOWS} ANGMIN ANGMAX MU_ANGMIN MU_ANGMAX".split(),
    "idx_cost": ["PW_LINEAR", "POLYNOMIAL", *_COST.names],
}
