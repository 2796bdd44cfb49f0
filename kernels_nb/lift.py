"""Linear combinations of long rows: kernels into modes, and modes into functions."""

import numpy as np
from numba import prange

from kernels_nb.options import Floats, driver, formula
from kernels_nb.threads import Loop

TILE = 256
GROUP = 32  # rows of the result that share a tile while it is in the cache


@formula
def _combinations(
    part: int, parts: int, weights: Floats, rows: Floats, out: Floats, offset: int, fresh: bool
) -> None:
    n_out, n_rows = weights.shape
    tiles, groups = (rows.shape[1] + TILE - 1) // TILE, (n_out + GROUP - 1) // GROUP
    for job in range(tiles * groups * part // parts, tiles * groups * (part + 1) // parts):
        tile, first = job % tiles, job // tiles * GROUP
        start, target = np.uint64(tile * TILE), np.uint64(tile * TILE + offset)
        size = np.uint64(min(TILE, rows.shape[1] - tile * TILE))
        last = n_rows - 1
        for j in range(0, n_rows, 8):
            # Past the last row, that row is taken again with a weight of zero.
            j1, j2, j3, j4 = min(j + 1, last), min(j + 2, last), min(j + 3, last), min(j + 4, last)
            j5, j6, j7 = min(j + 5, last), min(j + 6, last), min(j + 7, last)
            for i in range(first, min(first + GROUP, n_out)):
                w0, w1 = weights[i, j], weights[i, j1] * (j1 > j)
                w2, w3 = weights[i, j2] * (j2 > j1), weights[i, j3] * (j3 > j2)
                w4, w5 = weights[i, j4] * (j4 > j3), weights[i, j5] * (j5 > j4)
                w6, w7 = weights[i, j6] * (j6 > j5), weights[i, j7] * (j7 > j6)
                overwrite = fresh and j == 0
                if w0 == w1 == w2 == w3 == w4 == w5 == w6 == w7 == 0.0 and not overwrite:
                    continue  # half of a triangular matrix
                for p in range(size):
                    k = start + p
                    low = w0 * rows[j, k] + w1 * rows[j1, k] + w2 * rows[j2, k] + w3 * rows[j3, k]
                    high = w4 * rows[j4, k] + w5 * rows[j5, k] + w6 * rows[j6, k] + w7 * rows[j7, k]
                    out[i, target + p] = (
                        low + high if overwrite else out[i, target + p] + low + high
                    )


@driver
def _all_combinations(
    parts: int, weights: Floats, rows: Floats, out: Floats, offset: int, fresh: bool
) -> None:
    for part in prange(parts):
        _combinations(np.int64(part), parts, weights, rows, out, offset, fresh)


_loop = Loop(_combinations, _all_combinations)


def _run(weights: Floats, rows: Floats, out: Floats, offset: int, fresh: bool) -> None:
    weights = np.require(weights, requirements="CW")
    _loop(2 * rows.size * max(len(weights), 4), weights, rows, out, offset, fresh)


def add_combinations(weights: Floats, rows: Floats, out: Floats) -> None:
    """Add ``weights @ rows`` to `out`."""
    _run(weights, rows, out, 0, False)


def fill_combinations(weights: Floats, rows: Floats, out: Floats, offset: int = 0) -> None:
    """Write ``weights @ rows`` into the columns of `out` from `offset` on."""
    if len(rows):
        _run(weights, rows, out, offset, True)
    else:
        out[:, offset : offset + rows.shape[1]] = 0.0


def combine(weights: Floats, rows: Floats) -> Floats:
    """Return ``weights @ rows``."""
    out = np.empty((len(weights), rows.shape[1]))
    fill_combinations(weights, np.ascontiguousarray(rows), out)
    return out
