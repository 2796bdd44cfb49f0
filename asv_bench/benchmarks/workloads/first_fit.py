"""What a new process does in the start-up benchmarks."""

BASELINE = "import numba, scipy.stats"

FIRST_FIT = """
import numpy as np
import fastafd as afd

t = 2 * np.pi * np.arange(256) / 256
x = np.linspace(-3, 3, 1000)[:, None]
afd.fit(afd.LaplaceDisk(), afd.Samples(1 / np.sqrt(5 + (np.sin(t) - x) ** 2)), tol=1e-8)
"""
