"""Results as Markdown, which serves the terminal and the docs alike."""

import re
from collections.abc import Sequence

from .results import Comparison, Result, Target, Timing, as_accurate

TARGET_HEADER = ["case", "figure", "measured", "target", "met"]


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Lay out a table with aligned columns."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    return "\n".join(
        "| " + " | ".join(cell.ljust(width) for cell, width in zip(row, widths, strict=True)) + " |"
        for row in [header, ["-" * width for width in widths], *rows]
    )


def target_rows(name: str, result: Result) -> list[list[str]]:
    """Give a case's rows of the table of targets."""
    return [
        [
            f"`{name}`",
            _short_exponents(target.name),
            _quantity(target.value, target),
            f"{'≥' if target.at_least else '≤'} {_quantity(target.bound, target)}",
            "yes" if target.met else "**no**",
        ]
        for target in result.targets
    ]


def details(result: Result) -> str:
    """Give each comparison of a case, and name the peers that win it."""
    return "\n\n".join(map(_comparison, result.comparisons))


def duration(seconds: float) -> str:
    """Write a time with three digits, in a unit that suits it."""
    for unit, size in (("s", 1.0), ("ms", 1e-3)):
        if seconds >= size:
            return f"{_number(seconds / size)} {unit}"
    return f"{_number(seconds * 1e6)} µs"


def _comparison(comparison: Comparison) -> str:
    ours = comparison.timings[0]
    rows = [_row(timing, ours) for timing in comparison.timings]
    parts = [f"{comparison.work}.", table(["method", "setting", "time", "relative", "error"], rows)]
    if winners := comparison.winners:
        # Slowest first, so that a method with several rows keeps its best.
        ranked = sorted(winners, key=lambda peer: -peer.full_seconds)
        gains = {peer.method: ours.seconds / peer.full_seconds for peer in ranked}
        wins = (f"{method}, {_number(gain)} ×" for method, gain in gains.items())
        parts.append(f"**Faster than fastafd:** {'; '.join(wins)}.")
    return "\n\n".join(parts)


def _row(timing: Timing, ours: Timing) -> list[str]:
    relative = f"{_number(timing.full_seconds / ours.seconds)} ×"
    if timing.share < 1:
        relative += " per path"
    error = ""
    if timing.error is not None:
        error = _number(timing.error) if timing.error > 0.01 else f"{timing.error:.1e}"
        if timing.method != ours.method and not as_accurate(timing, ours):
            error += " (less accurate)"
    cells = [timing.method, timing.setting, duration(timing.seconds), relative, error]
    return [_short_exponents(cell) for cell in cells]


def _quantity(value: float, target: Target) -> str:
    return f"{_number(value)} {target.unit}".strip()


def _number(value: float) -> str:
    return f"{value:,.0f}" if value >= 999.5 else _short_exponents(f"{value:.3g}")


def _short_exponents(text: str) -> str:
    return re.sub(r"(?<=\d)e-0", "e-", text)
