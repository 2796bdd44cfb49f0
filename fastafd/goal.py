"""What a fit is asked for, and the energies by which it is judged."""

from dataclasses import dataclass
from typing import NamedTuple

from fastafd.linalg import EPS

DOUBLE_NOISE = (8 * EPS) ** 2
"""The share of the mean square that rounding in float64 leaves in computed data."""

SINGLE_NOISE = 2.0**-48

MEAN_CAP = 1e8
"""In the selection, the mean weighs at most this many variances."""


class Energies(NamedTuple):
    """The squared norm of a mean, and the expected squared norm of the deviation from it."""

    mean: float
    variance: float

    @property
    def total(self) -> float:
        """The expected squared norm."""
        return self.mean + self.variance

    def varies(self, noise: float = DOUBLE_NOISE) -> bool:
        """Return whether the variance is more than rounding, a share `noise` of the total."""
        return self.variance > 4 * noise * self.total

    def allowance(self, accuracy: float) -> float:
        """Return the energy that may be ignored at a relative `accuracy`."""
        scale = max(self.variance, self.mean / MEAN_CAP) if self.varies() else self.total
        return max(accuracy * scale, DOUBLE_NOISE * self.total)


def ratio(part: float, whole: float) -> float:
    """Return ``part / whole``, or 0 where there is nothing."""
    return part / whole if whole > 0 else 0.0


@dataclass(frozen=True)
class Goal:
    """The arguments of `fit` that say when to stop."""

    tol: float
    n_terms: int | None = None
    max_terms: int = 512
    mean_only: bool = False

    @property
    def most_terms(self) -> int:
        """The number of terms at which the selection ends in any case."""
        return self.n_terms or self.max_terms

    @property
    def target(self) -> float:
        """The relative error that is good enough."""
        return 0.0 if self.n_terms else self.tol

    @property
    def accuracy(self) -> float:
        """The relative mean-square accuracy asked of a quadrature."""
        return 1e-13 if self.n_terms else 1e-3 * min(self.tol, 1e-4)

    def error(self, whole: Energies, rest: Energies, noise: float) -> float:
        """Return the figure that `tol` bounds, when `rest` is left of `whole`."""
        if self.mean_only:
            return ratio(rest.mean, whole.mean)
        spread = ratio(rest.variance, whole.variance) if whole.varies(noise) else 0.0
        return max(ratio(rest.total, whole.total), spread)
