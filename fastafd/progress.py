"""Progress bars."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

QUIET_SECONDS = 2.0


def _watched() -> bool:
    return "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())


@contextmanager
def progress_bar(
    progress: bool | None, total: int | None, label: str, unit: str
) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances a bar; ``progress=None`` shows only long, watched work."""
    if not (_watched() if progress is None else progress):
        yield lambda _: None
        return
    from tqdm import tqdm

    delay = 0.0 if progress else QUIET_SECONDS
    with tqdm(total=total, desc=label, unit=f" {unit}", delay=delay, leave=bool(progress)) as bar:
        yield bar.update
