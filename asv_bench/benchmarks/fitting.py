"""Time, memory, terms and error of `fit`."""

from dataclasses import replace

import numpy as np
import scipy.stats

import fastafd as afd

from .resources import allocated_bytes
from .workloads import disc, pulses, sphere
from .workloads.ensemble import Ensemble


class _SamplesFit:
    """What is measured for every ensemble. `setup` fits once, which leaves compiling out."""

    rounds = 1
    repeat = (3, 10, 5.0)

    def prepare(self, ensemble: Ensemble, **options: float) -> None:
        self.ensemble, self.options = ensemble, options
        self.solution = ensemble.fit(**options)

    def time_fit(self, *_: object) -> None:
        self.ensemble.fit(**self.options)

    def track_allocated(self, *_: object) -> int:
        return allocated_bytes(self.time_fit)

    track_allocated.unit = "bytes"


class _SamplesFitInFull(_SamplesFit):
    def peakmem_fit(self, *_: object) -> None:
        self.time_fit()

    def track_terms(self, *_: object) -> int:
        return self.solution.n_terms

    track_terms.unit = "terms"

    def track_error(self, *_: object) -> float:
        points = self.ensemble.points(256)
        return self.ensemble.solution_error(points)(
            self.solution.solve(self.ensemble.values, points)
        )

    track_error.unit = "relative RMS error"


class Size(_SamplesFit):
    """Example 1 by paths and nodes."""

    params = [[1_000, 10_000, 100_000], [256, 1024]]
    param_names = ["paths", "nodes"]

    def setup(self, n_paths: int, n_nodes: int) -> None:
        self.prepare(disc.example_1(n_paths, n_nodes), tol=1e-8)


class Layout(_SamplesFit):
    """Arrays that could tempt a copy."""

    params = ["float32", "fortran", "strided"]
    param_names = ["layout"]

    def setup(self, layout: str) -> None:
        ensemble = disc.example_1(20_000)
        convert = {
            "float32": np.float32,
            "fortran": np.asfortranarray,
            "strided": lambda values: np.repeat(values, 2, axis=1)[:, ::2],
        }[layout]
        self.prepare(replace(ensemble, values=convert(ensemble.values)), tol=1e-8)


class Domain(_SamplesFitInFull):
    """One ensemble for each kind of boundary."""

    cases = {
        "disc": (lambda: disc.bumps(10_000), 1e-8),
        "heat-1d": (lambda: pulses.heat(10_000), 1e-8),
        "half-plane": (lambda: pulses.half_plane(10_000), 1e-4),
        "ball": (lambda: sphere.sources(1_000), 1e-4),
        "heat-2d": (lambda: pulses.heat(1_000, 128, dim=2), 1e-4),
        "geomagnetic": (sphere.geomagnetic, 1e-4),
    }
    params = list(cases)
    param_names = ["domain"]

    def setup(self, domain: str) -> None:
        make, tol = self.cases[domain]
        self.prepare(make(), tol=tol)


class Bridge:
    """The Brownian bridge from its covariance matrix, by terms."""

    params = [25, 125]
    param_names = ["terms"]
    rounds = 1
    repeat = (3, 10, 5.0)

    def setup(self, n_terms: int) -> None:
        self.nodes, self.covariance = disc.angles(2048), disc.bridge_covariance(2048)
        self.time_fit(n_terms)

    def time_fit(self, n_terms: int) -> None:
        data = afd.Process(self.covariance, nodes=self.nodes)
        self.solution = afd.fit(afd.LaplaceDisk(), data, n_terms=n_terms)

    def peakmem_fit(self, n_terms: int) -> None:
        self.time_fit(n_terms)

    def track_error(self, _: int) -> float:
        modes = self.solution.modes(disc.cartesian(1.0, self.nodes))
        return disc.projection_error(self.covariance, self.solution.projector, modes)

    track_error.unit = "relative RMS error"


class Method:
    """The paper's Example 2 as a formula, for which the library finds its own quadrature."""

    options = {"spoafd2": {}, "spoafd1": {"method": "spoafd1"}, "polished": {"polish": True}}
    params = list(options)
    param_names = ["method"]
    rounds = 1
    repeat = (3, 10, 5.0)

    def setup(self, method: str) -> None:
        self.data = afd.Parametric(lambda s, x: 1 / (2 + (s / 3 - x) ** 2), scipy.stats.norm())
        self.time_fit(method)

    def time_fit(self, method: str) -> None:
        self.solution = afd.fit(afd.Heat(), self.data, n_terms=10, **self.options[method])

    def track_reported_error(self, _: str) -> float:
        return self.solution.error

    track_reported_error.unit = "relative mean-square error"
