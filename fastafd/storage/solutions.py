"""The arrays and header of a saved solution."""

import os

from fastafd.data.moments import Measurement
from fastafd.goal import Energies
from fastafd.projection import Projection
from fastafd.solution import Solution
from fastafd.storage.archive import Archive, write_archive
from fastafd.terms import Terms

HIGHEST_ORDER = 1 << 20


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
    nodes = archive.array("nodes", None, *problem.node_shape)
    whole, rest = archive.array("energies", 2, 2).tolist()
    draws = archive.array("draws", None, size) if archive.has("draws") else None
    scale = archive.field("scale", float)
    if not 0 <= orders.min(initial=0) <= orders.max(initial=0) <= HIGHEST_ORDER:
        raise archive.damaged("an order is negative or absurd")
    if not (problem.split(centers)[1] > 0).all() or min(whole + rest) < 0 or not scale:
        raise archive.damaged("a centre, an energy or the scale is out of range")
    return Solution(
        problem=problem,
        terms=Terms(centers, archive.array("directions", *centers.shape), orders),
        mixing=archive.array("mixing", size, size),
        projection=Projection(
            nodes,
            archive.array("weights", len(nodes)),
            archive.array("deficits", None, len(nodes)),
            archive.field("slack", float),
            archive.array("projector", size, len(nodes)),
        ),
        measurement=Measurement(
            scale,
            archive.array("mean", size),
            archive.array("covariance", size, size),
            Energies(*whole),
            Energies(*rest),
            archive.field("noise", float),
            draws,
            None if draws is None else archive.array("masses", len(draws)),
        ),
        tol=archive.field("tol", float),
        method=archive.field("method", str),
        converged=archive.field("converged", bool),
        stop_reason=archive.field("stop_reason", str),
    )
