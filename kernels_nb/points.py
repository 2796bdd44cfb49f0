"""Check points against a domain, and map them to the coordinates in which its kernel works.

Those are the unit ball, reached from outside through x / |x|², or a position with a height or
with diffusivity × time.
"""

import math

import numpy as np
from numba import prange

from kernels_nb.options import Floats, Integers, driver, formula
from kernels_nb.threads import Loop

INTERIOR, EXTERIOR, HALF_SPACE, HEAT = range(4)
TILE = 512


@formula
def fill_canonical(
    part: int,
    parts: int,
    domain: int,
    unit: float,
    slack: float,
    points: Floats,
    out: Floats,
    faults: Integers,
) -> None:
    """Turn rows of `points` into columns of `out`; `unit` is the radius or the diffusivity.

    A point that is outside by a relative `slack` at most is moved onto the boundary. One that is
    farther, or not finite, becomes NaN and sets ``faults[0]``.
    """
    count, dim = points.shape
    factors = np.empty(TILE)
    for first in range(count * part // parts, count * (part + 1) // parts, TILE):
        start, size = np.uint64(first), np.uint64(min(TILE, count * (part + 1) // parts - first))
        inverse = 1 / unit if domain <= EXTERIOR else 1.0
        factors[:] = 0.0
        for i in range(dim):
            for p in range(size):
                value = points[start + p, i] * inverse
                out[i, start + p] = value
                factors[p] += value * value if domain <= EXTERIOR else abs(value)
        for p in range(size):
            square = factors[p]
            if domain == INTERIOR:
                inside = square <= 1 + 4 * slack
                factor = 1.0 if square <= 1 else 1.5 - square / 2
            elif domain == EXTERIOR:
                inside = 1 - 4 * slack <= square < math.inf
                factor = 1 / square if square >= 1 else 1.5 - square / 2
            else:
                last = out[dim - 1, start + p]
                inside = square < math.inf and last >= -slack * max(square, 1.0)
                out[dim - 1, start + p] = max(last, 0.0) * unit
                factor = 1.0
            factors[p] = factor if inside else math.nan
        changed = lost = 0
        for p in range(size):
            changed += factors[p] != 1.0
            lost += factors[p] != factors[p]
        if lost:
            faults[0] = 1
        for i in range(dim if changed else 0):
            for p in range(size):
                out[i, start + p] *= factors[p]


@driver
def _all_canonical(
    parts: int,
    domain: int,
    unit: float,
    slack: float,
    points: Floats,
    out: Floats,
    faults: Integers,
) -> None:
    for part in prange(parts):
        fill_canonical(np.int64(part), parts, domain, unit, slack, points, out, faults)


_loop = Loop(fill_canonical, _all_canonical)


def canonical(domain: int, unit: float, slack: float, points: Floats) -> tuple[Floats, int | None]:
    """Return `points` as canonical columns, and the first that is outside or not finite, if any."""
    points = np.ascontiguousarray(points, float).view()
    points.flags.writeable = False  # one compiled signature serves read-only input too
    out, faults = np.empty(points.shape[::-1]), np.zeros(1, np.int64)
    _loop(8 * points.size, domain, unit, slack, points, out, faults)
    return out, int(np.isnan(out[0]).argmax()) if faults[0] else None
