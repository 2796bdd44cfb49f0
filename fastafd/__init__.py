"""Sparse, closed-form solutions of the Laplace and heat equations with random data."""

import importlib
from typing import Any

from fastafd import covariances
from fastafd.data.accumulator import Accumulator
from fastafd.data.parametric import Function, Parametric
from fastafd.data.process import Process
from fastafd.data.samples import Samples
from fastafd.errors import ConvergenceWarning, TooLargeError, WindowWarning
from fastafd.fitting.fit import fit
from fastafd.karhunen_loeve import KarhunenLoeve
from fastafd.model import Model
from fastafd.problems import Heat, LaplaceBall, LaplaceDisk, LaplaceHalfSpace
from fastafd.quadrature.marginals import Density
from fastafd.solution import Solution
from fastafd.storage import load

__version__ = "0.1.0"

__all__ = [
    "Accumulator",
    "ConvergenceWarning",
    "Density",
    "Function",
    "Heat",
    "KarhunenLoeve",
    "LaplaceBall",
    "LaplaceDisk",
    "LaplaceHalfSpace",
    "Model",
    "Parametric",
    "Process",
    "Samples",
    "Solution",
    "TooLargeError",
    "WindowWarning",
    "covariances",
    "fit",
    "load",
]


def __getattr__(name: str) -> Any:
    if name in ("examples", "plot"):  # imported on use, to keep the start quick
        return importlib.import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
