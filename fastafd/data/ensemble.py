"""Weighted paths on a grid: terms are chosen on a few of them, and measured on all."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from fastafd.data import pilot
from fastafd.data.moments import Measurement, Moments
from fastafd.data.paths import COPIED_BLOCK, Paths
from fastafd.data.sketch import Sketch
from fastafd.goal import DOUBLE_NOISE, SINGLE_NOISE, Energies, Goal
from fastafd.grids.base import Grid
from fastafd.linalg import EPS, unit_scale
from fastafd.progress import progress_bar
from fastafd.system import System
from fastafd.terms import Terms
from kernels_nb.options import Floats, Integers
from kernels_nb.products import read_paths

PILOT_PATHS = 192
SCOUTED_PATHS = 1 << 13
CHEAP_MOMENTS = 2e8  # operations for which all paths are used at once
KEPT_PATHS = 1 << 14  # for resampling
SMALL_REST = 1e-11  # of the variance: a difference of energies has few digits left there


class Ensemble:
    """Paths with their grid and their probabilities, which sum to 1 or are None if equal."""

    def __init__(
        self,
        paths: Paths,
        grid: Grid,
        probabilities: Floats | None,
        goal: Goal,
        progress: bool | None,
    ) -> None:
        self.paths, self.grid, self.probabilities = paths, grid, probabilities
        self.goal, self.progress = goal, progress
        self.noise = SINGLE_NOISE if paths.single_precision else DOUBLE_NOISE
        # Paths are read as scale × values - shift, so that an offset costs no digits.
        self.scale = 1.0
        self.shift: Floats | None = None
        self.path_rests: Floats | None = None

    def _masses(self, rows: slice | Integers) -> Floats:
        if self.probabilities is not None:
            return self.probabilities[rows]
        count = rows.stop - rows.start if isinstance(rows, slice) else len(rows)
        return np.full(count, 1 / self.paths.count)

    def pilots(self) -> Iterator[Moments]:
        """Yield moments of ever more paths; the last are those of all."""
        count, width = self.paths.count, self.paths.width
        size = max(PILOT_PATHS, 3 * min(self.goal.n_terms or 0, width))
        if count <= 2 * size or count * width * min(count, width) <= CHEAP_MOMENTS:
            everything = slice(0, count)
            yield self._moments(self.paths.read(everything), self._masses(everything), False)
            return
        first = (
            self._scouted(size, SCOUTED_PATHS) if self.paths.in_memory else self._from_slabs(size)
        )
        if self.goal.mean_only:
            nothing = Terms.plain(np.zeros((0, self.grid.problem.point_dim)))
            whole = self.measure(System(self.grid, nothing, np.zeros((0, 0)), 1.0)).whole
            assert self.shift is not None
            yield Moments(self.grid, self.shift, first.factor[:0], whole.variance, self.noise)
            return
        yield first
        if self.path_rests is not None and count > 8 * size:
            yield self._scouted(4 * size, count, self.path_rests)
        sketch = Sketch.empty(self.grid, self.goal.target)
        with progress_bar(self.progress, count, "reducing", "paths") as advance:
            sketch = sketch.with_paths(self.paths, self._masses, advance)
        yield replace(sketch.moments(self.grid), blur=0.0).compressed(self.goal)

    def _scouted(self, size: int, scouted: int, rests: Floats | None = None) -> Moments:
        """Sample by leverage, and by what an earlier system left of each path."""
        paths = self.paths
        if self.probabilities is not None:
            scouted = paths.count
        rows = pilot.stratified(paths.count, scouted, 0)
        columns = pilot.stratified(paths.width, pilot.COLUMNS, 1)
        masses = self._masses(rows)
        importances = [masses] if rests is None else [masses, masses * rests]
        if len(rows) * len(columns) <= 4 * COPIED_BLOCK:
            importances += 2 * [self._leverages(paths.values[rows[:, None], columns], masses)]
        chosen, chances = pilot.importance_sample(importances, size)
        return self._moments(paths.read(rows[chosen]), masses[chosen] / chances, True)

    def _from_slabs(self, size: int) -> Moments:
        """Sample from a few runs of paths, which is what a file gives quickly."""
        count, width = self.paths.count, self.paths.width
        length = min(max(min(2 * COPIED_BLOCK // width, SCOUTED_PATHS), size), count) // 8
        starts = np.linspace(0, count - length, 8).astype(int).tolist()
        spans = [slice(start, start + length) for start in starts]
        values = np.vstack([self.paths.read(span) for span in spans])
        masses = np.concatenate([self._masses(span) for span in spans]) + 1e-300
        leverages = self._leverages(values[:, pilot.stratified(width, pilot.COLUMNS, 1)], masses)
        chosen, chances = pilot.importance_sample([masses, leverages, leverages], size)
        return self._moments(values[chosen], masses[chosen] / chances, True)

    def _leverages(self, columns: np.ndarray, masses: Floats) -> Floats:
        if not np.isfinite(columns).all():
            self.paths.largest()
        return pilot.leverages(columns.astype(float, copy=False), masses, self.goal.target)

    def _moments(self, values: np.ndarray, masses: Floats, sampled: bool) -> Moments:
        largest = float(np.abs(values).max())
        if not math.isfinite(largest):
            self.paths.largest()
        self.scale, masses = unit_scale(largest), masses / masses.sum()
        rows = np.multiply(values, self.scale, dtype=float)
        self.shift = masses @ rows
        rows -= self.shift
        correction = masses @ rows
        rows -= correction
        rows *= np.sqrt(masses)[:, None]
        moments = Moments(
            self.grid, self.shift + correction, rows, noise=self.noise, sampled=sampled
        )
        return moments.compressed(self.goal)

    def measure(self, system: System) -> Measurement:
        """Read every path once, for the moments of its coefficients and the energy left."""
        if self.shift is None:
            rows = pilot.stratified(self.paths.count, 1, 0)
            if self.probabilities is not None:
                rows = self.probabilities.argmax(keepdims=True)
            path = self.paths.read(slice(rows[0], rows[0] + 1))[0].astype(float)
            self.scale = unit_scale(np.abs(np.nan_to_num(path, posinf=0, neginf=0)).max())
            self.shift = path * self.scale
        measurement = self._read(system)
        if measurement is None or measurement.whole.total < 1e-150 * self.grid.weights.sum():
            # The paths seen so far had another size than the rest.
            self.scale, self.shift = unit_scale(self.paths.largest()), np.zeros(self.paths.width)
            self._read(system)
            measurement = self._read(system)
            assert measurement is not None
        rest, whole = measurement.rest, measurement.whole
        affordable = self.paths.count * len(system.space) <= 4 * COPIED_BLOCK
        wanted = self.goal.target < SMALL_REST / 10 or affordable
        if whole.variance and rest.variance < SMALL_REST * whole.variance and wanted:
            return replace(measurement, rest=Energies(rest.mean, self._residual_variance(system)))
        return measurement

    def _read(self, system: System) -> Measurement | None:
        """Measure in the present unit, and move the shift to the mean; None on overflow."""
        assert self.shift is not None
        paths, grid, size = self.paths, self.grid, len(system)
        duals = np.vstack([system.duals, grid.deficits])
        second, offset, square = np.zeros((len(duals),) * 2), np.zeros(paths.width), 0.0
        kept, kept_masses = self._kept(size)
        draws = np.empty((len(kept), size))
        rests = np.empty(paths.count) if paths.in_memory else None
        with progress_bar(self.progress, paths.count, "measuring", "paths") as advance:
            for span in paths.spans():
                block, masses = paths.read(span), self._masses(span)
                products, energies, total = read_paths(
                    block, self.scale, self.shift, grid.weights, masses, duals
                )
                if not energies.max() < 1e150 * grid.weights.sum():
                    if np.isfinite(block).all():
                        return None
                    paths.refuse(block, span.start)
                second += products.T @ (products * masses[:, None])
                offset += total
                square += masses @ energies
                low, high = np.searchsorted(kept, [span.start, span.stop])
                draws[low:high] = products[kept[low:high] - span.start, :size]
                if rests is not None:
                    rests[span] = energies - np.einsum("ij,ij->i", products, products)
                advance(len(block))
        self.path_rests = None if rests is None else np.abs(rests, out=rests)

        moved = duals @ offset
        covariance = second - np.outer(moved, moved)
        variance = max(square - grid.weights @ offset**2 - covariance[size:, size:].trace(), 0.0)
        rest = max(variance - covariance[:size, :size].trace(), 2 * EPS * square)
        draws += system.duals @ self.shift
        self.shift = mean = self.shift + offset
        return Measurement(
            self.scale,
            system.duals @ mean,
            covariance[:size, :size].copy(),
            Energies(float(grid.energies(mean[None])[0]), float(variance)),
            Energies(float(system.rests(mean[None])[0]), float(min(rest, variance))),
            self.noise,
            draws,
            kept_masses,
        )

    def _kept(self, n_terms: int) -> tuple[Integers, Floats]:
        """Return the paths whose coefficients are kept for resampling, and their probabilities."""
        count, size = self.paths.count, min(KEPT_PATHS, COPIED_BLOCK // max(n_terms, 1))
        if count <= size:
            return np.arange(count), self._masses(slice(0, count))
        if self.probabilities is None:
            return pilot.stratified(count, size, 2), np.full(size, 1 / size)
        rows, chances = pilot.importance_sample([self.probabilities], size)
        masses = self.probabilities[rows] / chances
        return rows, masses / masses.sum()

    def _residual_variance(self, system: System) -> float:
        rest = 0.0
        for span in self.paths.spans(copied=True):
            rows = np.multiply(self.paths.read(span), self.scale, dtype=float) - self.shift
            rest += self._masses(span) @ system.rests(rows)
        return float(rest)
