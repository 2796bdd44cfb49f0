"""Nodes that carry data (grids), and quadratures of the whole boundary that carry kernels (spaces)."""
