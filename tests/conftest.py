import gc
import math
import os
import re
import signal
import threading
import zlib
from collections import Counter
from pathlib import Path

import pytest
import stand_in

from lagpm._planner.planner import Planner
from lagpm._util.backends import available, require_backend
from lagpm._util.cache import RecentlyUsed
from lagpm._util.collector import paused_collection


@pytest.fixture(scope="session")
def data_dir():
    """The folder of real graphs and known counts, which is not part of the project."""
    beside_checkout = Path(__file__).resolve().parents[2] / "shared" / "data"
    path = Path(os.environ.get("LAGPM_DATA", beside_checkout))
    if not path.is_dir():
        pytest.skip(f"no real graphs at {path}; set LAGPM_DATA")
    return path


@pytest.fixture(scope="session", autouse=True)
def _own_cache(tmp_path_factory):
    """Keep plans and code out of the user's cache, unless LAGPM_CACHE_DIR says where they go."""
    with pytest.MonkeyPatch.context() as patch:
        if "LAGPM_CACHE_DIR" not in os.environ:
            folder = tmp_path_factory.getbasetemp()
            shared = folder.parent if "PYTEST_XDIST_WORKER" in os.environ else folder
            patch.setenv("LAGPM_CACHE_DIR", str(shared / "cache"))
        yield


@pytest.fixture(scope="session", autouse=True)
def _interruptible():
    """A shell starts its background jobs with SIGINT ignored, and some tests send it."""
    if threading.current_thread() is threading.main_thread():
        signal.signal(signal.SIGINT, signal.default_int_handler)


@pytest.fixture
def empty_plan_cache(monkeypatch):
    """For a test that watches or changes the planner: its plans are its own."""
    monkeypatch.setattr("lagpm._planner.cache._recent", RecentlyUsed(10**6))
    monkeypatch.setattr("lagpm._planner.cache._WORTH_A_FILE_SECONDS", math.inf)
    monkeypatch.setattr("lagpm._planner.cache._file_name", lambda *_: "none")


@pytest.fixture
def for_many_runs(monkeypatch, empty_plan_cache):
    """Plans are those of a count that is run again and again, however small the graph."""
    search = Planner._search
    monkeypatch.setattr(Planner, "_search", lambda *arguments: search(*arguments[:-1], 10_000))


@pytest.fixture(params=["fused", "graphblas", *stand_in.CUPY])
def backend(request):
    return request.param


@pytest.fixture(scope="session", autouse=True)
def _graphblas_or_numpy():
    """Without GraphBLAS, the tests of its back end check the products that take its place."""

    def require(name, purpose):
        return name == "graphblas" or require_backend(name, purpose)

    with pytest.MonkeyPatch.context() as patch:
        if not available("graphblas"):
            patch.setattr("lagpm._runtime.context.require_backend", require)
        yield


@pytest.hookimpl(wrapper=True)
def pytest_runtest_call():
    """A test that needs GraphBLAS itself is skipped where that is not installed."""
    try:
        return (yield)
    except ModuleNotFoundError as error:
        if error.name == "graphblas" and not available("graphblas"):
            pytest.skip("python-graphblas is not installed")
        raise


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    with paused_collection():
        try:
            return (yield)
        finally:
            gc.freeze()


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol():
    """What outlives a test is hidden from the garbage collector.

    Searching all of that takes up to a second, in whichever test happens to be running.
    """
    try:
        return (yield)
    finally:
        gc.collect()
        gc.freeze()


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """The emulated device runs every quick test of the other back ends, and some of the slow ones.

    It gives a test one `slow` mark, so any other is the test's own. Of a slow test it runs the
    first few cases and a quarter of the rest: graphblas runs them all, with the same interpreter.
    """
    n_cases, kept = Counter(), []
    for item in items:
        if stand_in.BY_EMULATION.mark in item.own_markers:
            if len(list(item.iter_markers("slow"))) == 1:
                item.add_marker("conformance")
            else:
                n_cases[item.function] += 1
                if n_cases[item.function] > 6 and zlib.crc32(item.name.encode()) % 4:
                    continue
        kept.append(item)
    items[:] = kept


@pytest.fixture(autouse=True)
def machine(request):
    """The emulated devices of a test marked `stand_in`. One marked `gpu` needs a real device."""
    if request.node.get_closest_marker("stand_in"):
        if reason := stand_in.why_not():
            pytest.skip(reason)
        with stand_in.installed() as devices:
            yield devices
        return
    if request.node.get_closest_marker("gpu"):
        from lagpm import LagpmError
        from lagpm._runtime import cuda

        try:
            cuda.require_device()
        except LagpmError as lack:
            pytest.skip(str(lack))
    yield None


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
