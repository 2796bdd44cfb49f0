"""Mean and standard deviation at points, for the methods that are linear in the paths."""

from collections.abc import Callable

import numpy as np


def from_coefficients(coefficients: np.ndarray, modes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Give the statistics of ``coefficients @ modes`` without forming it."""
    n_paths = len(coefficients)
    mean = np.ones(n_paths) @ coefficients / n_paths
    covariance = coefficients.T @ coefficients / n_paths - np.outer(mean, mean)
    return mean @ modes, np.sqrt(np.maximum(np.sum(modes * (covariance @ modes), axis=0), 0))


def from_solutions(
    solve: Callable[[np.ndarray], np.ndarray], paths: np.ndarray, block: int
) -> tuple[np.ndarray, np.ndarray]:
    """Solve for every path, a block at a time, and keep running sums."""
    total = squares = np.zeros(())
    for start in range(0, len(paths), block):
        solutions = solve(paths[start : start + block])
        total = total + solutions.sum(axis=0)
        squares = squares + np.einsum("ij,ij->j", solutions, solutions)
    mean = total / len(paths)
    return mean, np.sqrt(np.maximum(squares / len(paths) - mean**2, 0))
