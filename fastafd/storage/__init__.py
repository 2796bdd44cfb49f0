"""Solutions and accumulators as ``.npz`` files. docs/file-format.md describes the format."""

import os
from typing import Any

from fastafd.storage.accumulators import load_accumulator
from fastafd.storage.archive import open_archive
from fastafd.storage.solutions import load_solution


def load(path: str | os.PathLike[str]) -> Any:
    """Read what `Solution.save` or `Accumulator.save` wrote. No code in the file is run.

    Parameters
    ----------
    path : str or path-like

    Returns
    -------
    Solution or Accumulator

    Raises
    ------
    ValueError
        If the file is cut, damaged, foreign, or of a newer format.
    """
    with open_archive(path) as archive:
        kind = archive.field("kind", str)
        if kind not in ("solution", "accumulator"):
            raise archive.damaged(f"its kind is {kind!r}")
        return load_solution(archive) if kind == "solution" else load_accumulator(archive)
