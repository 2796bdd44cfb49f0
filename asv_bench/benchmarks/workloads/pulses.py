"""Gaussian pulses of random place and width on the line and the plane."""

import numpy as np
from scipy.special import voigt_profile

import fastafd as afd

from .ensemble import Ensemble, tabulate

# The widest pulse, at its farthest from the origin, is below 1e-10 at this distance.
HALF_WINDOW = 10.0


def heat(n_paths: int, n_nodes: int = 1024, dim: int = 1) -> Ensemble:
    """Sample pulses for the heat equation, with `n_nodes` along each axis. They stay Gaussian."""
    draws = _draw(n_paths, dim)
    axis = np.linspace(-HALF_WINDOW, HALF_WINDOW, n_nodes)
    grid = np.stack(np.meshgrid(*[axis] * dim, indexing="ij"), axis=-1).reshape(-1, dim)

    def exact(rows: slice, points: np.ndarray) -> np.ndarray:
        def formula(block: np.ndarray) -> np.ndarray:
            initial = block[:, -1:] ** 2
            variance = initial + 2 * points[:, -1]
            squared = sum((points[:, k] - block[:, k, None]) ** 2 for k in range(dim))
            return (initial / variance) ** (dim / 2) * np.exp(-0.5 * squared / variance)

        return tabulate(formula, draws[rows])

    def points(n_points: int) -> np.ndarray:
        return np.random.default_rng(1).uniform(
            [-4] * dim + [0.01], [4] * dim + [2], (n_points, dim + 1)
        )

    values = exact(slice(None), np.column_stack([grid, np.zeros(len(grid))]))
    return Ensemble(afd.Heat(dim=dim), axis if dim == 1 else grid, values, exact, points)


def half_plane(n_paths: int, n_nodes: int = 1024) -> Ensemble:
    """Sample the same pulses under the half-plane, where they become Voigt profiles."""
    line, draws = heat(n_paths, n_nodes), _draw(n_paths, 1)

    def exact(rows: slice, points: np.ndarray) -> np.ndarray:
        centre, width = draws[rows, :1], draws[rows, 1:]
        return (
            np.sqrt(2 * np.pi) * width * voigt_profile(points[:, 0] - centre, width, points[:, 1])
        )

    return Ensemble(afd.LaplaceHalfSpace(dim=2), line.nodes, line.values, exact, line.points)


def _draw(n_paths: int, dim: int) -> np.ndarray:
    """Give each pulse's centre, then its width."""
    return np.random.default_rng(0).uniform(
        [-1.5] * dim + [0.7], [1.5] * dim + [1.2], (n_paths, dim + 1)
    )
