"""The arrays and header of a saved solution."""

import os

import numpy as np

from fastafd.data.moments import Measurement
from fastafd.goal import Energies
from fastafd.projection import Projection
from fastafd.solution import Solution
from fastafd.storage.archive import Archive, write_archive
from fastafd.terms import Terms

HIGHEST_ORDER = 1 << 12  # beyond the number of terms


def save_solution(solution: Solution, path: str | os.PathLike[str]) -> None:
    """Write `solution`."""
    terms, projection, measurement = solution.terms, solution.projection, solution.measurement
    header = {
        "kind": "solution",
        "tol": solution.tol,
        "method": solution.method,
        "converged": bool(solution.converged),
        "stop_reason": solution.stop_reason,
        "scale": measurement.scale,
        "noise": float(measurement.noise),
        "slack": float(projection.slack),
    }
    arrays = {
        "centers": terms.centers,
        "directions": terms.directions,
        "orders": terms.orders,
        "mixing": solution.mixing,
        "nodes": projection.nodes,
        "weights": projection.weights,
        "deficits": projection.deficits,
        "projector": projection.duals,
        "mean": measurement.mean,
        "covariance": measurement.covariance,
        "energies": [[*map(float, measurement.whole)], [*map(float, measurement.rest)]],
        "draws": measurement.draws,
        "masses": measurement.masses,
    }
    write_archive(path, solution.problem, header, arrays)


def load_solution(archive: Archive) -> Solution:
    """Read a solution."""
    problem = archive.problem()
    orders = archive.array("orders", None, whole=True)
    size = len(orders)
    centers = archive.array("centers", size, problem.point_dim)
    weights = archive.weights("weights", None)
    nodes = archive.array("nodes", len(weights), *problem.node_shape)
    whole, rest = archive.array("energies", 2, 2).tolist()
    draws = archive.array("draws", None, size) if archive.has("draws") else None
    masses = None if draws is None else archive.weights("masses", len(draws))
    if not 0 <= orders.min(initial=0) <= orders.max(initial=0) <= size + HIGHEST_ORDER:
        raise archive.damaged("an order is negative or absurd")
    with np.errstate(all="ignore"):
        if not (problem.split(centers)[1] > 0).all() or min(whole + rest) < 0:
            raise archive.damaged("a centre or an energy is out of range")
    if masses is not None and abs(masses.sum() - 1) > 1e-9:
        raise archive.damaged("its masses do not sum to 1")
    return Solution(
        problem=problem,
        terms=Terms(centers, archive.array("directions", *centers.shape), orders),
        mixing=archive.array("mixing", size, size),
        projection=Projection(
            nodes,
            weights,
            archive.array("deficits", None, len(nodes)),
            archive.field("slack", float),
            archive.array("projector", size, len(nodes)),
        ),
        measurement=Measurement(
            archive.scale(),
            archive.array("mean", size),
            archive.array("covariance", size, size),
            Energies(*whole),
            Energies(*rest),
            archive.field("noise", float),
            draws,
            masses,
        ),
        tol=archive.tol(),
        method=archive.field("method", str),
        converged=archive.field("converged", bool),
        stop_reason=archive.field("stop_reason", str),
    )
