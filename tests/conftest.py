import os
from pathlib import Path

import pytest
from hypothesis import settings

settings.register_profile("quick", derandomize=True, max_examples=20, deadline=None, database=None)
settings.load_profile("quick")


@pytest.fixture(scope="session")
def real_data():
    folder = os.environ.get("FASTAFD_DATA")
    if not folder:
        pytest.skip("FASTAFD_DATA does not name the folder of real data")
    return Path(folder)
