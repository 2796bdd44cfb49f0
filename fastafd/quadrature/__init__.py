"""Quadratures that the library chooses for callables, on the boundary and in the variables."""
