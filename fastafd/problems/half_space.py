"""The Laplace equation above a plane."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastafd.checks import whole_number
from fastafd.problems.flat import FlatProblem
from fastafd.terms import Terms
from kernels_nb import poisson
from kernels_nb.options import Floats
from kernels_nb.points import HALF_SPACE


@dataclass(frozen=True)
class LaplaceHalfSpace(FlatProblem):
    """The Laplace equation in the upper half-space, for the solution that decays.

    Nodes are ``(N,)`` for ``dim=2``, else ``(N, dim - 1)``. Points are a position, then a height.

    Parameters
    ----------
    dim : int
        Dimension of the space, height included; at least 2.
    """

    dim: int = 2

    oversampling = 2.5

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", whole_number(self.dim, "dim", 2))

    @property
    def point_dim(self) -> int:
        return self.dim

    @property
    def reach(self) -> float:
        return {2: 3e4, 3: 50.0}.get(self.dim, 10.0)

    @property
    def domain(self) -> str:
        return "the height (the last coordinate) is not negative"

    @property
    def compiled(self) -> tuple[int, float]:
        return HALF_SPACE, 1.0

    def public_centers(self, centers: Floats) -> Floats:
        return centers.copy()

    def kernel_values(self, terms: Terms, points: Floats, factors: Floats) -> Floats:
        out = np.empty((len(terms), points.shape[1]))
        arrays = *terms.arrays, points, factors, out
        poisson.values(40 * out.size, False, *arrays)
        return out

    def kernel_gradients(self, terms: Terms, points: Floats) -> Floats:
        out = np.empty((len(terms), *points.T.shape))
        arrays = *terms.arrays, points, out
        poisson.gradients(200 * out.size, False, *arrays)
        return out

    def kernel_norms(self, points: Floats) -> Floats:
        constant = math.gamma(self.dim / 2) / math.pi ** (self.dim / 2)
        with np.errstate(divide="ignore", over="ignore"):
            return constant / (2 * np.abs(points[-1])) ** self.boundary_dim

    def split(self, centers: Floats) -> tuple[Floats, Floats]:
        return centers[:, :-1], centers[:, -1]

    def join(self, positions: Floats, widths: Floats) -> Floats:
        return np.column_stack([positions, widths])

    def frame(self, center: Floats) -> Floats:
        return np.full(self.dim, center[-1])

    def bandwidth(self, widths: Floats, orders: Any, nepers: Any) -> Floats:
        # The spectrum of a derivative is a gamma distribution.
        return (nepers + orders + np.sqrt(2 * orders * nepers)) / widths
