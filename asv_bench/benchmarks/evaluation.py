"""Time and memory of what is done with a fitted solution."""

from contextlib import ExitStack

from .resources import threads
from .workloads import disc, pulses

KERNELS = {"poisson": lambda n: disc.bumps(n, sharpness=12), "heat": pulses.heat}


class Lift:
    """Modes and statistics at 200,000 points, by kernel, terms and threads."""

    params = [list(KERNELS), [8, 32], [1, 2]]
    param_names = ["kernel", "terms", "threads"]

    def setup(self, kernel: str, n_terms: int, n_threads: int) -> None:
        self.limits = ExitStack()
        self.limits.enter_context(threads(n_threads))
        ensemble = KERNELS[kernel](500)
        self.solution, self.points = ensemble.fit(n_terms=n_terms), ensemble.points(200_000)
        self.time_modes()
        self.time_std()

    def teardown(self, *_: object) -> None:
        self.limits.close()

    def time_modes(self, *_: object) -> None:
        self.solution.modes(self.points)

    def time_std(self, *_: object) -> None:
        self.solution.std(self.points)


class Solve:
    """20,000 paths of Example 1 at 1,024 points, by threads."""

    params = [1, 2]
    param_names = ["threads"]

    def setup(self, n_threads: int) -> None:
        self.limits = ExitStack()
        self.limits.enter_context(threads(n_threads))
        ensemble = disc.example_1(20_000)
        self.paths, self.points = ensemble.values, ensemble.points(1024)
        self.solution = ensemble.fit(tol=1e-8)
        self.time_solve()

    def teardown(self, _: int) -> None:
        self.limits.close()

    def time_project(self, *_: object) -> None:
        self.solution.project(self.paths)

    def time_solve(self, *_: object) -> None:
        self.solution.solve(self.paths, self.points)

    def peakmem_solve(self, _: int) -> None:
        self.time_solve()


class Reductions:
    """Quantiles and probabilities of 20,000 paths at 256 points."""

    def setup(self) -> None:
        ensemble = disc.example_1(20_000, 256)
        self.solution, self.points = ensemble.fit(tol=1e-8), ensemble.points(256)
        self.coefficients = self.solution.project(ensemble.values)
        self.time_quantile()
        self.time_exceedance()

    def time_quantile(self) -> None:
        self.solution.quantile(self.coefficients, self.points, [0.05, 0.5, 0.95])

    def time_exceedance(self) -> None:
        self.solution.exceedance(self.coefficients, self.points, 0.4)


class SmallCall:
    """One path at one point, as a sampler's inner loop calls it."""

    def setup(self) -> None:
        ensemble = disc.example_1(1_000)
        self.solution = ensemble.fit(tol=1e-8)
        self.path, self.point = ensemble.values[0], ensemble.points(1)[0]
        self.coefficients = self.solution.project(self.path)
        self.time_solve()
        self.time_evaluate()
        self.time_gradient()

    def time_solve(self) -> None:
        self.solution.solve(self.path, self.point)

    def time_evaluate(self) -> None:
        self.solution.evaluate(self.coefficients, self.point)

    def time_gradient(self) -> None:
        self.solution.gradient(self.coefficients, self.point)
