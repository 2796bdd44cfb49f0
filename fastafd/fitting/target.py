"""Moments as vectors of a search space, and the settings of one attempt to fit them."""

import math
from dataclasses import dataclass

import numpy as np

from fastafd.data.moments import Moments
from fastafd.goal import MEAN_CAP, Energies, Goal
from fastafd.linalg import tails
from fastafd.memory import check_memory
from kernels_nb.options import Floats


@dataclass(frozen=True)
class Effort:
    """How hard one attempt tries.

    Attributes
    ----------
    level : int
        Which of the grid's search spaces it uses.
    margin : float
        The share of `tol` that it aims at, as its own errors are only estimates.
    mean_cap : float
        How many variances the mean may weigh.
    """

    level: int = 0
    margin: float = 0.9
    mean_cap: float = MEAN_CAP


class Target:
    """The moments as vectors of a search space, and the errors that their residuals stand for."""

    def __init__(self, moments: Moments, goal: Goal, effort: Effort) -> None:
        self.moments, self.goal = moments, goal
        grid, self.whole = moments.grid, moments.energies
        varies = self.whole.varies(moments.noise) and not goal.mean_only
        capped = min(self.whole.mean, effort.mean_cap * self.whole.variance)
        self.mean_weight = capped / self.whole.mean if varies and capped else 1.0
        rows = np.vstack([moments.mean * math.sqrt(self.mean_weight), moments.factor])
        rows = rows if varies else rows[:1]

        scale = self.whole.variance if varies else self.whole.mean
        # No n terms leave less than about the rows of the factor after the n-th.
        beyond_reach = tails(grid.energies(rows[1:]))[min(goal.most_terms, len(rows) - 1)]
        expected = max(0.1 * goal.target * scale, 0.2 * (beyond_reach + varies * moments.unseen))
        allowance = max(expected, moments.noise * self.mean_weight * self.whole.mean, 1e-26 * scale)
        self.allowance = allowance / 30**effort.level
        self.space = grid.search_space(rows, self.allowance, effort.level)
        size = len(rows) + min(goal.n_terms or 0, len(self.space))
        check_memory((3, size, len(self.space)), "the search", "use fewer terms or nodes")
        self.vectors = self.space.embed(rows)
        outside = grid.beyond(rows, self.vectors)
        self.outside = Energies(float(outside[0]), float(outside[1:].sum()))
        self.unseen = moments.unseen if varies else 0.0

    def rest(self, energies: Floats) -> Energies:
        """Return what is left of the data when its vectors have these residual energies."""
        mean = (float(energies[0]) + self.outside.mean) / self.mean_weight
        return Energies(mean, float(energies[1:].sum()) + self.outside.variance + self.unseen)

    def error(self, energies: Floats) -> float:
        """Return the figure that `tol` bounds."""
        return self.goal.error(self.whole, self.rest(energies), self.moments.noise)

    def exhausted(self, energies: Floats) -> str | None:
        """Say why nothing is left to fit, if that is so."""
        rest, moments = self.rest(energies), self.moments
        floor = moments.noise * self.whole.total
        allowed = 0.0 if self.goal.mean_only else self.goal.target * self.whole.total / 2
        if rest.mean > max(floor, moments.blur, allowed):
            return None
        if rest.variance - self.unseen <= floor:
            return "rounding"
        return "dropped" if rest.variance <= moments.blur else None
