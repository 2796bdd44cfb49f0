"""Import and compile time, each in a new process and apart from every other figure."""

import subprocess
import sys
import tempfile

from .workloads.first_fit import FIRST_FIT


class Warm:
    """With Numba's cache filled."""

    rounds = 1
    repeat = 5

    def setup(self) -> None:
        subprocess.run([sys.executable, "-c", FIRST_FIT], check=True)

    def timeraw_import(self) -> str:
        return "import fastafd"

    def timeraw_first_fit(self) -> str:
        return FIRST_FIT


class Cold:
    """With an empty cache, so that the kernels compile."""

    rounds = 1
    repeat = 1
    number = 1
    warmup_time = 0

    def setup(self) -> None:
        self.cache = tempfile.TemporaryDirectory()

    def teardown(self) -> None:
        self.cache.cleanup()

    def timeraw_first_fit(self) -> tuple[str, str]:
        return FIRST_FIT, f"import os; os.environ['NUMBA_CACHE_DIR'] = {self.cache.name!r}"
