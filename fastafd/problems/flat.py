"""What the half-space and the heat equation share: a flat boundary without an edge."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np

from fastafd.grids.base import Grid, checked_layout
from fastafd.grids.lattice import LatticeGrid
from fastafd.grids.scattered import plane_grid
from fastafd.problems.base import Problem
from fastafd.quadrature.base import Field, Rule, check_dimension
from fastafd.quadrature.plane import plane_rule
from kernels_nb.options import Floats


class FlatProblem(Problem):
    """A domain whose points are a position and one coordinate that is not negative."""

    bounded = False

    oversampling: ClassVar[float]
    """How much finer than the data's Nyquist spacing a grid must be to hold its kernels."""

    @property
    @abstractmethod
    def reach(self) -> float:
        """How many widths from its centre a kernel still counts."""

    def axis_kernels(self, gaps: Floats, width: float) -> Floats | None:
        """Return the kernel's factor along one axis, if it is a product of such factors."""
        return None

    @property
    def node_shape(self) -> tuple[int, ...]:
        return () if self.boundary_dim == 1 else (self.boundary_dim,)

    def boundary_points(self, nodes: Any) -> Floats:
        nodes = self.checked_nodes(nodes)[0]
        return np.column_stack([nodes, np.zeros(len(nodes))])

    def chart(self, centers: Floats) -> tuple[Floats, Floats]:
        positions, widths = self.split(centers)
        return np.column_stack([positions, widths]), widths

    def step(self, centers: Floats, offsets: Floats) -> Floats:
        positions, widths = self.split(np.atleast_2d(centers))
        moved = positions + widths[:, None] * offsets[:, :-1]
        return self.join(moved, widths * np.exp(offsets[:, -1]))

    def grid(self, nodes: Any, weights: Any, count: int) -> Grid:
        nodes, weights, eps = checked_layout(self, nodes, weights, count)
        return LatticeGrid.recognise(self, nodes, weights, eps) or plane_grid(self, nodes, weights)

    def rule(self, field: Field, window: Any, accuracy: float) -> Rule:
        check_dimension(self)
        return plane_rule(self, field, window, accuracy)
