"""Compile options and array types, in one place."""

from collections.abc import Callable
from typing import Any

import numba
import numpy as np
from numpy.typing import NDArray

from kernels_nb.cache import guarded

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

# Never nnan or ninf: bad data is found by the NaN that it leaves in the sums.
_IN_ORDER = {"contract"}
_ANY_ORDER = {"contract", "reassoc", "nsz"}


def _compiler(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    options |= {"nogil": True, "error_model": "numpy"}

    def decorate(function: Callable[..., Any]) -> Any:
        try:
            return guarded(numba.njit(cache=True, **options)(function))
        except RuntimeError:  # no writable place for a cache
            return numba.njit(**options)(function)

    return decorate


formula = _compiler(fastmath=_IN_ORDER)
"""Serial code whose order of operations matters."""

summation = _compiler(fastmath=_ANY_ORDER)
"""Serial code whose sums may be reordered, which lets LLVM vectorise them."""

driver = _compiler(parallel=True)
"""A ``prange`` over the parts of a worker."""
