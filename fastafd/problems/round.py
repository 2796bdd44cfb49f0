"""What the disc and the ball share: the Poisson kernel, Kelvin's transform, Möbius steps."""

from typing import Any

import numpy as np

from fastafd.checks import flag, positive_number
from fastafd.problems.base import Problem
from fastafd.terms import Terms
from kernels_nb import poisson
from kernels_nb.options import Floats
from kernels_nb.points import EXTERIOR, INTERIOR

# Stands for the origin where a logarithm or a mirror image is taken.
NEAR_ORIGIN = 1e-16


class RoundProblem(Problem):
    """The Laplace equation inside or outside a sphere.

    An outer point x is mapped to x/|x|², where the solution is |x|^(2-d) times the inner one.
    The width of a kernel is -log|q|, the rate at which its spectrum decays.
    """

    bounded = True
    radius: float
    exterior: bool

    def __post_init__(self) -> None:
        object.__setattr__(self, "radius", positive_number(self.radius, "radius"))
        object.__setattr__(self, "exterior", flag(self.exterior, "exterior"))

    @property
    def domain(self) -> str:
        return f"|x| {'>=' if self.exterior else '<='} {self.radius:g}"

    @property
    def compiled(self) -> tuple[int, float]:
        return EXTERIOR if self.exterior else INTERIOR, self.radius

    def public_centers(self, centers: Floats) -> Floats:
        if not self.exterior:
            return centers * self.radius
        positions, widths = self.split(centers)
        return positions * (self.radius * np.exp(widths))[:, None]

    def kernel_values(self, terms: Terms, points: Floats, factors: Floats) -> Floats:
        out = np.empty((len(terms), points.shape[1]))
        arrays = *terms.arrays, points, factors, out
        poisson.values(40 * out.size, True, *arrays)
        return out

    def lift_factors(self, points: Floats) -> Floats:
        if not self.exterior:
            return super().lift_factors(points)
        return np.einsum("ij,ij->j", points, points) ** (self.point_dim / 2 - 1)

    def kernel_gradients(self, terms: Terms, points: Floats) -> Floats:
        out = np.empty((len(terms), *points.T.shape))
        arrays = *terms.arrays, points, out
        poisson.gradients(200 * out.size, True, *arrays)
        if self.exterior:
            factors = self.lift_factors(points)
            radial = 2 * np.einsum("tpi,ip->tp", out, points) * factors
            radial += (self.point_dim - 2) * self.kernel_values(terms, points, factors)
            out *= (factors * np.einsum("ij,ij->j", points, points))[:, None]
            out -= radial[:, :, None] * points.T
        return out / self.radius

    def kernel_norms(self, points: Floats) -> Floats:
        squares = np.einsum("ij,ij->j", points, points)
        with np.errstate(divide="ignore"):
            return (1 + squares) / np.maximum(1 - squares, 0.0) ** self.boundary_dim

    def split(self, centers: Floats) -> tuple[Floats, Floats]:
        radii = np.sqrt(np.vecdot(centers, centers))
        positions = centers / np.maximum(radii, NEAR_ORIGIN)[:, None]
        positions[radii < NEAR_ORIGIN] = np.eye(1, self.point_dim)
        return positions, -np.log(np.maximum(radii, NEAR_ORIGIN))

    def join(self, positions: Floats, widths: Floats) -> Floats:
        return positions * np.exp(-widths)[:, None]

    def chart(self, centers: Floats) -> tuple[Floats, Floats]:
        return centers, (1 - np.vecdot(centers, centers)) / 2

    def step(self, centers: Floats, offsets: Floats) -> Floats:
        moves = offsets / np.sqrt(4 + np.vecdot(offsets, offsets))[..., None]
        inner = 1 + 2 * np.vecdot(centers, moves)[..., None]
        depth, length = np.vecdot(centers, centers)[..., None], np.vecdot(moves, moves)[..., None]
        return ((inner + length) * centers + (1 - depth) * moves) / (inner + depth * length)

    def frame(self, center: Floats) -> Floats:
        return np.full(self.point_dim, 1 - np.linalg.norm(center))

    def bandwidth(self, widths: Floats, orders: Any, nepers: Any) -> Floats:
        # The spectrum of a derivative is a negative binomial distribution.
        radii = np.exp(-widths)
        return nepers / widths + (orders + np.sqrt(2 * orders * radii * nepers)) / (1 - radii)

    def refuse_window(self, window: Any) -> None:
        """Raise if a window is given: it has a meaning only on an unbounded boundary."""
        if window is not None:
            raise ValueError(
                f"window must be None for {self}, whose boundary is bounded; found {window!r}"
            )
