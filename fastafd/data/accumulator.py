"""Take paths in batches, as a simulation makes them."""

import copy
import os
import threading
from collections.abc import Iterator
from typing import Any

import numpy as np

from fastafd.blas import blas_threads
from fastafd.checks import read_only, tolerance
from fastafd.data.moments import Data, Stage
from fastafd.data.paths import Paths, is_dask
from fastafd.data.sketch import Sketch
from fastafd.goal import Goal
from fastafd.grids.base import Grid
from fastafd.problems import Problem
from fastafd.progress import progress_bar
from kernels_nb.options import Floats


class Accumulator(Data):
    """The moments of any number of paths, gathered in one pass and in bounded memory.

    Pass it to `fit` as data. What it drops of the paths is counted in the reported error.

    Parameters
    ----------
    problem : LaplaceDisk, LaplaceBall, LaplaceHalfSpace or Heat
    nodes, weights : array_like, optional
        As for `Samples`. On the disc, the first batch may settle the number of nodes.
    tol : float
        The smallest `tol` that a fit will ask for.

    Attributes
    ----------
    problem, tol
        As given.
    """

    def __init__(
        self, problem: Problem, nodes: Any = None, *, weights: Any = None, tol: float = 1e-8
    ) -> None:
        if not isinstance(problem, Problem):
            raise TypeError(f"problem must be a problem such as LaplaceDisk(), found {problem!r}")
        self.problem, self.tol = problem, tolerance(tol)
        self._lock = threading.Lock()
        self._weights = None if weights is None else np.array(weights)
        self._nodes = None if nodes is None else np.array(nodes)
        # One assignment replaces the whole state, so an interrupted call changes nothing.
        self._state: tuple[Grid, Sketch] | None = None
        if nodes is not None:
            self._state = self._start(len(problem.checked_nodes(nodes)[0]))
        elif weights is not None:
            self._state = self._start(np.size(weights))
        else:
            self._start(1)  # refuses a problem that has no default nodes

    def _start(self, width: int) -> tuple[Grid, Sketch]:
        grid = self.problem.grid(self._nodes, self._weights, width)
        return grid, Sketch.empty(grid, self.tol)

    def __getstate__(self) -> dict[str, Any]:
        sketch = None if self._state is None else self._state[1]
        given = {"nodes": self._nodes, "weights": self._weights, "tol": self.tol}
        return {"problem": self.problem, **given, "sketch": sketch}

    def __setstate__(self, state: dict[str, Any]) -> None:
        given = {name: state[name] for name in ("problem", "nodes", "weights", "tol")}
        Accumulator.__init__(self, **given)
        if state["sketch"] is not None:
            grid = (self._state or self._start(len(state["sketch"].mean)))[0]
            self._state = grid, state["sketch"]

    def __repr__(self) -> str:
        return f"Accumulator({self.problem}, n_paths={self.n_paths}, rank={self.rank}, tol={self.tol:g})"

    @property
    def n_paths(self) -> int:
        """The number of paths taken so far."""
        return 0 if self._state is None else self._state[1].count

    @property
    def rank(self) -> int:
        """The number of rows of N values that the state holds."""
        return 0 if self._state is None else len(self._state[1].basis)

    @property
    def nodes(self) -> Floats | None:
        """Where a batch's values lie; None until that is known."""
        return None if self._state is None else read_only(self._state[0].nodes)

    def add(self, batch: Any) -> None:
        """Take more paths. A batch that is refused or interrupted changes nothing.

        Parameters
        ----------
        batch : array_like, shape (n_paths, N) or (N,)
            In memory or not.
        """
        paths = Paths(batch, "batch")
        if not paths.width:
            raise ValueError(f"batch has no nodes: its shape is {np.shape(batch)}")
        with self._lock, blas_threads():
            grid, sketch = self._state or self._start(paths.width)
            paths.require_width(len(grid))
            if is_dask(paths.values):
                from fastafd.adapters.dask import reduce_paths

                sketch = sketch.merged(reduce_paths(paths, grid, None, self.tol, None))
            else:
                with progress_bar(None, paths.count, "reducing", "paths") as advance:
                    sketch = sketch.with_paths(paths, None, advance)
            self._state = grid, sketch

    def merge(self, other: "Accumulator") -> "Accumulator":
        """Return the accumulator of the paths of both, and change neither.

        Parameters
        ----------
        other : Accumulator
            Of the same problem, nodes and weights.

        Returns
        -------
        Accumulator
        """
        if not isinstance(other, Accumulator):
            raise TypeError(f"other must be an Accumulator, found {type(other).__name__}")
        self._check_problem(other.problem)
        mine, theirs = self._state, other._state
        union = copy.copy(other if mine is None else self)
        union.tol = max(self.tol, other.tol)
        if mine is not None and theirs is not None:
            for name in ("nodes", "weights"):
                if not np.array_equal(getattr(mine[0], name), getattr(theirs[0], name)):
                    raise ValueError(f"accumulators on different {name} cannot be merged")
            with blas_threads():
                union._state = mine[0], mine[1].merged(theirs[1])
        return union

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a checkpoint, whole or not at all, that `load` or `fastafd.load` reads.

        Parameters
        ----------
        path : str or path-like
            Used as given.
        """
        from fastafd.storage.accumulators import save_accumulator

        save_accumulator(self, path)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> "Accumulator":
        """Read a checkpoint.

        Parameters
        ----------
        path : str or path-like

        Returns
        -------
        Accumulator
        """
        from fastafd.storage import load

        found = load(path)
        if not isinstance(found, Accumulator):
            raise ValueError(f"{os.fspath(path)} holds a solution, not an accumulator")
        return found

    def _check_problem(self, problem: Problem) -> None:
        if problem != self.problem:
            raise ValueError(
                f"the accumulator was made for the problem {self.problem}, not {problem}"
            )

    def stages(self, problem: Problem, goal: Goal, progress: bool | None) -> Iterator[Stage]:
        self._check_problem(problem)
        state = self._state
        if state is None or not state[1].count:
            raise ValueError("the accumulator has no paths: add a batch first")
        yield state[1].stage(state[0], goal)
