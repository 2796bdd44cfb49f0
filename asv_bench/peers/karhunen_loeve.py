"""Karhunen-Loève expansions by scikit-learn, OpenTURNS and SciPy.

From paths, the modes are lifted to the points by a quadrature matrix, `lift`.
"""

from typing import Any

import numpy as np
import scipy.linalg
import sklearn
from scipy.sparse.linalg import LinearOperator, eigsh
from sklearn.utils.extmath import randomized_svd

from .moments import from_coefficients


def randomized(
    matrix: np.ndarray, rank: int, oversamples: int = 0, iterations: int = 0
) -> tuple[np.ndarray, np.ndarray]:
    """Give coefficients and (rank, nodes) modes by randomized SVD, with no check for NaN."""
    with sklearn.config_context(assume_finite=True):
        left, singular, right = randomized_svd(
            matrix,
            rank,
            n_oversamples=oversamples,
            n_iter=iterations,
            flip_sign=False,
            random_state=0,
        )
    return left * singular, right


def randomized_statistics(
    paths: np.ndarray, lift: np.ndarray, rank: int, iterations: int
) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean and std from a randomized SVD with a number of power iterations."""
    coefficients, modes = randomized(paths, rank, iterations=iterations)
    return from_coefficients(coefficients, modes @ lift)


def openturns_sample(paths: np.ndarray, nodes: np.ndarray) -> Any:
    """Copy paths into a ``ProcessSample``."""
    import openturns as ot

    grid = ot.RegularGrid(nodes[0], nodes[1] - nodes[0], len(nodes))
    return ot.ProcessSample(grid, paths[:, :, None])


def openturns_statistics(sample: Any, lift: np.ndarray, rank: int) -> tuple[np.ndarray, np.ndarray]:
    """Give the mean and std from ``KarhunenLoeveSVDAlgorithm``, with its randomized SVD."""
    import openturns as ot

    ot.RandomGenerator.SetSeed(0)
    # Expand the second moment: when OpenTURNS centres the paths, the std is off by about 1 / paths.
    algorithm = ot.KarhunenLoeveSVDAlgorithm(sample, [1.0] * len(lift), 0.0, True)
    settings = {
        "KarhunenLoeveSVDAlgorithm-UseRandomSVD": "true",
        "KarhunenLoeveSVDAlgorithm-RandomSVDMaximumRank": str(rank),
    }
    before = {key: ot.ResourceMap.Get(key) for key in settings}
    try:
        for key, value in settings.items():
            ot.ResourceMap.Set(key, value)
        algorithm.run()
    finally:
        for key, value in before.items():
            ot.ResourceMap.Set(key, value)
    scaled = algorithm.getResult().getScaledModesAsProcessSample()
    modes = np.array([np.ravel(scaled[k]) for k in range(scaled.getSize())]) @ lift
    mean = np.ravel(sample.computeMean().getValues()) @ lift
    return mean, np.sqrt(np.maximum(np.sum(modes**2, axis=0) - mean**2, 0))


def dense_modes(covariance: np.ndarray, rank: int) -> np.ndarray:
    """Give the leading eigenvectors, as rows, by LAPACK."""
    last = len(covariance) - 1
    wanted = (last + 1 - rank, last)
    return scipy.linalg.eigh(covariance, subset_by_index=wanted, check_finite=False)[1].T


def lanczos_modes(covariance: np.ndarray, rank: int) -> np.ndarray:
    """Give the leading eigenvectors, as rows, by ``eigsh`` with its defaults."""
    return eigsh(covariance, rank, v0=_start(len(covariance)))[1].T


def tuned_lanczos_modes(covariance: np.ndarray, rank: int, spare: int) -> np.ndarray:
    """Do the same with a loose tolerance, few spare vectors and a symmetric product."""
    product = LinearOperator(
        covariance.shape, lambda v: scipy.linalg.blas.dsymv(1.0, covariance.T, v), dtype=float
    )
    return eigsh(product, rank, ncv=rank + spare, tol=0.5, v0=_start(len(covariance)))[1].T


def _start(size: int) -> np.ndarray:
    return np.random.default_rng(0).normal(size=size)
