"""Flows in a user's rows and costs.

Until the model is solved, a free variable stands for each flow. It is then replaced by

    flow = PTDF (injections - load) + the flow that phase shifts cause,

taken in the network of its period and contingency. A lost unit or a shifter adds its own term.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._errors import InputError
from linscuc._instance.labels import listed
from linscuc._model.balance import injection_matrix
from linscuc._model.lines import NEGLIGIBLE, ONE
from linscuc._model.terms import ABSENT, Builder, Measure
from linscuc._security.network import BASE_CASE
from linscuc._security.plan import OutagePlan

_MOST_ENTRIES = 2e8
_ROWS_AT_ONCE = 256


class Substituted(NamedTuple):
    """Sums of flows, as `rows @ columns + constant`."""

    rows: sparse.csr_array
    constant: np.ndarray
    # Sum by (bus, period): what a MW of load adds.
    load_effect: sparse.csr_array
    # The sums that hold a flow, where the model has no such network.
    waived: np.ndarray


class FlowTerms:
    """The variables that stand for flows: each label's line, contingency and period."""

    def __init__(self, ds: xr.Dataset, waived: bool = False) -> None:
        """A zonal market has no flows: there they are `waived`, with the rows that hold them."""
        self.ds, self._waived = ds, waived
        self.variables: list[str] = []
        self.labels, self._keys = np.zeros(0, int), np.zeros((3, 0), int)

    def add(self, builder: Builder, *keys: xr.DataArray) -> str:
        """A variable over the positions of some lines, contingencies and periods. Its name."""
        if (outages := np.unique(keys[1].values[keys[1].values != BASE_CASE])).size:
            unstudied = outages[~OutagePlan.of(self.ds).studied[outages]]
            if len(names := self.ds.indexes["contingency"][unstudied]):
                why = "splits the network, or loses output that nothing can pick up"
                raise InputError(f"there are no flows after {listed(names)}, which {why}")
        if not self.variables:
            builder.variable(ONE, ("_one",), lower=1.0, upper=np.ones(1), measure=Measure.COUNT)
        line, outage, period = xr.broadcast(*(key.reset_coords(drop=True) for key in keys))
        order = list(dict.fromkeys([*keys[1].dims, *keys[0].dims, "time"]))
        self.variables.append(name := f"own flow {len(self.variables)}")
        coords = [line.get_index(dim) for dim in order]
        labels = builder.model.add_variables(coords=coords, name=name).labels
        self.labels = np.append(self.labels, labels.values)
        places = [key.transpose(*order).values.ravel() for key in (line, outage, period)]
        self._keys = np.hstack([self._keys, places])
        return name

    def substituted(
        self,
        sums: sparse.csr_array,
        labels: np.ndarray,
        builder: Builder,
        column: np.ndarray,
        count: int,
    ) -> Substituted:
        """`sums` are over these `labels`; `column` is that of each label of the model."""
        ds, size, entries = self.ds, sums.shape[0], sparse.coo_array(sums)
        buses, periods = ds["load"].shape
        holds = np.bincount(entries.row, entries.data != 0, size) > 0
        if self._waived or not holds.any():
            none = sparse.csr_array((size, buses * periods))
            return Substituted(sparse.csr_array((size, count)), np.zeros(size), none, holds)

        # Each sum has a part in each period that it touches, over the intact network's state.
        used, flow = np.unique(entries.col, return_inverse=True)
        line, outage, period = self._keys[:, self.labels.searchsorted(labels[used])]
        parts, part = np.unique(
            entries.row.astype(int) * periods + period[flow], return_inverse=True
        )
        if len(parts) * buses > _MOST_ENTRIES:
            raise InputError(
                f"its rules on flows need {len(parts) * buses:,} shift factors; for limits on "
                "many lines, use normal_limit, emergency_limit or interfaces",
                "extend",
            )
        plan = OutagePlan.of(ds)
        weights = sparse.csr_array((entries.data, (part, flow))) @ _weights(
            plan, line, outage, period
        )
        row, when = np.divmod(parts, periods)

        def by_period(matrix: sparse.sparray) -> sparse.csr_array:
            """Part by item, as sum by (item, period)."""
            at = sparse.coo_array(matrix)
            place = row[at.row], at.col * periods + when[at.row]
            return sparse.csr_array((at.data, place), shape=(size, at.shape[1] * periods))

        factors, lines = plan.intact.factors, plan.intact.lines
        blocks = []
        for first in range(0, len(parts), _ROWS_AT_ONCE):
            on_lines = weights[first : first + _ROWS_AT_ONCE, :lines]
            ptdf, largest = factors.sensitivity(on_lines).T, abs(on_lines).max(axis=1).toarray()
            blocks.append(sparse.csr_array(ptdf * (np.abs(ptdf) > NEGLIGIBLE * largest[:, None])))
        at_bus = by_period(sparse.vstack(blocks))
        direct = np.vstack([builder.labels["shifter_flow"], builder.labels["production"]]).ravel()
        place = np.flatnonzero(direct != ABSENT)
        ones = np.ones(len(place)), (place, column[direct[place]])
        rows = at_bus @ injection_matrix(builder, column, count)
        rows += by_period(weights) @ sparse.csr_array(ones, (len(direct), count))
        shifted = (
            by_period(weights[:, :lines]) @ factors.shifter_flows(builder["phase_shift"]).ravel()
        )
        return Substituted(rows, shifted - at_bus @ builder["load"].ravel(), -at_bus, holds & False)


def _weights(
    plan: OutagePlan, line: np.ndarray, outage: np.ndarray, period: np.ndarray
) -> sparse.csr_array:
    """Flow by the intact network's state. A line that the contingency loses carries nothing."""
    places, blocks = [], []
    for network, periods in plan.groups:
        now = np.flatnonzero(np.isin(period, periods))
        pairs, pair = np.unique([line[now], outage[now]], axis=1, return_inverse=True)
        after = np.flatnonzero(pairs[1] != BASE_CASE)
        carries = np.ones(pairs.shape[1])
        carries[after] = (pairs[0, after] != network.contingencies.lines[pairs[1, after]].T).all(0)
        weights = sparse.diags_array(carries) @ network.weights(*pairs)
        places.append(now)
        blocks.append(sparse.csr_array(weights)[pair.ravel()])
    return sparse.vstack(blocks, format="csr")[np.argsort(np.concatenate(places))]


def add_flow_rows(builder: Builder, flows: FlowTerms) -> None:
    """For linopy's own solve: a row that defines each variable that stands for a flow."""
    if flows.variables:
        size, count = len(flows.labels), builder.model.variables.label_index.label_to_pos.size
        column, each = np.append(np.arange(count), ABSENT), sparse.eye_array(size, format="csr")
        terms = flows.substituted(each, flows.labels, builder, column, count)
        own = sparse.csr_array((np.ones(size), flows.labels, np.arange(size + 1)), (size, count))
        builder.add_rows("own flow", ("_flow",), own - terms.rows, "=", terms.constant)
