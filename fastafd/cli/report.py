"""What a command hands back, for people and for scripts."""

import enum
import json
import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np


class Status(enum.Enum):
    """How a command ended. The value is the exit code."""

    OK = 0
    BAD_INPUT = 1
    BAD_USAGE = 2
    NOT_CONVERGED = 3
    BUG = 70
    INTERRUPTED = 130
    BROKEN_PIPE = 141


class Report(NamedTuple):
    """The same outcome as `fields` for --json and as `text` for a terminal."""

    fields: Mapping[str, Any]
    text: str
    status: Status = Status.OK


def print_json(fields: Mapping[str, Any]) -> None:
    """Print strict JSON, in which a number that is not finite is null."""
    print(json.dumps(_plain(fields), allow_nan=False))


def _plain(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def format_pairs(pairs: Iterable[tuple[str, object]]) -> str:
    """Lay out names and values in two columns."""
    pairs = list(pairs)
    width = max(len(name) for name, _ in pairs)
    return "\n".join(f"{name:<{width}}  {value}" for name, value in pairs)


def format_table(columns: Mapping[str, Sequence[Any] | np.ndarray]) -> str:
    """Lay out named columns as a Markdown table, which also reads well in a terminal."""
    cells = [[name, *map(_format_cell, values)] for name, values in columns.items()]
    widths = [max(map(len, column)) for column in cells]
    lines = [
        "| " + " | ".join(cell.rjust(width) for cell, width in zip(row, widths, strict=True)) + " |"
        for row in zip(*cells, strict=True)
    ]
    rule = "|" + "|".join("-" * (width + 1) + ":" for width in widths) + "|"
    return "\n".join([lines[0], rule, *lines[1:]])


def _format_cell(value: object) -> str:
    if isinstance(value, float):
        return f"{value:.2e}"
    return "-" if value is None else str(value)
