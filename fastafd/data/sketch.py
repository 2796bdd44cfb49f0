"""The moments of any number of paths, in one pass and in bounded memory."""

import math
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from fastafd.data.cover import Cover
from fastafd.data.moments import Measurement, Moments, Outcome, Stage, system_on
from fastafd.data.paths import Paths
from fastafd.goal import DOUBLE_NOISE, SINGLE_NOISE, Energies, Goal
from fastafd.grids.base import Grid
from fastafd.linalg import EPS, compress, energy, square_root, unit_scale
from fastafd.system import System
from kernels_nb.options import Floats
from kernels_nb.products import read_paths

if TYPE_CHECKING:
    from fastafd.fitting.greedy import Selection

DROPPED_SHARE = 1e-5
"""The part of `tol` that may be dropped. It enters an error through its square root."""

BLUR = 2500.0  # an error this many times what was dropped is still true to 4%
KEPT_PATHS = 1024
NO_SCALE = 2.0**1020


@dataclass(frozen=True, eq=False)
class Sketch:
    """An exact mean, and the scatter of the paths within a basis that grows when it must.

    Attributes
    ----------
    weights : ndarray
        The quadrature, in which the rows of `basis` are orthonormal.
    budget : float
        The share of the scatter that may be dropped.
    count, mass
        The number of paths, and the sum of their probabilities.
    scale : float
        The power of two by which all values are multiplied.
    lost : float
        The energy of the paths outside the basis.
    trimmed : float
        The energy of whole directions of the scatter that merges left out.
    kept, keys : ndarray
        A random sample of the paths less the mean, in the basis, and the keys that chose it.
    """

    weights: Floats
    budget: float
    count: int
    mass: float
    scale: float
    noise: float
    mean: Floats
    basis: Floats
    scatter: Floats
    lost: float
    trimmed: float
    kept: Floats
    keys: Floats

    @classmethod
    def empty(cls, grid: Grid, tol: float) -> "Sketch":
        """Return the sketch of no paths."""
        none, width = np.zeros((0, 0)), len(grid)
        start = np.zeros(width), np.zeros((0, width)), none, 0.0, 0.0, none, np.zeros(0)
        return cls(grid.weights, DROPPED_SHARE * tol, 0, 0.0, NO_SCALE, DOUBLE_NOISE, *start)

    def with_paths(
        self,
        paths: Paths,
        masses: Callable[[slice], Floats] | None = None,
        advance: Callable[[int], object] = int,
    ) -> "Sketch":
        """Return the sketch with `paths` added; `masses` gives the probabilities of a block."""
        sketch = replace(self, noise=SINGLE_NOISE) if paths.single_precision else self
        for span in paths.spans(copied=len(self.basis) == 0 or len(self.basis) > 64):
            block = paths.read(span)
            shares = np.ones(len(block)) if masses is None else masses(span)
            added = sketch._with_block(block, shares, block[:: max(len(block) // 8, 1)])
            if added is None and np.isfinite(block).all():
                added = sketch._with_block(block, shares, block)
            sketch = added or paths.refuse(block, span.start)
            advance(len(block))
        return sketch

    def _rescaled(self, scale: float) -> "Sketch":
        if scale >= self.scale:
            return self
        ratio = scale / self.scale
        return replace(
            self,
            scale=scale,
            mean=self.mean * ratio,
            scatter=self.scatter * ratio * ratio,
            lost=self.lost * ratio * ratio,
            trimmed=self.trimmed * ratio * ratio,
            kept=self.kept * ratio,
        )

    def _with_block(
        self, block: np.ndarray, masses: Floats, typical: np.ndarray
    ) -> "Sketch | None":
        """Add paths of the size of `typical`; return None if some are far larger or not finite."""
        largest = float(np.abs(typical).max())
        if not math.isfinite(largest):
            return None
        old = self._rescaled(unit_scale(largest)) if largest else self
        shift = np.multiply(typical, old.scale, dtype=float).mean(axis=0)
        duals = old.basis * old.weights
        products, energies, total = read_paths(block, old.scale, shift, old.weights, masses, duals)
        if not energies.max() < 1e150 * old.weights.sum():
            return None
        mass = float(masses.sum())
        if not mass:
            return replace(old, count=old.count + len(block))
        offset = total / mass
        gap = shift + offset - old.mean
        between = old.mass * mass / (old.mass + mass)
        within = max(masses @ energies - mass * (old.weights @ offset**2), 0.0)
        scatter = old.scatter.trace() + within + between * (old.weights @ gap**2)
        rounding = DOUBLE_NOISE * (mass * (old.weights @ shift**2) + within)
        allowance = max(old.budget * scatter - old.lost, 0.0) + rounding

        cover = Cover(old.weights, old.basis)
        products, lost = cover.paths(block, old.scale, shift, masses, products, energies, allowance)
        products -= cover.coordinates(offset)
        if between:
            lost += between * cover.row(gap, max(allowance - lost, rounding) / between)
        products = _widened(products, len(cover.basis))
        # Keys from the data itself: accumulators on different machines must not share them.
        rng = np.random.default_rng([old.count, zlib.crc32(block[0]), zlib.crc32(block[-1])])
        keys = rng.standard_exponential(len(block)) / np.maximum(masses, 1e-300)
        part = replace(
            old,
            count=len(block),
            mass=mass,
            mean=shift + offset,
            basis=cover.basis,
            scatter=products.T @ (products * masses[:, None]),
            lost=lost,
            trimmed=0.0,
            kept=products,
            keys=keys,
        )
        return part._pooled(old)

    def _pooled(self, other: "Sketch") -> "Sketch":
        """Join a sketch whose basis begins this one's, which holds the gap between the means."""
        mass, gap = self.mass + other.mass, self.mean - other.mean
        between = (self.basis * self.weights) @ gap
        scatter = self.scatter + np.outer(between, between * (self.mass * other.mass / mass))
        scatter[: len(other.basis), : len(other.basis)] += other.scatter
        keys = np.concatenate([other.keys, self.keys])
        chosen = np.arange(len(keys))
        if len(keys) > KEPT_PATHS:
            chosen = np.sort(np.argpartition(keys, KEPT_PATHS)[:KEPT_PATHS])
        split = np.searchsorted(chosen, len(other.keys))
        earlier = _widened(other.kept[chosen[:split]], len(self.basis))
        later = self.kept[chosen[split:] - len(other.keys)]
        return replace(
            self,
            count=self.count + other.count,
            mass=mass,
            noise=max(self.noise, other.noise),
            mean=other.mean + gap * (self.mass / mass),
            scatter=scatter,
            lost=self.lost + other.lost,
            trimmed=self.trimmed + other.trimmed,
            kept=np.vstack(
                [earlier - between * (self.mass / mass), later + between * (other.mass / mass)]
            ),
            keys=keys[chosen],
        )

    def merged(self, other: "Sketch") -> "Sketch":
        """Return the sketch of the paths of both."""
        if not (self.mass and other.mass):
            return replace(self if self.mass else other, count=self.count + other.count)
        first, second = self._rescaled(other.scale), other._rescaled(self.scale)
        roots, budget = np.sqrt(self.weights), min(self.budget, other.budget)
        between = math.sqrt(first.mass * second.mass / (first.mass + second.mass))
        factors = [first._factor(), second._factor(), between * (first.mean - second.mean)]
        vectors = np.vstack(factors) * roots
        rounding = DOUBLE_NOISE * (first.mass + second.mass) * energy(first.mean * roots)
        kept = compress(vectors, budget * energy(vectors) / 8 + rounding)
        # The scatter is projected from the left, which keeps what is left out positive.
        units, upper = np.linalg.qr(kept.T)
        basis = np.ascontiguousarray(units.T) / np.where(roots > 0, roots, np.inf)
        first, second = (
            replace(
                part,
                basis=basis,
                scatter=np.zeros((len(basis),) * 2),
                kept=part.kept @ (part.basis * roots @ units),
            )
            for part in (first, second)
        )
        union = first._pooled(second)
        missing = energy(vectors) - energy(kept)
        trimmed = union.trimmed + (missing if missing > 8 * EPS * energy(vectors) else 0.0)
        return replace(union, budget=budget, scatter=upper @ upper.T, trimmed=trimmed)

    def _factor(self) -> Floats:
        return square_root(self.scatter) @ self.basis

    def moments(self, grid: Grid) -> Moments:
        """Return the moments of the paths."""
        unseen = (self.lost + self.trimmed) / self.mass
        blur = (BLUR * self.lost + 30 * self.trimmed) / self.mass
        factor = self._factor() / math.sqrt(self.mass)
        return Moments(grid, self.mean, factor, unseen, self.noise, blur)

    def stage(self, grid: Grid, goal: Goal) -> Stage:
        """Return the stage of a fit in which all that was dropped counts as error."""
        moments = self.moments(grid)

        def measure(selection: "Selection") -> Outcome:
            system = system_on(grid, selection)
            return Outcome(system, self._measure(system, moments))

        return Stage(moments.compressed(goal), measure)

    def _measure(self, system: System, moments: Moments) -> Measurement:
        rest = system.rests(moments.factor).sum() + self.trimmed / self.mass
        rest = (math.sqrt(rest) + math.sqrt(self.lost / self.mass)) ** 2
        mean, factor = system.duals @ self.mean, moments.factor @ system.duals.T
        return Measurement(
            self.scale,
            mean,
            factor.T @ factor,
            moments.energies,
            Energies(float(system.rests(self.mean[None])[0]), min(rest, moments.energies.variance)),
            self.noise,
            mean + self.kept @ (self.basis @ system.duals.T),
            np.full(len(self.kept), 1 / len(self.kept)),
        )


def _widened(rows: Floats, width: int) -> Floats:
    if rows.shape[1] == width:
        return rows
    return np.hstack([rows, np.zeros((len(rows), width - rows.shape[1]))])
