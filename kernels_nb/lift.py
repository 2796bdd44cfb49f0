"""Linear combinations of long rows: kernels into modes, and modes into functions."""

import numpy as np
from numba import prange

from kernels_nb.options import Floats, driver, formula
from kernels_nb.threads import Loop

TILE = 256


@formula
def _add_combinations(
    part: int, parts: int, weights: Floats, rows: Floats, out: Floats, offset: int
) -> None:
    n_out, n_rows = weights.shape
    tiles = (rows.shape[1] + TILE - 1) // TILE
    for tile in range(tiles * part // parts, tiles * (part + 1) // parts):
        start, target = np.uint64(tile * TILE), np.uint64(tile * TILE + offset)
        size = np.uint64(min(TILE, rows.shape[1] - tile * TILE))
        for j in range(0, n_rows - 7, 8):
            for i in range(n_out):
                w0, w1, w2, w3 = weights[i, j], weights[i, j + 1], weights[i, j + 2], weights[i, j + 3]
                w4, w5 = weights[i, j + 4], weights[i, j + 5]
                w6, w7 = weights[i, j + 6], weights[i, j + 7]
                if w0 == w1 == w2 == w3 == w4 == w5 == w6 == w7 == 0.0:
                    continue  # half of a triangular matrix
                for p in range(size):
                    k = start + p
                    low = out[i, target + p] + w0 * rows[j, k] + w1 * rows[j + 1, k]
                    low = low + w2 * rows[j + 2, k] + w3 * rows[j + 3, k]
                    low = low + w4 * rows[j + 4, k] + w5 * rows[j + 5, k]
                    out[i, target + p] = low + w6 * rows[j + 6, k] + w7 * rows[j + 7, k]
        for j in range(n_rows - n_rows % 8, n_rows):
            for i in range(n_out):
                w0 = weights[i, j]
                if w0 != 0.0:
                    for p in range(size):
                        out[i, target + p] += w0 * rows[j, start + p]


@driver
def _all_combinations(parts: int, weights: Floats, rows: Floats, out: Floats, offset: int) -> None:
    for part in prange(parts):
        _add_combinations(np.int64(part), parts, weights, rows, out, offset)


_loop = Loop(_add_combinations, _all_combinations)


def add_combinations(weights: Floats, rows: Floats, out: Floats, offset: int = 0) -> None:
    """Add ``weights @ rows`` to the columns of `out` from `offset` on."""
    weights = np.ascontiguousarray(weights)
    _loop(2 * rows.size * max(len(weights), 4), weights, rows, out, offset)


def combine(weights: Floats, rows: Floats) -> Floats:
    """Return ``weights @ rows`` for C-contiguous `rows`."""
    out = np.zeros((len(weights), rows.shape[1]))
    add_combinations(weights, rows, out)
    return out
