"""Studies that are not held in one array: an `Accumulator`, and Dask workers."""

import time
from functools import partial

import numpy as np

import fastafd as afd

from ...benchmarks.resources import peak_resident_bytes
from ...benchmarks.workloads import disc
from ...benchmarks.workloads.ensemble import Statistics, relative_error
from ..results import Comparison, Result, Target, Timing, within
from ..stopwatch import Stopwatch
from .study import TOL, Study

N_NODES = 256


def stream(watch: Stopwatch) -> Result:
    """Fit ten million paths × 256 nodes, generated in batches and seen once."""
    batch, n_batches = watch.size(20_000, 1000), watch.size(500, 10)
    n_paths, problem, points = batch * n_batches, afd.LaplaceDisk(), disc.scattered_points(256)
    _accumulate(batch, 2)  # Loads the kernels.
    solution, seconds = _accumulate(batch, n_batches)
    peak = peak_resident_bytes()

    mean, std, kurtosis = _exact_moments(points)

    def error(solution: afd.Solution) -> float:
        return max(
            relative_error(solution.mean(points), mean), relative_error(solution.std(points), std)
        )

    ours = Timing("fastafd", seconds, error(solution), f"`Accumulator`, batches of {batch:,}")
    held = disc.example_1(n_paths // 25, N_NODES)
    held.fit(tol=TOL)
    setting = f"in memory, on {len(held.values):,} paths"
    in_memory = watch.time("fastafd", partial(held.fit, tol=TOL), error, setting, share=1 / 25)

    density = afd.Density(disc.example_1_density, (-np.pi, np.pi))
    parametric = afd.fit(problem, afd.Parametric(disc.example_1_formula, density), tol=1e-12)
    mean_error = std / np.sqrt(n_paths)
    std_error = mean_error * np.sqrt(kurtosis - 1) / 2
    mean_gap = np.max(np.abs(solution.mean(points) - parametric.mean(points)) / mean_error)
    std_gap = np.max(np.abs(solution.std(points) - parametric.std(points)) / std_error)
    targets = [
        Target("peak memory of the process", peak / 1e6, 500, unit="MB"),
        within("time per path over that in memory", ours, in_memory, 2),
        Target("mean's distance from `Parametric`", mean_gap, 4, unit="standard errors"),
        Target("std's distance from `Parametric`", std_gap, 4, unit="standard errors"),
    ]
    work = (
        f"Example 1, {n_paths:,} paths × {N_NODES} nodes: time in the library; "
        "error against the distribution, so mostly Monte Carlo error"
    )
    return Result([Comparison(work, [ours, in_memory])], targets)


def _accumulate(batch: int, n_batches: int) -> tuple[afd.Solution, float]:
    """Give the solution, and the seconds spent in `add` and `fit`."""
    accumulator, seconds = afd.Accumulator(afd.LaplaceDisk()), 0.0
    for seed in range(n_batches):
        paths = disc.example_1_paths(batch, N_NODES, seed)
        start = time.perf_counter()
        accumulator.add(paths)
        seconds += time.perf_counter() - start
    start = time.perf_counter()
    solution = afd.fit(afd.LaplaceDisk(), accumulator, tol=TOL, progress=False)
    return solution, seconds + time.perf_counter() - start


def _exact_moments(points: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Give the mean, std and kurtosis of Example 1's solution, by a Gauss rule each side of 0."""
    x, weights = np.polynomial.legendre.leggauss(48)
    x = np.pi / 2 * np.concatenate([x - 1, x + 1])
    weights = np.tile(weights, 2) * disc.example_1_density(x)
    weights /= weights.sum()
    exact = disc.fourier_solution(disc.example_1_formula(disc.angles(N_NODES), x[:, None]), points)
    mean = weights @ exact
    variance = weights @ (exact - mean) ** 2
    return mean, np.sqrt(variance), weights @ (exact - mean) ** 4 / variance**2


def cluster(watch: Stopwatch) -> Result:
    """Run two Dask workers of one thread each, against one process of two."""
    import dask.array
    from distributed import Client, LocalCluster, wait

    case = Study(watch, "Example 1", disc.example_1(watch.size(100_000, 2000)))
    in_memory = case.ensemble.study(case.points, tol=TOL)
    with (
        LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            env={"NUMBA_NUM_THREADS": "1"},
        ) as workers,
        Client(workers) as client,
    ):
        blocks = np.split(case.paths, 10)
        parts = client.scatter(blocks, hash=False)
        values = dask.array.concatenate(
            [dask.array.from_delayed(part, blocks[0].shape, float) for part in parts]
        ).persist()
        wait(values)

        def run() -> Statistics:
            solution = afd.fit(afd.LaplaceDisk(), afd.Samples(values), tol=TOL, progress=False)
            return solution.mean(case.points), solution.std(case.points)

        gap = max(map(relative_error, run(), in_memory)) ** 2
        timing = watch.ours(run, case.error, "two Dask workers that hold the paths")
    target = Target("squared distance from the in-memory mean and std", gap, TOL, unit="")
    return Result(case.against(timing), [target])
