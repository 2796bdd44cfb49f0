"""Grow an orthonormal basis until it holds given paths."""

import numpy as np

from fastafd.linalg import EPS, compress, energy
from fastafd.memory import check_memory
from kernels_nb.options import Floats
from kernels_nb.products import read_paths

FEWEST_ROWS = 32


class Cover:
    """Rows of values that are orthonormal under `weights`."""

    def __init__(self, weights: Floats, basis: Floats) -> None:
        self.weights, self.basis = weights, basis

    def coordinates(self, rows: Floats) -> Floats:
        """Return the coordinates of `rows` in the basis."""
        return (rows * self.weights) @ self.basis.T

    def _outside(self, rows: Floats) -> Floats:
        return rows - self.coordinates(rows) @ self.basis

    def _extend(self, rows: Floats, allowance: float) -> int:
        """Add the directions in which `rows` have more than `allowance`; return how many."""
        roots = np.sqrt(self.weights)
        room = np.count_nonzero(roots) - len(self.basis)
        vectors = compress(self._outside(self._outside(rows)) * roots, allowance, int(room))
        if not len(vectors):
            return 0
        shape = 4, len(self.basis) + len(vectors), len(roots)
        check_memory(shape, "the basis of the paths", "raise tol, or use fewer nodes")
        divisors = np.where(roots > 0, roots, np.inf)
        units = np.linalg.qr(vectors.T)[0].T / divisors
        units = np.linalg.qr((self._outside(units) * roots).T)[0].T / divisors
        self.basis = np.vstack([self.basis, units])
        return len(units)

    def row(self, row: Floats, allowance: float) -> float:
        """Hold one `row` but for `allowance`; return the energy of it that stays outside."""
        lost = float(self.weights @ self._outside(row) ** 2)
        return 0.0 if lost > allowance and self._extend(row[None], allowance) else lost

    def paths(
        self,
        block: np.ndarray,
        scale: float,
        shift: Floats,
        masses: Floats,
        products: Floats,
        energies: Floats,
        allowance: float,
    ) -> tuple[Floats, float]:
        """Hold ``scale * block - shift``, whose `products` with the basis so far are known.

        Returns the coordinates, and the weighted energy that stays outside. The basis grows
        from the worst paths, which costs far less than a decomposition of all.
        """
        rounding = 4 * EPS * float(masses @ energies)
        while True:
            if allowance > 32 * rounding:
                rests = masses * (energies - np.einsum("ij,ij->i", products, products))
                lost = max(float(rests.sum()), 0.0) + rounding
            else:
                residuals = np.multiply(block, scale, dtype=float) - shift - products @ self.basis
                rests = masses * (residuals**2 @ self.weights)
                lost = float(rests.sum())
            if lost <= 0.8 * allowance:
                return products, lost
            worst = np.argsort(-rests, kind="stable")
            count = max(FEWEST_ROWS, len(self.basis))
            # Half from the very worst, half from all the rest, so that they differ.
            chosen = np.union1d(worst[: count // 2], worst[:: max(2 * len(block) // count, 1)])
            rows = np.multiply(block[chosen], scale, dtype=float) - shift
            rows *= np.sqrt(masses[chosen])[:, None]
            share = energy(self._outside(rows) * np.sqrt(self.weights)) / lost
            added = self._extend(rows, allowance * min(share, len(chosen) / len(block)) / 16)
            if not added:
                return products, lost
            duals = self.basis[-added:] * self.weights
            more = read_paths(block, scale, shift, self.weights, masses, duals)[0]
            products = np.hstack([products, more])
