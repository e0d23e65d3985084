"""Every public function keeps to `timeout`, `memory` and Ctrl-C.

Times are CPU seconds with one thread, which other work on the machine does not lengthen.
"""

import inspect
import itertools
import json
import sys
import time
from contextlib import contextmanager, suppress
from functools import cache
from math import comb

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from peak import resident_growth
from scale import ctrl_c_after

import lagpm
from lagpm._pattern.graphlets import connected_patterns
from lagpm._runtime.context import RunContext
from lagpm._util.interrupts import interruptible

pytestmark = pytest.mark.filterwarnings("ignore::lagpm.OutOfReachWarning")

_GRACE_SECONDS = 1.0
_PLANNING_BYTES = 8e6


def grown(G, k, **options):
    table = lagpm.Embeddings(G, **options)
    for _ in range(k - 1):
        table = table.extend()
    return table.aggregate()


def walks(G, k, **options):
    """The closed walks of k edges."""
    terms = (f"{'abcdefgh'[i]}{'abcdefgh'[(i + 1) % k]}" for i in range(k))
    return lagpm.einsum(",".join(terms) + "->", *[G] * k, distinct=True, **options)


def cycle(function, wrap=str):
    return lambda G, k, **options: function(G, wrap(f"{k}-cycle"), **options)


def listed(name):
    return [name, "triangle"]


