"""Where a relaxation starts from."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from linscuc._search.lagrangian.subgradient import Guess
from linscuc._search.master.basis import SavedBasis
from linscuc._search.master.unfixed import Unfixed, near_margin
from linscuc._search.problem.problem import Problem
from linscuc._search.settings import SETTINGS
from linscuc._security.flow_index import FlowIndex


class Start(NamedTuple):
    """A point that obeys the units' own rules, and the restriction to build around it."""

    values: np.ndarray
    unfixed: Unfixed
    dualised_rows: np.ndarray
    flow_rows: FlowIndex
    reduced_cost: np.ndarray
    basis: SavedBasis | None = None

    @classmethod
    def from_guess(cls, problem: Problem, guess: Guess) -> Start:
        on = guess.values[problem.units.on]
        wavering = np.abs(guess.mean_commitment - on) > SETTINGS.dissent
        near = near_margin(
            problem, guess.reduced_cost, wavering | (on > 0.5), SETTINGS.first_margin
        )
        unfixed, violated = (
            Unfixed(
                wavering,
                near | problem.mask(np.append(guess.shed, problem.units.segment[wavering])),
            ),
            problem.dualised.violated(guess.values),
        )
        return cls(guess.values, unfixed, violated, guess.duals.flow_rows, guess.reduced_cost)
