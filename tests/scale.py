"""What the tests of long jobs share: a graph with hubs, calls of every kind, and processes."""

import itertools
import os
import signal
import subprocess
import sys
import threading
import time
import traceback
from contextlib import contextmanager
from pathlib import Path

import networkx as nx
import numpy as np
import scipy.sparse

import lagpm


def skewed(n_vertices, n_edges, seed=0, **labels):
    """A few vertices have a large share of the edges."""
    ends = (n_vertices * np.random.default_rng(seed).random((2, n_edges)) ** 2).astype(int)
    A = scipy.sparse.coo_array((np.ones(n_edges), tuple(ends)), shape=(n_vertices, n_vertices))
    return lagpm.Graph(A.tocsr() > 0, **labels)


def labelled(n_vertices, n_edges):
    return skewed(n_vertices, n_edges, labels=np.arange(n_vertices) % 3)


def _estimate(pattern, **arguments):
    def call(G, **options):
        return lagpm.estimate_pattern(G, pattern, iterations=40, seed=1, **arguments, **options)

    return lambda G, **options: call(G, **options).value


def _core(G, **options):
    found = lagpm.core_counts(G, "diamond", **options)
    return np.c_[found.matches, found.counts]


def _weighted(G):
    """Signed quarters, whose sums are exact in any order."""
    U = scipy.sparse.triu(G.to_scipy(), format="csr").astype(float)
    U.data = (np.arange(U.nnz) % 16 - 6.5) / 2
    return U + U.T


def _einsum(subscripts, **arguments):
    def call(G, **options):
        operands = [_weighted(G)] * len(subscripts.split(","))
        found = lagpm.einsum(subscripts, *operands, **arguments, **options)
        return found.toarray() if scipy.sparse.issparse(found) else found

    return call


def _masked(G, **options):
    mask = np.arange(G.n_vertices) % 3 == 0
    return lagpm.local_counts(_weighted(G), "4-cycle", weighted=True, mask=mask, **options)


def _some_edges(G):
    return np.column_stack(G.to_scipy().nonzero())[::7]


_LABELLED = lagpm.Pattern("a-b b-c c-d", labels=[0, 1, 2, 0])

# One for each kind of pass and of output.
CALLS = {
    "motifs": lambda G, **o: lagpm.count_motifs(G, 4, **o),
    "wide": lambda G, **o: lagpm.local_counts(G, "30-star", at=0, **o),
    "by edge": lambda G, **o: lagpm.local_counts(G, "4-cycle", at="edges", **o).toarray(),
    "labels": lambda G, **o: lagpm.count_pattern(G, _LABELLED, **o),
    "cliques": lambda G, **o: lagpm.count_cliques(G, **o),
    "census": lambda G, **o: lagpm.count_motifs(G, 4, strategy="enumeration", **o),
    "labelled census": lambda G, **o: lagpm.count_motifs(G, 3, directed=True, labels=True, **o),
    "cores": _core,
    "frequent": lambda G, **o: lagpm.frequent_patterns(G, 20, 3, **o),
    "collection": lambda G, **o: dict(lagpm.frequent_patterns([G, G], 2, 3, **o).items()),
    "colours": _estimate("5-path", strategy="colours"),
    "sampling": _estimate("diamond", strategy="sampling"),
    "candidates": _estimate(lagpm.Pattern("6-cycle", labels=[0, 1] + [None] * 4)),
    "trees": lambda G, **o: lagpm.estimate_motifs(G, 4, iterations=70_000, seed=1, **o),
    "floats": _einsum("ij,jk,kl,li->i", distinct="ik"),
    "lightest": _einsum("ij,jk,~ik->ik", semiring="min_plus"),
    "masked": _masked,
    "new edges": lambda G, **o: lagpm.count_pattern(G, "diamond", through=_some_edges(G), **o),
    "significance": lambda G, **o: lagpm.motif_significance(G, 3, samples=3, seed=1, **o),
}


