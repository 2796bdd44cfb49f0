"""How time changes with threads and with size."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import fastafd as afd

from ...benchmarks.resources import threads
from ...benchmarks.workloads import disc, pulses
from ...benchmarks.workloads.ensemble import Ensemble
from ..results import Comparison, Result, Timing, faster, within
from ..stopwatch import Stopwatch


def two_threads(watch: Stopwatch) -> Result:
    """Run two threads against one, where arithmetic and not memory sets the pace."""
    # After a rest, the system may take a good part of a second to give each thread its own core.
    watch = replace(watch, round_seconds=1.5)
    n_paths, n_points = watch.size(20_000, 500), watch.size(1_000_000, 5000)
    circle, line = disc.bumps(n_paths, sharpness=12), pulses.heat(500)
    on_circle, on_line = circle.fit(n_terms=32), line.fit(n_terms=32)

    def at_points(solution: afd.Solution, ensemble: Ensemble) -> tuple[Callable, Callable]:
        points = ensemble.points(n_points)
        error = ensemble.statistics_error(points)
        return lambda: (solution.mean(points), solution.std(points)), error

    probes = circle.points(256)
    solution_error = circle.solution_error(probes)
    jobs: dict[str, tuple[Callable, Callable]] = {
        f"mean and std from 32 Poisson kernels at {n_points:,} points": at_points(
            on_circle, circle
        ),
        f"mean and std from 32 heat kernels at {n_points:,} points": at_points(on_line, line),
        f"`project` of {n_paths:,} paths on 32 modes": (
            partial(on_circle.project, circle.values),
            lambda coefficients: solution_error(on_circle.evaluate(coefficients, probes)),
        ),
    }
    result = Result([])
    for work, (call, error) in jobs.items():
        with threads(2):
            two = watch.ours(call, error, "two threads")
        with threads(1):
            one = watch.ours(call, error, "one thread")
        result.comparisons.append(Comparison(work[0].upper() + work[1:], [two, one]))
        result.targets.append(faster(f"two threads over one: {work}", two, one, 1.7))
    return result


def ten_times(watch: Stopwatch) -> Result:
    """Take ten times the paths, the nodes and the points."""
    base = {"paths": watch.size(10_000, 200), "nodes": 1024, "points": watch.size(100_000, 1000)}

    def time(paths: int, nodes: int, points: int) -> Timing:
        ensemble = disc.example_1(paths, nodes)
        where = ensemble.points(points)
        call = partial(ensemble.study, where, tol=1e-8)
        setting = f"{paths:,} paths, {nodes:,} nodes, {points:,} points"
        return watch.ours(call, ensemble.statistics_error(where), setting)

    # The other sizes are kept from hiding the one that grows.
    starts = {
        "paths": base | {"points": 256},
        "nodes": base | {"points": 256},
        "points": base | {"paths": 100},
    }
    result = Result([])
    for axis, start in starts.items():
        small, large = time(**start), time(**start | {axis: 10 * start[axis]})
        work = f"Example 1 with ten times the {axis}: fit, then mean and std"
        result.comparisons.append(Comparison(work, [small, large]))
        result.targets.append(within(f"time for ten times the {axis}", large, small, 12))
    return result
