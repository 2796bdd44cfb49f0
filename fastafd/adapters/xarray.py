"""Labelled input gives labelled output. Dask arrays inside stay lazy."""

from __future__ import annotations

import math
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from fastafd import KarhunenLoeve, Samples
from fastafd.adapters.coordinates import (
    COORDINATE,
    Dims,
    aligned,
    is_axis,
    node_layout,
    point_array,
)
from fastafd.adapters.nodes import as_batch, as_paths, node_order
from fastafd.checks import real_array
from fastafd.errors import require
from fastafd.labels import coordinate_names
from kernels_nb.options import Floats

if TYPE_CHECKING:
    import xarray as xr

    from fastafd import Solution
    from fastafd.problems import Problem
else:
    xr = require("xarray", "xarray")

TERM = "term"
_LABELLED = (xr.DataArray, xr.Dataset)
_POINTWISE = ("mean", "variance", "std", "error_bound")

# The axes of each method's result. "paths" and "points" stand for any number of dimensions.
_RESULTS = {
    "modes": ("terms", "points"),
    "project": ("paths", "terms"),
    "path_errors": ("paths",),
    "evaluate": ("paths", "points"),
    "solve": ("paths", "points"),
    "gradient": ("paths", "points", "gradient"),
    "covariance": ("points", "other"),
    "quantile": ("q", "points"),
    "exceedance": ("level", "points"),
    **dict.fromkeys(_POINTWISE, ("points",)),
}


@dataclass(frozen=True)
class _Axes:
    """Some dimensions of a result, with their lengths and the coordinates along them."""

    sizes: dict[Hashable, int]
    coords: dict[Hashable, Any] = field(default_factory=dict)

    @classmethod
    def of(cls, array: xr.DataArray, without: Dims = ()) -> _Axes:
        sizes = {dim: size for dim, size in array.sizes.items() if dim not in without}
        return cls(sizes, {k: c for k, c in array.coords.items() if set(c.dims) <= set(sizes)})

    @classmethod
    def unlabelled(cls, name: str, shape: tuple[int, ...]) -> _Axes:
        names = [name] if len(shape) == 1 else [f"{name}_{k}" for k in range(len(shape))]
        return cls(dict(zip(names, shape, strict=True)))

    def apart_from(self, first: _Axes) -> _Axes:
        """Add ``_other`` to the names that `first` has too."""
        taken = {*first.sizes, *first.coords}
        names = {
            key: f"{key}_other" if key in taken else key for key in (*self.sizes, *self.coords)
        }
        return _Axes(
            {names[dim]: size for dim, size in self.sizes.items()},
            {
                names[key]: xr.Variable([names[dim] for dim in c.dims], c.data, c.attrs)
                for key, c in self.coords.items()
            },
        )


def native_samples(samples: Samples, problem: Problem) -> Samples:
    """Return `samples` as ``(n_paths, N)`` values, with nodes read from their coordinates."""
    return _flattened(samples, problem)[0]


def native_batch(batch: Any, problem: Problem, own: Floats | None) -> Any:
    """Return the values of `batch` in the order of an accumulator's `own` nodes."""
    values, nodes, _ = _located(_single(batch, "batch"), problem, own)
    return values if nodes is None else as_batch(problem, own, values, nodes)


def call(solution: Solution | KarhunenLoeve, name: str, arguments: dict[str, Any]) -> Any:
    """Call a method with plain arguments, and give its result their labels."""
    if arguments.get("out") is not None:
        raise TypeError(
            "out cannot be used with xarray arguments: chunk them, and write the lazy result"
        )
    problem, method, given = solution.problem, getattr(solution, name), dict(arguments)
    for key in given.keys() & {"points", "other"}:
        if isinstance(given[key], _LABELLED):
            given[key] = point_array(given[key], problem, key)
    if name in _POINTWISE and given["points"].chunks:
        return _lazily(method, given["points"])

    plain, axes = _unlabel(solution, given)
    result = method(**plain)
    layout = _RESULTS[name]
    if "other" in layout:
        axes["other"] = axes.get("other", axes["points"]).apart_from(axes["points"])
    if "terms" in layout:
        count = result.shape[0 if layout[0] == "terms" else -1]
        axes["terms"] = _Axes({TERM: count}, {TERM: np.arange(count)})
    if "gradient" in layout:
        names = coordinate_names(problem)
        axes["gradient"] = _Axes({COORDINATE: len(names)}, {COORDINATE: names})
    if layout[0] not in axes:  # the first axes come from a plain argument
        known = sum(len(axes[key].sizes) for key in layout[1:])
        shape = np.shape(result)[: np.ndim(result) - known]
        axes[layout[0]] = _Axes.unlabelled(layout[0].removesuffix("s"), shape)
    labelled = _label(result, [axes[key] for key in layout])
    return _named_as(labelled, given["paths"]) if name == "solve" else labelled


