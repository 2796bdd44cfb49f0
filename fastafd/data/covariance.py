"""A mean and a covariance on a grid, used without an eigendecomposition."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np
import scipy.linalg

from fastafd.blas import blas_threads
from fastafd.data.moments import Measurement, Moments, factor_rank
from fastafd.goal import DOUBLE_NOISE, Energies, Goal, ratio
from fastafd.grids.base import Grid
from fastafd.linalg import EPS, unit_scale
from fastafd.memory import blocks, check_memory
from fastafd.system import System
from kernels_nb.lift import add_combinations
from kernels_nb.options import Floats

Rows = Callable[[slice | np.ndarray], np.ndarray]
"""Gives some rows of a covariance matrix."""

SINGLE_FIRST = 1024  # from this size on, definiteness is tried in float32, twice as fast


def check_covariance(matrix: np.ndarray, rounding: float) -> None:
    """Refuse a matrix that is not finite, symmetric and positive semi-definite but for rounding."""
    size, diagonal = len(matrix), matrix.diagonal().astype(float)
    check_memory((2, size, size), "the test of the covariance", "use fewer nodes")
    top = float(np.abs(diagonal).max())
    for start in range(0, size, 128):  # in tiles, as a whole transpose is slow
        for other in range(start, size, 512):
            tile = matrix[start : start + 128, other : other + 512]
            with np.errstate(invalid="ignore"):
                gaps = np.abs(tile - matrix[other : other + 512, start : start + 128].T)
            if not gaps.max() <= max(1e-10, 16 * rounding) * top:
                _refuse_entry(
                    matrix, np.add(np.unravel_index(gaps.argmax(), gaps.shape), (start, other))
                )
    unit = unit_scale(top)
    shift = max(1e-11, 4 * rounding) * unit * float(diagonal.clip(0).sum()) + 1e-300
    for dtype in (np.float32, np.float64) if size >= SINGLE_FIRST else (np.float64,):
        scaled = np.empty((size, size), dtype)
        with np.errstate(over="ignore"):
            np.multiply(matrix, unit, out=scaled, dtype=None if unit == 1 else float)
        scaled.flat[:: size + 1] += shift
        with blas_threads(size**3 / 3):
            (factorise,) = scipy.linalg.get_lapack_funcs(["potrf"], [scaled])
            failed_at = factorise(scaled.T, lower=True, overwrite_a=True, clean=False)[1]
        if not failed_at:
            return
    raise indefinite(failed_at - 1)


def indefinite(node: int) -> ValueError:
    """Return the error for a covariance that is not positive semi-definite."""
    return ValueError(
        "covariance must be positive semi-definite, but gives a negative variance to a "
        f"combination of nodes (found at node {node})"
    )


def _refuse_entry(matrix: np.ndarray, index: np.ndarray) -> None:
    if not np.isfinite(matrix).all():
        row, column = np.argwhere(~np.isfinite(matrix))[0]
        raise ValueError(
            f"covariance must be finite, found {matrix[row, column]} for nodes {row} and {column}"
        )
    row, column = index
    raise ValueError(
        f"covariance must be symmetric, but it is {matrix[row, column]:.9g} for nodes {row} and "
        f"{column}, and {matrix[column, row]:.9g} the other way round"
    )


class Covariance:
    """The moments of a process on a grid; `rounding` is that of the covariance's entries."""

    def __init__(
        self, grid: Grid, mean: Floats, diagonal: Floats, rows: Rows, rounding: float, goal: Goal
    ) -> None:
        self.grid, self.rows, self.goal, self.rounding = grid, rows, goal, rounding
        self.scale = unit_scale(max(np.abs(mean).max(), math.sqrt(np.abs(diagonal).max())))
        self.mean, self.diagonal = mean * self.scale, diagonal * self.scale * self.scale
        self.trace = float(grid.weights @ self.diagonal)
        total = self.trace + grid.weights @ self.mean**2
        self.noise = DOUBLE_NOISE + 2 * rounding * ratio(self.trace, total)

    @cached_property
    def moments(self) -> Moments:
        """A factor from Cholesky's method with pivots, which reads only the rows that it uses."""
        weights, goal = self.grid.weights, self.goal
        most = min(factor_rank(goal), len(weights))
        check_memory((most, len(weights)), "the covariance's factor", "use fewer terms or nodes")
        factor, left = np.empty((most, len(weights))), self.diagonal.copy()
        floor = 4 * self.rounding * self.diagonal
        rank = 0
        while rank < most:
            shares = np.where(left > floor, weights * left, 0.0)
            # Errors that fall fast are worth following further: the rows are few.
            if shares.sum() <= goal.target * self.trace * (0.01 if rank < 64 else 0.25):
                break
            pivot = int((shares >= (1 - 1e-9) * shares.max()).argmax())
            row = factor[rank : rank + 1]
            np.multiply(self.rows(slice(pivot, pivot + 1)), self.scale, out=row, dtype=float)
            row *= self.scale
            add_combinations(-factor[None, :rank, pivot], factor[:rank], row)
            row /= math.sqrt(left[pivot])
            left -= row[0] ** 2
            left[pivot] = 0.0
            rank += 1
        if left.min() < -max(1e-6, 1e3 * self.rounding) * self.diagonal.max():
            raise indefinite(int(left.argmin()))
        unseen = float(weights @ np.where(left > floor, left, 0.0))
        return Moments(self.grid, self.mean, factor[:rank], unseen, self.noise)

    def pilots(self) -> Iterator[Moments]:
        """Yield the moments."""
        yield self.moments

    def measure(self, system: System) -> Measurement:
        """Apply the whole covariance to the duals."""
        grid, size = self.grid, len(system)
        duals = np.vstack([system.duals, grid.deficits])
        scaled = duals * self.scale
        second = np.zeros((len(duals),) * 2)
        with blas_threads(2 * duals.size * len(grid)):
            for block in blocks(len(grid), len(grid)):
                second += scaled[:, block] @ (self.rows(block) @ scaled.T)
        if not np.isfinite(second).all():
            raise ValueError("covariance must be finite for every pair of nodes")
        second = (second + second.T) / 2
        variance = self.trace - second[size:, size:].trace()
        rest = variance - second[:size, :size].trace()
        lowest = min(rest, second.diagonal().min(initial=0.0))
        if lowest < -max(1e-9, 100 * self.rounding) * self.trace:
            raise indefinite(int(np.abs(duals[second.diagonal().argmin()]).argmax()))
        mean = self.mean[None]
        return Measurement(
            self.scale,
            system.duals @ self.mean,
            second[:size, :size].copy(),
            Energies(float(grid.energies(mean)[0]), max(float(variance), 0.0)),
            Energies(float(system.rests(mean)[0]), max(float(rest), 2 * EPS * self.trace)),
            self.noise,
        )
