"""Benchmarks: an asv suite (`benchmarks`), other solvers (`peers`) and a comparison (`report`)."""
