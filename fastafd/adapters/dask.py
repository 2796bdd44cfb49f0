"""Dask arrays of paths: reduced by a tree of summaries, and mapped lazily."""

import math
from collections.abc import Callable
from functools import partial, reduce
from itertools import pairwise
from typing import Any, TypeVar

import numpy as np

from fastafd.blas import blas_threads
from fastafd.data.paths import Paths
from fastafd.data.sketch import Sketch
from fastafd.errors import require
from fastafd.grids.base import Grid
from fastafd.memory import blocks
from fastafd.output import Output
from fastafd.progress import is_shown, progress_bar
from kernels_nb.options import Floats

dask = require("dask", "dask")

FAN_IN = 8
CHUNK_VALUES = 1 << 24  # in a chunk that is made here
FEWEST_VALUES = 1 << 14  # smaller chunks cost more in tasks than in work
MARKS = 256  # the most steps of a progress bar

Summary = TypeVar("Summary")


def _whole_rows(paths: Paths, width: int = 0, fewest: int = 0) -> Any:
    """Return the array in chunks of whole paths.

    They have `fewest` values at least, and are small enough for results of this `width` too.
    """
    array, most = paths.values, max(CHUNK_VALUES // max(paths.width, width, 1), 1)
    rows = max(array.chunks[0])
    if rows > most and (array.numblocks[1] > 1 or width > paths.width):
        return array.rechunk((most, -1))
    if array.numblocks[0] > 1 and 2 * rows * paths.width <= fewest:
        return array.rechunk((rows * (fewest // max(rows * paths.width, 1)), -1))
    return array.rechunk({1: -1})


def _chunk_paths(chunk: Any, name: str, first: int, shape: tuple[int, int]) -> Paths:
    """Return a chunk as paths. Dask does not check the shape that a graph declares."""
    if np.shape(chunk) != shape:
        raise ValueError(
            f"{name} declares a chunk of shape {shape} at path {first}, found {np.shape(chunk)}"
        )
    return Paths(chunk, name, first)


def _leaf(shared: list[Callable[..., Summary]], chunk: tuple[Any, ...], *more: Any) -> Summary:
    with blas_threads():
        return shared[0](_chunk_paths(*chunk), *more)


def _union(join: Callable[[Summary, Summary], Summary], *summaries: Summary) -> Summary:
    with blas_threads():
        return reduce(join, summaries)


def _done(_: object) -> None:
    """Stand for a summary, which can then be freed."""


def reduce_chunks(
    paths: Paths,
    summarise: Callable[..., Summary],
    join: Callable[[Summary, Summary], Summary],
    progress: bool | None,
    fewest: int = FEWEST_VALUES,
    masses: Floats | None = None,
) -> Summary:
    """Summarise each chunk where it lies, with its `masses` if any, and join in a fixed tree."""
    array = _whole_rows(paths, fewest=fewest)
    starts = np.cumsum([0, *array.chunks[0]]).tolist()
    # As a task of its own, what all chunks share goes to each worker once.
    shared = dask.delayed([summarise], traverse=False)
    leaves = [
        dask.delayed(_leaf)(
            shared,
            (chunk, paths.name, start, (stop - start, paths.width)),
            *([] if masses is None else [masses[start:stop]]),
        )
        for chunk, (start, stop) in zip(array.to_delayed().ravel(), pairwise(starts), strict=True)
    ]
    level, union = leaves, partial(dask.delayed(_union), join)
    while len(level) > 1:
        level = [union(*level[group]) for group in blocks(len(level), 1, FAN_IN)]
    if not is_shown(progress):
        return level[0].compute()
    return _watch(level[0], leaves[:: math.ceil(len(leaves) / MARKS)], progress)


def _watch(root: Any, marks: list[Any], progress: bool | None) -> Any:
    """Compute `root`, with a bar that counts the `marks` that are done."""
    client: Any = getattr(dask.base.get_scheduler(collections=[root]), "__self__", None)
    with progress_bar(progress, len(marks), "reducing", "parts") as advance:
        if not hasattr(client, "cancel"):  # one of Dask's own schedulers, which call back
            keys = {mark.key for mark in marks}
            posttask = lambda key, *_: advance(int(key in keys))  # noqa: E731
            return root.compute(callbacks=[(None, None, None, posttask, None)])
        futures = client.compute([root, *map(dask.delayed(_done), marks)])
        try:
            distributed = require("distributed", "dask")
            for future in distributed.as_completed(futures[1:], loop=client.loop):
                future.result()
                advance(1)
            return futures[0].result()
        finally:
            client.cancel(futures)


def _sketch(empty: Sketch, paths: Paths, masses: Floats | None = None) -> Sketch:
    return empty.with_paths(paths, None if masses is None else masses.__getitem__)


def reduce_paths(
    paths: Paths, grid: Grid, masses: Floats | None, tol: float, progress: bool | None
) -> Sketch:
    """Return the sketch of `paths`, which have these probabilities."""
    sketch = partial(_sketch, Sketch.empty(grid, tol))
    return reduce_chunks(paths, sketch, Sketch.merged, progress, masses=masses)


class _BlockMap:
    """Applies a function of blocks of paths to one chunk."""

    def __init__(
        self, function: Callable[..., Floats], name: str, trailing: tuple[int, ...]
    ) -> None:
        self.function, self.name, self.trailing = function, name, trailing

    def __call__(self, chunk: Any, block_info: Any = None) -> Floats:
        (start, stop), (_, width) = block_info[0]["array-location"]
        rows = _chunk_paths(chunk, self.name, start, (stop - start, width))
        out = np.empty((rows.count, *self.trailing))
        for span in rows.spans(copied=not self.trailing):
            out[span] = self.function(rows, rows.read(span), span.start).reshape(out[span].shape)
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
    chunks = lazy.to_delayed().ravel()
    together = max(CHUNK_VALUES // 4 // max(math.prod(lazy.chunksize), 1), 2)
    with progress_bar(None, paths.count, "writing", "paths") as advance:
        for group in blocks(len(chunks), 1, together):
            for values in dask.compute(*chunks[group]):
                output.write(slice(start, start + len(values)), values)
                start += len(values)
                advance(len(values))
    return out
