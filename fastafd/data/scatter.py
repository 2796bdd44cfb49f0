"""A sum of outer products of rows, held in a few directions, with an account of the rest."""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy.linalg

from fastafd.blas import blas_threads
from fastafd.linalg import compress, energy, square_root
from fastafd.memory import check_memory
from kernels_nb.options import Floats

PROBES = 32
SPARE_ROWS = 3
NARROW = 2048  # nodes up to which a full basis is cheaper than trimming one
MOST_ROWS = 768  # half as many again as a fit takes terms by default


def most_rows(width: int) -> int:
    """Return the rank at which a scatter of rows of this `width` stops growing."""
    return width if width <= NARROW else MOST_ROWS


@dataclass(frozen=True, eq=False)
class Scatter:
    """About ``basis.T @ matrix @ basis``, in which the rows of `basis` are orthonormal.

    Attributes
    ----------
    lost : float
        The energy of rows outside the basis in which they were taken. It may be correlated with
        what was kept, so an error feels its square root.
    trimmed : float
        The energy of combinations of rows that were left out whole. An error feels only itself.
    probes : ndarray
        Random sums of what was trimmed, which tell a fit how much of it the terms hold anyway.
    """

    basis: Floats
    matrix: Floats
    lost: float
    trimmed: float
    probes: Floats

    @classmethod
    def empty(cls, width: int) -> "Scatter":
        """Return the scatter of no rows."""
        return cls(np.zeros((0, width)), np.zeros((0, 0)), 0.0, 0.0, np.zeros((0, width)))

    @property
    def total(self) -> float:
        """The energy of all rows."""
        return float(self.matrix.trace()) + self.lost + self.trimmed

    def scaled(self, ratio: float) -> "Scatter":
        """Return the scatter of `ratio` times the rows."""
        matrix, lost, trimmed = self.matrix * ratio, self.lost * ratio, self.trimmed * ratio
        return Scatter(
            self.basis, matrix * ratio, lost * ratio, trimmed * ratio, self.probes * ratio
        )

    def factor(self) -> Floats:
        """Return rows whose Gram matrix is the part that is held."""
        # With a unit diagonal, a weak direction is not rounding beside a strong one.
        squares = self.matrix.diagonal()
        sizes = np.sqrt(np.where(squares > 1e-290, squares, 0.0))
        divisors = np.where(sizes > 0, sizes, np.inf)
        with blas_threads(2 * self.basis.size * len(sizes)):
            return (square_root(self.matrix / divisors / divisors[:, None]) * sizes) @ self.basis

    def stand_ins(self) -> Floats:
        """Return rows whose Gram matrix estimates what was trimmed, and has its energy."""
        size = energy(self.probes)
        return self.probes * (math.sqrt(self.trimmed / size) if size else 0.0)

    def with_coordinates(self, basis: Floats, coordinates: Floats, lost: float) -> "Scatter":
        """Add rows given in a `basis` that begins with this one and lacks `lost` of them."""
        with blas_threads(coordinates.size * len(basis)):
            matrix = coordinates.T @ coordinates
        matrix[: len(self.basis), : len(self.basis)] += self.matrix
        return replace(self, basis=basis, matrix=matrix, lost=self.lost + lost)

    def with_losses(self, lost: float, trimmed: float, probes: Floats) -> "Scatter":
        """Count more that is not held."""
        if len(probes) and len(self.probes):
            probes = probes + self.probes
        probes = probes if len(probes) else self.probes
        return replace(self, lost=self.lost + lost, trimmed=self.trimmed + trimmed, probes=probes)

    def with_rows(self, rows: Floats, allowance: float, rng: np.random.Generator) -> "Scatter":
        """Add any `rows` and choose the basis anew; trim `allowance`, or down to `most_rows`."""
        width, factor = rows.shape[1], self.factor()
        shape = 5, len(factor) + len(rows), width
        check_memory(shape, "the reduction of the paths", "use fewer nodes")
        stack, most, few = np.vstack([factor, rows]), most_rows(width), 2 * len(factor) + 64
        missing = math.inf
        if min(len(rows), width) > 2 * few:  # a few sums may show all directions that matter
            sums = np.vstack([factor, _random_sums(rows, few, rng)])
            kept, rest = _split(stack, compress(sums, 0.8 * allowance, most), rng)
            missing = energy(rest)
        if missing > allowance:
            kept, rest = _split(stack, compress(stack, allowance, most), rng)
            missing = energy(rest)
        with blas_threads(4 * kept.size * len(kept)):
            units, upper = np.linalg.qr(kept.T)
            new = replace(self, basis=np.ascontiguousarray(units.T), matrix=upper @ upper.T)
        probes = _random_sums(rest, PROBES, rng)
        if not energy(probes):
            return replace(new, lost=new.lost + missing)
        return new.with_losses(0.0, missing, probes * math.sqrt(missing / energy(probes)))


def _split(rows: Floats, guides: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Return sums of `rows` that lie along `guides`, and a rest: their Gram matrices add up."""
    # Spare rows take up a weak direction, which would else stand out in the rest.
    spare = min(SPARE_ROWS, most_rows(rows.shape[1]) - len(guides), len(rows) - len(guides))
    if spare > 0:
        guides = np.vstack([guides, rng.standard_normal((spare, len(rows))) @ rows])
    with blas_threads(2 * rows.size * len(guides)):
        units = np.linalg.qr(rows @ guides.T)[0]
        kept = units.T @ rows
        rest = units @ kept
    return kept, np.subtract(rows, rest, out=rest)


def _random_sums(rows: Floats, count: int, rng: np.random.Generator) -> Floats:
    return scipy.linalg.clarkson_woodruff_transform(rows, count, rng=rng)
