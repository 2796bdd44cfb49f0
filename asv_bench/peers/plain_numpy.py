"""SPOAFD and its modes as one would first write them in NumPy."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy.linalg

Kernel = Callable[[np.ndarray, np.ndarray], np.ndarray]


def poisson(centers: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Give the (centers, points) harmonic extensions of Poisson kernels on the unit disc."""
    product = np.sum(centers**2, axis=1)[:, None] * np.sum(points**2, axis=1)
    return (1 - product) / (1 + product - (2 * centers) @ points.T)


def heat(centers: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Give the (centers, points) heat kernels on the line, at the sum of the two times."""
    spread = 4 * centers[:, 1:] + 4 * points[:, 1]
    return np.exp(-((centers[:, :1] - points[:, 0]) ** 2) / spread) / np.sqrt(np.pi * spread)


@dataclass(frozen=True)
class Modes:
    """Orthonormal combinations of kernels: ``mixing @ kernel(centers, points)``."""

    kernel: Kernel
    centers: np.ndarray
    mixing: np.ndarray

    @classmethod
    def from_centers(cls, kernel: Kernel, centers: np.ndarray) -> "Modes":
        """Orthonormalise well separated kernels, whose Gram matrix is the kernel itself."""
        return cls(kernel, centers, np.linalg.inv(np.linalg.cholesky(kernel(centers, centers))))

    def __call__(self, points: np.ndarray) -> np.ndarray:
        """Evaluate at all points in one broadcast."""
        return self.mixing @ self.kernel(self.centers, points)

    def in_blocks(self, points: np.ndarray, block: int) -> np.ndarray:
        """Evaluate a block of points at a time, so that the temporaries stay in the cache."""
        modes = np.empty((len(self.centers), len(points)))
        for start in range(0, len(points), block):
            part = slice(start, start + block)
            np.matmul(self.mixing, self.kernel(self.centers, points[part]), out=modes[:, part])
        return modes


def algorithm_box(paths: np.ndarray, tol: float, max_terms: int = 50) -> tuple[np.ndarray, Modes]:
    """Fit on the disc as the paper's box does, from 2,000 candidates; give coefficients and modes.

    It stops as fastafd does, when the errors of the data and of its variance are both under `tol`.
    """
    n_paths, n_nodes = paths.shape
    grid = np.outer(np.linspace(0.02, 0.95, 50), np.exp(2j * np.pi * np.arange(40) / 40))
    candidates = grid.view(float).reshape(-1, 2)
    circle = np.exp(2j * np.pi * np.arange(n_nodes) / n_nodes).view(float).reshape(-1, 2)
    kernels = poisson(candidates, circle)
    mean = paths.mean(axis=0)
    energy = np.vdot(paths, paths) / n_paths
    variance = energy - mean @ mean

    chosen: list[int] = []
    basis, coefficients = np.empty((0, n_nodes)), np.empty((n_paths, 0))
    while len(chosen) < max_terms:
        trial = kernels - kernels @ basis.T @ basis
        trial -= trial @ basis.T @ basis
        norms = np.linalg.norm(trial, axis=1, keepdims=True)
        trial /= np.where(norms > 1e-9, norms, np.inf)
        products = paths @ trial.T
        best = int(np.argmax(np.mean(products**2, axis=0)))
        chosen.append(best)
        basis = np.vstack([basis, trial[best]])
        coefficients = np.column_stack([coefficients, products[:, best]])
        error = 1 - np.sum(coefficients**2) / n_paths / energy
        if max(error, 1 - coefficients.var(axis=0).sum() / variance) < tol:
            break
    mixing = scipy.linalg.solve_triangular(
        kernels[chosen] @ basis.T, np.eye(len(chosen)), lower=True
    )
    return coefficients, Modes(poisson, candidates[chosen], mixing)
