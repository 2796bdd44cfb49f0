"""Make Numba's cache safe for processes that fill it at once, and harmless when it is broken.

Numba numbers its data files without a lock, and writes the index first. Two processes can
thus leave the code for float32 under the key for float64, or read the code of an old release.
It also watches only a function's own file, and not those of the helpers compiled into it.
"""

import zlib
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba


@cache
def _package_digest() -> int:
    digest = 0
    for source in sorted(Path(__file__).parent.glob("*.py")):
        digest = zlib.crc32(source.read_bytes(), digest)
    return digest


class _LabelledFiles:
    """Cache files whose code carries its own key. Anything else in them counts as a miss."""

    def __init__(self, files: Any) -> None:
        self.files = files
        self.release = numba.__version__, files._source_stamp, _package_digest()

    def load(self, key: Any) -> Any:
        with suppress(Exception):  # a cut pickle may raise anything
            label, code = self.files.load(key)
            if label == (self.release, key):
                return code
        return None

    def save(self, key: Any, code: Any) -> None:
        entry = (self.release, key), code
        try:
            self.files.save(key, entry)
        except Exception:  # a broken index is started anew; a full disk costs only the cache
            with suppress(OSError):
                self.files.flush()
                self.files.save(key, entry)

    def flush(self) -> None:
        self.files.flush()


def guarded(dispatcher: Any) -> Any:
    """Return a cached `dispatcher`, which now checks what it loads."""
    with suppress(AttributeError):  # the JIT is off, or this Numba keeps its cache otherwise
        dispatcher._cache._cache_file = _LabelledFiles(dispatcher._cache._cache_file)
    return dispatcher
