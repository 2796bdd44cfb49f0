"""A solution as a SciPy linear operator."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.sparse.linalg import LinearOperator, aslinearoperator

if TYPE_CHECKING:
    from fastafd import Solution


def operator(solution: Solution, points: Any) -> LinearOperator:
    """Return the map from values on the nodes to the solution at `points`.

    Parameters
    ----------
    solution : Solution
        The fit whose modes carry the map.
    points : array_like, shape (..., d)
        Points of the domain, flattened in C order.

    Returns
    -------
    LinearOperator, shape (n_points, n_nodes)
        A product of two factors of rank ``n_terms``; the full matrix is never formed. Its
        adjoint is the plain transpose, with no quadrature weights, as SciPy's solvers expect.
    """
    modes = np.asarray(solution.modes(points))
    lift = modes.reshape(len(modes), math.prod(modes.shape[1:])).T
    return aslinearoperator(lift) @ aslinearoperator(solution.projector)
