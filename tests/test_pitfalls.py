"""Inputs that pattern counters are known to get wrong."""

import json
import os
import subprocess
import sys
from math import comb

import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from oracle import matrix_of

import lagpm


def from_arcs(arcs, n):
    rows, columns = zip(*arcs, strict=True)
    return scipy.sparse.coo_array((np.ones(len(arcs)), (rows, columns)), shape=(n, n))


def run_python(script, *arguments, **environment):
    """What a script prints as JSON, in a new process."""
    command = [sys.executable, "-c", script, *arguments]
    done = subprocess.run(
        command, env=os.environ | environment, capture_output=True, text=True, timeout=120
    )
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


TRIANGLE = [(0, 1), (1, 2), (2, 0)]


def test_overflow(backend):
    star = from_arcs([(0, leaf) for leaf in range(1, 200_001)], 200_001)
    found = lagpm.count_pattern(star, "4-star", backend=backend, timeout=60)
    assert found == 66_664_666_684_999_950_000


@pytest.mark.parametrize("dtype", [np.int8, np.uint8, bool, np.float32])
def test_narrow_dtype(dtype, backend):
    A = scipy.sparse.csr_array((1 - np.eye(300)).astype(dtype))
    assert lagpm.count_pattern(A, "diamond", backend=backend) == 6 * comb(300, 4)


def test_self_loops(backend):
    A = from_arcs([*TRIANGLE, (1, 1)], 3)
    assert lagpm.count_pattern(A, "triangle", backend=backend) == 1
    assert lagpm.local_counts(A, "triangle", backend=backend).tolist() == [1, 1, 1]


@pytest.mark.parametrize(
    "graph",
    [
        from_arcs([*TRIANGLE, (0, 1)], 3),
        scipy.sparse.csr_array(([1, 1, 1, 1], [1, 1, 2, 0], [0, 2, 3, 4]), shape=(3, 3)),
        nx.MultiGraph([*TRIANGLE, (1, 0)]),
    ],
    ids=["coo", "csr", "networkx"],
)
def test_repeated_edges(graph, backend):
    assert lagpm.count_patterns(graph, ["triangle", "wedge"], backend=backend) == [1, 3]


def test_stored_zeros(backend):
    A = matrix_of(nx.complete_graph(4))
    A[0, 1] = A[1, 0] = 0
    assert A.nnz == 12
    assert lagpm.count_pattern(A, "triangle", backend=backend) == 2


def test_direction(backend):
    both_ways = TRIANGLE + [(v, u) for u, v in TRIANGLE]
    for arcs in (TRIANGLE, both_ways, [(0, 1), (0, 2), (1, 2)]):
        assert lagpm.count_pattern(from_arcs(arcs, 3), "triangle", backend=backend) == 1


@pytest.mark.parametrize("index_type", [np.int32, np.int64])
def test_unsorted_read_only_indices(index_type, backend):
    graph = oracle.random_graph(12, seed=0)
    A = matrix_of(graph)
    rng = np.random.default_rng(0)
    for row in np.split(A.indices, A.indptr[1:-1]):
        rng.shuffle(row)
    A = scipy.sparse.csr_array((A.data, A.indices, A.indptr), shape=A.shape)
    A.indices, A.indptr = A.indices.astype(index_type), A.indptr.astype(index_type)
    before = [array.copy() for array in (A.data, A.indices, A.indptr)]
    for array in (A.data, A.indices, A.indptr):
        array.flags.writeable = False
    expected = oracle.count(graph, nx.cycle_graph(4))
    assert lagpm.count_pattern(A, "4-cycle", backend=backend) == expected
    for array, original in zip((A.data, A.indices, A.indptr), before, strict=True):
        assert_array_equal(array, original, strict=True)


def test_induced_or_not(backend):
    A = from_arcs(TRIANGLE, 3)
    assert lagpm.count_pattern(A, "wedge", backend=backend) == 3
    assert lagpm.count_pattern(A, "wedge", induced=True, backend=backend) == 0


def test_disconnected_pattern(backend):
    assert lagpm.count_pattern(nx.path_graph(4), "a-b c-d", backend=backend) == 1


def test_small_cases(backend):
    assert lagpm.count_pattern(nx.cycle_graph(6), "edge", backend=backend) == 6
    for pattern in ("5-path", "30-cycle", "500-clique"):
        assert lagpm.count_pattern(nx.complete_graph(4), pattern, backend=backend) == 0
    for n in (0, 5):
        A = scipy.sparse.csr_array((n, n))
        assert lagpm.count_pattern(A, "triangle", backend=backend) == 0
        assert lagpm.count_homomorphisms(A, "wedge", backend=backend) == 0
        assert lagpm.local_counts(A, "wedge", backend=backend).tolist() == [0] * n
        assert lagpm.local_counts(A, "wedge", at="edges", backend=backend).shape == (n, n)
        assert lagpm.count_orbits(A, 4, backend=backend).tolist() == [[0] * 15] * n
        assert lagpm.count_orbits(A, 4, per="edge", backend=backend).shape == (0, 12)
        assert lagpm.count_cliques(A, backend=backend) == ({1: n} if n else {})
        assert len(lagpm.core_counts(A, "diamond", backend=backend).counts) == 0


