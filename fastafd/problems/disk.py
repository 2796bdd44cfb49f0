"""The Laplace equation on a disc."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fastafd.grids.base import Grid, checked_layout
from fastafd.grids.circle import CircleGrid
from fastafd.grids.scattered import sphere_grid
from fastafd.problems.round import RoundProblem
from fastafd.quadrature.base import Field, Rule
from fastafd.quadrature.circle import circle_rule
from kernels_nb.options import Floats


@dataclass(frozen=True)
class LaplaceDisk(RoundProblem):
    """The Laplace equation inside or outside a circle about the origin.

    Nodes are angles in radians, and points are ``(x, y)``.

    Parameters
    ----------
    radius : float
        Radius of the circle.
    exterior : bool
        Solve outside the circle, for the solution that stays bounded.
    """

    radius: float = 1.0
    exterior: bool = False

    @property
    def point_dim(self) -> int:
        return 2

    @property
    def node_shape(self) -> tuple[int, ...]:
        return ()

    def boundary_points(self, nodes: Any) -> Floats:
        angles = self.checked_nodes(nodes)[0]
        return self.radius * np.column_stack([np.cos(angles), np.sin(angles)])

    def grid(self, nodes: Any, weights: Any, count: int) -> Grid:
        if nodes is None:
            nodes = 2 * np.pi * np.arange(count) / count
        angles, weights, eps = checked_layout(self, nodes, weights, count)
        if np.ptp(angles) > 4 * np.pi * (1 + 1e-6):
            raise ValueError(
                f"nodes of {self} are angles in radians, but they run from {angles.min():g} to "
                f"{angles.max():g}, more than two turns: convert degrees with np.radians, "
                "or take radians modulo 2π"
            )
        regular = CircleGrid.recognise(self, angles, angles, weights, eps)
        return regular or sphere_grid(self, angles, weights)

    def rule(self, field: Field, window: Any, accuracy: float) -> Rule:
        self.refuse_window(window)
        return circle_rule(self, field, accuracy, lambda angles: angles)
