"""Time and memory of fitting through an `Accumulator`."""

import fastafd as afd

from .resources import allocated_bytes, unit
from .workloads import disc


class Accumulate:
    """100,000 paths of Example 1 on 256 nodes, by the size of a batch."""

    params = [100, 10_000]
    param_names = ["batch"]

    def setup(self, batch: int) -> None:
        self.batches = disc.example_1_paths(100_000, 256).reshape(-1, batch, 256)
        self.time_add_and_fit()

    def time_add_and_fit(self, *_: object) -> None:
        accumulator = afd.Accumulator(afd.LaplaceDisk())
        for batch in self.batches:
            accumulator.add(batch)
        afd.fit(afd.LaplaceDisk(), accumulator, tol=1e-8)

    @unit("bytes")
    def track_allocated(self, _: int) -> int:
        return allocated_bytes(self.time_add_and_fit)