# Each takes a graph and a number of vertices: 3 or 4 is soon done, and 7 never.
CALLS = {
    "contains_pattern": lambda G, k, **o: lagpm.contains_pattern(G, f"{k + 1}-clique", **o),
    "core_counts": cycle(lagpm.core_counts),
    "count_cliques": lambda G, k, **o: lagpm.count_cliques(G, k, **o),
    "count_homomorphisms": cycle(lagpm.count_homomorphisms),
    "count_motifs": lagpm.count_motifs,
    "count_orbits": cycle(lagpm.count_orbits, listed),
    "count_pattern": cycle(lagpm.count_pattern),
    "count_patterns": cycle(lagpm.count_patterns, listed),
    "einsum": walks,
    "Embeddings": grown,
    "estimate_local_counts": lambda G, k, **o: lagpm.estimate_local_counts(
        G, f"{k}-path", rel_error=0, iterations=4 ** (k * k // 4), **o
    ),
    "estimate_motifs": lambda G, k, **o: lagpm.estimate_motifs(
        G, k, rel_error=0, iterations=10 ** (k + 2), **o
    ),
    "estimate_pattern": lambda G, k, **o: lagpm.estimate_pattern(
        G, f"{k}-cycle", rel_error=0, iterations=4 ** (k * k // 4), **o
    ),
    "estimate_patterns": lambda G, k, **o: lagpm.estimate_patterns(
        G, [f"{k}-path", "triangle"], rel_error=0, iterations=4 ** (k * k // 4), **o
    ),
    "find_matches": lambda G, k, **o: sum(map(len, lagpm.find_matches(G, f"{k}-cycle", **o))),
    "frequent_patterns": lambda G, k, **o: lagpm.frequent_patterns(G, 50, (k - 2) ** 2, **o),
    "frequent_patterns of a list": lambda G, k, **o: lagpm.frequent_patterns(
        [G, G], 2, k - 2, only="closed", **o
    ),
    "local_counts": lambda G, k, **o: lagpm.local_counts(G, f"{k}-path", at=(0, k - 1), **o),
    "motif_significance": lambda G, k, **o: lagpm.motif_significance(
        G, 3, directed=True, samples=(k - 2) ** k + 1, **o
    ),
    "plan": lambda G, k, **o: lagpm.plan(f"{k}-cycle", G, **o),
    "Plan.run": lambda G, k, **o: _plan(k).run(G, **o),
    "random_graphs": lambda G, k, **o: sum(
        each.n_edges for each in lagpm.random_graphs(G, (k - 2) ** k + 1, seed=0, **o)
    ),
    "save_matches": lambda G, k, **o: lagpm.save_matches(G, f"{k}-cycle", "rows.parquet", **o),
}
_NEEDS = {"save_matches": "pyarrow.parquet"}


@cache
def _plan(k):
    return lagpm.plan(f"{k}-clique")


@cache
def random_matrix(n_vertices, n_arcs):
    ends = np.random.default_rng(0).integers(n_vertices, size=(2, n_arcs))
    return scipy.sparse.csr_array((np.ones(n_arcs, bool), ends), (n_vertices, n_vertices))


@pytest.fixture(params=CALLS)
def call(request, tmp_path, monkeypatch):
    pytest.importorskip(_NEEDS.get(request.param, "lagpm"))
    monkeypatch.chdir(tmp_path)
    return CALLS[request.param]


@contextmanager
def within(seconds):
    start = time.process_time()
    yield
    assert time.process_time() - start < seconds


def test_every_function_that_takes_run_options_is_listed():
    def takes_options(function):
        return "options" in inspect.signature(function).parameters

    found = set()
    for name in lagpm.__all__:
        value = getattr(lagpm, name)
        if inspect.isclass(value):
            methods = inspect.getmembers(value, inspect.isfunction)
            own = [m for m, f in methods if "Unpack" in str(f.__annotations__.get("options"))]
            found |= {name if method == "__init__" else f"{name}.{method}" for method in own}
        elif takes_options(value):
            found.add(name)
    assert found == {name.split()[0] for name in CALLS}


@pytest.mark.parametrize("timeout", [0.05, pytest.param(1.0, marks=pytest.mark.slow)])
def test_a_call_ends_at_its_timeout(call, timeout):
    """An estimate may answer with what it has."""
    A = random_matrix(400, 40_000)
    with within(timeout + _GRACE_SECONDS), suppress(lagpm.RunTimeoutError, lagpm.MemoryBudgetError):
        call(A, 7, timeout=timeout, memory="30MB", threads=1)


def test_a_call_with_no_time_or_no_memory_says_so(call):
    A = random_matrix(400, 40_000)
    with pytest.raises(lagpm.RunTimeoutError):
        call(A, 3, timeout=0)
    if call is not CALLS["plan"]:
        with pytest.raises(lagpm.MemoryBudgetError):
            call(A, 3, memory=100, threads=1)


@pytest.mark.slow
def test_a_call_ends_at_ctrl_c(call):
    A = random_matrix(400, 40_000)
    with within(0.5 + _GRACE_SECONDS), pytest.raises(KeyboardInterrupt), ctrl_c_after(0.5):
        with suppress(lagpm.MemoryBudgetError):
            call(A, 7, memory="1GB", threads=1)
        for _ in range(6000):  # the call was over sooner
            time.sleep(0.01)


def n_bytes(result):
    if scipy.sparse.issparse(result):
        result = result.data, result.indices, result.indptr
    if isinstance(result, lagpm.Estimate):
        result = result.value, result.low, result.high
    if isinstance(result, tuple | list):
        return sum(map(n_bytes, result))
    return getattr(result, "nbytes", 0)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_call_keeps_to_the_least_budget_that_it_accepts(call):
    A, budget = random_matrix(40_000, 300_000), 2e6
    is_einsum = call is CALLS["einsum"]
    while True:
        try:
            call(A if is_einsum else lagpm.Graph(A), 3, memory=int(budget))
            break
        except lagpm.MemoryBudgetError:
            budget *= 1.25
    for _ in range(2):  # a third call loads LLVM's optimiser
        call(A if is_einsum else lagpm.Graph(A), 3, memory=int(budget))
    G = A if is_einsum else lagpm.Graph(A)
    peak, result = resident_growth(lambda: call(G, 3, memory=int(budget)))
    assert peak - n_bytes(result) < budget + _PLANNING_BYTES


HUGE = {
    "path": "1000-path",
    "cycle": "1000-cycle",
    "grid": nx.grid_2d_graph(30, 30),
    "regular": nx.random_regular_graph(3, 1000, seed=0),  # minutes to label canonically
}
TAKE_A_PATTERN = [
    lagpm.count_pattern,
    lagpm.count_homomorphisms,
    lagpm.core_counts,
    lagpm.local_counts,
    lagpm.find_matches,
    lagpm.contains_pattern,
    lambda G, pattern: lagpm.count_pattern(G, pattern, through=0),
    lambda G, pattern: lagpm.local_counts(G, pattern, at="edges", weighted=True),
    lambda G, pattern: lagpm.plan(pattern, G),
]


@pytest.mark.parametrize("name", HUGE)
def test_a_huge_pattern_is_refused_or_answered_at_once(name):
    pattern, G = lagpm.Pattern(HUGE[name]), lagpm.Graph(random_matrix(2000, 8000))
    small = lagpm.Graph(nx.complete_graph(5))
    with within(_GRACE_SECONDS):
        for function in TAKE_A_PATTERN:
            with pytest.raises(lagpm.PatternError, match="the limit"):
                function(G, pattern)
        assert lagpm.count_patterns([small], ["edge", pattern]) == [[10, 0]]
        assert lagpm.count_pattern(small, pattern, weighted=True, through=0) == 0
        assert lagpm.local_counts(small, pattern).tolist() == [0] * 5
        assert lagpm.local_counts(small, pattern, at=(0, 5)).nnz == 0
        assert not lagpm.contains_pattern(small, pattern)
        assert not list(lagpm.find_matches(small, pattern))


def _lines(row):
    return "".join(row.format(v, v + 1) for v in range(1, 3000))


FILES = {
    "floats.txt": _lines("{}  {} 0.5\n"),
    "names.csv": "source,target\n" + _lines("v{},v{}\n"),
    "path.net": "*Vertices 3000\n*Edges\n" + _lines("{} {}\n"),
    "path.sif": _lines("v{} binds v{}\n"),
    "path.gml": "graph [" + _lines("node [ id {} ]\n") + "]",
    "path.graphml": "<graphml><graph>" + _lines('<node id="{}"/>') + "</graph></graphml>",
    "path.json": json.dumps({"nodes": [0, 1], "links": [{"source": 0, "target": 1}] * 3000}),
    "empty.metis": "3000 0\n" + "\n" * 3000,
}


@pytest.mark.parametrize("name", FILES)
def test_reading_a_file_ends_at_any_look_at_the_timeout(name, tmp_path, monkeypatch):
    """The clock ticks at each look, and no reader takes the timeout for a fault of the file."""
    (path := tmp_path / name).write_text(FILES[name])
    monkeypatch.setattr("lagpm._io.readers.bulk._PIECE", 1000)
    monkeypatch.setattr("lagpm._util.calls._ITEMS_PER_CHECK", 100)
    monkeypatch.setattr(RunContext, "elapsed", property(lambda _: next(ticks)))
    for timeout in range(2, 30, 3):
        ticks = itertools.count()
        with pytest.raises(lagpm.RunTimeoutError) as caught:
            lagpm.count_pattern(path, "edge", timeout=timeout)
        assert "read_file" in [entry.name for entry in caught.traceback]


def test_labelling_a_pattern_ends_at_the_timeout():
    with within(0.05 + _GRACE_SECONDS), pytest.raises(lagpm.RunTimeoutError):
        lagpm.estimate_pattern(random_matrix(2000, 8000), HUGE["regular"], timeout=0.05)


@pytest.mark.parametrize("family", [(9, False), (6, True)])
def test_listing_the_motifs_ends_at_the_timeout(family):
    """Each list would take minutes."""

    @interruptible
    def motifs():
        RunContext.start({"timeout": 0.05})
        return connected_patterns(*family)

    with within(0.05 + _GRACE_SECONDS), pytest.raises(lagpm.RunTimeoutError):
        motifs()


@pytest.mark.slow
def test_huge_patterns_that_can_be_counted():
    star = lagpm.Graph(nx.star_graph(1002))
    assert lagpm.count_pattern(star, "999-star", through=1) == comb(1001, 998)
    assert lagpm.local_counts(star, "999-star")[:2].tolist() == [comb(1002, 999), comb(1001, 998)]
    assert lagpm.count_pattern(nx.complete_graph(102), "100-clique") == comb(102, 2)
    path = lagpm.Graph(nx.path_graph(120), labels=list(range(120)))
    assert lagpm.count_pattern(path, lagpm.Pattern("100-path", labels=list(range(100)))) == 1
    ring = lagpm.Graph(nx.cycle_graph(60), labels=[*range(30)] * 2)
    arc, circle = (
        lagpm.Pattern("45-path", labels=[*range(30), *range(15)]),
        lagpm.Pattern("60-cycle", labels=ring.labels),
    )
    assert lagpm.count_patterns(ring, [arc, "edge", circle], induced=True) == [2, 60, 1]
    missing = lagpm.Pattern("100-path", labels=list(range(50, 150)))
    assert not lagpm.local_counts(path, missing).any()


def random_tree(n):
    return nx.from_prufer_sequence(np.random.default_rng(1).integers(n, size=n - 2).tolist())


@pytest.mark.slow
@pytest.mark.parametrize(
    ("function", "pattern"),
    [
        (lagpm.local_counts, random_tree(12)),
        (lagpm.local_counts, random_tree(30)),
        (lagpm.count_pattern, nx.grid_2d_graph(6, 6)),
        (lagpm.count_pattern, nx.petersen_graph()),
        (lagpm.count_homomorphisms, nx.gnp_random_graph(40, 0.2, seed=1)),
        (lagpm.core_counts, "60-path"),
    ],
)
def test_planning_and_compiling_end_at_the_timeout(function, pattern):
    G = nx.powerlaw_cluster_graph(1700, 3, 0.5, seed=0)
    with within(1 + _GRACE_SECONDS), pytest.raises(lagpm.RunTimeoutError):
        function(G, pattern, timeout=1, threads=1)
