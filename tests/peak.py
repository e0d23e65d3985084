"""The peak resident memory of one call, in the least budget that it accepts."""

import ctypes
import gc
import re
from pathlib import Path

import networkx as nx
import numpy as np
from scale import labelled

import lagpm

WORK = {
    "motifs": lambda G, **o: lagpm.count_motifs(G, 4, **o),
    "house": lambda G, **o: lagpm.count_pattern(G, "house", **o),
    "triangle": lambda G, **o: lagpm.count_pattern(G, "triangle", **o),
    "cliques": lambda G, **o: lagpm.count_cliques(G, **o),
    "census": lambda G, **o: lagpm.count_motifs(G, 3, strategy="enumeration", **o),
    "by vertex": lambda G, **o: lagpm.local_counts(G, "diamond", **o),
    "listing": lambda G, **o: sum(map(len, lagpm.find_matches(G, "triangle", **o))),
    "colours": lambda G, **o: lagpm.estimate_pattern(G, "7-path", iterations=2, seed=0, **o).value,
    "sampling": lambda G, **o: (
        lagpm.estimate_pattern(G, "diamond", iterations=2, seed=0, **o).value
    ),
    "frequent": lambda G, **o: lagpm.frequent_patterns(G, 1000, 2, **o),
    "labels": lambda G, **o: lagpm.count_pattern(
        G, lagpm.Pattern("triangle", labels=[0, 1, 2]), **o
    ),
    "by edge": lambda G, **o: lagpm.local_counts(G, "triangle", at="edges", **o),
}


def _resident(field):
    return 1024 * int(re.search(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure(name, backend, n_edges):
    """The budget and the peak, on a graph that no call has seen. Code is loaded before."""
    graph, budget = labelled(n_edges // 8, n_edges), 1
    while True:
        try:
            WORK[name](graph, backend=backend, memory=budget, threads=2)
            break
        except MemoryError as refusal:
            budget = int(re.search(r"(\d+) bytes\)", str(refusal))[1])
    for _ in range(2):  # a third call loads LLVM's optimiser
        WORK[name](graph, backend=backend, memory=budget, threads=2)
    graph = labelled(n_edges // 8, n_edges)
    return budget, resident_growth(
        lambda: WORK[name](graph, backend=backend, memory=budget, threads=2)
    )[0]


def resident_growth(work):
    gc.collect()
    ctypes.CDLL(None).malloc_trim(0)
    Path("/proc/self/clear_refs").write_text("5")
    before = _resident("VmRSS")
    result = work()
    return _resident("VmHWM") - before, result


def _pairs(**options):
    found = lagpm.local_counts(nx.star_graph(2500), "wedge", at=(1, 2), **options)
    assert found.nnz == found.sum() == 2500 * 2499
    return [found.data, found.indices]


def measure_large(name):
    """The budget, and the peak beyond the result, where the result or the input is larger."""
    G = labelled(20_000, 150_000)
    budget, work = {
        "distant pairs": (30e6, _pairs),
        "cores": (10e6, lambda **o: lagpm.core_counts(np.ones((250, 250)), "4-clique", **o)),
        "list": (10e6, lambda **o: lagpm.count_pattern([G] * 40, "triangle", **o)),
        "significance": (
            30e6,
            lambda **o: lagpm.motif_significance(G, 3, directed=True, samples=4, **o),
        ),
    }[name]
    work(memory=int(budget), threads=2, backend="fused")
    peak, result = resident_growth(lambda: work(memory=int(budget), threads=2, backend="fused"))
    return int(budget), peak - sum(getattr(part, "nbytes", 0) for part in result)
