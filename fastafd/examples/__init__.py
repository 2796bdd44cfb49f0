"""The paper's three examples, each with its exact solution.

>>> from fastafd import examples
>>> example = examples.heat()
>>> u = example.fit(tol=1e-6)
>>> error = u.mean(example.points) - example.mean(example.points)
"""

from fastafd.examples.brownian_disk import bridge
from fastafd.examples.comparison import compare
from fastafd.examples.example import Example, Path
from fastafd.examples.lorentzian_heat import heat
from fastafd.examples.smooth_disk import laplace

__all__ = ["Example", "Path", "bridge", "compare", "heat", "laplace"]
