"""Find where on an unbounded boundary the data lives, and at what scale."""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from fastafd.linalg import rank_for
from fastafd.memory import blocks
from fastafd.quadrature.base import Field, allowance
from kernels_nb.options import Floats

FARTHEST = 1e30
ZOOMS = 24
# A share of the energy so large, so far out, means that the data does not decay.
OUTER_SHARE = 1e-7


@dataclass(frozen=True)
class Location:
    """The data's peak, the radius that holds a quarter of its energy, and that which holds all."""

    center: Floats
    scale: float
    reach: float


@cache
def _directions(dim: int) -> Floats:
    lattice = np.array([step for step in itertools.product((-1.0, 0, 1), repeat=dim) if any(step)])
    spread = np.random.default_rng(0).normal(size=(24 * (dim - 1), dim))
    directions = np.vstack([lattice, spread])
    return directions / np.linalg.norm(directions, axis=1, keepdims=True)


@cache
def _radii(dim: int) -> Floats:
    """Return distances that are dense at everyday scales, and sparse out to `FARTHEST`."""
    near, far = (0.05, 0.5) if dim == 1 else (0.25, 2.0)
    logs = np.append(np.arange(near / 3, 14, near), np.arange(14.1, math.log(FARTHEST), far))
    return np.exp(np.append(-logs[::-1], logs))


def _rays(center: Floats) -> Floats:
    dim = len(center)
    return (center + _radii(dim)[:, None, None] * _directions(dim)).reshape(-1, dim)


def _wider_searches(dim: int, window: Floats | None) -> Iterator[Floats]:
    """Yield ever more points, for data that is zero on all the first rays."""
    rng = np.random.default_rng(0)
    if window is not None:
        for count in (1 << 12, 1 << 18):
            yield rng.uniform(window[:, 0], window[:, 1], (count, dim))
        return
    digits = np.arange(1, 1000 if dim == 1 else 100)
    round_numbers = np.outer(10.0 ** np.arange(-12, 13), digits).ravel()
    steps = _directions(dim)[: 3**dim - 1]
    yield (round_numbers[:, None, None] * np.sign(steps)).reshape(-1, dim)
    for count, decades in ((1 << 16, 6), (1 << 21, 9 if dim == 1 else 4)):
        directions = rng.normal(size=(count, dim))
        directions /= np.linalg.norm(directions, axis=1, keepdims=True)
        yield directions * np.logspace(0, decades, count)[:, None]


class _Prober:
    """Looks at a field anywhere. Overflow far from the data gives NaN, which counts as zero."""

    def __init__(self, field: Field, dim: int, window: Floats | None) -> None:
        self.field, self.window = field, window
        self.shape = (-1,) if dim == 1 else (-1, dim)

    def values(self, points: Floats) -> Floats:
        values = np.zeros((len(self.field.probabilities), len(points)))
        inside: Any = np.ones(len(points), bool)
        if self.window is not None:
            inside = ((points > self.window[:, 0]) & (points < self.window[:, 1])).all(axis=1)
        if inside.any():
            values[:, inside] = self.field.paths(points[inside].reshape(self.shape))
        return np.nan_to_num(values, copy=False, posinf=1e300, neginf=-1e300)

    def heights(self, values: Floats) -> Floats:
        return self.field.probabilities @ np.abs(values)

    def peak(self, points: Floats) -> Floats | None:
        count = len(self.field.probabilities)
        for block in blocks(len(points), count):
            heights = self.heights(self.values(points[block]))
            if heights.any():
                return points[block][heights.argmax()]
        return None

    def shells(self, values: Floats, dim: int) -> Floats:
        """Return the energy of each row of the field between consecutive radii of rays."""
        radii = _radii(dim)
        squares = self.field.centred(values, calibrate=True) ** 2
        means = squares.reshape(len(squares), len(radii), -1).mean(axis=2)
        return means * radii**dim * np.gradient(np.log(radii))


def locate(field: Field, dim: int, window: Floats | None, accuracy: float) -> Location | None:
    """Return where `field` lives, or None if it is zero wherever it was probed."""
    prober = _Prober(field, dim, window)
    center = np.zeros(dim) if window is None else window.mean(axis=1)
    values = prober.values(_rays(center))
    radii = _radii(dim)
    if window is None:
        energies = prober.shells(values, dim).sum(axis=0)
        if energies[radii > 1e-3 * FARTHEST].sum() > OUTER_SHARE * energies.sum():
            raise ValueError(
                f"{field.name} does not decay on the unbounded boundary, so its mean square is not "
                "finite: pass window=(low, high), outside which the data counts as zero"
            )
    if not values.any():
        peaks = (prober.peak(points) for points in _wider_searches(dim, window))
        found = next((peak for peak in peaks if peak is not None), None)
        if found is None:
            return None
        center = found
        values = prober.values(_rays(center))
    for _ in range(ZOOMS):
        heights = prober.heights(values)
        if heights.max() <= 1.05 * heights[0]:
            break
        center = _rays(center)[heights.argmax()]
        values = prober.values(_rays(center))
    shells = prober.shells(values, dim)
    energies = shells.sum(axis=0)
    scale = radii[np.searchsorted(np.cumsum(energies), energies.sum() / 4)]
    outermost = rank_for(energies, allowance(shells.sum(axis=1), accuracy / 10))
    return Location(center, float(scale), float(radii[min(outermost, len(radii) - 1)]))
