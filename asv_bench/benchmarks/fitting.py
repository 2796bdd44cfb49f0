"""Time, memory, terms and error of `fit`."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.stats

import fastafd as afd

from .resources import Unavailable, allocated_bytes, unit
from .workloads import disc, pulses, sphere
from .workloads.ensemble import Ensemble

Fits = dict[str, tuple[int, float]]  # Terms and error, by domain.


class _SamplesFit:
    """Time and allocations of one fit. `prepare` fits once, which leaves compiling out."""

    rounds = 1
    repeat = (3, 10, 5.0)

    def prepare(self, ensemble: Ensemble) -> None:
        self.ensemble = ensemble
        self.time_fit()

    def time_fit(self, *_: object) -> None:
        self.ensemble.fit(tol=1e-8)

    @unit("bytes")
    def track_allocated(self, *_: object) -> int:
        return allocated_bytes(self.time_fit)


class Size(_SamplesFit):
    """Example 1 by paths and nodes."""

    params = [[1_000, 100_000], [256, 1024]]
    param_names = ["paths", "nodes"]

    def setup(self, n_paths: int, n_nodes: int) -> None:
        self.prepare(disc.example_1(n_paths, n_nodes))


class Layout(_SamplesFit):
    """Arrays that could tempt a copy."""

    params = ["float32", "fortran", "strided"]
    param_names = ["layout"]

    def setup(self, layout: str) -> None:
        ensemble = disc.example_1(20_000)
        layouts: dict[str, Callable] = {
            "float32": np.float32,
            "fortran": np.asfortranarray,
            "strided": lambda values: np.repeat(values, 2, axis=1)[:, ::2],
        }
        self.prepare(replace(ensemble, values=layouts[layout](ensemble.values)))


class Domain:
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
    rounds = 1
    repeat = (3, 10, 10.0)

    def setup_cache(self) -> Fits:
        """Fit each ensemble once, which also compiles the kernels off the clock."""
        fits = {}
        for domain, (make, tol) in self.cases.items():
            with suppress(Unavailable):
                ensemble = make()
                solution, points = ensemble.fit(tol=tol), ensemble.points(256)
                error = ensemble.solution_error(points)(solution.solve(ensemble.values, points))
                fits[domain] = solution.n_terms, error
        return fits

    def setup(self, _: Fits, domain: str) -> None:
        make, self.tol = self.cases[domain]
        self.ensemble = make()

    def time_fit(self, *_: object) -> None:
        self.ensemble.fit(tol=self.tol)

    def peakmem_fit(self, *_: object) -> None:
        self.time_fit()

    @unit("terms")
    def track_terms(self, fits: Fits, domain: str) -> int:
        return fits[domain][0]

    @unit("relative RMS error")
    def track_error(self, fits: Fits, domain: str) -> float:
        return fits[domain][1]


class Yardstick:
    """Ten products of 2,048 × 2,048 matrices: the bound on the geomagnetic and 2-D heat fits."""

    rounds = 1
    repeat = 3

    def setup(self) -> None:
        self.left, self.right = np.random.default_rng(0).normal(size=(2, 2048, 2048))

    def time_ten_products(self) -> None:
        for _ in range(10):
            self.left @ self.right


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

    @unit("relative RMS error")
    def track_error(self, _: int) -> float:
        modes = self.solution.modes(disc.cartesian(1.0, self.nodes))
        return disc.projection_error(self.covariance, self.solution.projector, modes)


class Method:
    """The paper's Example 2 as a formula, for which the library finds its own quadrature."""

    options: dict[str, Any] = {
        "spoafd2": {},
        "spoafd1": {"method": "spoafd1"},
        "polished": {"polish": True},
    }
    params = list(options)
    param_names = ["method"]
    rounds = 1
    repeat = (3, 10, 5.0)

    def setup(self, method: str) -> None:
        self.data = afd.Parametric(lambda s, x: 1 / (2 + (s / 3 - x) ** 2), scipy.stats.norm())
        self.time_fit(method)

    def time_fit(self, method: str) -> None:
        self.solution = afd.fit(afd.Heat(), self.data, n_terms=10, **self.options[method])

    @unit("relative mean-square error")
    def track_reported_error(self, _: str) -> float:
        return self.solution.error
