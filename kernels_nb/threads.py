"""Run a loop on Numba's threads where that pays and is safe, and serially elsewhere."""

import multiprocessing
import os
import threading
from collections.abc import Callable
from typing import Any

import numba

from kernels_nb.notice import compile_notice

# Below this many floating-point operations, waking the threads costs more than it saves.
PARALLEL_WORK = 400_000


def _threads_started() -> bool:
    try:
        numba.threading_layer()
    except ValueError:
        return False
    return True


class _Pool:
    """Who may use Numba's threads.

    The workqueue layer aborts when two Python threads enter it, so one thread holds it and the
    others run serially, without the GIL. Threads do not survive ``fork``, and GNU OpenMP kills
    a child that asks for them, so such a child always runs serially.
    """

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.lost = (
            multiprocessing.parent_process() is not None
            and multiprocessing.get_start_method(allow_none=True) in ("fork", None)
            and _threads_started()
        )

    def after_fork(self) -> None:
        self.lock = threading.Lock()
        self.lost = self.lost or _threads_started()


_pool = _Pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_pool.after_fork)


def _call(function: Callable[..., None], *arguments: Any) -> None:
    if getattr(function, "overloads", True):
        function(*arguments)
    else:
        with compile_notice():
            function(*arguments)


class Loop:
    """A serial ``worker(part, parts, *arrays)`` with its parallel ``driver(parts, *arrays)``."""

    def __init__(self, worker: Callable[..., None], driver: Callable[..., None]) -> None:
        self.worker = worker
        self.driver = driver

    def __call__(self, work: float, *arguments: Any) -> None:
        """Run the loop, whose cost is about `work` floating-point operations."""
        pool_size = numba.config.NUMBA_NUM_THREADS  # type: ignore[attr-defined]
        lock = _pool.lock
        if work < PARALLEL_WORK or pool_size == 1 or _pool.lost or not lock.acquire(False):
            _call(self.worker, 0, 1, *arguments)
            return
        try:
            _call(self.driver, numba.get_num_threads(), *arguments)
        finally:
            lock.release()
