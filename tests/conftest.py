import os
import re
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


@pytest.fixture(scope="session", autouse=True)
def _own_code_cache(tmp_path_factory):
    """Keep compiled code out of the user's cache, unless LAGPM_CACHE_DIR says where it goes."""
    with pytest.MonkeyPatch.context() as patch:
        if "LAGPM_CACHE_DIR" not in os.environ:
            patch.setenv("LAGPM_CACHE_DIR", str(tmp_path_factory.mktemp("code")))
        yield


@pytest.fixture(params=["fused", "graphblas"])
def backend(request):
    return request.param


@pytest.fixture(params=[False, True], ids=["any", "induced"])
def induced(request):
    return request.param


@pytest.fixture
def sliced():
    """Yields what `count(**options)` gives on one thread, on three, and in the least memory."""

    def sliced(count):
        yield count(threads=1)
        yield count(threads=3)
        budget = 1
        while True:
            try:
                yield count(memory=budget)
                return
            except MemoryError as refusal:
                needed = int(re.search(r"(\d+) bytes\)", str(refusal))[1])
                assert needed > budget
                budget = needed

    return sliced


@pytest.fixture
def read(tmp_path):
    """Reads text or bytes as a graph file of the given name."""
    from lagpm import read_graph

    def read(content, name="graph", **options):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_graph(path, **options)

    return read
