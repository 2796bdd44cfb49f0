"""Project and evaluate a fitted solution inside the user's own ``@njit`` code.

`pack` runs once, in Python. The other functions are compiled, serial and free of the GIL.

A wrong shape raises `ValueError`. A value that is not finite, or a point outside the domain,
gives NaN: Numba drops an exception that a worker thread of ``prange`` raises, and silently
skips the rest of that thread's iterations.
"""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any, NamedTuple

import numba
import numpy as np

from kernels_nb import heat, poisson
from kernels_nb.options import Floats, Integers, formula, summation
from kernels_nb.points import EXTERIOR, HALF_SPACE, HEAT, fill_canonical

if TYPE_CHECKING:
    from fastafd import Solution

# Every compiled layer optimises the kernels below it again, so this one is inlined.
_inlined: Any = numba.njit(inline="always")


class Packed(NamedTuple):
    """A solution as arrays and numbers. All have one Numba type, so a loop compiles once."""

    domain: int
    scale: float  # the radius or the diffusivity
    centers: Floats
    directions: Floats
    orders: Integers
    mixing: Floats
    projector: Floats


def pack(solution: Solution) -> Packed:
    """Return `solution` in the form that `project`, `evaluate` and `modes` take."""
    problem, terms = solution.problem, solution.terms
    arrays = *terms.arrays, solution.mixing, solution.projector
    # Writable C-ordered copies: any other kind of array is another type, and compiles again.
    copies: list[Any] = [np.array(array, order="C") for array in arrays]
    return Packed(*problem.compiled, *copies)


@summation
def project(packed: Packed, path: Any) -> Floats:
    """Return the ``(n_terms,)`` coefficients of one `path`, an array of values on the nodes."""
    n_terms, n_nodes = packed.projector.shape
    if path.ndim != 1 or len(path) != n_nodes:
        raise ValueError("path must have shape (N,), one value for each of the solution's nodes")
    coefficients = np.empty(n_terms)
    for t in range(n_terms):
        total = 0.0
        for j in range(n_nodes):
            total += packed.projector[t, j] * path[j]
        # Not isfinite: Numba writes it as a subtraction, which reordering folds away.
        coefficients[t] = total if abs(total) < math.inf else math.nan
    return coefficients


@formula
def evaluate(packed: Packed, coefficients: Any, points: Any) -> Any:
    """Return the solution with these ``(n_terms,)`` `coefficients` at `points`.

    One point, as an array or a tuple of floats, gives a float; ``(P, d)`` points give ``(P,)``.
    """
    if coefficients.ndim != 1 or len(coefficients) != len(packed.mixing):
        raise ValueError("coefficients must have shape (n_terms,), as project returns them")
    given = np.asarray(points)
    kernels = _kernels(packed, _as_rows(given))
    return _sum(packed, coefficients, kernels, given)


@formula
def modes(packed: Packed, points: Any) -> Floats:
    """Return the ``(n_terms, P)`` modes at ``(P, d)`` `points`, for use with many paths."""
    return _mix(packed, _kernels(packed, points))


@formula
def _as_rows(points: Any) -> Any:
    if points.ndim == 1:  # decided at compile time
        return points[np.newaxis]
    return points


@formula
def _mix(packed: Packed, kernels: Floats) -> Floats:
    out = np.zeros(kernels.shape)
    for t in range(len(out)):
        _add_rows(packed.mixing[t, : t + 1], kernels, out[t])
    return out


@formula
def _sum(packed: Packed, coefficients: Any, kernels: Floats, points: Any) -> Any:
    """Return the sum of modes, in the leading shape of `points`."""
    weights, out = np.zeros(len(kernels)), np.zeros(kernels.shape[1])
    _add_rows(coefficients, packed.mixing, weights)
    _add_rows(weights, kernels, out)
    if points.ndim == 1:
        return out[0]
    return out


@formula
def _add_rows(weights: Any, rows: Floats, out: Floats) -> None:
    for t in range(len(weights)):
        weight = weights[t]
        for p in range(len(out)):
            out[p] += weight * rows[t, p]


@_inlined
def _kernels(packed: Packed, points: Any) -> Floats:
    """Return the ``(n_terms, P)`` lifted terms."""
    columns, factors = _canonical(packed, points)
    out = np.empty((len(packed.orders), len(points)))
    arrays = packed.centers, packed.directions, packed.orders, columns, factors, out
    # Literal arguments would compile the workers anew.
    part, parts = np.int64(0), np.int64(1)
    if packed.domain == HEAT:
        heat.fill_values(part, parts, *arrays)
    else:
        poisson.fill_values(part, parts, packed.domain != HALF_SPACE, *arrays)
    return out


@formula
def _canonical(packed: Packed, points: Any) -> tuple[Floats, Floats]:
    """Return canonical points, one a column, and their lift factors: NaN outside the domain."""
    count, dim = points.shape
    if dim != packed.centers.shape[1]:
        raise ValueError("points must have as many coordinates as a point of the problem")
    slack = 2.0**-19 if points.itemsize <= 4 else 1e-12  # as Problem.checked_points forgives
    rows, columns, factors = np.empty((count, dim)), np.empty((dim, count)), np.empty(count)
    for p in range(count):
        for i in range(dim):
            rows[p, i] = points[p, i]
    part, parts, faults = np.int64(0), np.int64(1), np.zeros(1, np.int64)
    fill_canonical(part, parts, packed.domain, packed.scale, slack, rows, columns, faults)
    for p in range(count):
        square = 0.0
        for i in range(dim):
            square += columns[i, p] ** 2
        factors[p] = square ** (dim / 2 - 1) if packed.domain == EXTERIOR else 1.0
        if math.isnan(square):
            columns[:, p], factors[p] = 0.0, math.nan
    return columns, factors
