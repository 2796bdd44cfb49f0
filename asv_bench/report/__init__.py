"""The speed targets and the comparison with other solvers: ``python -m asv_bench.report``."""
