"""The modes in the domain, and sums of them, computed in blocks of bounded size."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from fastafd.blas import blas_threads
from fastafd.data.paths import Paths
from fastafd.memory import BLOCK_VALUES, blocks, check_memory
from fastafd.output import Output
from fastafd.problems import Problem
from fastafd.progress import progress_bar
from fastafd.terms import Terms
from kernels_nb.lift import fill_combinations
from kernels_nb.options import Floats

KERNEL_BLOCK = 1 << 18  # values of kernels at a time: they stay in the cache until they are mixed
HELD_MODES = 1 << 24
SMALL_PRODUCT = 1 << 16
MANY_TERMS = 48  # from here on BLAS is the faster

Coefficients = Callable[[Paths, np.ndarray, int], Floats]
"""Gives the coefficients of a block of some paths, which begins at a given row."""


def multiply(left: Floats, right: Floats, out: Floats, offset: int = 0) -> None:
    """Write ``left @ right`` into the columns of `out` from `offset` on."""
    work = 2 * len(left) * right.size
    columns = out[:, offset : offset + right.shape[1]]
    if work <= SMALL_PRODUCT:
        np.matmul(left, right, out=columns)
    elif len(right) >= MANY_TERMS and len(left) >= 16:
        with blas_threads(32 * work):
            np.matmul(left, right, out=columns)
    else:
        fill_combinations(left, right, out, offset)


@dataclass(frozen=True, eq=False)
class Modes:
    """The functions ``mixing @ lifted kernels``. Points are canonical, one a column."""

    problem: Problem
    terms: Terms
    mixing: Floats

    def _kernels(self, points: Floats) -> Floats:
        return self.problem.kernel_values(self.terms, points, self.problem.lift_factors(points))

    def at(self, points: Floats) -> Floats:
        """Return the ``(modes, points)`` values."""
        shape = len(self.mixing), points.shape[1]
        if self.mixing.size * shape[1] <= SMALL_PRODUCT:
            return self.mixing @ self._kernels(points)
        check_memory(shape, "the modes", "ask for fewer points at a time")
        out = np.empty(shape)
        for span in blocks(shape[1], 1, max(KERNEL_BLOCK // len(self.terms), 1024)):
            multiply(self.mixing, self._kernels(points[:, span].copy()), out, span.start)
        return out

    def in_blocks(self, points: Floats, values: int = 1 << 20) -> Iterator[tuple[slice, Floats]]:
        """Yield blocks of points with the modes there, about `values` values at a time."""
        for span in blocks(points.shape[1], len(self.mixing), values):
            yield span, self.at(np.ascontiguousarray(points[:, span]))

    def gradients(self, points: Floats) -> Floats:
        """Return the gradients, of shape ``(modes, points × coordinates)``."""
        slopes = self.problem.kernel_gradients(self.terms, np.ascontiguousarray(points))
        return self.mixing @ slopes.reshape(len(slopes), points.size)

    def block_sums(
        self, coefficients: Coefficients, points: Floats, rows: Paths, block: np.ndarray, start: int
    ) -> Floats:
        """Return the sums of modes for one `block` of `rows`."""
        amounts = coefficients(rows, block, start)
        values = np.empty((len(block), points.shape[1]))
        for part, modes in self.in_blocks(points):
            multiply(amounts, modes, values, part.start)
        return values

    def sums(self, rows: Paths, coefficients: Coefficients, points: Floats, output: Output) -> None:
        """Write the sum of modes for each of `rows`, at `points`."""
        count = points.shape[1]
        held = self.at(points) if count * len(self.mixing) <= HELD_MODES else None
        flat = output.flat
        with progress_bar(None, rows.count, "solving", "paths") as advance:
            for span in _spans(rows, count, BLOCK_VALUES if flat is None else 16 * BLOCK_VALUES):
                amounts = coefficients(rows, rows.read(span), span.start)
                values = np.empty((len(amounts), count)) if flat is None else flat[span]
                if held is not None:
                    multiply(amounts, held, values)
                else:
                    for part, modes in self.in_blocks(points):
                        multiply(amounts, modes, values, part.start)
                if flat is None:
                    output.write(span, values)
                advance(len(amounts))


def _spans(rows: Paths, width: int, values: int) -> Iterator[slice]:
    """Cut the spans of `rows` further, so that a block of the result has about `values` values."""
    for span in rows.spans():
        for part in blocks(span.stop - span.start, width, values):
            yield slice(span.start + part.start, span.start + part.stop)
