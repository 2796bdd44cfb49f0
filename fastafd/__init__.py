"""Sparse, closed-form solutions of the Laplace and heat equations with random data."""

from fastafd.errors import ConvergenceWarning

__all__ = ["ConvergenceWarning"]
