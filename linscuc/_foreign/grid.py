"""The network of a model that we did not build, as the security layer takes it.

A *case* is a period in a scenario. Arrays are line by case, with the scenarios one after another.
"""

from __future__ import annotations

import warnings
from typing import NamedTuple

import dask.threaded
import numpy as np
import xarray as xr
from scipy import sparse

from linscuc._errors import InputWarning, warn
from linscuc._instance.labels import positions
from linscuc._instance.validate import validate
from linscuc._options import available_cores
from linscuc._parallel import in_chunks
from linscuc._security.memory import NetworkMemory
from linscuc._security.security import Security

_NETWORK = ["line_from", "line_to", "susceptance", "outage_line"]
_SHARED_BY_CIRCUITS = ("susceptance", "flow", "normal_limit", "emergency_limit")
# Cases that are screened together, so that what the outages transfer fits the processor's cache.
_CHUNK_CASES = 128
# The share of the highest flow by which flows may miss the DC flows of the same injections.
_MISMATCH = 1e-4


class Flows(NamedTuple):
    """Flows with nothing out, and their limits, in MW."""

    flow: np.ndarray
    normal: np.ndarray
    emergency: np.ndarray


class Grid:
    """`ds` has the lines, the outages and `circuits`, and labels `time` and any `scenario`.

    `weight` is the hours that each case counts for in the objective.
    """

    def __init__(self, ds: xr.Dataset, active: np.ndarray, weight: np.ndarray) -> None:
        self.ds, self.active, self.weight = ds, active, weight
        self.dims = [dim for dim in ("scenario", "time") if dim in ds.dims]
        self.shape = tuple(ds.sizes[dim] for dim in self.dims)
        split, line, share = split_circuits(ds[[*_NETWORK, "circuits"]])
        self.share = share[: len(active)]
        self.to_circuits = sparse.csr_array(
            (share, line, np.arange(len(line) + 1)), shape=(len(line), len(active))
        )
        # Ratings may be variables, so they are compared here. With limits of zero, the overload
        # that screening finds is the highest flow.
        instance = split[_NETWORK].assign_coords(bus=ds.indexes["bus"]).assign(emergency_limit=0.0)
        self._instance = complete(instance.assign(line_active=(("line", "time"), active[line])))
        self._memory = NetworkMemory().move_to(self._instance)
        self.plan = self._memory.plan(self._instance)

    def security(self, cases: slice = slice(None)) -> Security:
        return Security(self._instance.isel(time=cases), self._memory)

    def worst(self, flow: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The flow of the highest size after any outage, and that outage; else 0 and -1."""
        after, outage = np.empty(flow.shape), np.empty(flow.shape, np.int32)
        lines = len(flow)

        def screen(cases: slice) -> None:
            found = self.security(cases).screen(self.to_circuits @ flow[:, cases])
            after[:, cases] = (found.mw * found.direction)[:lines] / self.share[:, None]
            outage[:, cases] = found.outage[:lines]

        chunks = in_chunks(lambda cases: (screen, cases), flow.shape[1], _CHUNK_CASES, 1)
        tasks = {f"chunk-{number}": task for number, task in enumerate(chunks)}
        # Empty callbacks keep a user's global dask progress bar out of our loops.
        dask.threaded.get(tasks, list(tasks), num_workers=available_cores(), callbacks=())
        return after, outage

    def expect_dc_flows(self, flow: np.ndarray, shift: np.ndarray) -> None:
        """Outage factors hold only for flows that obey Kirchhoff's voltage law on this network."""
        factors, line = self.plan.intact.factors, self.to_circuits.indices
        shift = np.broadcast_to(shift, flow.shape)

        def mismatch(cases: slice) -> float:
            own = self.to_circuits @ flow[:, cases]
            intact = factors.flows(factors.incidence.T @ own)
            intact += factors.shifter_flows(shift[line, cases])
            return max(
                np.abs(network.from_intact(intact[:, at]) - own[:, at]).max(initial=0)
                for network, at in self.plan.by_network(np.arange(flow.shape[1])[cases])
            )

        mw = max(in_chunks(mismatch, flow.shape[1], _CHUNK_CASES, 1))
        if mw > _MISMATCH * np.abs(flow).max(initial=1):
            warn(
                f"the flows differ by up to {mw:,.3g} MW from the DC flows of this network, so "
                "those after an outage are not exact; are its impedances and lines those solved?"
            )


def compact(values: np.ndarray) -> np.ndarray:
    """One column in place of all, if they are alike."""
    return values[:, :1].copy() if (values == values[:, :1]).all() else values


def complete(ds: xr.Dataset) -> xr.Dataset:
    """A validated instance from one that may be a network alone."""
    if "load" not in ds:
        ds = ds.assign(load=0.0)
    if "generator" not in ds.dims:
        ds = ds.assign(p_max=("generator", []), generator_bus=("generator", np.zeros(0, object)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", InputWarning)  # of units and load, which do not matter
        return validate(ds)


def split_circuits(ds: xr.Dataset) -> tuple[xr.Dataset, np.ndarray, np.ndarray]:
    """Make a line of k > 1 `circuits` two: 1/k of it, which its outage loses, and the rest.

    The rest keeps the line's place and label. Also returns each part's line, and its share.
    """
    count, labels = ds["circuits"].values, ds.indexes["line"]
    several = np.flatnonzero(count > 1)
    line = np.append(np.arange(len(count)), several)
    share = np.append(np.where(count > 1, 1 - 1 / count.clip(1), 1), 1 / count[several])
    if not len(several):
        return ds, line, share
    parts = np.array([*labels, *(f"{label}, one circuit" for label in labels[several])], object)
    lost = np.append(labels.to_numpy(object), "")
    lost[several] = parts[len(count) :]
    split = ds.isel(line=line).assign_coords(line=parts)
    split["outage_line"] = ds["outage_line"].copy(data=lost[positions(ds, "outage_line")])
    for name in set(_SHARED_BY_CIRCUITS) & set(ds.data_vars):
        split[name] = split[name] * xr.Variable("line", share)
    return split, line, share
