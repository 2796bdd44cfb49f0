"""The result of a fit."""

import os
import pickle
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any

import numpy as np

from fastafd import order_statistics
from fastafd.adapters.dispatch import labelled
from fastafd.bound import error_bound
from fastafd.checks import call, finite_array, read_only, whole_number
from fastafd.data.moments import Measurement
from fastafd.data.parametric import Parametric
from fastafd.data.paths import Paths, is_dask
from fastafd.data.samples import Samples
from fastafd.goal import Goal, ratio
from fastafd.lifting import LONGEST_CALL, SMALL_PRODUCT, Coefficients, Modes, multiply
from fastafd.linalg import square_root
from fastafd.memory import blocks, check_memory
from fastafd.output import Output
from fastafd.problems import Problem
from fastafd.projection import Projection, by_path, projection_on
from fastafd.terms import Terms
from kernels_nb.options import Floats, Integers

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator

    from fastafd.karhunen_loeve import KarhunenLoeve
    from fastafd.model import Model


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Solution:
    """A random solution as a few closed-form terms. Made by `fit` or `load`; immutable.

    Points have shape ``(..., d)``, and results keep their leading shape. Paths are an array on
    `nodes`, a `Samples` on other nodes, or a callable, which is read on `nodes` alone. One path
    gives a result without the first axis.

    Attributes
    ----------
    problem : Problem
    tol : float
    method : str
    converged : bool
        Whether the fit did what was asked: it met `tol`, or it was given `n_terms`.
    stop_reason : str
        ``"tol"``, ``"n_terms"``, ``"max_terms"``, ``"rounding"``, ``"resolution"``,
        ``"dropped"``, ``"unresolved"`` or ``"truncated"``.
    parametric : Parametric or None
        The data, if it was `Parametric` and is still at hand.
    """

    problem: Problem
    terms: Terms
    mixing: Floats
    projection: Projection
    measurement: Measurement
    tol: float
    method: str
    converged: bool
    stop_reason: str
    parametric: Parametric | None = field(default=None)

    def __getstate__(self) -> dict[str, Any]:
        state = {item.name: getattr(self, item.name) for item in fields(self)}
        try:
            pickle.dumps(self.parametric)
        except Exception:  # a lambda or a local function; the rest is whole without it
            state["parametric"] = None
        return state

    def __copy__(self) -> "Solution":
        return self

    def __deepcopy__(self, memo: Any) -> "Solution":
        return self

    def __repr__(self) -> str:
        return (
            f"Solution({self.problem}, n_terms={self.n_terms}, error={self.error:.3g}, "
            f"variance_error={self.variance_error:.3g}, stop_reason={self.stop_reason!r})"
        )

    def _repr_html_(self) -> str:
        from fastafd.notebook import html_table

        return html_table(self)

    @property
    def n_terms(self) -> int:
        """The number of terms."""
        return len(self.terms)

    @property
    def error(self) -> float:
        """The relative mean-square error E‖f - fₙ‖² / E‖f‖² over the whole boundary."""
        return ratio(self.measurement.rest.total, self.measurement.whole.total)

    @property
    def variance_error(self) -> float:
        """The same figure as `error` for f - E f; 0 if that is only rounding."""
        whole, rest = self.measurement.whole, self.measurement.rest
        return ratio(rest.variance, whole.variance) if whole.varies(self.measurement.noise) else 0.0

    @property
    def errors(self) -> Floats:
        """`error` with 1, 2, ... terms."""
        means, variances = self.measurement.rests()
        return read_only((means + variances)[1:] / (self.measurement.whole.total or 1.0))

    @property
    def centers(self) -> Floats:
        """Each term's kernel parameter, as a point."""
        return read_only(self.problem.public_centers(self.terms.centers))

    @property
    def orders(self) -> Integers:
        """Each term's order of derivative; 0 is a plain kernel."""
        return read_only(self.terms.orders)

    @property
    def nodes(self) -> Floats:
        """Where paths given as arrays are expected."""
        return read_only(self.projection.nodes)

    @property
    def weights(self) -> Floats:
        """The quadrature weights of `nodes`; on a circle or sphere they sum to 1."""
        return read_only(self.projection.weights)

    @property
    def projector(self) -> Floats:
        """The matrix for which ``project(paths)`` is ``paths @ projector.T``."""
        return read_only(self.projection.duals)

    @property
    def coefficient_mean(self) -> Floats:
        """The mean of the data's coefficients."""
        return read_only(self.measurement.mean / self.measurement.scale)

    @property
    def coefficient_covariance(self) -> Floats:
        """The covariance of the data's coefficients."""
        scale = self.measurement.scale
        return read_only(self.measurement.covariance / scale / scale)

    @cached_property
    def _modes(self) -> Modes:
        return Modes(self.problem, self.terms, self.mixing)

    @cached_property
    def _factor(self) -> Floats:
        """Rows whose Gram matrix is the coefficients' covariance, in the measurement's unit."""
        if not self.measurement.whole.varies():
            return np.zeros((0, self.n_terms))
        return square_root(self.measurement.covariance)

    @labelled
    def modes(self, points: Any) -> Floats:
        """Evaluate the lifted orthonormal system.

        Parameters
        ----------
        points : array_like, shape (..., d)

        Returns
        -------
        ndarray, shape (n_terms, ...)
        """
        columns, shape = self.problem.checked_points(points)
        return self._modes.at(columns).reshape(self.n_terms, *shape)

    def _paths(self, paths: Any) -> tuple[Paths, Projection]:
        if isinstance(paths, Samples):
            rows, grid = paths.layout(self.problem)
            return rows, projection_on(grid, self.projection, self.terms, self.mixing, self.error)
        if callable(paths):
            paths = call(paths, "paths", self.nodes)
        rows = Paths(paths, "paths")
        rows.require_width(len(self.projection.nodes))
        return rows, self.projection

    def _coefficients(self, coefficients: Any) -> Paths:
        rows = Paths(coefficients, "coefficients")
        if rows.width != self.n_terms:
            raise ValueError(
                f"coefficients must have shape (n_paths, {self.n_terms}) or ({self.n_terms},), as "
                f"project gives them, found {np.shape(coefficients)}"
            )
        return rows

    @labelled
    def project(self, paths: Any, out: Any = None) -> Any:
        """Compute the coefficients of paths.

        Parameters
        ----------
        paths : array_like, Samples or callable
        out : array, optional
            Takes the result; it may be memory-mapped, HDF5 or Zarr.

        Returns
        -------
        array, shape (n_paths, n_terms)
            Lazy if `paths` is a Dask array and no `out` is given.
        """
        rows, projection = self._paths(paths)
        return by_path(rows, projection.coefficients, (self.n_terms,), out)

    @labelled
    def path_errors(self, paths: Any) -> Any:
        """Compute each path's relative squared error, which shows a path that the fit misses.

        Parameters
        ----------
        paths : array_like, Samples or callable

        Returns
        -------
        array, shape (n_paths,)
            Good to about 1e-15.
        """
        rows, projection = self._paths(paths)
        return by_path(rows, projection.errors, (), None)

    @labelled
    def evaluate(self, coefficients: Any, points: Any, out: Any = None) -> Any:
        """Evaluate the solutions that have given coefficients.

        Parameters
        ----------
        coefficients : array_like, shape (n_paths, n_terms)
        points : array_like, shape (..., d)
        out : array, optional
            Takes the result; it may be memory-mapped, HDF5 or Zarr.

        Returns
        -------
        array, shape (n_paths, ...)
        """
        return self._sums(
            self._coefficients(coefficients), order_statistics.finite_block, points, out
        )

    @labelled
    def solve(self, paths: Any, points: Any, out: Any = None) -> Any:
        """Project paths, and evaluate their solutions.

        Parameters
        ----------
        paths : array_like, Samples or callable
        points : array_like, shape (..., d)
        out : array, optional
            Takes the result; it may be memory-mapped, HDF5 or Zarr.

        Returns
        -------
        array, shape (n_paths, ...)
            Lazy if `paths` is a Dask array and no `out` is given.
        """
        rows, projection = self._paths(paths)
        return self._sums(rows, projection.coefficients, points, out)

    def _sums(self, rows: Paths, coefficients: Coefficients, points: Any, out: Any) -> Any:
        columns, shape = self.problem.checked_points(points)
        small = rows.count * (rows.width + columns.shape[1]) * (self.n_terms + 1) <= SMALL_PRODUCT
        if small and out is None and rows.in_memory:
            values = coefficients(rows, rows.read(slice(None)), 0) @ self._modes.at(columns)
            return values.reshape(shape if rows.single else (rows.count, *shape))[()]
        if is_dask(rows.values):
            from fastafd.adapters.dask import map_paths

            return map_paths(
                rows, partial(self._modes.block_sums, coefficients, columns), shape, out
            )
        output = Output(out, rows.count, rows.single, shape)
        self._modes.sums(rows, coefficients, columns, output)
        return output.array

    @labelled
    def gradient(self, coefficients: Any, points: Any) -> Floats:
        """Evaluate the analytic gradients of solutions; for heat, the last entry is ∂u/∂t.

        Parameters
        ----------
        coefficients : array_like, shape (n_paths, n_terms)
        points : array_like, shape (..., d)

        Returns
        -------
        ndarray, shape (n_paths, ..., d)
        """
        rows = self._coefficients(coefficients)
        columns, shape = self.problem.checked_points(points)
        check_memory((rows.count, columns.size), "the gradients", "ask for fewer at a time")
        amounts = order_statistics.finite_block(rows, rows.read(slice(None)), 0)
        out, dim = np.empty((rows.count, columns.size)), len(columns)
        for span in blocks(columns.shape[1], self.n_terms * dim):
            multiply(amounts, self._modes.gradients(columns[:, span]), out, span.start * dim)
        return out.reshape(*([] if rows.single else [rows.count]), *shape, dim)

    @cached_property
    def _mean(self) -> Modes:
        return replace(self._modes, mixing=self.measurement.mean[None] @ self.mixing)

    @cached_property
    def _deviations(self) -> Modes:
        return replace(self._modes, mixing=self._factor @ self.mixing)

    def _unscaled(self, values: Floats, shape: tuple[int, ...]) -> Any:
        values *= 1 / self.measurement.scale
        return values.reshape(shape)[()]

    @labelled
    def mean(self, points: Any) -> Any:
        """Evaluate the mean of the solution.

        Parameters
        ----------
        points : array_like, shape (..., d)

        Returns
        -------
        ndarray, shape (...)
        """
        columns, shape = self.problem.checked_points(points)
        return self._unscaled(self._mean.at(columns), shape)

    @labelled
    def std(self, points: Any) -> Any:
        """Evaluate the standard deviation; for samples, with ``ddof=0``.

        Parameters
        ----------
        points : array_like, shape (..., d)

        Returns
        -------
        ndarray, shape (...)
        """
        columns, shape = self.problem.checked_points(points)
        squares = self._deviations.squares(columns)
        return self._unscaled(np.sqrt(squares, out=squares), shape)

    @labelled
    def variance(self, points: Any) -> Any:
        """Evaluate the variance; for samples, with ``ddof=0``.

        Parameters
        ----------
        points : array_like, shape (..., d)

        Returns
        -------
        ndarray, shape (...)
        """
        columns, shape = self.problem.checked_points(points)
        return self._unscaled(self._deviations.squares(columns) / self.measurement.scale, shape)

    @labelled
    def covariance(self, points: Any, other: Any = None) -> Any:
        """Evaluate the covariance between the solution at `points` and at `other`.

        Parameters
        ----------
        points : array_like, shape (..., d)
        other : array_like, shape (..., d), optional
            By default, `points` again.

        Returns
        -------
        ndarray
            Its shape is the leading shape of `points`, then that of `other`.
        """
        columns, shape = self.problem.checked_points(points)
        others, other_shape = (
            (columns, shape) if other is None else self.problem.checked_points(other, "other")
        )
        check_memory((columns.shape[1], others.shape[1]), "the covariance", "ask for fewer points")
        modes = replace(self._modes, mixing=self._deviations.mixing / self.measurement.scale)
        left = modes.at(columns)
        right = left if other is None else modes.at(others)
        out = np.empty((columns.shape[1], others.shape[1]))
        for span in blocks(len(out), right.size, LONGEST_CALL):
            np.matmul(left[:, span].T, right, out=out[span])
        return out.reshape(shape + other_shape)[()]

    @labelled
    def error_bound(self, points: Any) -> Any:
        """Bound the root-mean-square error of the solution, over the data that was fitted.

        The bound is ‖f - fₙ‖ (K(x, x) - Σ modes²)^½. It is infinite on the boundary, where a
        mean-square error says nothing of a single point.

        Parameters
        ----------
        points : array_like, shape (..., d)

        Returns
        -------
        ndarray, shape (...)
        """
        columns, shape = self.problem.checked_points(points)
        bound = error_bound(self._modes, self.measurement, self.projection.slack, columns)
        return bound.reshape(shape)[()]

    def _ensemble(self, coefficients: Any) -> Paths:
        rows = self._coefficients(coefficients)
        if not rows.count:
            raise ValueError("coefficients has no paths")
        return rows

    @labelled
    def quantile(self, coefficients: Any, points: Any, q: Any) -> Any:
        """Compute quantiles over paths, as `numpy.quantile` would, in bounded memory.

        Parameters
        ----------
        coefficients : array_like, shape (n_paths, n_terms)
            From `project` or `sample`; in memory or not.
        points : array_like, shape (..., d)
        q : float or array_like
            Probabilities between 0 and 1.

        Returns
        -------
        ndarray
            Its shape is that of `q`, then the leading shape of `points`.
        """
        rows, q = self._ensemble(coefficients), order_statistics.checked_probabilities(q)
        columns, shape = self.problem.checked_points(points)
        found = order_statistics.quantiles(self._modes, rows, columns, q.ravel())
        return found.reshape(q.shape + shape)[()]

    @labelled
    def exceedance(self, coefficients: Any, points: Any, level: Any) -> Any:
        """Compute the share of paths whose solution is above `level`, in bounded memory.

        Parameters
        ----------
        coefficients : array_like, shape (n_paths, n_terms)
            From `project` or `sample`; in memory or not.
        points : array_like, shape (..., d)
        level : float or array_like
            It broadcasts against the leading shape of `points`: give a level for each point,
            or several levels along a new first axis.

        Returns
        -------
        ndarray
        """
        rows, level = self._ensemble(coefficients), finite_array(level, "level")
        columns, shape = self.problem.checked_points(points)
        try:
            both = np.broadcast_shapes(level.shape, shape)
        except ValueError:
            both = ()
        if both[len(both) - len(shape) :] != shape or len(both) < level.ndim:
            raise ValueError(
                f"level must broadcast to the points' leading shape {shape}, found {level.shape}; "
                "put several levels on a new first axis, as in levels[:, None]"
            )
        levels = np.broadcast_to(level, both).reshape(-1 if columns.size else 0, columns.shape[1])
        return order_statistics.exceedance(self._modes, rows, columns, levels).reshape(both)[()]

    def sample(self, size: int, rng: Any = None) -> Floats:
        """Draw the coefficients of new paths.

        `Parametric` data is drawn from its distribution, a `Process` as a Gaussian one, and
        `Samples` are resampled. Without its callable, a solution of `Parametric` data resamples
        the nodes of its quadrature, by their weights.

        Parameters
        ----------
        size : int
        rng : numpy.random.Generator or seed, optional

        Returns
        -------
        ndarray, shape (size, n_terms)
        """
        size, rng = whole_number(size, "size", 0), np.random.default_rng(rng)
        check_memory((size, self.n_terms), "the draws", "draw fewer at a time")
        measurement = self.measurement
        if self.parametric is not None:
            draws = self.parametric.variables.draw(size, rng)
            return self.project(self.parametric.formula(draws, self.projection.nodes))
        if measurement.draws is None:
            noise = rng.standard_normal((size, len(self._factor)))
            return (measurement.mean + noise @ self._factor) / measurement.scale
        return rng.choice(measurement.draws, size, p=measurement.masses) / measurement.scale

    def truncate(self, n: int) -> "Solution":
        """Keep the first `n` terms.

        Parameters
        ----------
        n : int
            From 1 to `n_terms`.

        Returns
        -------
        Solution
            With the errors of those terms; it is `converged` if they still meet `tol`.
        """
        if whole_number(n, "n", 1) > self.n_terms:
            raise ValueError(f"n must be at most n_terms = {self.n_terms}, found {n}")
        if n == self.n_terms:
            return self
        measurement = self.measurement.leading(n)
        error = measurement.error(Goal(self.tol, mean_only=self.method == "spoafd1"))
        return replace(
            self,
            terms=self.terms[:n],
            mixing=self.mixing[:n, :n].copy(),
            projection=self.projection.leading(n),
            measurement=measurement,
            converged=self.converged and error <= self.tol,
            stop_reason="truncated",
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one ``.npz`` file, whole or not at all, that `fastafd.load` reads.

        Parameters
        ----------
        path : str or path-like
            Used as given.
        """
        from fastafd.storage.solutions import save_solution

        save_solution(self, path)

    def operator(self, points: Any) -> "LinearOperator":
        """Return the linear map from values on `nodes` to the solution at `points`.

        Parameters
        ----------
        points : array_like, shape (..., d)

        Returns
        -------
        scipy.sparse.linalg.LinearOperator
        """
        from fastafd.adapters.scipy import operator

        return operator(self, points)

    def karhunen_loeve(self) -> "KarhunenLoeve":
        """Rotate the modes into uncorrelated ones.

        Returns
        -------
        KarhunenLoeve
            The mean, the eigenvalues and the lifted modes.
        """
        from fastafd.karhunen_loeve import karhunen_loeve

        return karhunen_loeve(self)

    def model(self, points: Any) -> "Model":
        """Return a picklable map from draws of `Parametric` data's variables to the solution.

        Parameters
        ----------
        points : array_like, shape (..., d)

        Returns
        -------
        Model
        """
        from fastafd.model import Model

        return Model(self, points)