def _unlabel(
    solution: Solution | KarhunenLoeve, given: dict[str, Any]
) -> tuple[dict[str, Any], dict[str, _Axes]]:
    """Return the arguments without their labels, and the axes that they give a result."""
    problem, plain, axes = solution.problem, dict(given), {}
    for key, value in given.items():
        if key in ("points", "other") and isinstance(value, xr.DataArray):
            plain[key], axes[key] = value.values, _Axes.of(value, value.dims[-1:])
        elif key in ("points", "other") and value is not None:
            shape = getattr(value, "shape", None) or real_array(value, key).shape
            axes[key] = _Axes.unlabelled("point", shape[:-1])
        elif key == "paths" and isinstance(value, _LABELLED):
            rows, nodes, axes[key] = _located(_single(value, key), problem, solution.nodes)
            plain[key] = rows if nodes is None else as_paths(problem, solution.nodes, rows, nodes)
        elif key == "paths" and isinstance(value, Samples) and isinstance(value.values, _LABELLED):
            plain[key], axes[key] = _flattened(value, problem)
        elif key == "coefficients" and isinstance(value, _LABELLED):
            plain[key], axes["paths"] = _coefficients(_single(value, key))
        elif key == "q":
            q = _as_labelled(value, "quantile")
            plain[key], axes[key] = q.values, _Axes.of(q)
        elif key == "level" and any(isinstance(v, xr.DataArray) for v in (value, given["points"])):
            plain[key], axes[key] = _levels(_as_labelled(value, key), axes["points"])
    if "paths" in axes:  # a label such as t = 0 says where the data lies, and not the result
        coords = axes["paths"].coords.items()
        kept = {key: c for key, c in coords if c.ndim or not is_axis(key, problem)}
        axes["paths"] = replace(axes["paths"], coords=kept)
    return plain, axes


def _named_as(result: xr.DataArray, paths: Any) -> xr.DataArray:
    """Give solutions the name and the unit of their boundary values."""
    source = paths.values if isinstance(paths, Samples) else paths
    if not isinstance(source, _LABELLED):
        return result
    source = _single(source, "paths")
    units = {key: value for key, value in source.attrs.items() if key == "units"}
    return result.rename(source.name).assign_attrs(units)


def _label(result: Any, groups: list[_Axes]) -> xr.DataArray:
    sizes: dict[Hashable, int] = {}
    for group in groups:
        if shared := sizes.keys() & group.sizes.keys():
            raise ValueError(
                f"the result would have the dimension {shared.pop()!r} twice, as every path is "
                "solved at every point: rename it in one of the arguments"
            )
        sizes |= group.sizes
    coords = {
        key: coordinate.variable if isinstance(coordinate, xr.DataArray) else coordinate
        for group in groups
        for key, coordinate in group.coords.items()
        if key in group.sizes or key not in sizes
    }
    values = result if np.ndim(result) else np.asarray(result)
    return xr.DataArray(values.reshape(tuple(sizes.values())), coords, tuple(sizes))


def _lazily(statistic: Any, points: xr.DataArray) -> xr.DataArray:
    last = points.dims[-1]
    return xr.apply_ufunc(
        statistic,
        points.chunk({last: -1}).rename(None),
        input_core_dims=[[last]],
        dask="parallelized",
        output_dtypes=[float],
        keep_attrs=False,
    )


