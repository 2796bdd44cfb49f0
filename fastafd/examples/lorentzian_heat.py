"""The paper's Example 2: a Lorentzian at a random position, spreading on the whole line."""

from functools import partial

import numpy as np
import scipy.stats
from scipy.special import voigt_profile

from fastafd import Heat, Parametric
from fastafd.examples.example import Example, Path
from fastafd.examples.reference import ensemble_std, karhunen_loeve_error

_PUBLISHED = {
    0.0: {5: 1.4e-3, 10: 9.0613e-6, 15: 7.1549e-7},
    -3.7: {5: 0.1759, 10: 4.8514e-4, 15: 2.7590e-5},
    3.1: {5: 0.1064, 10: 1.6e-3, 15: 2.5211e-5},
}
# The data is 9 / (18 + (x - 3X)²): a Lorentzian of this half-width, centred on 3X.
_HALF_WIDTH = np.sqrt(18)


def heat() -> Example:
    """Give Example 2: u = 1 / (2 + (x / 3 - X)²) at t = 0, with X standard normal."""
    # The trapezoidal rule converges geometrically, in X and in s with x = 20 sinh(s).
    shifts = np.linspace(-12, 12, 193)
    probabilities = scipy.stats.norm.pdf(shifts)
    probabilities /= probabilities.sum()
    s, step = np.linspace(-12, 12, 2401, retstep=True)
    nodes, weights = 20 * np.sinh(s), 20 * np.cosh(s) * step
    ensemble = _initial(nodes, shifts[:, None])

    def std(points: np.ndarray) -> np.ndarray:
        return ensemble_std(np.array([_voigt(points, shift) for shift in shifts]), probabilities)

    def hermite_error(n_terms: int) -> float:
        # By Parseval's identity: the residual itself reaches beyond these shifts at high degrees.
        kept, previous, current = 0.0, np.zeros(len(shifts)), np.ones(len(shifts))
        for degree in range(n_terms):
            kept += ((current * probabilities) @ ensemble) ** 2 @ weights
            following = (shifts * current - np.sqrt(degree) * previous) / np.sqrt(degree + 1)
            previous, current = current, following
        return max(float(1 - kept / (probabilities @ ensemble**2 @ weights)), 0.0)

    grid = np.meshgrid(np.linspace(-30, 30, 61), [0, 0.1, 1, 5, 30])
    return Example(
        title="The heat equation on the line, u = 1 / (2 + (x/3 - X)^2) at t = 0, X normal",
        exact_method="Voigt profiles",
        problem=Heat(),
        data=Parametric(_initial, scipy.stats.norm()),
        settings={"tol": 1e-6},
        # Averaging over 3X is one more Gaussian blur, of variance 9.
        mean=partial(_voigt, shift=0.0, blur=9.0),
        std=std,
        points=np.stack(grid, axis=-1).reshape(-1, 2),
        paths=tuple(
            Path(f"X = {x:g}", partial(_initial, shift=x), partial(_voigt, shift=x), table)
            for x, table in _PUBLISHED.items()
        ),
        terms=(5, 10, 15),
        compared_terms=(5, 10, 15),
        drawn_terms=(5, 10, 15),
        nodes=nodes,
        weights=weights,
        expansions={
            "Karhunen-Loeve": partial(karhunen_loeve_error, ensemble, probabilities, weights),
            "Hermite chaos": hermite_error,
        },
    )


def _initial(x: np.ndarray, shift: float | np.ndarray) -> np.ndarray:
    return 1 / (2 + (x / 3 - shift) ** 2)


def _voigt(points: np.ndarray, shift: float, blur: float = 0.0) -> np.ndarray:
    """Convolve the Lorentzian with a Gaussian of variance 2t + blur."""
    x, t = np.moveaxis(np.asarray(points, dtype=float), -1, 0)
    area = 9 * np.pi / _HALF_WIDTH
    return area * voigt_profile(x - 3 * shift, np.sqrt(2 * t + blur), _HALF_WIDTH)
