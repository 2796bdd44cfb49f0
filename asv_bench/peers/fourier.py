"""Fourier series on the disc, cut after a number of harmonics.

Coefficients are the real and imaginary parts of ``rfft``, interleaved.
"""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import scipy.fft

WORKERS = 2
BLOCK = 64


def transform(paths: np.ndarray, harmonics: int) -> np.ndarray:
    """Take an FFT of each path and keep the first harmonics."""
    kept = np.empty((len(paths), harmonics), complex)

    def work(rows: slice) -> None:
        kept[rows] = scipy.fft.rfft(paths[rows])[:, :harmonics]

    _in_blocks(work, len(paths), BLOCK)
    return kept.view(float)


def analysis_matrix(n_nodes: int, harmonics: int) -> np.ndarray:
    """Give the matrix for which ``paths @ matrix`` is `transform`."""
    phase = np.outer(np.arange(n_nodes), np.arange(harmonics)) % n_nodes
    return np.exp(-2j * np.pi * phase / n_nodes).view(float)


def analyse(paths: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """Give ``paths @ matrix``, in the order that OpenBLAS does faster for a thin matrix."""
    return (matrix.T @ paths.T).T


def modes(n_nodes: int, harmonics: int, points: np.ndarray) -> np.ndarray:
    """Give the (2 × harmonics, points) matrix from coefficients to the solution."""
    powers = np.vander(points[:, 0] - 1j * points[:, 1], harmonics, increasing=True)
    powers *= np.where(2 * np.arange(harmonics) % n_nodes == 0, 1, 2) / n_nodes
    return powers.view(float).T


def solve_on_rings(paths: np.ndarray, radii: np.ndarray) -> np.ndarray:
    """Solve at every radius and node's angle, by damping the spectrum and transforming back."""
    n_paths, n_nodes = paths.shape
    damping = radii[:, None] ** np.arange(n_nodes // 2 + 1)
    damping[damping < 1e-20] = 0  # Subnormal numbers are slow.
    solutions = np.empty((n_paths, len(radii), n_nodes))

    def work(rows: slice) -> None:
        solutions[rows] = scipy.fft.irfft(scipy.fft.rfft(paths[rows])[:, None] * damping, n_nodes)

    _in_blocks(work, n_paths, max(1, BLOCK // len(radii)))
    return solutions.reshape(n_paths, -1)


def _in_blocks(work: Callable[[slice], None], n_paths: int, block: int) -> None:
    """Share the paths among threads, in blocks whose spectra stay in the cache."""
    if n_paths <= block:
        return work(slice(None))

    def share(worker: int) -> None:
        for start in range(worker * block, n_paths, WORKERS * block):
            work(slice(start, start + block))

    with ThreadPoolExecutor(WORKERS) as pool:
        list(pool.map(share, range(WORKERS)))
