"""Work that suits a peer better than it suits fastafd. These cases have no targets."""

from functools import partial

import numpy as np

from ...benchmarks.workloads import disc
from ...benchmarks.workloads.ensemble import Ensemble
from ...peers import fourier, moments, quadrature
from .. import ladders
from ..results import Comparison, Result
from ..stopwatch import Stopwatch
from .study import Study


def high_rank(watch: Stopwatch) -> Result:
    """Fit sampled Brownian bridges, whose spectrum falls slowly."""
    case = Study(watch, "Brownian bridges", disc.bridges(watch.size(20_000, 500)), tol=1e-2)
    lift = quadrature.poisson_matrix(case.ensemble.nodes, case.points)
    harmonics = range(16, 129, 8)
    # On so flat a spectrum, a power iteration costs less than the rank that it saves.
    svd = ladders.randomized_svd(case.paths, lift, (48, 64, 80, 96, 128, 160, 192), iterations=1)
    covariance = partial(moments.from_coefficients, case.paths, lift)
    return Result(
        case.against(
            case.peer(ladders.FFT, ladders.fft(case.paths, case.points, harmonics)),
            case.peer(ladders.RANDOMIZED_SVD, svd),
            watch.time("sample covariance, then quadrature", covariance, case.error),
        )
    )


def few_paths(watch: Stopwatch) -> Result:
    """Fit and solve eight paths, once; every method's preparation is on the clock."""
    ensemble = disc.example_1(8)
    paths, points = ensemble.values, ensemble.points(1024)
    error = ensemble.solution_error(points)
    ours = watch.ours(lambda: ensemble.fit(tol=1e-8).solve(paths, points), error, "`tol=1e-8`")

    def series(count: int) -> np.ndarray:
        return fourier.transform(paths, count) @ fourier.modes(paths.shape[1], count, points)

    ladder = ((f"{count} harmonics", partial(series, count)) for count in range(4, 20))
    timings = [
        ours,
        watch.peer(ladders.FFT, ladder, error, ours),
        watch.time(
            ladders.QUADRATURE,
            lambda: paths @ quadrature.poisson_matrix(ensemble.nodes, points),
            error,
        ),
    ]
    return Result([Comparison("8 paths of Example 1: fit, then solve at 1,024 points", timings)])


def polar_grid(watch: Stopwatch) -> Result:
    """Solve on rings at the nodes' angles, which an inverse FFT gives exactly."""
    n_paths = watch.size(2000, 100)
    return Result(
        [
            _on_rings(watch, "paths of Example 1", disc.example_1(n_paths), 1e-8),
            _on_rings(watch, "Brownian bridges", disc.bridges(n_paths), 5e-3),
        ]
    )


def _on_rings(watch: Stopwatch, name: str, ensemble: Ensemble, tol: float) -> Comparison:
    radii = np.linspace(0, 1, watch.size(32, 4) + 1)[1:]
    points = disc.cartesian(radii[:, None], ensemble.nodes).reshape(-1, 2)
    paths, error = ensemble.values, ensemble.solution_error(points)
    solution = ensemble.fit(tol=tol)
    solution.solve(paths[:100], points)  # With the fit, this loads the kernels.
    setting = f"`tol={tol:.0e}`, {solution.n_terms} terms"
    ours = watch.time("fastafd", lambda: ensemble.fit(tol=tol).solve(paths, points), error, setting)
    rings = watch.time(
        "FFT per path and ring", partial(fourier.solve_on_rings, paths, radii), error
    )
    work = (
        f"{len(paths):,} {name}: fit, then solve on {len(radii)} radii × {paths.shape[1]:,} angles"
    )
    return Comparison(work, [ours, rings])