def _single(value: xr.DataArray | xr.Dataset, name: str) -> xr.DataArray:
    if isinstance(value, xr.DataArray):
        return value
    if len(value.data_vars) != 1:
        raise ValueError(
            f"{name} must be one variable, found a Dataset of {list(value.data_vars)}: select one"
        )
    return next(iter(value.data_vars.values()))


def _rows(array: xr.DataArray, dims: Dims) -> tuple[Any, _Axes]:
    """Return `array` with `dims` as its columns and all others, if any, as its rows."""
    axes = _Axes.of(array, dims)
    rows = (math.prod(axes.sizes.values()),) if axes.sizes else ()
    columns = math.prod(array.sizes[dim] for dim in dims)
    return array.transpose(..., *dims).data.reshape((*rows, columns)), axes


def _flattened(samples: Samples, problem: Problem) -> tuple[Samples, _Axes]:
    array = _single(samples.values, "values")
    dims, nodes = node_layout(array, problem, samples.nodes)
    values, axes = _rows(array, dims)
    weights = _along(samples.weights, array, dims, "weights")
    probabilities = _along(samples.probabilities, array, tuple(axes.sizes), "probabilities")
    plain = replace(
        samples, values=values, nodes=nodes, weights=weights, probabilities=probabilities
    )
    return plain, axes


def _along(vector: Any, array: xr.DataArray, dims: Dims, name: str) -> Any:
    """Return labelled weights as one for each position in `dims`; leave others as they are."""
    if not isinstance(vector, xr.DataArray):
        return vector
    if not set(vector.dims) <= set(dims):
        raise ValueError(f"{name} must run along {dims}, found the dimensions {vector.dims}")
    sizes = {dim: array.sizes[dim] for dim in dims}
    return aligned(vector, array, name).variable.set_dims(sizes).values.ravel()


def _located(array: xr.DataArray, problem: Problem, own: Floats | None) -> tuple[Any, Any, _Axes]:
    """Return the rows of `array`, their nodes if it has coordinates, and the paths' axes.

    A coordinate that holds the `own` nodes of a solution or accumulator counts whatever its name.
    """
    layouts = []
    for coordinate in array.coords.values():
        if own is not None and coordinate.shape == own.shape:
            with suppress(TypeError, ValueError):  # it cannot be nodes at all
                dims, nodes = node_layout(array, problem, coordinate)
                if node_order(problem, own, nodes) is not None:
                    layouts.append((dims, nodes))
    dims, nodes = layouts[0] if len(layouts) == 1 else node_layout(array, problem)
    values, axes = _rows(array, dims)
    return values, nodes, axes


def _coefficients(array: xr.DataArray) -> tuple[Any, _Axes]:
    if TERM not in array.dims:
        raise ValueError(f"coefficients must have the dimension {TERM!r}, found {array.dims}")
    labels = array[TERM].values
    if not np.array_equal(labels, np.arange(len(labels))):
        if labels.dtype.kind not in "iu" or sorted(labels) != list(range(len(labels))):
            raise ValueError(f"coefficients must number {TERM!r} from 0, found {labels.tolist()}")
        array = array.sortby(TERM)
    return _rows(array, (TERM,))


def _as_labelled(value: Any, name: str) -> xr.DataArray:
    """Return plain numbers along new dimensions, as their own coordinate."""
    if isinstance(value, xr.DataArray):
        return value
    numbers = real_array(value, name)
    dims = tuple(_Axes.unlabelled(name, numbers.shape).sizes)
    return xr.DataArray(numbers, {name: (dims, numbers)}, dims)


def _levels(level: xr.DataArray, points: _Axes) -> tuple[np.ndarray, _Axes]:
    """Return levels for each point: along the points' dimensions they vary, on others multiply."""
    axes = _Axes.of(level, tuple(points.sizes))
    template = _label(np.zeros(tuple(points.sizes.values())), [points])
    spread = aligned(level, template, "level").variable.set_dims(axes.sizes | points.sizes)
    return spread.values, axes
