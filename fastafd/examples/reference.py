"""Plain NumPy tools from which the examples build their exact answers."""

import numpy as np
from numpy.polynomial import polynomial


def angles(count: int) -> np.ndarray:
    """Give evenly spaced angles from 0."""
    return 2 * np.pi * np.arange(count) / count


def polar_points(radii: list[float], count: int) -> np.ndarray:
    """Give `count` points on each of the circles."""
    z = np.outer(radii, np.exp(1j * angles(count))).ravel()
    return np.stack([z.real, z.imag], axis=-1)


def as_complex(points: np.ndarray) -> np.ndarray:
    """Read points (..., 2) as x + iy."""
    return np.asarray(points, dtype=float) @ np.array([1, 1j])


def fourier_solution(values: np.ndarray, points: np.ndarray) -> np.ndarray:
    """Extend rows of values at even angles into the unit disc: Re sum of c_k z^k."""
    count = values.shape[-1]
    series = np.fft.rfft(values)[..., : (count + 1) // 2] / count
    series[..., 1:] *= 2
    return polynomial.polyval(as_complex(points), series.T).real


def ensemble_std(solutions: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Give the standard deviation along the first axis."""
    deviations = solutions - np.tensordot(probabilities, solutions, 1)
    return np.sqrt(np.tensordot(probabilities, deviations**2, 1))


def karhunen_loeve_error(
    paths: np.ndarray, probabilities: np.ndarray, weights: np.ndarray, n_terms: int
) -> float:
    """Give the least error of any `n_terms` functions: the tail of the second moment's spectrum."""
    scaled = np.sqrt(probabilities)[:, None] * paths * np.sqrt(weights)
    energies = np.linalg.svd(scaled, compute_uv=False) ** 2
    return float(energies[n_terms:].sum() / energies.sum())
