"""The pointwise bound on the error of a solution."""

import numpy as np

from fastafd.data.moments import Measurement
from fastafd.lifting import Modes
from fastafd.linalg import EPS
from kernels_nb.options import Floats

PROMISE = 1.05  # the true error is at most this many times the reported one


def error_bound(modes: Modes, measurement: Measurement, slack: float, points: Floats) -> Floats:
    """Return ‖f - fₙ‖ (K(x, x) - Σ modes²)^½, for modes that are orthonormal within `slack`."""
    problem, whole = modes.problem, measurement.whole
    if not whole.total:
        return np.zeros(points.shape[1])
    norms = problem.kernel_norms(points) * problem.lift_factors(points) ** 2
    outside = (norms - modes.squares(points)).clip(0) + slack * norms
    # A sum of kernels rounds in proportion to its coefficients.
    sizes = np.sqrt(measurement.mean**2 + measurement.covariance.diagonal().clip(0))
    growths = np.linalg.norm(modes.mixing * problem.term_norms(modes.terms), axis=1)
    rounding = (16 * EPS * sizes @ growths) ** 2 + 1e-28 * whole.total
    rest = PROMISE * measurement.rest.total + 1e-32 * whole.total
    return np.sqrt(rest * outside + rounding * norms) / measurement.scale
