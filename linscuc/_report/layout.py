"""Where the buses stand on the map. A place is the complex number x + iy."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components, dijkstra

# Distances are kept to this many buses: to all of a small network, and to a few of a large one.
_DISTANCES = 400_000
_ROUNDS = 60
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))


def places(given: np.ndarray, source: np.ndarray, target: np.ndarray) -> tuple[np.ndarray, bool]:
    """The places, and whether they are computed. `given` is NaN where a bus has none."""
    graph, known = _connected(len(given), source, target), np.isfinite(given)
    if (at_origin := given == 0).sum() > 1:  # where PyPSA puts those without coordinates
        known &= ~at_origin
    if 2 * known.sum() < len(given) or len(np.unique(given[known])) < 2:
        return _by_stress(graph), True
    # A bus without a place stands beside the nearest one that has one.
    hops, _, nearest = dijkstra(graph, False, np.flatnonzero(known), True, min_only=True)
    step = 0.015 * max(np.ptp(given[known].real), np.ptp(given[known].imag))
    return given[nearest] + step * hops * np.exp(1j * _GOLDEN_ANGLE * np.arange(len(given))), False


def _connected(buses: int, source: np.ndarray, target: np.ndarray) -> sparse.csr_array:
    """The graph with each line of length 1, and longer ties that keep its islands together."""
    graph = sparse.coo_array((np.ones(len(source)), (source, target)), (buses, buses)).tocsr()
    graph = ((graph + graph.T) > 0).astype(float)
    first = np.unique(connected_components(graph, False)[1], return_index=True)[1]
    parent = first[(np.arange(1, len(first)) - 1) // 3]
    ties = sparse.coo_array((np.full(len(parent), 3.0), (first[1:], parent)), graph.shape)
    return sparse.csr_array(graph + ties + ties.T)


def _by_stress(graph: sparse.csr_array) -> np.ndarray:
    """Distances on the map follow those in the graph: pivot MDS, then stress majorisation."""
    buses = graph.shape[0]
    pivots, rows, nearest = [0], [], np.full(buses, np.inf)
    for _ in range(min(buses, max(30, _DISTANCES // buses))):
        rows.append(dijkstra(graph, indices=pivots[-1]))
        nearest = np.minimum(nearest, rows[-1])
        pivots.append(int(nearest.argmax()))
    distance, pivots = np.transpose(rows), pivots[:-1]

    squares = distance**2
    centred = squares - squares.mean(axis=0) - squares.mean(axis=1, keepdims=True) + squares.mean()
    axes = centred @ np.linalg.eigh(centred.T @ centred)[1][:, :-3:-1]
    place = axes[:, 0] + 1j * axes[:, -1] * (buses > 2)
    place *= distance.max() / (np.ptp(place.real) or 1)
    place += 0.1 * np.exp(1j * _GOLDEN_ANGLE * np.arange(buses))  # parts buses that coincide

    # A pivot stands for the buses nearest to it.
    members = np.bincount(distance.argmin(axis=1), minlength=len(pivots))
    weight = np.sqrt(members) / np.where(distance > 0, squares, np.inf)
    edges = graph.tocoo()
    total = weight.sum(axis=1) + np.bincount(edges.row, minlength=buses)
    gather = sparse.csr_array((np.ones(edges.nnz), (edges.row, np.arange(edges.nnz))))
    for _ in range(_ROUNDS):
        pull = (weight * _wanted(place[:, None], place[pivots], distance)).sum(axis=1)
        pull += gather @ _wanted(place[edges.row], place[edges.col], edges.data)
        place = 0.2 * place + 0.8 * pull / total
    return place


def _wanted(place: np.ndarray, other: np.ndarray, distance: np.ndarray) -> np.ndarray:
    """Where a bus would stand if only its distance to the other counted."""
    away = place - other
    return other + away * (distance / np.maximum(np.abs(away), 1e-9))
