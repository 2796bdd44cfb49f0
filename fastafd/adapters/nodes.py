"""Match values that carry their own nodes to the nodes of a solution."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.spatial import KDTree

from fastafd import KarhunenLoeve, LaplaceBall, LaplaceDisk, Samples

if TYPE_CHECKING:
    from fastafd import Solution
    from fastafd.problems import Problem


def as_nodes(problem: Problem, positions: np.ndarray) -> np.ndarray:
    """Return ``(N, k)`` positions as nodes; on the disc, ``(x, y)`` become angles."""
    if isinstance(problem, LaplaceDisk) and positions.shape[1] == 2:
        LaplaceBall(2, problem.radius).checked_nodes(positions)
        return np.arctan2(positions[:, 1], positions[:, 0]) % (2 * np.pi)
    return positions[:, 0] if positions.shape[1] == 1 else positions


def as_paths(solution: Solution | KarhunenLoeve, values: Any, nodes: Any) -> Any:
    """Return `values` on `nodes` as `project` takes them.

    On the solution's own nodes, in any order, they become an array in its order, and so count
    with the weights of the fit. On other nodes they become `Samples`.
    """
    order = node_order(solution, nodes)
    if order is None:
        return Samples(values, nodes)
    return values if (np.diff(order) == 1).all() else values[..., order]


def node_order(solution: Solution | KarhunenLoeve, nodes: Any) -> np.ndarray | None:
    """Return the index that brings `nodes` into the solution's order, if they are its nodes."""
    problem = solution.problem
    nodes, rounding = problem.checked_nodes(nodes)
    if nodes.shape != solution.nodes.shape:
        return None
    if np.array_equal(nodes, solution.nodes):
        return np.arange(len(nodes))
    given, own = nodes.reshape(len(nodes), -1), solution.nodes.reshape(len(nodes), -1)
    distances, order = KDTree(given).query(own)
    if distances.max() > 8 * rounding * np.abs(own).max():
        return None
    if len(np.unique(order)) == len(order):
        return order
    # Repeated nodes, such as the poles of a latitude-longitude grid, pair off in turn.
    sites = KDTree(given).query(given)[1]
    first, second = np.argsort(sites[order], kind="stable"), np.argsort(sites, kind="stable")
    if not np.array_equal(sites[order][first], sites[second]):
        return None
    order[first] = second
    return order
