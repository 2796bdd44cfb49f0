"""Test a large matrix for symmetry while copying it, in tiles that stay in the cache."""

from typing import Any

import numpy as np
from numba import prange
from numpy.typing import NDArray

from kernels_nb.options import Integers, driver, formula
from kernels_nb.threads import Loop

TILE = 128


@formula
def _copy_upper(
    part: int,
    parts: int,
    matrix: NDArray[Any],
    scale: float,
    limit: float,
    out: NDArray[Any],
    faults: Integers,
) -> None:
    size = len(matrix)
    mirror = np.empty((TILE, TILE + 8))
    for top in range(part * TILE, size, parts * TILE):
        height, row = np.uint64(min(TILE, size - top)), np.uint64(top)
        for left in range(top, size, TILE):
            width, column = np.uint64(min(TILE, size - left)), np.uint64(left)
            for j in range(width):
                for i in range(height):
                    mirror[j, i] = matrix[column + j, row + i]
            for i in range(height):
                equal = 0
                for j in range(width):
                    value = matrix[row + i, column + j]
                    out[row + i, column + j] = value * scale
                    equal += abs(value - mirror[j, i]) <= limit
                faults[row + i] += np.int64(width) - equal


@driver
def _all_copies(
    parts: int,
    matrix: NDArray[Any],
    scale: float,
    limit: float,
    out: NDArray[Any],
    faults: Integers,
) -> None:
    for part in prange(parts):
        _copy_upper(np.int64(part), parts, matrix, scale, limit, out, faults)


_loop = Loop(_copy_upper, _all_copies)


def copy_upper(matrix: NDArray[Any], scale: float, limit: float, out: NDArray[Any]) -> Integers:
    """Copy the upper triangle of a C-contiguous `matrix`, times `scale`, into `out`.

    Returns the number of values in each row that are not within `limit` of their mirror image.
    """
    matrix = matrix.view()
    matrix.flags.writeable = False  # one compiled signature serves read-only input too
    faults = np.zeros(len(matrix), np.int64)
    _loop(16 * matrix.size, matrix, scale, limit, out, faults)
    return faults
