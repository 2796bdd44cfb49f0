"""The arrays and header of a saved accumulator."""

import os
from typing import Any

import numpy as np

from fastafd.data.accumulator import Accumulator
from fastafd.data.reservoir import KEPT_PATHS, Reservoir
from fastafd.data.running_mean import RunningMean
from fastafd.data.scatter import PROBES, Scatter
from fastafd.data.sketch import Sketch
from fastafd.problems.base import rounding
from fastafd.storage.archive import Archive, write_archive


def save_accumulator(accumulator: Accumulator, path: str | os.PathLike[str]) -> None:
    """Write `accumulator`."""
    state = accumulator.__getstate__()
    sketch, nodes, weights = state["sketch"], state["nodes"], state["weights"]
    header: dict[str, Any] = {"kind": "accumulator", "tol": accumulator.tol}
    # Nodes in float32 count as regular within their own rounding, so their type is kept.
    header["single_nodes"] = nodes is not None and rounding(nodes) > 1e-10
    arrays = {
        "nodes": None if nodes is None else accumulator.nodes,
        "given_weights": None if weights is None else weights.astype(float),
    }
    if sketch is not None:
        header |= {
            "count": sketch.count,
            "mass": sketch.mean.mass,
            "scale": sketch.scale,
            "noise": sketch.noise,
            "lost": sketch.scatter.lost,
            "trimmed": sketch.scatter.trimmed,
        }
        arrays |= {
            "weights": sketch.weights,
            "mean": np.array([sketch.mean.high, sketch.mean.low]),
            "basis": sketch.scatter.basis,
            "scatter": sketch.scatter.matrix,
            "probes": sketch.scatter.probes,
            "kept": sketch.kept.rows,
            "keys": sketch.kept.keys,
            "masses": sketch.kept.masses,
        }
    write_archive(path, accumulator.problem, header, arrays)


def _sketch(archive: Archive) -> Sketch:
    weights = archive.weights("weights", None)
    width, count = len(weights), archive.field("count", int)
    mean = RunningMean(archive.field("mass", float), *archive.array("mean", 2, width))
    basis, probes = archive.array("basis", None, width), archive.array("probes", None, width)
    matrix = archive.array("scatter", len(basis), len(basis))
    losses = archive.field("lost", float), archive.field("trimmed", float)
    keys = archive.array("keys", None)
    masses, rows = archive.array("masses", len(keys)), archive.array("kept", len(keys), len(basis))
    if not bool(count) == bool(mean.mass) == bool(len(keys)) or len(keys) > KEPT_PATHS + 1:
        raise archive.damaged("its count, mass and kept paths disagree")
    if len(probes) not in (0, PROBES) or len(basis) > width or (matrix.diagonal() < 0).any():
        raise archive.damaged("its probes, basis or scatter are out of range")
    if len(basis) == width and not np.array_equal(basis, np.eye(width)):
        raise archive.damaged("its basis is square, but not the identity")
    if (keys <= 0).any() or (masses <= 0).any():
        raise archive.damaged("a key or a mass is not positive")
    return Sketch(
        weights,
        archive.tol(),
        count,
        archive.scale(),
        archive.field("noise", float),
        mean,
        Scatter(basis, matrix, *losses, probes),
        Reservoir(keys, masses, rows),
    )


def load_accumulator(archive: Archive) -> Accumulator:
    """Read an accumulator."""
    problem = archive.problem()
    sketch = _sketch(archive) if archive.has("mean") else None
    width = None if sketch is None else len(sketch.weights)
    nodes = archive.array("nodes", width, *problem.node_shape) if archive.has("nodes") else None
    if nodes is not None and archive.field("single_nodes", bool):
        nodes = nodes.astype(np.float32)
    weights = archive.weights("given_weights", width) if archive.has("given_weights") else None
    state = {"nodes": nodes, "weights": weights, "tol": archive.tol(), "sketch": sketch}
    accumulator = Accumulator.__new__(Accumulator)
    try:
        accumulator.__setstate__({"problem": problem, **state})
    except ValueError as error:
        raise archive.damaged(str(error)) from error
    return accumulator
