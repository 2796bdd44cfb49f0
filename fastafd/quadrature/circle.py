"""Quadratures of the circle: equal angles, or graded panels where the data has a few jumps."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from fastafd.grids.axis import Axis
from fastafd.grids.base import Grid
from fastafd.grids.circle import CircleGrid, band
from fastafd.grids.scattered import ScatteredGrid, ScatteredSpace
from fastafd.quadrature.base import Field, Rule, allowance, refinement
from fastafd.quadrature.panels import adapt, balanced, panel_gaps, panel_nodes, subdivide
from kernels_nb.options import Floats

if TYPE_CHECKING:
    from fastafd.problems import Problem

SURVEY_NODES = 1 << 14
WIDEST_BAND = 1500  # beyond it, panels are tried
MOST_PANELS = 200
ORDER = 16

Place = Callable[[Floats], Floats]


def circle_rule(problem: "Problem", field: Field, accuracy: float, place: Place) -> Rule:
    """Return grids that resolve `field`; `place` turns angles into the problem's nodes."""
    # The irrational offset keeps the survey off poles at simple angles, and off aliases.
    angles = 2 * np.pi * (np.arange(SURVEY_NODES) + 0.381966) / SURVEY_NODES
    rows = field.rows(place(angles), calibrate=True)
    frequency = band(rows, allowance(np.vecdot(rows, rows) / SURVEY_NODES, accuracy))
    if frequency > WIDEST_BAND:
        breaks = adapt(
            lambda angles: field.rows(place(angles % (2 * np.pi))),
            np.linspace(0, 2 * np.pi, 9),
            ORDER,
            partial(allowance, accuracy=accuracy),
            MOST_PANELS,
            surveys=(16, 128),
            periodic=True,
        )
        if len(breaks) <= MOST_PANELS or len(rows) == 1:
            return partial(_panel_grid, problem, place, balanced(breaks))
    size = max(1 << (5 * min(frequency, WIDEST_BAND) // 2).bit_length(), 128)
    return partial(_even_grid, problem, place, size)


def _even_grid(problem: "Problem", place: Place, size: int, level: int) -> Grid:
    parts, size = refinement(level, size)
    slots = np.arange(parts * size)
    return CircleGrid(problem, place(2 * np.pi * slots / len(slots)), slots, 0.0)


def _panel_grid(problem: "Problem", place: Place, breaks: Floats, level: int) -> Grid:
    parts, order = refinement(level, 3 * ORDER // 2)
    angles, weights = panel_nodes(subdivide(breaks, parts), order)
    turns = np.concatenate([angles - 2 * np.pi, angles, angles + 2 * np.pi])
    gaps = np.tile(panel_gaps(weights, order), 3)
    axis = Axis(turns, gaps, gaps, -np.pi, np.pi, growth=0.2, core=slice(None))
    space = ScatteredSpace(
        problem,
        np.column_stack([np.cos(angles), np.sin(angles)]),
        weights / (2 * np.pi),
        len(angles),
        lambda positions: axis.spacing(np.arctan2(positions[:, 1], positions[:, 0])),
        nepers=12.0,
    )
    return ScatteredGrid(place(angles), space, slack=1e-4)
