"""A trust-region Newton step towards a maximum, from values on a small stencil."""

import math
from functools import cache

import numpy as np

from kernels_nb.options import Floats, formula


@cache
def stencil(dim: int) -> Floats:
    """Return the origin, each axis forwards, each backwards, and each sum of two axes."""
    axes = np.eye(dim)
    pairs = [axes[i] + axes[j] for i in range(dim) for j in range(i)]
    return np.vstack([np.zeros(dim), axes, -axes, *pairs])


@formula
def _solve(curvature: Floats, damping: float, slope: Floats, lower: Floats, step: Floats) -> bool:
    """Solve (curvature + damping I) step = slope by Cholesky; fail if it is not definite."""
    dim = len(slope)
    for i in range(dim):
        for j in range(i + 1):
            total = curvature[i, j] + (damping if i == j else 0.0)
            for k in range(j):
                total -= lower[i, k] * lower[j, k]
            if i == j and not total > 0:
                return False
            lower[i, j] = math.sqrt(total) if i == j else total / lower[j, j]
        step[i] = slope[i]
        for k in range(i):
            step[i] -= lower[i, k] * step[k]
        step[i] /= lower[i, i]
    for i in range(dim - 1, -1, -1):
        for k in range(i + 1, dim):
            step[i] -= lower[k, i] * step[k]
        step[i] /= lower[i, i]
    return True


@formula
def ascend(values: Floats, spacing: float, limit: float, step: Floats) -> float:
    """Fill `step`, at most `limit` long, from `values` on the stencil; return the rise foreseen."""
    dim = len(step)
    work = np.empty((2 * dim + 1, dim))
    curvature, lower, slope = work[:dim], work[dim : 2 * dim], work[2 * dim]
    pair, steepness = 1 + 2 * dim, 0.0
    for i in range(dim):
        slope[i] = (values[1 + i] - values[1 + dim + i]) / (2 * spacing)
        if abs(slope[i]) * spacing < 1e-12:  # rounding must not break a symmetry
            slope[i] = 0.0
        steepness += slope[i] * slope[i]
        curvature[i, i] = (2 * values[0] - values[1 + i] - values[1 + dim + i]) / spacing**2
        for j in range(i):
            curvature[i, j] = (
                values[1 + i] + values[1 + j] - values[pair] - values[0]
            ) / spacing**2
            pair += 1
    damping = 1e-3 * math.sqrt(steepness) / limit + 1e-9
    for _ in range(200):
        if _solve(curvature, damping, slope, lower, step):
            length = rise = 0.0
            for i in range(dim):
                length += step[i] * step[i]
                rise += slope[i] * step[i]
            if length <= limit * limit:
                return (rise + damping * length) / 2
        damping *= 1.5
    return 0.0
