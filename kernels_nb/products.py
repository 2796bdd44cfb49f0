"""Inner products of many long rows with a few, in blocks of 4 × 4 that stay in registers.

BLAS packs its operands first, which at these shapes costs more than the product.
"""

from typing import Any

import numpy as np
from numba import prange
from numpy.typing import NDArray

from kernels_nb.options import Floats, driver, summation
from kernels_nb.threads import Loop

SPAN = 1024  # columns at a time: four rows of them fill a level-1 cache
SLABS = 64  # partial sums over paths; fixed, so that their rounding is too


@summation
def _add_block(
    a: Floats,
    i: int,
    rows: int,
    a_start: int,
    b: Floats,
    b_start: int,
    size: int,
    out: Floats,
    o: int,
) -> None:
    """Add the products of up to four `rows` of `a` from `i` with all of `b` to ``out[o:]``."""
    i1, i2, i3 = i + min(1, rows - 1), i + min(2, rows - 1), i + min(3, rows - 1)
    ka, kb = np.uint64(a_start), np.uint64(b_start)
    j = 0
    while j < len(b):
        if len(b) - j < 3:
            s0 = s1 = s2 = s3 = 0.0
            for k in range(np.uint64(size)):
                y = b[j, kb + k]
                s0 += a[i, ka + k] * y
                s1 += a[i1, ka + k] * y
                s2 += a[i2, ka + k] * y
                s3 += a[i3, ka + k] * y
            column = (s0, s1, s2, s3)
            for r in range(rows):
                out[o + r, j] += column[r]
            j += 1
            continue
        j3 = min(j + 3, len(b) - 1)
        s00 = s01 = s02 = s03 = s10 = s11 = s12 = s13 = 0.0
        s20 = s21 = s22 = s23 = s30 = s31 = s32 = s33 = 0.0
        for k in range(np.uint64(size)):
            x0, x1, x2, x3 = a[i, ka + k], a[i1, ka + k], a[i2, ka + k], a[i3, ka + k]
            y0, y1, y2, y3 = b[j, kb + k], b[j + 1, kb + k], b[j + 2, kb + k], b[j3, kb + k]
            s00, s01, s02, s03 = s00 + x0 * y0, s01 + x0 * y1, s02 + x0 * y2, s03 + x0 * y3
            s10, s11, s12, s13 = s10 + x1 * y0, s11 + x1 * y1, s12 + x1 * y2, s13 + x1 * y3
            s20, s21, s22, s23 = s20 + x2 * y0, s21 + x2 * y1, s22 + x2 * y2, s23 + x2 * y3
            s30, s31, s32, s33 = s30 + x3 * y0, s31 + x3 * y1, s32 + x3 * y2, s33 + x3 * y3
        block = (s00, s01, s02, s03, s10, s11, s12, s13, s20, s21, s22, s23, s30, s31, s32, s33)
        for r in range(rows):
            for c in range(j3 - j + 1):
                out[o + r, j + c] += block[4 * r + c]
        j += 4


@summation
def _inner(part: int, parts: int, a: Floats, b: Floats, out: Floats) -> None:
    blocks = (len(a) + 3) // 4
    for start in range(0, a.shape[1], SPAN):
        size = min(SPAN, a.shape[1] - start)
        for block in range(blocks * part // parts, blocks * (part + 1) // parts):
            i = 4 * block
            _add_block(a, i, min(4, len(a) - i), start, b, start, size, out, i)


@driver
def _all_inner(parts: int, a: Floats, b: Floats, out: Floats) -> None:
    for part in prange(parts):
        _inner(np.int64(part), parts, a, b, out)


_inner_loop = Loop(_inner, _all_inner)


def inner(a: Floats, b: Floats) -> Floats:
    """Return ``a @ b.T`` for C-contiguous arrays; fastest where `a` has the more rows."""
    out = np.zeros((len(a), len(b)))
    if len(b) <= 64:
        _inner_loop(2 * a.size * max(len(b), 4), a, b, out)
    else:  # a span of `b` must stay in the level-2 cache
        for start in range(0, len(b), 64):
            out[:, start : start + 64] = inner(a, b[start : start + 64])
    return out


@summation
def _read_paths(
    part: int,
    parts: int,
    paths: NDArray[Any],
    scale: float,
    shift: Floats,
    weights: Floats,
    probabilities: Floats,
    duals: Floats,
    products: Floats,
    energies: Floats,
    sums: Floats,
) -> None:
    n_paths, n_nodes = paths.shape
    blocks, slabs = (n_paths + 3) // 4, len(sums)
    tile = np.empty((4, min(SPAN, n_nodes)))
    for slab in range(slabs * part // parts, slabs * (part + 1) // parts):
        for start in range(0, n_nodes, SPAN):
            size, first = min(SPAN, n_nodes - start), np.uint64(start)
            for block in range(blocks * slab // slabs, blocks * (slab + 1) // slabs):
                i = 4 * block
                rows = min(4, n_paths - i)
                for r in range(rows):
                    energy, probability = 0.0, probabilities[i + r]
                    for k in range(np.uint64(size)):
                        value = np.float64(paths[i + r, first + k]) * scale - shift[first + k]
                        tile[r, k] = value
                        energy += weights[first + k] * value * value
                        sums[slab, first + k] += probability * value
                    energies[i + r] += energy
                _add_block(tile, 0, rows, 0, duals, start, size, products, i)


@driver
def _all_paths(
    parts: int,
    paths: NDArray[Any],
    scale: float,
    shift: Floats,
    weights: Floats,
    probabilities: Floats,
    duals: Floats,
    products: Floats,
    energies: Floats,
    sums: Floats,
) -> None:
    for part in prange(parts):
        _read_paths(
            np.int64(part),
            parts,
            paths,
            scale,
            shift,
            weights,
            probabilities,
            duals,
            products,
            energies,
            sums,
        )


_paths_loop = Loop(_read_paths, _all_paths)


def read_paths(
    paths: NDArray[Any],
    scale: float,
    shift: Floats,
    weights: Floats,
    probabilities: Floats,
    duals: Floats,
) -> tuple[Floats, Floats, Floats]:
    """Read C-contiguous float32 or float64 paths once, as ``z = scale * paths - shift``.

    Returns
    -------
    products, energies, total
        ``z @ duals.T``, ``z**2 @ weights`` and ``probabilities @ z``.
    """
    paths = paths.view()
    paths.flags.writeable = False  # one compiled signature serves read-only input too
    products = np.zeros((len(paths), len(duals)))
    energies = np.zeros(len(paths))
    sums = np.zeros((min(SLABS, len(paths) // 32 + 1), paths.shape[1]))
    work = 2 * paths.size * (len(duals) + 4)
    _paths_loop(work, paths, scale, shift, weights, probabilities, duals, products, energies, sums)
    return products, energies, sums[0] if len(sums) == 1 else sums.sum(axis=0)
