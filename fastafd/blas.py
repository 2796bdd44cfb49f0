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
def _controller() -> ThreadpoolController:
    return ThreadpoolController().select(user_api="blas")


class _Holders:
    """The limit is process-wide, so the first thread in sets it and the last one out lifts it."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.threads: set[int] = set()
        self.limit: Any = None

    def set(self, holding: bool) -> bool:
        """Say whether this thread holds the limit, and return whether it did."""
        me = threading.get_ident()
        with self.lock:
            held = me in self.threads
            (self.threads.add if holding else self.threads.discard)(me)
            if self.threads and self.limit is None:
                self.limit = _controller().limit(limits=1)
            elif not self.threads and self.limit is not None:
                self.limit.restore_original_limits()
                self.limit = None
        return held

    def after_fork(self) -> None:
        self.lock = threading.Lock()
        self.threads &= {threading.get_ident()}


_holders = _Holders()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_holders.after_fork)


@contextmanager
def blas_threads(work: float = 0.0) -> Iterator[None]:
    """Give BLAS one thread in this block, or all of its own if `work` operations are worth it."""
    held = _holders.set(work < THREADED_WORK)
    try:
        yield
    finally:
        _holders.set(held)
