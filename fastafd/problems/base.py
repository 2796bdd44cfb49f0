"""What the engine asks of a domain."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fastafd.checks import finite_array, real_array
from fastafd.terms import Terms
from kernels_nb.options import Floats
from kernels_nb.points import canonical

if TYPE_CHECKING:
    from fastafd.grids.base import Grid
    from fastafd.quadrature.base import Field, Rule


class Problem(ABC):
    """A domain with its equation.

    Kernels work in *canonical* coordinates: the unit ball, or position with height or with
    diffusivity × time. A kernel's centre is also a *position* on the boundary and a *width*.
    """

    bounded: ClassVar[bool]
    """Whether the boundary is a circle or a sphere."""

    @property
    @abstractmethod
    def point_dim(self) -> int:
        """Number of coordinates of a point."""

    @property
    def boundary_dim(self) -> int:
        """Dimension of the boundary."""
        return self.point_dim - 1

    @property
    @abstractmethod
    def node_shape(self) -> tuple[int, ...]:
        """Shape of one node."""

    @abstractmethod
    def boundary_points(self, nodes: Any) -> Floats:
        """Return `nodes` as points, of shape ``(N, point_dim)``."""

    def checked_nodes(self, nodes: Any) -> tuple[Floats, float]:
        """Return a float64 copy of valid `nodes`, and the relative rounding of their type."""
        given = real_array(nodes, "nodes")
        array = finite_array(given, "nodes").copy()
        if not self.node_shape and array.shape[1:] == (1,):
            array = array[:, 0].copy()
        if array.ndim == 0 or array.shape[1:] != self.node_shape or not len(array):
            needed = f"(N, {self.node_shape[0]})" if self.node_shape else "(N,)"
            raise ValueError(f"nodes of {self} must have shape {needed}, found {given.shape}")
        return array, rounding(given)

    def checked_points(self, points: Any, name: str = "points") -> tuple[Floats, tuple[int, ...]]:
        """Return valid `points` in canonical coordinates, one a column, and their leading shape."""
        given = real_array(points, name)
        if given.shape[-1:] != (self.point_dim,):
            raise ValueError(
                f"{name} must have shape (..., {self.point_dim}) for {self}, found {given.shape}"
            )
        slack = max(16 * rounding(given), 1e-12)
        columns, outside = canonical(*self.compiled, slack, given.reshape(-1, self.point_dim))
        if outside is not None:
            point = finite_array(given, name).reshape(-1, self.point_dim)[outside].tolist()
            raise ValueError(
                f"{name} must lie in the domain of {self}, where {self.domain}: "
                f"point {outside} is {point}, which is outside"
            )
        return columns, given.shape[:-1]

    @property
    @abstractmethod
    def domain(self) -> str:
        """The condition on a point, in words."""

    @property
    @abstractmethod
    def compiled(self) -> tuple[int, float]:
        """The domain's number in `kernels_nb.points`, and its radius or diffusivity."""

    @abstractmethod
    def public_centers(self, centers: Floats) -> Floats:
        """Return canonical `centers` as points of the domain."""

    @abstractmethod
    def kernel_values(self, terms: Terms, points: Floats, factors: Floats) -> Floats:
        """Return the ``(terms, points)`` values at canonical points, times a factor a point."""

    def lift_factors(self, points: Floats) -> Floats:
        """Return what turns a kernel's value at a canonical point into the solution's."""
        return np.ones(points.shape[1])

    @abstractmethod
    def kernel_gradients(self, terms: Terms, points: Floats) -> Floats:
        """Return ``(terms, points, point_dim)`` gradients of the lifted terms, in user units."""

    @abstractmethod
    def kernel_norms(self, points: Floats) -> Floats:
        """Return K(x, x) at canonical points; it is infinite on the boundary."""

    def term_norms(self, terms: Terms) -> Floats:
        """Return the norms of the plain kernels at the centres, which are near those of `terms`."""
        return np.sqrt(self.kernel_norms(terms.centers.T))

    @abstractmethod
    def split(self, centers: Floats) -> tuple[Floats, Floats]:
        """Return the positions and widths of `centers`."""

    @abstractmethod
    def join(self, positions: Floats, widths: Floats) -> Floats:
        """Return the centres of these positions and widths."""

    @abstractmethod
    def chart(self, centers: Floats) -> tuple[Floats, Floats]:
        """Return places and units: a distance is that of places over the units' geometric mean."""

    @abstractmethod
    def step(self, centers: Floats, offsets: Floats) -> Floats:
        """Move `centers` by `offsets`, in the metric in which all kernels look alike."""

    @abstractmethod
    def frame(self, center: Floats) -> Floats:
        """Return the lengths, by axis, of directions whose Taylor coefficients stay in range."""

    @abstractmethod
    def bandwidth(self, widths: Floats, orders: Any, nepers: Any) -> Floats:
        """Return the frequency beyond which a term's spectrum is below ``exp(-nepers)``."""

    def narrowest(self, spacing: Floats, nepers: float) -> Floats:
        """Return the width of the narrowest plain kernel that nodes `spacing` apart resolve."""
        return spacing * (nepers / np.pi)

    @abstractmethod
    def grid(self, nodes: Any, weights: Any, count: int) -> "Grid":
        """Return the grid of samples with `count` values on `nodes`."""

    @abstractmethod
    def rule(self, field: "Field", window: Any, accuracy: float) -> "Rule":
        """Return quadratures of the whole boundary that resolve `field`."""


def rounding(array: np.ndarray) -> float:
    """Return the relative rounding of the values of `array`, once they are float64."""
    single = array.dtype.kind == "f" and array.dtype.itemsize <= 4
    return 2.0**-23 if single else 2.0**-52
