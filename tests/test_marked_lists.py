"""A list of graphs with labels and arcs is counted as a union that keeps them."""

from itertools import permutations

import numpy as np
import pytest

import lagpm


def drawn(seed):
    rng, n = np.random.default_rng(seed), seed % 8
    arcs = (rng.random((n, n)) < 0.5) & ~np.eye(n, dtype=bool)
    return arcs, rng.choice(["x", "y", f"only {seed}"], n).tolist(), rng.integers(1, 3, (n, n))


DRAWN = [drawn(seed) for seed in range(24)]
GRAPHS = [lagpm.Graph(arcs, labels=labels, edge_labels=kinds) for arcs, labels, kinds in DRAWN]
PATTERN = lagpm.Pattern("a->b b->c", labels=["x", None, "y"], edge_labels=[2, None])


@pytest.mark.parametrize("strategy", ["fringes", "contraction"])
def test_each_graph_keeps_its_own(strategy, backend):
    expected = [
        [
            b
            for a, b, c in permutations(range(len(A)), 3)
            if A[a, b] and A[b, c] and (labels[a], labels[c], kinds[a, b]) == ("x", "y", 2)
        ]
        for A, labels, kinds in DRAWN
    ]
    assert sum(map(len, expected)) > 10
    options = {"strategy": strategy, "backend": backend}
    assert lagpm.count_pattern(GRAPHS, PATTERN, **options) == [len(found) for found in expected]
    middles = lagpm.local_counts(GRAPHS, PATTERN, at=1, **options)
    for counts, found in zip(middles, expected, strict=True):
        assert counts.tolist() == [found.count(v) for v in range(len(counts))]


def test_a_graph_without_labels_is_not_skipped():
    with pytest.raises(lagpm.GraphError, match="labels"):
        lagpm.count_pattern([*GRAPHS, np.ones((3, 3))], PATTERN)
