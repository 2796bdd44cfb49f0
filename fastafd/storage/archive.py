"""A ``.npz`` file with a version and a JSON header, read without trusting it."""

import dataclasses
import json
import math
import os
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from fastafd.atomic import atomic_write
from fastafd.memory import machine_memory
from fastafd.problems import PROBLEMS, Problem

FORMAT_VERSION = 1
DEFLATE_RATIO = 1100  # no deflated stream unpacks to more than this many times its size


def write_archive(
    path: str | os.PathLike[str], problem: Problem, header: dict[str, Any], arrays: dict[str, Any]
) -> None:
    """Write `header` and those `arrays` that are not None."""
    described = {"name": type(problem).__name__, **dataclasses.asdict(problem)}  # type: ignore[call-overload]
    text = json.dumps({"format": "fastafd", "problem": described, **header})
    present = {name: array for name, array in arrays.items() if array is not None}
    with atomic_write(path) as file:
        np.savez(file, allow_pickle=False, format_version=FORMAT_VERSION, header=text, **present)


class Archive:
    """An open file, whose members are checked before they are read."""

    def __init__(self, zipped: zipfile.ZipFile, name: str, size: int) -> None:
        self.zipped, self.name, self.size = zipped, name, size
        if not self.has("format_version"):
            raise ValueError(
                f"{name} is not a fastafd file: it is a foreign archive without a format version"
            )
        version = int(self._read("format_version", (), "iu"))
        if version > FORMAT_VERSION:
            raise ValueError(
                f"{name} has format version {version}, which is newer than this fastafd reads "
                f"({FORMAT_VERSION}): upgrade fastafd"
            )
        try:
            self.header = (
                json.loads(str(self._read("header", (), "U"))) if self.has("header") else None
            )
        except (json.JSONDecodeError, RecursionError):
            self.header = None
        if (
            version < 1
            or not isinstance(self.header, dict)
            or self.header.get("format") != "fastafd"
        ):
            raise ValueError(f"{name} is not a fastafd file: its header is foreign or missing")

    def damaged(self, how: str) -> ValueError:
        """Return the error for a file that is ours but not whole."""
        return ValueError(f"{self.name} is damaged (corrupt): {how}")

    def has(self, name: str) -> bool:
        """Return whether the array `name` is there."""
        return f"{name}.npy" in self.zipped.namelist()

    def field(self, name: str, kind: type) -> Any:
        """Return an entry of the header."""
        value = self.header.get(name)  # type: ignore[union-attr]
        if type(value) is not kind or (kind in (int, float) and not 0 <= value < math.inf):
            raise self.damaged(f"its header has {name} = {value!r}")
        return value

    def problem(self) -> Problem:
        """Return the problem that the header describes."""
        described = dict(self.field("problem", dict))
        classes: dict[str, Any] = {item.__name__: item for item in PROBLEMS}
        try:
            return classes[described.pop("name")](**described)
        except (KeyError, TypeError, ValueError) as error:
            raise self.damaged(f"its problem is {self.field('problem', dict)}") from error

    def array(self, name: str, *shape: int | None, whole: bool = False) -> np.ndarray:
        """Return a finite array of this `shape`, in which None stands for any length."""
        array = self._read(name, shape, "iu" if whole else "f")
        if not np.isfinite(array).all():
            raise self.damaged(f"{name} is not finite")
        return np.ascontiguousarray(array, np.int64 if whole else float).reshape(array.shape)

    def _read(self, name: str, shape: tuple[int | None, ...], kinds: str) -> np.ndarray:
        if not self.has(name):
            raise self.damaged(f"the array {name} is missing")
        info = self.zipped.getinfo(f"{name}.npy")
        with self.zipped.open(info) as member:
            try:
                old = np.lib.format.read_magic(member) == (1, 0)
                read = (
                    np.lib.format.read_array_header_1_0
                    if old
                    else np.lib.format.read_array_header_2_0
                )
                found, _, dtype = read(member)
            except ValueError as error:
                raise self.damaged(f"{name} is no NumPy array") from error
            claimed = math.prod(found) * dtype.itemsize
            ratio = 1 if info.compress_type == zipfile.ZIP_STORED else DEFLATE_RATIO
            held = min(info.file_size, ratio * min(info.compress_size, self.size))
            if not 0 <= claimed <= min(held, machine_memory()) or max(found, default=0) > 1 << 40:
                raise self.damaged(
                    f"{name} claims the absurd size {found}, more than the file or the memory holds"
                )
            fits = len(found) == len(shape) and all(
                wanted in (None, length) for wanted, length in zip(shape, found, strict=True)
            )
            if not fits or dtype.kind not in kinds:
                raise self.damaged(f"{name} has shape {found} and dtype {dtype}")
            member.seek(0)
            return np.lib.format.read_array(member, allow_pickle=False)


@contextmanager
def open_archive(path: str | os.PathLike[str]) -> Iterator[Archive]:
    """Open a file, and say what is wrong with one that cannot be read."""
    name = os.fspath(path)
    with open(path, "rb") as file:
        if not b"PK\x03\x04".startswith(file.read(4)):
            raise ValueError(f"{name} is not a fastafd file: it is foreign, and no .npz archive")
        try:
            zipped = zipfile.ZipFile(file)
        except (zipfile.BadZipFile, OSError, NotImplementedError, ValueError) as error:
            raise ValueError(
                f"{name} is cut short (truncated) or damaged: its index is missing"
            ) from error
        try:
            with zipped:
                yield Archive(zipped, name, os.fstat(file.fileno()).st_size)
        except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError) as error:
            raise ValueError(f"{name} is damaged (corrupt): {error}") from error
