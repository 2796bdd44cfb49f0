"""Paths, nodes and points from files, in the shapes that a problem needs."""

import argparse
import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from fastafd.cli.reading import ReadOptions, Table, read_table
from fastafd.cli.reading.doubts import check_coordinates, check_paths
from fastafd.labels import coordinate_names

if TYPE_CHECKING:
    from fastafd.problems import Problem

_NOT_CARTESIAN = {"r", "radius", "rho", "theta", "phi", "angle", "lat", "latitude", "longitude"}


@dataclass(frozen=True)
class Paths:
    """One path a row, and the table that they came from."""

    values: np.ndarray
    table: Table
    options: ReadOptions

    def describe(self) -> str:
        """Say what was read, and how."""
        n_paths, n_nodes = self.values.shape
        notes = f" ({'; '.join(self.table.notes)})" if self.table.notes else ""
        return f"{n_paths} path{'s' * (n_paths > 1)} on {n_nodes} nodes{notes}"

    def require_nodes(self, n_nodes: int, owner: str) -> None:
        """Refuse paths of another length, and suggest the likely cure."""
        n_paths, length = self.values.shape
        if length == n_nodes:
            return
        advice = ""
        if n_paths == n_nodes:
            advice = "; if each column is a path, give --transpose"
            advice = "; try without --transpose" if self.options.transpose else advice
        elif 0 < length - n_nodes <= 3 and not self.options.transpose:
            labels = self.table.columns[length - n_nodes]
            advice = f"; if the first columns are labels, give --skip-columns {labels}"
        raise ValueError(
            f"{self.table.source}: each path has {length} values, but {owner} has {n_nodes} "
            f"nodes{advice}"
        )

    @contextlib.contextmanager
    def naming_missing_cells(self) -> Iterator[None]:
        """Restate a refusal of NaN by row and column. To look first would cost a pass."""
        try:
            yield
        except ValueError:
            self.table.require_finite()
            raise


def read_paths(arguments: argparse.Namespace, nodes: np.ndarray | None = None) -> Paths:
    """Read the paths. A single column is one path."""
    options = ReadOptions.from_arguments(arguments, "paths")
    table = read_table(arguments.paths, options, None if nodes is None else len(nodes))
    if table.is_text:
        table.require_finite()
    check_paths(table, options, nodes)
    transpose = table.values.shape[1] == 1 if options.transpose is None else options.transpose
    return Paths(table.values.T if transpose else table.values, table, options)


def header_nodes(paths: Paths) -> np.ndarray:
    """Take the nodes from the header of the paths."""
    positions = paths.table.positions
    if positions is None or len(positions) != paths.values.shape[1] or paths.options.transpose:
        raise ValueError(
            f"{paths.table.source}: --nodes header needs a header with one number above each "
            "value of a path; otherwise give --nodes FILE"
        )
    return positions


def require_even_angles(paths: Paths) -> None:
    """Refuse to assume the angles 2πj/N below a header that gives others."""
    positions = paths.table.positions
    if positions is None or len(positions) < 2 or paths.options.transpose:
        return
    steps = np.diff(positions)
    even = np.ptp(steps) <= 0.03 * steps.mean() and positions[0] == 0
    closed = np.isclose(positions[-1], [360, 2 * np.pi], rtol=0, atol=abs(steps.mean()) / 4).any()
    if not (steps == 1).all() and not (even and not closed):
        raise ValueError(
            f"{paths.table.source}: the header runs from {positions[0]:g} to {positions[-1]:g}, "
            "which are not the default angles (even steps from 0, short of a full turn). Give "
            f"--nodes header to use it, or --skip-rows {paths.table.rows[0]} in place of --header "
            "to ignore it"
        )


def read_weights(arguments: argparse.Namespace) -> np.ndarray:
    """Read one row or column of quadrature weights."""
    table = read_table(arguments.weights, ReadOptions.from_arguments(arguments, "weights"), 1)
    table.require_finite()
    if min(table.values.shape) > 1:
        raise ValueError(
            f"{table.source}: the weights must be one row or one column, but there are "
            f"{table.values.shape[1]} columns; choose one with --weights-columns"
        )
    return np.array(table.values, float).ravel()


def read_nodes(arguments: argparse.Namespace, width: int | None) -> np.ndarray:
    """Read nodes of `width` coordinates, if that is known: (N,) for one, else (N, width)."""
    options = ReadOptions.from_arguments(arguments, "nodes")
    table = read_table(arguments.nodes, options, width)
    table.require_finite()
    check_coordinates(table, options, width_known=width is not None)
    transpose = len(table.values) == 1 if options.transpose is None else options.transpose
    nodes = np.array(table.values.T if transpose else table.values, dtype=float)
    if width is not None:
        _require_width(table, nodes, width, f"{width} coordinate{'s' * (width > 1)}", options)
    return nodes[:, 0] if nodes.shape[1] == 1 else nodes


def read_points(arguments: argparse.Namespace, problem: "Problem") -> np.ndarray:
    """Read points of the problem's domain, one a row."""
    names = coordinate_names(problem)
    options = ReadOptions.from_arguments(arguments, "points")
    table = read_table(arguments.points, options, len(names))
    table.require_finite()
    check_coordinates(table, options, width_known=True)
    one_point = not table.is_text and table.values.shape == (len(names), 1)
    points = np.array(table.values.T if options.transpose or one_point else table.values, float)
    _require_width(table, points, len(names), f"the coordinates {', '.join(names)}", options)
    if not options.chooses_columns and not options.transpose:
        _require_order(table, names, options)
    try:
        problem.checked_points(points)
    except ValueError as error:
        raise ValueError(f"{table.source}: {error} (points count from 0)") from error
    return points


def _require_width(
    table: Table, values: np.ndarray, width: int, needed: str, options: ReadOptions
) -> None:
    n_rows, found = values.shape
    if found == width:
        return
    cures = [f"choose them with {options.flag('columns')}"] * (found > width)
    cures += [f"give {options.flag('transpose')} if each column is one"] * (n_rows == width)
    raise ValueError(
        f"{table.source}: the {options.role} need {needed}, but each row has {found} "
        f"number{'s' * (found > 1)}" + "; " * bool(cures) + ", or ".join(cures)
    )


def _require_order(table: Table, names: list[str], options: ReadOptions) -> None:
    """Refuse a header that shows the columns to be in another order, or not Cartesian."""
    found = [re.sub(r"\s*[(\[].*", "", name).casefold() for name in table.kept_names]
    found = [{"time": "t", "h": "height"}.get(name, name) for name in found]
    misplaced = any(name in names and names[place] != name for place, name in enumerate(found))
    if misplaced or _NOT_CARTESIAN.intersection(found):
        as_is = ",".join(str(column + 1) for column in table.columns)
        raise ValueError(
            f"{table.source}: the header is {', '.join(table.kept_names)}, but points are "
            f"Cartesian, in the order {', '.join(names)}. List the columns in that order with "
            f"{options.flag('columns')}; {options.flag('columns')} {as_is} takes them as they are"
        )
