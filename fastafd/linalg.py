"""Low-rank factors of positive semi-definite matrices, without an eigendecomposition."""

import math

import numpy as np
import scipy.linalg

from fastafd.blas import blas_threads
from kernels_nb.lift import combine
from kernels_nb.options import Floats

EPS = float(np.finfo(float).eps)
SAMPLED_COLUMNS = 4096


def energy(rows: Floats) -> float:
    """Return the sum of squares."""
    return float(np.vdot(rows, rows))


def unit_scale(largest: float) -> float:
    """Return the power of two that brings `largest` near 1, so that squares stay in range."""
    return math.ldexp(1.0, min(max(-math.frexp(largest)[1], -1020), 1020)) if largest else 1.0


def gram(rows: Floats) -> Floats:
    """Return ``rows @ rows.T``."""
    with blas_threads(rows.size * len(rows)):
        return rows @ rows.T


def square_root(matrix: Floats) -> Floats:
    """Return rows F, largest first, with ``F.T @ F == matrix`` to rounding."""
    top = matrix.diagonal().max(initial=0.0)
    if top <= 0:
        return np.zeros((0, len(matrix)))
    upper, pivots, rank, _ = scipy.linalg.lapack.dpstrf(matrix, tol=EPS * top / 4)
    factor = np.empty((rank, len(matrix)))
    factor[:, pivots - 1] = np.triu(upper[:rank])
    return factor


def tails(energies: Floats) -> Floats:
    """Return the sum of ``energies[k:]`` for every k up to their number."""
    return np.append(np.cumsum(energies[::-1])[::-1], 0.0)


def rank_for(energies: Floats, allowance: float) -> int:
    """Return how many leading `energies` leave at most `allowance` behind."""
    return int(np.count_nonzero(tails(energies) > allowance))


def compress(rows: Floats, allowance: float) -> Floats:
    """Return few rows, largest first, whose Gram matrix is that of `rows` less a small rest.

    The rest is positive semi-definite, and its trace is about `allowance` at most.
    """
    if len(rows) <= 1:
        return rows
    if len(rows) > rows.shape[1]:
        factor = square_root(gram(rows.T))
        return factor[: rank_for(np.vecdot(factor, factor), allowance)]
    total = energy(rows)
    if rows.shape[1] > 2 * SAMPLED_COLUMNS:
        chosen = np.random.default_rng(0).choice(rows.shape[1], SAMPLED_COLUMNS, replace=False)
        share = SAMPLED_COLUMNS / rows.shape[1]
        factor = _project(rows, gram(rows.take(np.sort(chosen), axis=1)), allowance * share / 4)
        if total - energy(factor) <= allowance + 64 * EPS * total:
            return factor
    return _project(rows, gram(rows), allowance)


def _project(rows: Floats, row_gram: Floats, allowance: float) -> Floats:
    root = square_root(row_gram)
    root = root[: rank_for(np.vecdot(root, root), allowance)]
    return combine(scipy.linalg.qr(root.T, mode="economic", check_finite=False)[0].T, rows)


def sketch_rows(rows: Floats, count: int, seed: int = 0) -> Floats:
    """Return at most `count` random sums of `rows`, with their Gram matrix in expectation."""
    if len(rows) <= count:
        return rows
    signs = np.random.default_rng(seed).integers(0, 2, (count, len(rows))) * 2.0 - 1.0
    return combine(signs / math.sqrt(count), rows)


def inverse_cholesky(matrix: Floats) -> Floats:
    """Return L⁻¹ for the largest leading block of `matrix` that is positive definite."""
    if not len(matrix):
        return matrix
    lower, failed_at = scipy.linalg.lapack.dpotrf(matrix, lower=True)
    if failed_at:
        return inverse_cholesky(matrix[: failed_at - 1, : failed_at - 1])
    return np.ascontiguousarray(scipy.linalg.lapack.dtrtri(lower, lower=True)[0])
