"""Choose a few weighted paths whose moments stand for those of many."""

import numpy as np

from fastafd.linalg import inverse_cholesky, unit_scale
from kernels_nb.options import Floats, Integers

COLUMNS = 32


def stratified(count: int, size: int, seed: int) -> Integers:
    """Return one of `count` indices from each of `size` equal ranges, or all of them."""
    if size >= count:
        return np.arange(count)
    edges = np.arange(size + 1) * count // size
    return np.random.default_rng(seed).integers(edges[:-1], edges[1:])


def leverages(columns: Floats, masses: Floats, tol: float) -> Floats:
    """Return each path's share in the directions that hold more than `tol` of the variance.

    Rare paths decide a small error, and they stand out even on a few `columns`.
    """
    columns = columns * unit_scale(np.abs(columns).max())
    columns -= masses @ columns / masses.sum()
    columns *= np.sqrt(masses)[:, None]
    scatter = columns.T @ columns
    ridge = max(tol, 1e-13) * scatter.trace()
    if not ridge > 1e-290:
        return masses
    whitened = columns @ inverse_cholesky(scatter + ridge * np.eye(len(scatter))).T
    return np.vecdot(whitened, whitened)


def importance_sample(importances: list[Floats], size: int) -> tuple[Integers, Floats]:
    """Draw about `size` paths, equally by each importance; return them and their chances."""
    shares = sum(item / item.sum() for item in importances if item.any())
    chances = np.asarray(shares)
    for _ in range(3):  # paths that are certain leave room for others
        chances = np.minimum(chances * (size / chances.sum()), 1.0)
    chosen = np.flatnonzero(np.diff(np.floor(np.cumsum(np.append(0.5, chances)))))
    return chosen, chances[chosen]
