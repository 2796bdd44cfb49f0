"""Kernels evaluated and mixed into modes tile by tile, so that they never leave the cache."""

import math

import numpy as np
from numba import prange

from kernels_nb import heat, poisson
from kernels_nb.lift import combinations
from kernels_nb.options import Floats, Integers, driver, formula
from kernels_nb.points import EXTERIOR, HALF_SPACE, HEAT
from kernels_nb.threads import Loop

POINTS = 768  # whole tiles of both the kernels and the product

Arrays = tuple[Floats, Floats, Integers]
"""The centres, directions and orders of terms."""


@formula
def _mix(
    part: int,
    parts: int,
    domain: int,
    centers: Floats,
    directions: Floats,
    orders: Integers,
    mixing: Floats,
    points: Floats,
    squared: bool,
    out: Floats,
) -> None:
    dim, count = points.shape
    tiles = (count + POINTS - 1) // POINTS
    zero, one = np.int64(0), np.int64(1)  # literals would compile the workers anew
    room = np.empty((dim + len(orders) + len(mixing)) * POINTS + 8)
    room = room[-np.int64(room.ctypes.data) // 8 % 8 :]  # from a cache line on
    factors = np.ones(POINTS)
    for tile in range(tiles * part // parts, tiles * (part + 1) // parts):
        start, size = tile * POINTS, min(POINTS, count - tile * POINTS)
        rows = room[: (dim + len(orders) + len(mixing)) * size].reshape(-1, size)
        here, kernels, modes = rows[:dim], rows[dim : dim + len(orders)], rows[dim + len(orders) :]
        first = np.uint64(start)
        for i in range(dim):
            for p in range(np.uint64(size)):
                here[i, p] = points[i, first + p]
        scales = factors[:size]
        for p in range(size if domain == EXTERIOR and dim > 2 else 0):  # Kelvin's transform
            square = 0.0
            for i in range(dim):
                square += here[i, p] * here[i, p]
            scales[p] = math.sqrt(square) ** (dim - 2)
        if domain == HEAT:
            heat.fill_values(zero, one, centers, directions, orders, here, scales, kernels)
        else:
            poisson.fill_values(
                zero, one, domain != HALF_SPACE, centers, directions, orders, here, scales, kernels
            )
        target, offset = (modes, zero) if squared else (out, start)
        combinations(zero, one, mixing, kernels, target, offset, zero > 0)
        for i in range(len(mixing) if squared else 0):
            for p in range(np.uint64(size)):
                out[0, first + p] += modes[i, p] * modes[i, p]


@driver
def _all_mix(
    parts: int,
    domain: int,
    centers: Floats,
    directions: Floats,
    orders: Integers,
    mixing: Floats,
    points: Floats,
    squared: bool,
    out: Floats,
) -> None:
    for part in prange(parts):
        _mix(
            np.int64(part),
            parts,
            domain,
            centers,
            directions,
            orders,
            mixing,
            points,
            squared,
            out,
        )


_loop = Loop(_mix, _all_mix)


def mix(domain: int, terms: Arrays, mixing: Floats, points: Floats, squared: bool) -> Floats:
    """Return ``mixing @ kernels`` at columns of points, or the sum of its `squared` rows."""
    count = points.shape[1]
    out = np.zeros((1, count)) if squared else np.empty((len(mixing), count))
    work = count * (mixing.size + 40 * len(terms[0]))
    _loop(work, domain, *terms, np.array(mixing, order="C"), points, squared, out)
    return out
