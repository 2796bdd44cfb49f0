"""Dask arrays of paths: reduced by a tree of sketches, and mapped lazily."""

import math
from collections.abc import Callable
from contextlib import ExitStack
from functools import reduce
from typing import Any

import numpy as np

from fastafd.blas import blas_threads
from fastafd.data.paths import Paths
from fastafd.data.sketch import Sketch
from fastafd.errors import require
from fastafd.grids.base import Grid
from fastafd.output import Output
from fastafd.progress import progress_bar
from kernels_nb.options import Floats

FAN_IN = 8
CHUNK_VALUES = 1 << 24


def _whole_rows(paths: Paths, width: int = 0) -> Any:
    """Return the array in chunks of whole paths, small enough for results of this `width` too."""
    array, most = paths.values, max(CHUNK_VALUES // max(paths.width, width, 1), 1)
    rows = max(array.chunks[0])
    if rows > most and (array.numblocks[1] > 1 or width > paths.width):
        return array.rechunk((most, -1))
    return array.rechunk({1: -1})


def _leaf(empty: Sketch, block: Any, masses: Floats | None, name: str, first: int) -> Sketch:
    with blas_threads():
        return empty.with_paths(
            Paths(block, name, first), None if masses is None else masses.__getitem__
        )


def _union(*sketches: Sketch) -> Sketch:
    with blas_threads():
        return reduce(Sketch.merged, sketches)


def reduce_paths(
    paths: Paths, grid: Grid, masses: Floats | None, tol: float, progress: bool | None
) -> Sketch:
    """Sketch each chunk where it lies, and merge the sketches in a fixed tree."""
    dask = require("dask", "dask")
    array = _whole_rows(paths)
    starts = np.cumsum([0, *array.chunks[0]]).tolist()
    empty = dask.delayed(Sketch.empty(grid, tol), traverse=False)
    level = [
        dask.delayed(_leaf)(
            empty, block, None if masses is None else masses[start:stop], paths.name, start
        )
        for block, start, stop in zip(array.to_delayed().ravel(), starts, starts[1:], strict=False)
    ]
    leaves = {leaf.key for leaf in level}
    while len(level) > 1:
        level = [dask.delayed(_union)(*level[i : i + FAN_IN]) for i in range(0, len(level), FAN_IN)]
    with ExitStack() as stack:
        advance = stack.enter_context(progress_bar(progress, len(leaves), "reducing", "chunks"))
        # Dask's own schedulers call back; a distributed cluster shows progress on its dashboard.
        callback = require("dask.callbacks", "dask").Callback
        stack.enter_context(callback(posttask=lambda key, *_: advance(int(key in leaves))))
        return level[0].compute()


class _BlockMap:
    """Applies a function of blocks of paths to one chunk."""

    def __init__(
        self, function: Callable[..., Floats], name: str, trailing: tuple[int, ...]
    ) -> None:
        self.function, self.name, self.trailing = function, name, trailing

    def __call__(self, chunk: Any, block_info: Any = None) -> Floats:
        rows = Paths(chunk, self.name, block_info[0]["array-location"][0][0])
        out = np.empty((rows.count, *self.trailing))
        for span in rows.spans():
            out[span] = self.function(rows, rows.read(span), span.start).reshape(-1, *self.trailing)
        return out


def map_paths(
    paths: Paths, function: Callable[..., Floats], trailing: tuple[int, ...], out: Any
) -> Any:
    """Return a lazy ``(paths, *trailing)`` array, or compute it into `out`."""
    array = _whole_rows(paths, math.prod(trailing))
    lazy = array.map_blocks(
        _BlockMap(function, paths.name, trailing),
        chunks=(array.chunks[0], *((length,) for length in trailing)),
        drop_axis=1,
        new_axis=list(range(1, len(trailing) + 1)),
        meta=np.empty((0,) * (1 + len(trailing))),
    )
    if out is None:
        return lazy[0] if paths.single else lazy
    # Workers in other processes cannot write into the caller's array, so chunks come back here.
    output, start = Output(out, paths.count, paths.single, trailing), 0
    for first in range(0, lazy.numblocks[0], FAN_IN // 2):
        values = lazy.blocks[first : first + FAN_IN // 2].compute()
        output.write(slice(start, start + len(values)), values)
        start += len(values)
    return out
