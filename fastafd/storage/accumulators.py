"""The arrays and header of a saved accumulator."""

import os
from typing import Any

import numpy as np

from fastafd.data.accumulator import Accumulator
from fastafd.data.sketch import Sketch
from fastafd.storage.archive import Archive, write_archive

_NUMBERS = ("budget", "mass", "scale", "noise", "lost", "trimmed")


def save_accumulator(accumulator: Accumulator, path: str | os.PathLike[str]) -> None:
    """Write `accumulator`."""
    state = accumulator.__getstate__()
    sketch, nodes, weights = state["sketch"], state["nodes"], state["weights"]
    header: dict[str, Any] = {"kind": "accumulator", "tol": accumulator.tol}
    # Nodes in float32 count as regular within their own rounding, so their type is kept.
    header["single_nodes"] = nodes is not None and nodes.dtype in (np.float16, np.float32)
    arrays = {
        "nodes": None if nodes is None else accumulator.nodes,
        "given_weights": None if weights is None else weights.astype(float),
    }
    if sketch is not None:
        header |= {"count": sketch.count} | {
            name: float(getattr(sketch, name)) for name in _NUMBERS
        }
        for name in ("weights", "mean", "basis", "scatter", "kept", "keys"):
            arrays[name] = getattr(sketch, name)
    write_archive(path, accumulator.problem, header, arrays)


def _sketch(archive: Archive) -> Sketch:
    mean = archive.array("mean", None)
    basis = archive.array("basis", None, len(mean))
    kept = archive.array("kept", None, len(basis))
    return Sketch(
        count=archive.field("count", int),
        weights=archive.array("weights", len(mean)),
        mean=mean,
        basis=basis,
        scatter=archive.array("scatter", len(basis), len(basis)),
        kept=kept,
        keys=archive.array("keys", len(kept)),
        **{name: archive.field(name, float) for name in _NUMBERS},
    )


def load_accumulator(archive: Archive) -> Accumulator:
    """Read an accumulator."""
    problem = archive.problem()
    sketch = _sketch(archive) if archive.has("mean") else None
    width = None if sketch is None else len(sketch.mean)
    nodes = archive.array("nodes", width, *problem.node_shape) if archive.has("nodes") else None
    if nodes is not None and archive.field("single_nodes", bool):
        nodes = nodes.astype(np.float32)
    weights = archive.array("given_weights", width) if archive.has("given_weights") else None
    accumulator = Accumulator.__new__(Accumulator)
    state = {"nodes": nodes, "weights": weights, "tol": archive.field("tol", float)}
    try:
        accumulator.__setstate__({"problem": problem, **state, "sketch": sketch})
    except ValueError as error:
        raise archive.damaged(str(error)) from error
    return accumulator
