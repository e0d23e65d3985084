import os
from pathlib import Path

import pytest


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real graphs and known counts, which is not part of the project."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    path = Path(os.environ.get("LAGPM_DATA", beside_checkout))
    if not path.is_dir():
        pytest.skip(f"no real graphs at {path}; set LAGPM_DATA")
    return path
