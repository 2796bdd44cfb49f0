"""The paper's Example 3: a Brownian bridge on the unit circle, known by its covariance alone.

With independent standard normal a_k and b_k, the bridge on [0, 2π] is

    W(t) = sum over k >= 1 of (a_k sin kt + b_k (1 - cos kt)) / (k sqrt(π)),

and its harmonic extension follows term by term.
"""

import numpy as np
from numpy.polynomial import polynomial
from scipy.special import polygamma, spence

from fastafd import LaplaceDisk, Process, covariances
from fastafd.examples.example import Example, Path
from fastafd.examples.reference import angles, as_complex, polar_points

_HARMONICS = 2000


def bridge() -> Example:
    """Give Example 3: u is a Brownian bridge on [0, 2π]. Its two paths have fixed seeds."""
    nodes = angles(8192)
    return Example(
        title="Laplace's equation on the unit disc, with a Brownian bridge on the circle",
        exact_method="Fourier series and dilogarithms",
        problem=LaplaceDisk(),
        data=Process(covariances.brownian_bridge()),
        settings={"n_terms": 125},
        mean=lambda points: np.zeros(np.shape(points)[:-1]),
        std=_std,
        # The paths are rough, so on the circle itself they converge only in the mean square.
        points=polar_points([0.1, 0.3, 0.5, 0.7, 0.9], 48),
        paths=(_draw("path I", seed=1), _draw("path II", seed=2)),
        terms=(25, 50, 75, 100, 125),
        compared_terms=(10, 25, 50),
        drawn_terms=(25, 125),
        nodes=nodes,
        weights=np.full(len(nodes), 1 / len(nodes)),
        expansions={"Karhunen-Loeve": _karhunen_loeve_error},
    )


def _draw(label: str, seed: int) -> Path:
    a, b = np.random.default_rng(seed).standard_normal((2, _HARMONICS))
    powers = -(b + 1j * a) / (np.arange(1, _HARMONICS + 1) * np.sqrt(np.pi))
    series = np.concatenate([[-powers.real.sum()], powers])
    return Path(
        label,
        lambda t: polynomial.polyval(np.exp(1j * np.asarray(t)), series).real,
        lambda points: polynomial.polyval(as_complex(points), series).real,
    )


def _std(points: np.ndarray) -> np.ndarray:
    """Sum the variance, |1 - z^k|² / (π k²) over k, through Li₂(z) = spence(1 - z)."""
    z = as_complex(points)
    squared = np.minimum(np.abs(z) ** 2, 1)
    variance = (spence(1 - squared) - 2 * spence(1 - z).real + np.pi**2 / 6) / np.pi
    return np.sqrt(np.maximum(variance, 0))


def _karhunen_loeve_error(n_terms: int) -> float:
    """Give the share of the eigenvalues 4 / k² that lies beyond the first `n_terms`."""
    return float(polygamma(1, n_terms + 1) * 6 / np.pi**2)
