"""Tell a person at a terminal, once, why the first call is slow."""

import sys
from contextlib import AbstractContextManager
from typing import Any

from numba.core import event


def at_terminal() -> bool:
    """Return whether the standard error stream, which may be absent or closed, is a terminal."""
    try:
        return bool(sys.stderr.isatty())
    except (AttributeError, ValueError):
        return False


class _Notice(event.Listener):
    told = False

    def on_start(self, _: Any) -> None:
        if not _Notice.told and at_terminal():
            _Notice.told = True
            print("fastafd: compiling kernels; later runs load them from a cache", file=sys.stderr)

    def on_end(self, _: Any) -> None:
        pass


def compile_notice() -> AbstractContextManager[Any]:
    """Return a context in which a miss of Numba's cache prints one line."""
    return event.install_listener("numba:compile", _Notice())
