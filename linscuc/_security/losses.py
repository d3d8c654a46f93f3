"""DC power flow with each line's loss r f^2 replaced by its tangent at a flow f0.

Half of a loss is drawn at each end. With the incidence A, the susceptances B, H = |A|' diag(r f0),
and u the injections plus the tangents' constant part, a period's angles solve

    (A' + H) B A angles = u

What the lossless network then sees is N u = u - H B A angles. So the lossless shift factors,
and all that is built on them, serve for N u.
"""

from __future__ import annotations

import numpy as np
import xarray as xr
from scipy import sparse
from scipy.sparse.linalg import splu

from linscuc._errors import SolverError
from linscuc._security.plan import OutagePlan

# Of r |f0|. At 1, no further MW that is sent would arrive. A tangent anywhere else is as valid.
_STEEPEST = 0.9


def loss_coefficients(ds: xr.Dataset) -> np.ndarray:
    """By line and period; 0 while the line is out."""
    return ds["loss_coefficient"].values[:, None] * ds["line_active"].values


class Losses:
    def __init__(self, ds: xr.Dataset, plan: OutagePlan, flows: np.ndarray, mw: float) -> None:
        """The tangents touch at `flows`. All power is in units of `mw` MW."""
        factors, self.coefficient = plan.intact.factors, loss_coefficients(ds) * mw
        incidence, susceptance = factors.incidence, factors.susceptance
        self.flows = flows / np.maximum(np.abs(self.coefficient * flows) / _STEEPEST, 1)
        # By line and period, r f0: what each end loses of one more MW of flow.
        self.slope, self.ends = self.coefficient * self.flows, abs(incidence).T.tocsr()
        # By bus and period, the losses at f0.
        self.draw = self.ends @ (self.slope * self.flows) / 2
        pushed = susceptance[:, None] * ds["phase_shift"].values * ds["line_active"].values / mw
        self._pushed = incidence.T @ pushed
        self._constant = self.draw + self.ends @ (self.slope * pushed) + self._pushed

        self._periods = {}
        for network, periods in plan.groups:
            free = np.setdiff1d(np.arange(incidence.shape[1]), network.topology.reference_buses())
            active = susceptance * ds["line_active"].values[:, periods[0]]
            flow_of_angle = sparse.csr_array(sparse.diags_array(active) @ incidence[:, free])
            laplacian = incidence.T @ flow_of_angle
            for t in periods[self.slope[:, periods].any(axis=0)].tolist():
                drawn = self.ends @ (sparse.diags_array(self.slope[:, t]) @ flow_of_angle)
                try:
                    lu = splu(sparse.csc_array((laplacian + drawn)[free]))
                except RuntimeError as error:
                    raise SolverError("the power flow with losses is singular") from error
                self._periods[t] = free, lu, drawn

    def net(self, u: np.ndarray, t: int) -> np.ndarray:
        """N u, by bus."""
        if t not in self._periods:
            return u
        free, lu, drawn = self._periods[t]
        return u - drawn @ lu.solve(u[free])

    def transposed(self, weights: np.ndarray, t: int) -> np.ndarray:
        """N' weights: from what a MW at each bus does without losses, to what it does with them."""
        if t not in self._periods:
            return weights
        (free, lu, drawn), weights = self._periods[t], weights.copy()
        weights[free] -= lu.solve(drawn.T @ weights, "T")
        return weights

    def delivered(self, injection: np.ndarray) -> np.ndarray:
        """By bus and period, the injections less the losses."""
        u = injection + self._constant
        return np.column_stack([self.net(u[:, t], t) for t in range(u.shape[1])]) - self._pushed

    def marginal(self, weights: np.ndarray) -> np.ndarray:
        """`transposed`, by bus and period."""
        return np.column_stack([self.transposed(weights[:, t], t) for t in range(weights.shape[1])])

    def error(self, flows: np.ndarray) -> np.ndarray:
        """By line and period, the true loss less its tangent: r (f - f0)^2."""
        return self.coefficient * (flows - self.flows) ** 2
