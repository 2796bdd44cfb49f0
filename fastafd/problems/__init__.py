"""The domains: one file each, with its kernel, its geometry and its checks."""

from fastafd.problems.ball import LaplaceBall
from fastafd.problems.base import Problem
from fastafd.problems.disk import LaplaceDisk
from fastafd.problems.half_space import LaplaceHalfSpace
from fastafd.problems.heat import Heat

PROBLEMS = (LaplaceDisk, LaplaceBall, LaplaceHalfSpace, Heat)

__all__ = ["PROBLEMS", "Heat", "LaplaceBall", "LaplaceDisk", "LaplaceHalfSpace", "Problem"]
