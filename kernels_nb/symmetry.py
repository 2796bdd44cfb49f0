"""Test a large matrix for symmetry while copying it, in tiles that stay in the cache."""

from typing import Any

import numpy as np
from numba import prange
from numpy.typing import NDArray

from kernels_nb.options import Floats, driver, formula
from kernels_nb.threads import Loop

TILE = 32


@formula
def _copy_upper(
    part: int, parts: int, matrix: NDArray[Any], scale: float, out: NDArray[Any], gaps: Floats
) -> None:
    size = len(matrix)
    mirror = np.empty((TILE, TILE))
    for top in range(part * TILE, size, parts * TILE):
        height = min(TILE, size - top)
        for left in range(top, size, TILE):
            width = min(TILE, size - left)
            for j in range(width):
                for i in range(height):
                    mirror[i, j] = matrix[left + j, top + i]
            for i in range(height):
                worst = gaps[top + i]
                for j in range(width):
                    value = matrix[top + i, left + j]
                    out[top + i, left + j] = value * scale
                    gap = abs(value - mirror[i, j])
                    worst = max(worst, gap if gap == gap else np.inf)
                gaps[top + i] = worst


@driver
def _all_copies(
    parts: int, matrix: NDArray[Any], scale: float, out: NDArray[Any], gaps: Floats
) -> None:
    for part in prange(parts):
        _copy_upper(np.int64(part), parts, matrix, scale, out, gaps)


_loop = Loop(_copy_upper, _all_copies)


def copy_upper(matrix: NDArray[Any], scale: float, out: NDArray[Any]) -> Floats:
    """Copy the upper triangle of a C-contiguous `matrix`, times `scale`, into `out`.

    Returns each row's largest distance from its column; it is infinite if a value is not finite.
    """
    matrix = matrix.view()
    matrix.flags.writeable = False  # one compiled signature serves read-only input too
    gaps = np.zeros(len(matrix))
    _loop(16 * matrix.size, matrix, scale, out, gaps)
    return gaps
