"""Tell a person at a terminal, once, why the first call is slow."""

import sys
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


class _Notice(event.Listener):
    told = False

    def on_start(self, _: Any) -> None:
        if not _Notice.told and sys.stderr is not None and sys.stderr.isatty():
            _Notice.told = True
            print("fastafd: compiling kernels; later runs load them from a cache", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


def compile_notice() -> AbstractContextManager[Any]:
    """Return a context in which a miss of Numba's cache prints one line."""
    return event.install_listener("numba:compile", _Notice())