def copies(batches, pattern):
    """The edges of each copy that is listed, in sorted order and with any repeats."""
    edges = lagpm.Pattern(pattern).edges
    rows = (row for batch in batches for row in batch.tolist())
    return sorted(sorted(tuple(sorted((row[u], row[v]))) for u, v in edges) for row in rows)


def copies_by_networkx(graph, pattern):
    whole, part = nx.Graph(graph.to_scipy()), nx.Graph(lagpm.Pattern(pattern).edges)
    maps = nx.isomorphism.GraphMatcher(whole, part).subgraph_monomorphisms_iter()
    rows = np.array([sorted(found, key=found.get) for found in maps])
    return [copy for copy, _ in itertools.groupby(copies([rows], pattern))]


def subgraphs(table):
    """The vertices and the edges of each row of an embedding table, in sorted order."""
    return sorted(
        (sorted(row), sorted(sorted((row[i], row[j])) for i, j in np.argwhere(np.tril(A))))
        for batch in table
        for row, A in zip(batch.vertices.tolist(), batch.adjacency, strict=True)
    )


def _table(G, by, **options):
    table = lagpm.Embeddings(G, labels=True, **options).extend(by)
    return table.filter(lambda batch: batch.vertices.sum(axis=1) % 5 == 0).extend(by)


# One for each way in which rows are streamed.
STREAMS = {
    "matches": lambda G, **o: copies(lagpm.find_matches(G, "diamond", **o), "diamond"),
    "labelled": lambda G, **o: copies(
        lagpm.find_matches(G, _LABELLED, induced=True, **o), "4-path"
    ),
    "through": lambda G, **o: copies(lagpm.find_matches(G, "wedge", through=5, **o), "wedge"),
    "through edges": lambda G, **o: copies(
        lagpm.find_matches(G, "4-cycle", through=_some_edges(G), **o), "4-cycle"
    ),
    "absent": lambda G, **o: lagpm.contains_pattern(G, "8-clique", **o),
    "table": lambda G, **o: subgraphs(_table(G, "vertex", **o)),
    "count": lambda G, **o: _table(G, "edge", **o).count(),
    "tally": lambda G, **o: _table(G, "edge", **o).aggregate(),
    "images": lambda G, **o: _table(G, "vertex", **o).aggregate("minimum-image"),
    "limited": lambda G, **o: _table(G, "edge", **o).limit(10**9).extend("edge").count(),
}


def cases(names, *quick):
    """Parameters of a test, which is slow for all but a few."""
    import pytest

    return [pytest.param(name, marks=() if name in quick else pytest.mark.slow) for name in names]


def same(found, expected):
    if isinstance(expected, np.ndarray):
        return found.dtype == expected.dtype and np.array_equal(found, expected)
    return found == expected


def python(code, *arguments, **popen):
    """A new interpreter, which can import this module."""
    paths = [str(Path(__file__).parent), os.environ.get("PYTHONPATH", "")]
    env = os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, paths))}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    return subprocess.Popen(command, env=env, stdout=subprocess.PIPE, text=True, **popen)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.005)


@contextmanager
def ctrl_c_after(seconds):
    """If the block ends sooner, none is sent, since it would end the whole test run."""
    timer = threading.Timer(seconds, signal.raise_signal, [signal.SIGINT])
    try:
        timer.start()
        yield
    finally:
        timer.cancel()
        timer.join()


def working_threads():
    """The other threads that are compiling, or are inside a slice. Idle ones may stay alive."""

    def is_work(frame):
        module = frame.f_globals.get("__name__", "")
        return module.startswith(("lagpm.kernels.", "lagpm._runtime.passes"))

    stacks = sys._current_frames()
    del stacks[threading.get_ident()]
    return {
        thread
        for thread, top in stacks.items()
        if any(is_work(frame) for frame, _ in traceback.walk_stack(top))
    }
