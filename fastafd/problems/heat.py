"""The heat equation on the whole of space."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fastafd.checks import positive_number, whole_number
from fastafd.problems.flat import FlatProblem
from fastafd.terms import Terms
from kernels_nb import heat
from kernels_nb.options import Floats
from kernels_nb.points import HEAT


@dataclass(frozen=True)
class Heat(FlatProblem):
    """The heat equation ``∂u/∂t = diffusivity Δu``, from data at time 0.

    Nodes are ``(N,)`` for ``dim=1``, else ``(N, dim)``. Points are a position, then a time.
    The width of a kernel is its standard deviation.

    Parameters
    ----------
    dim : int
        Dimension of the space.
    diffusivity : float
        The constant in front of the Laplacian.
    """

    dim: int = 1
    diffusivity: float = 1.0

    oversampling = 1.75

    def __post_init__(self) -> None:
        object.__setattr__(self, "dim", whole_number(self.dim, "dim", 1))
        object.__setattr__(self, "diffusivity", positive_number(self.diffusivity, "diffusivity"))

    @property
    def point_dim(self) -> int:
        return self.dim + 1

    @property
    def reach(self) -> float:
        return {1: 16.0, 2: 8.0}.get(self.dim, 4.0)

    @property
    def domain(self) -> str:
        return "the time (the last coordinate) is not negative"

    @property
    def compiled(self) -> tuple[int, float]:
        return HEAT, self.diffusivity

    def public_centers(self, centers: Floats) -> Floats:
        return centers / np.append(np.ones(self.dim), self.diffusivity)

    def kernel_values(self, terms: Terms, points: Floats, factors: Floats) -> Floats:
        out = np.empty((len(terms), points.shape[1]))
        arrays = *terms.arrays, points, factors, out
        heat.values(60 * out.size, *arrays)
        return out

    def axis_kernels(self, gaps: Floats, width: float) -> Floats:
        return np.exp(-0.5 * np.minimum((gaps / width) ** 2, 400.0))

    def kernel_gradients(self, terms: Terms, points: Floats) -> Floats:
        out = np.empty((len(terms), *points.T.shape))
        heat.gradients(200 * out.size, *terms.arrays, points, out)
        out[..., -1] *= self.diffusivity
        return out

    def kernel_norms(self, points: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            return (8 * np.pi * np.abs(points[-1])) ** (-self.dim / 2)

    def split(self, centers: Floats) -> tuple[Floats, Floats]:
        return centers[:, :-1], np.sqrt(2 * centers[:, -1])

    def join(self, positions: Floats, widths: Floats) -> Floats:
        return np.column_stack([positions, widths**2 / 2])

    def frame(self, center: Floats) -> Floats:
        return np.append(np.full(self.dim, math.sqrt(2 * center[-1])), center[-1])

    def bandwidth(self, widths: Floats, orders: Any, nepers: Any) -> Floats:
        # A derivative in time is two in space.
        return (np.sqrt(2 * nepers + orders / 2) + np.sqrt(orders)) / widths

    def narrowest(self, spacing: Floats, nepers: float) -> Floats:
        return spacing * (math.sqrt(2 * nepers) / np.pi)
