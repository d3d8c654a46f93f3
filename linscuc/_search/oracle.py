"""Each unit's best schedule at given prices, exactly, but for its ramp limits."""

from __future__ import annotations

import numpy as np

from linscuc._model.export import Matrix
from linscuc._parallel import in_chunks
from linscuc._search.oracle_kernel import schedule_units

# Unit-periods in a chunk: enough to repay the cost of a dask task.
_CHUNK_CELLS = 40_000
_NO_REGRET = np.zeros((0, 0))


class Oracle:
    def __init__(self, matrix: Matrix, threads: int) -> None:
        self.units, self._threads = matrix.units, threads
        self.everyone = np.arange(len(self.units.on))
        # The unit that each column belongs to, or -1.
        owner = np.full(len(matrix.cost) + 1, -1, np.int32)
        for columns in self.units[:7]:
            owner[columns] = self.everyone.reshape(-1, *[1] * (columns.ndim - 1))
        self.owner = owner[:-1]
        self._uncapped = np.full(self.units.on.shape, np.inf)
        self._wish, self._scratch = np.zeros(len(self.owner)), np.zeros(len(self.owner))

    def schedule(
        self,
        cost: np.ndarray,
        lower: np.ndarray,
        upper: np.ndarray,
        values: np.ndarray,
        chosen: np.ndarray | None = None,
        regret: np.ndarray = _NO_REGRET,
        most_reserve: np.ndarray | None = None,
    ) -> np.ndarray:
        """Write the best schedules into `values`, and return their costs; infinite for none.

        `most_reserve` is no rule of the model, so with it the costs bound nothing.
        """
        most = self._uncapped if most_reserve is None else most_reserve
        units = self.everyone if chosen is None else chosen
        least = np.zeros(len(self.everyone))
        size = max(_CHUNK_CELLS // self.units.on.shape[1] // (10 if len(regret) else 1), 1)

        def work(chunk: slice) -> None:
            schedule_units(
                units[chunk], self.units, cost, lower, upper, most, values, least, regret
            )

        in_chunks(work, len(units), size, self._threads)
        return least

    def regret(
        self, cost: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The best commitments, and the least extra cost of reversing each one."""
        regret = np.zeros(self.units.on.shape)
        self.schedule(cost, lower, upper, self._scratch, regret=regret)
        return self._scratch[self.units.on], regret

    def nearest(
        self, chosen: np.ndarray, wish: np.ndarray, lower: np.ndarray, upper: np.ndarray
    ) -> np.ndarray:
        """The lawful commitments of the chosen units that collect the most of `wish`."""
        on = self.units.on[chosen]
        self._wish[on] = -wish
        self.schedule(self._wish, lower, upper, self._scratch, chosen)
        return self._scratch[on]
