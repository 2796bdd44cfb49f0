"""A DataFrame of points is read by the names of its columns. Results stay plain arrays."""

from typing import Any

import numpy as np

from fastafd import KarhunenLoeve, Solution
from fastafd.labels import coordinate_aliases, coordinate_names, find_names, is_misplaced
from fastafd.problems import Problem


def call(solution: Solution | KarhunenLoeve, name: str, arguments: dict[str, Any]) -> Any:
    """Call a method with arrays in the place of its DataFrames."""
    plain = dict(arguments)
    for key, value in arguments.items():
        if hasattr(type(value), "columns"):
            is_points = key in ("points", "other")
            plain[key] = np.asarray(_in_order(value, solution.problem, key) if is_points else value)
    return getattr(solution, name)(**plain)


def _in_order(frame: Any, problem: Problem, name: str) -> Any:
    """Select the coordinates by name; columns with other names count by their position."""
    columns, aliases = list(frame.columns), coordinate_aliases(problem)
    found = [find_names(columns, wanted) for wanted in aliases]
    if all(len(hits) == 1 for hits in found):
        return frame[[hits[0] for hits in found]]
    if is_misplaced(columns, aliases):
        raise ValueError(
            f"{name} must have one column for each of {coordinate_names(problem)} for {problem}, "
            f"found {columns}"
        )
    return frame
