"""Hold BLAS to one thread while compiled kernels run.

The idle threads of one pool spin against the working threads of the other, which makes a loop
that alternates between the two several times slower.
"""

import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import scipy.linalg  # noqa: F401  (its BLAS must be loaded before the controller looks)
from threadpoolctl import ThreadpoolController

# From this many operations on, a BLAS call gains more from its threads than their spinning costs.
THREADED_WORK = 2e9


@cache
def _libraries() -> list[Any]:
    return list(ThreadpoolController().select(user_api="blas").lib_controllers)


class _Holders:
    """The limit is process-wide, so the first thread in sets it and the last one out lifts it."""

    def __init__(self) -> None:
        self.lock = threading.RLock()  # a signal handler may save a checkpoint
        self.threads: set[int] = set()
        self.original: list[int] = []

    def set(self, holding: bool) -> None:
        """Say whether this thread holds the limit. A call that was interrupted can be repeated."""
        with self.lock:
            (self.threads.add if holding else self.threads.discard)(threading.get_ident())
            if self.threads and not self.original:
                self.original = [library.get_num_threads() for library in _libraries()]
                for library in _libraries():
                    library.set_num_threads(1)
            elif self.original and not self.threads:
                for library, count in zip(_libraries(), self.original, strict=False):
                    library.set_num_threads(count)
                self.original = []

    def after_fork(self) -> None:
        self.lock = threading.RLock()
        self.threads &= {threading.get_ident()}


_holders = _Holders()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_holders.after_fork)


@contextmanager
def blas_threads(work: float = 0.0) -> Iterator[None]:
    """Give BLAS one thread in this block, or all of its own if `work` operations are worth it."""
    held = threading.get_ident() in _holders.threads
    try:
        _holders.set(work < THREADED_WORK)
        yield
    finally:
        _holders.set(held)
