"""Independent truth in plain NumPy and SciPy. Nothing here imports the package."""

import numpy as np
from scipy.special import factorial, lpmv


def angles(count):
    return 2 * np.pi * np.arange(count) / count


def circle(t, radius=1.0):
    return radius * np.stack([np.cos(t), np.sin(t)], axis=-1)


def on_line(x, last=0.0):
    return np.column_stack([x, np.full(len(x), last)])


def fourier_solution(values, points):
    """The harmonic function in the unit disc whose boundary values interpolate `values`."""
    count = np.shape(values)[-1]
    spectrum = np.fft.rfft(values) * 2 / count
    spectrum[..., 0] /= 2
    if count % 2 == 0:
        spectrum[..., -1] /= 2
    z = points[:, 0] + 1j * points[:, 1]
    return (spectrum @ z ** np.arange(count // 2 + 1)[:, None]).real


def sinc_interpolant(values, nodes, x):
    return values @ np.sinc((x - nodes[:, None]) / (nodes[1] - nodes[0]))


def whole_line(center=0.0, scale=1.0, count=6001, reach=16.0):
    """The trapezoid rule in s, with x = center + scale sinh(s)."""
    s, step = np.linspace(-reach, reach, count, retstep=True)
    return center + scale * np.sinh(s), scale * np.cosh(s) * step


def whole_plane(dim, scale, count, reach):
    x, w = whole_line(0.0, scale, count, reach)
    nodes = np.stack(np.meshgrid(*[x] * dim, indexing="ij"), axis=-1).reshape(-1, dim)
    return nodes, np.prod(np.meshgrid(*[w] * dim, indexing="ij"), axis=0).ravel()


def gauss_sphere(rings):
    heights, weights = np.polynomial.legendre.leggauss(rings)
    z, longitude = np.meshgrid(heights, angles(2 * rings), indexing="ij")
    nodes = np.dstack([np.sqrt(1 - z**2)[..., None] * circle(longitude), z]).reshape(-1, 3)
    return nodes, np.repeat(weights, 2 * rings) / (4 * rings)


def directions(count, dim, seed=0):
    points = np.random.default_rng(seed).normal(size=(count, dim))
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def errors(exact, found, weights=None, masses=None):
    """The relative mean-square error of paths, and that of their deviations from the mean."""
    exact, found = np.atleast_2d(exact, found)
    unit = np.abs(exact).max()
    exact, missed = exact / unit, (exact - found) / unit
    weights = np.ones(exact.shape[1]) if weights is None else weights
    masses = np.full(len(exact), 1 / len(exact)) if masses is None else masses / masses.sum()

    def square(rows):
        return masses @ rows**2 @ weights

    spread = square(exact - masses @ exact)
    return square(missed) / square(exact), spread and square(missed - masses @ missed) / spread


def assert_true(solution, true_errors):
    """The promise: the reported errors are within 5% (or 1e-14) of the true ones."""
    reported = solution.error, solution.variance_error
    np.testing.assert_allclose(reported, true_errors, rtol=0.05, atol=1e-14)


def poisson_disc(q, t):
    return (1 - np.sum(q**2, axis=-1))[..., None] / np.sum((circle(t) - q[..., None, :]) ** 2, -1)


def plain_spoafd(values, kernels, n_terms):
    """The paper's algorithm box over given candidates; returns the error after each term."""
    residual, kernels, found = values.copy(), kernels.copy(), []
    for _ in range(n_terms):
        norms = np.linalg.norm(kernels, axis=1)
        units = kernels[norms > 1e-6] / norms[norms > 1e-6, None]
        mode = units[((residual @ units.T) ** 2).sum(axis=0).argmax()]
        residual -= np.outer(residual @ mode, mode)
        kernels -= np.outer(kernels @ mode, mode)
        found.append((residual**2).sum() / (values**2).sum())
    return np.array(found)


def example_1(t, x):
    return 1 / np.sqrt(5 + (np.sin(t) - x) ** 2)


def example_1_density(x):
    return np.exp(-1 / ((np.abs(x) - np.pi) ** 2 + 1))


def example_1_rule():
    roots, weights = np.polynomial.legendre.leggauss(60)
    x = np.pi / 2 * np.concatenate([roots - 1, roots + 1])
    masses = np.tile(weights, 2) * example_1_density(x)
    return x, masses / masses.sum()


def example_2(t, x):
    return 1 / (2 + (t / 3 - x) ** 2)


def normal_rule(count=161, reach=8.0):
    x = np.linspace(-reach, reach, count)
    return x, np.exp(-(x**2) / 2) / np.exp(-(x**2) / 2).sum()


def mean_and_std(values, masses):
    mean = masses @ values
    return mean, np.sqrt(masses @ (values - mean) ** 2)


def bridge(s, t):
    return np.minimum(s, t) - s * t / (2 * np.pi)


def bridge_optimum(n_terms):
    return 1 - 6 / np.pi**2 * np.sum(1.0 / np.arange(1, n_terms + 1) ** 2)


def bridge_error(modes):
    """The error of the Brownian bridge on orthonormal `modes`, given on equal angles."""
    step = 2 * np.pi / modes.shape[1]
    # With B = W - t W(2π) / 2π, ∫ B E is ∫ G dW for the centred primitive G of E.
    primitives = np.cumsum(modes, axis=1) * step
    kept = primitives.var(axis=1).sum() * 2 * np.pi / (2 * np.pi) ** 2
    return 1 - kept / (np.pi / 3)


def geomagnetic_potential(model, points):
    """The exterior series from rows of n, m, g, h (Schmidt semi-normalised), in Earth radii."""
    n, m, g, h = model.T[:, :, None]
    r = np.linalg.norm(points, axis=1)
    longitude = np.arctan2(points[:, 1], points[:, 0])
    schmidt = (-1) ** m * np.sqrt((2 - (m == 0)) * factorial(n - m) / factorial(n + m))
    waves = g * np.cos(m * longitude) + h * np.sin(m * longitude)
    return np.sum(r ** -(n + 1) * schmidt * lpmv(m, n, points[:, 2] / r) * waves, axis=0)
