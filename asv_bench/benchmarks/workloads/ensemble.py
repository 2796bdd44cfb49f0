"""Sampled boundary data, its exact solution, and the errors measured against that solution."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

import fastafd as afd

Statistics = tuple[np.ndarray, np.ndarray]

# Exact solutions are slow, so errors are taken at this many points and paths, evenly spread.
CHECKED_POINTS = 256
CHECKED_PATHS = 1000


@dataclass(frozen=True)
class Ensemble:
    """Paths on the nodes of a problem.

    Attributes
    ----------
    exact
        ``exact(rows, points)`` is the true solution for ``values[rows]``.
    points
        ``points(n)`` is a fixed set of `n` points scattered over the domain.
    """

    problem: Any
    nodes: np.ndarray
    values: np.ndarray
    exact: Callable[[slice, np.ndarray], np.ndarray]
    points: Callable[[int], np.ndarray]
    weights: np.ndarray | None = None

    def head(self, n_paths: int) -> "Ensemble":
        """Keep the first paths, without a copy."""
        return replace(self, values=self.values[:n_paths])

    def fit(self, **options: Any) -> "afd.Solution":
        """Fit the paths, with the options of `fastafd.fit`."""
        data = afd.Samples(self.values, self.nodes, weights=self.weights)
        return afd.fit(self.problem, data, progress=False, **options)

    def study(self, points: np.ndarray, **options: Any) -> Statistics:
        """Fit the paths, then give the mean and standard deviation at the points."""
        solution = self.fit(**options)
        return solution.mean(points), solution.std(points)

    def statistics_error(self, points: np.ndarray) -> Callable[[Statistics], float]:
        """Make a function that gives the worse of the relative errors of a mean and a std."""
        checked = spread(len(points), CHECKED_POINTS)
        exact = self.exact(slice(len(self.values)), points[checked])
        truth = exact.mean(axis=0), exact.std(axis=0)
        return lambda found: max(
            relative_error(value[checked], true) for value, true in zip(found, truth, strict=True)
        )

    def solution_error(self, points: np.ndarray) -> Callable[[np.ndarray], float]:
        """Make a function that gives the relative error of a (paths, points) solution."""
        rows = spread(len(self.values), CHECKED_PATHS)
        checked = spread(len(points), CHECKED_POINTS)
        truth = self.exact(rows, points[checked])
        return lambda found: relative_error(found[rows, checked], truth)


def spread(length: int, count: int) -> slice:
    """Select about `count` of `length` indices. The step is odd, so as to cross a grid's rows."""
    return slice(0, length, (length // count) | 1)


def relative_error(found: np.ndarray, truth: np.ndarray) -> float:
    """Give the root-mean-square error over the root-mean-square of the truth."""
    return float(np.linalg.norm(found - truth) / np.linalg.norm(truth))


def tabulate(formula: Callable[[np.ndarray], np.ndarray], draws: np.ndarray) -> np.ndarray:
    """Apply a formula to rows of draws in blocks, so that its temporaries stay in the cache."""
    table = np.empty((len(draws), formula(draws[:1]).shape[1]))
    step = max(1, 2**15 // table.shape[1])
    for start in range(0, len(draws), step):
        table[start : start + step] = formula(draws[start : start + step])
    return table
