"""Quantiles and probabilities over many paths, without their values at all points at once."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from fastafd.checks import finite_array
from fastafd.data.paths import Paths, is_dask
from fastafd.lifting import Modes, multiply
from fastafd.memory import blocks
from fastafd.progress import progress_bar
from kernels_nb.options import Floats

HELD_VALUES = 1 << 22
HELD_PATHS = 1 << 21  # with more, a point's values are not held either, but counted in passes
BINS = 1 << 12


def finite_block(rows: Paths, block: np.ndarray, start: int) -> Floats:
    """Return a block of coefficients as finite float64 values."""
    if not np.isfinite(block).all():
        path, term = np.argwhere(~np.isfinite(block))[0]
        raise ValueError(
            f"coefficients must be finite, found {block[path, term]} in path "
            f"{rows.first + start + path} at term {term}"
        )
    return block.astype(float, copy=False)


def _values(rows: Paths, modes: Floats) -> Iterator[tuple[slice, Floats]]:
    """Yield blocks of paths with their ``(points, paths)`` values."""
    columns = np.ascontiguousarray(modes.T)
    for span in rows.spans(copied=True):
        amounts = finite_block(rows, rows.read(span), span.start)
        for part in blocks(len(amounts), len(columns), 1 << 18):
            values = np.empty((len(columns), part.stop - part.start))
            multiply(columns, np.ascontiguousarray(amounts[part].T), values)
            yield slice(span.start + part.start, span.start + part.stop), values


def exceedance(modes: Modes, rows: Paths, points: Floats, levels: Floats) -> Floats:
    """Return the share of `rows` above each of the ``(levels, points)`` `levels`."""
    counts = np.zeros(levels.shape)
    with progress_bar(None, rows.count * points.shape[1], "counting", "values") as advance:
        for span, here in modes.in_blocks(points, 512 * len(modes.mixing)):
            for _, values in _values(rows, here):
                for count, level in zip(counts, levels, strict=True):
                    count[span] += np.count_nonzero(values > level[span, None], axis=1)
                advance(values.size)
    return counts / rows.count


def checked_probabilities(q: Any) -> Floats:
    """Return `q` as numbers between 0 and 1."""
    q = finite_array(q, "q")
    if q.size and not 0 <= q.min() <= q.max() <= 1:
        raise ValueError(f"q must lie between 0 and 1, found {q.tolist()}")
    return q


def quantiles(modes: Modes, rows: Paths, points: Floats, q: Floats) -> Floats:
    """Return the ``(q, points)`` quantiles, interpolated as `numpy.quantile` does."""
    places = q * (rows.count - 1)
    lower = np.floor(places).astype(np.int64)
    ranks, index = np.unique([lower, np.minimum(lower + 1, rows.count - 1)], return_inverse=True)
    held = rows.count <= (HELD_PATHS // 16 if is_dask(rows.values) else HELD_PATHS)
    step = max(HELD_VALUES // (rows.count if held else 4 * BINS * len(ranks) or 1), 1)
    found = np.empty((len(ranks), points.shape[1]))
    with progress_bar(None, points.shape[1], "ranking", "points") as advance:
        for span, here in modes.in_blocks(points, step * max(len(modes.mixing), 1)):
            found[:, span] = (_by_sorting if held else _by_counting)(rows, here, ranks)
            advance(here.shape[1])
    low, high = found[index.reshape(2, len(q))]
    return low + (high - low) * (places - lower)[:, None]


def _by_sorting(rows: Paths, modes: Floats, ranks: np.ndarray) -> Floats:
    values = np.empty((modes.shape[1], rows.count))
    for span, block in _values(rows, modes):
        values[:, span] = block
    values.sort(axis=1)  # vectorised in NumPy, and so faster than a partition at several ranks
    return values[:, ranks].T


def _by_counting(rows: Paths, modes: Floats, ranks: np.ndarray) -> Floats:
    """Narrow an interval around each rank by histograms, until it holds one value."""
    count = modes.shape[1]
    lows, highs = np.full((len(ranks), count), np.inf), np.full((len(ranks), count), -np.inf)
    for _, values in _values(rows, modes):
        lows, highs = np.minimum(lows, values.min(axis=1)), np.maximum(highs, values.max(axis=1))
    below = np.zeros(lows.shape, np.int64)
    while (open_ := np.argwhere(lows < highs)).size:
        tallies = np.zeros((len(open_), BINS), np.int64)
        least, most = np.full(tallies.shape, np.inf), np.full(tallies.shape, -np.inf)
        for _, values in _values(rows, modes):
            for job, (rank, point) in enumerate(open_):
                low, high, line = lows[rank, point], highs[rank, point], values[point]
                inside = line[(line >= low) & (line <= high)]
                bins = ((inside - low) / (high - low) * (BINS - 1)).astype(np.int64)
                np.add.at(tallies[job], bins, 1)
                np.minimum.at(least[job], bins, inside)
                np.maximum.at(most[job], bins, inside)
        for job, (rank, point) in enumerate(open_):
            totals = below[rank, point] + np.cumsum(tallies[job])
            chosen = np.searchsorted(totals, ranks[rank], side="right")
            below[rank, point] = totals[chosen] - tallies[job, chosen]
            lows[rank, point], highs[rank, point] = least[job, chosen], most[job, chosen]
    return lows