def test_per_edge(backend):
    found = lagpm.local_counts(nx.complete_graph(4), "4-cycle", at="edges", backend=backend)
    assert_array_equal(found.toarray(), 2 - 2 * np.eye(4))


def test_output_follows_the_ids_of_a_file(tmp_path, backend):
    path = tmp_path / "graph.txt"
    path.write_text("12 7\n7 900000000000\n")
    graph = lagpm.read_graph(path)
    centres = lagpm.local_counts(graph, "a-b b-c", at=1, backend=backend)
    assert dict(zip(graph.names, centres, strict=True)) == {12: 0, 7: 1, 900000000000: 0}


@pytest.mark.parametrize(
    ("graph", "pattern", "message"),
    [
        (scipy.sparse.csr_array((3, 4)), "triangle", "square"),
        (np.array([[0, np.nan], [1, 0]]), "triangle", "NaN"),
        (np.ones((3, 3)), "traingle", "'triangle'"),
        (np.ones((3, 3)), "a-b b-b", "loop"),
    ],
    ids=["not square", "NaN", "misspelt", "loop"],
)
def test_bad_input(graph, pattern, message):
    with pytest.raises(lagpm.LagpmError, match=message) as caught:
        lagpm.count_pattern(graph, pattern)
    assert isinstance(caught.value, ValueError)


# Each of these would take days. The script stops it, and then counts something else.
STOPPED = """
import json, signal, sys, threading, time, warnings
import numpy as np
import lagpm

work, backend, how = sys.argv[1:]
warnings.simplefilter("ignore", lagpm.OutOfReachWarning)
signal.signal(signal.SIGINT, signal.default_int_handler)
graph = lagpm.Graph(np.triu(np.random.default_rng(0).random((600, 600)) < 0.8, 1))
count = {
    "pattern": lambda **options: lagpm.count_pattern(
        graph, "8-cycle", induced=True, strategy="fringes", **options
    ),
    "cliques": lambda **options: lagpm.count_cliques(graph, **options),
    "motifs": lambda **options: lagpm.count_motifs(graph, 6, strategy="enumeration", **options),
}[work]
lagpm.count_pattern(np.ones((4, 4)), "triangle", backend=backend)

delay, start = 1.0, time.monotonic()
try:
    if how == "interrupt":
        threading.Timer(delay, signal.raise_signal, [signal.SIGINT]).start()
        count(backend=backend)
    else:
        count(backend=backend, timeout=delay)
except (KeyboardInterrupt, TimeoutError) as error:
    late = time.monotonic() - start - delay
    kinds = [kind.__name__ for kind in type(error).__mro__]
    after = lagpm.count_pattern(np.ones((9, 9)), "4-cycle", backend=backend)
    print(json.dumps({"kinds": kinds, "late": late, "after": after}))
"""
STOPS = {"interrupt": "KeyboardInterrupt", "timeout": "TimeoutError"}


def test_a_long_count_stops_and_the_next_is_right(backend):
    if backend == "graphblas":
        pytest.importorskip("graphblas")
    how = "interrupt" if backend == "fused" else "timeout"
    output = run_python(STOPPED, "pattern", backend, how)
    assert STOPS[how] in output["kinds"]
    assert output["after"] == 3 * comb(9, 4)


@pytest.mark.slow
@pytest.mark.parametrize("how", STOPS)
@pytest.mark.parametrize("work", ["pattern", "cliques", "motifs"])
def test_a_long_count_stops_within_a_second(work, how, backend):
    if backend == "graphblas":
        pytest.importorskip("graphblas")
    output = run_python(STOPPED, work, backend, how)
    assert STOPS[how] in output["kinds"]
    assert output["after"] == 3 * comb(9, 4)
    assert output["late"] < 1


def test_many_small_graphs():
    kinds = [oracle.random_graph(n, seed=n, density=0.25) for n in range(20)]
    kinds.append(nx.empty_graph(4))
    columns = [(orbit.pattern.edges, orbit.role) for orbit in lagpm.orbit_columns(4)]
    expected = [oracle.orbits(graph, columns, induced=True) for graph in kinds]
    matrices = [matrix_of(graph) for graph in kinds]
    choices = np.random.default_rng(0).integers(len(kinds), size=10_000)
    results = lagpm.count_orbits([matrices[choice] for choice in choices], 4)
    for choice, found in zip(choices, results, strict=True):
        assert np.array_equal(found, expected[choice])


NO_COMPILER = """
import numpy, lagpm
A = numpy.ones((6, 6))
print([lagpm.count_pattern(A, "diamond", backend=b) for b in ("fused", "graphblas")])
"""


def test_no_compiler(tmp_path):
    pytest.importorskip("graphblas")
    found = run_python(NO_COMPILER, PATH=str(tmp_path), LAGPM_CACHE_DIR=str(tmp_path / "code"))
    assert found == [6 * comb(6, 4)] * 2
