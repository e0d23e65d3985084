"""The calls whose checkpoints tests/fixtures keeps. checkpoint_writer.py describes the archives.

The checkpoints cannot be written again by a later lagpm, so no call or graph here may change.
"""

import dataclasses
import hashlib
from collections.abc import Iterator
from functools import cache, partial

import numpy as np
import scipy.sparse

import lagpm
from lagpm import Pattern


@cache
def skewed(n_vertices, n_edges):
    """From arithmetic alone, since a library's random numbers may change."""
    i = np.arange(n_edges)
    tails = (i * 7919 % 1009) ** 3 * n_vertices // 1009**3
    heads = (i * i * 31 + i * 17) % 10007 % n_vertices
    A = scipy.sparse.coo_array((1.0 + i % 3, (tails, heads)), (n_vertices, n_vertices))
    return lagpm.Graph(A.maximum(A.T) if n_vertices < 50 else A, labels=i[:n_vertices] * 5 % 3)


@cache
def three_hubs(n_leaves):
    ends = np.repeat([0, 1, 2], n_leaves), np.tile(np.arange(3, 3 + n_leaves), 3)
    return lagpm.Graph.from_edges(np.column_stack(ends))


def _scrambled(count, salt):
    """So many integers below 2**31 that look random."""
    x = (np.arange(count, dtype=np.uint64) + np.uint64(salt << 32)) * np.uint64(0x9E3779B97F4A7C15)
    for factor in 0xBF58476D1CE4E5B9, 0x94D049BB133111EB:
        x = (x ^ x >> np.uint64(30)) * np.uint64(factor)
    return (x >> np.uint64(33)).astype(np.int64)


@cache
def _communities(n_vertices, n_inside, largest, n_across, skew):
    """Arcs within groups of up to `largest` vertices, and arcs across, which favour a few hubs."""
    sizes = 4 + largest // (1 + _scrambled(n_vertices, 1) % largest)
    starts = sizes.cumsum() - sizes
    group = np.repeat(np.arange(n_vertices), sizes)[_scrambled(n_inside, 2) % n_vertices]
    inside = [(starts[group] + _scrambled(n_inside, s) % sizes[group]) % n_vertices for s in (3, 4)]
    hubs = _scrambled(n_across, 5) % n_vertices
    for salt in range(6, 6 + skew):
        hubs = hubs * (_scrambled(n_across, salt) % 1024) // 1024
    across = hubs * 7919 % n_vertices, _scrambled(n_across, 0) % n_vertices
    tails, heads = np.concatenate([inside, across], axis=1)
    return scipy.sparse.coo_array((np.ones(len(tails)), (tails, heads)), (n_vertices, n_vertices))


def _communal(*arguments):
    """A new `Graph` for each call, so that no plan is remembered from an earlier one."""
    A = _communities(*arguments)
    return lagpm.Graph(A, labels=_scrambled(A.shape[0], 20) % 4)


_tiny = partial(_communal, 30, 70, 6, 15, 1)
_village = partial(_communal, 120, 330, 10, 90, 2)
_town = partial(_communal, 1500, 6000, 20, 2000, 2)
_dense = partial(_communal, 2000, 150_000, 100, 4000, 2)
_social = partial(_communal, 30_000, 150_000, 30, 60_000, 7)  # hubs of degree above 2,048
_cliquish = partial(_communal, 20_000, 260_000, 100, 15_000, 2)
_starry = partial(_communal, 40_000, 60_000, 8, 90_000, 11)  # hubs that share many neighbours


def _borderline(n_vertices):
    return partial(_communal, n_vertices, 13 * n_vertices, 100, n_vertices, 2)


def _marked(labels=(0, 1, 2)):
    """The village with these vertex labels, two edge labels and signed weights."""
    A = _village().to_scipy()
    A = scipy.sparse.triu(A + A.T).tocsr().sorted_indices().tocoo()
    kinds = _scrambled(A.nnz, 21)
    return lagpm.Graph.from_edges(
        np.column_stack([A.row, A.col]),
        labels={v: labels[v * v // 7 % len(labels)] for v in range(A.shape[0])},
        edge_labels=["xy"[kind % 2] for kind in kinds],
        weights=kinds % 7 - 2.5,
    )


def _several():
    return [_tiny(), _communal(45, 120, 8, 20, 1), _communal(20, 60, 6, 5, 1)]


def _call(name, graph, *arguments, **keywords):
    """Options that the caller passes replace those among the keywords."""

    def call(**options):
        return _comparable(getattr(lagpm, name)(graph(), *arguments, **keywords | options))

    return call


def _comparable(value):
    if scipy.sparse.issparse(value):
        return value.toarray()
    if isinstance(value, lagpm.CoreCounts):
        return value.core, value.matches.tolist(), value.counts.tolist(), value.cores_per_copy
    if isinstance(value, lagpm.Estimate) and np.ndim(value.value):
        return [np.asarray(field).tolist() for field in dataclasses.astuple(value)]
    if isinstance(value, Iterator):
        return sorted(row for batch in value for row in batch.tolist())
    return value


def _planned(**options):
    return lagpm.plan("house").run(_town(), **options)


def _embeddings(read, **keywords):
    def call(**options):
        return read(lagpm.Embeddings(_tiny(), **keywords | options))

    return call


def _has_an_even_sum(batch):
    return batch.vertices.sum(axis=1) % 2 == 0


def summary(value):
    """A short text that stands for a call's answer, with floats to 5 significant digits."""
    text = _text(value)
    return text if len(text) <= 60 else "sha256:" + hashlib.sha256(text.encode()).hexdigest()[:16]


def _text(value):
    if isinstance(value, np.ndarray | np.generic):
        return _text(value.tolist())
    if isinstance(value, lagpm.Estimate):
        return _text(dataclasses.astuple(value))
    if isinstance(value, dict):
        return "{" + ", ".join(sorted(f"{key}: {_text(v)}" for key, v in value.items())) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_text, value)) + "]"
    return f"{value:.5g}" if isinstance(value, float) else str(value)


def _small():
    return skewed(40, 150)


def _medium():
    return skewed(150, 900)


def _large():
    return skewed(2000, 12000)


# A triangle with a fringe of each of the seven kinds.
_FRINGED = "0-1 0-2 1-2 0-3 1-4 2-5 0-6 1-6 0-7 2-7 1-8 2-8 0-9 1-9 2-9"

CALLS = {
    "house": _call("count_pattern", _large, "house"),
    "induced": _call("count_pattern", _large, "bull", induced=True),
    "seven": _call("count_pattern", _large, "0-1 1-2 1-3 1-4 2-3 2-5 3-6 4-6"),
    "eight": _call("count_pattern", _large, "0-1 1-2 1-3 1-4 1-6 2-3 2-4 2-5 4-5 4-6 5-6 6-7"),
    "fringes": _call("count_pattern", _medium, _FRINGED),
    "hubs": _call("count_pattern", lambda: three_hubs(8000), "0-3 0-4 1-3 1-4 2-3 2-4"),
    "labelled": _call(
        "count_pattern", _large, lagpm.Pattern("0-1 1-2 2-0 2-3 2-4", labels=[0, 1, 2, 0, 0])
    ),
    "weighted": _call("count_pattern", _small, "diamond", weighted=True),
    "homomorphisms": _call("count_homomorphisms", _large, "5-cycle"),
    "motifs": _call("count_motifs", _large, 5),
    "enumerated": _call("count_motifs", _small, 5, strategy="enumeration"),
    "directed": _call("count_motifs", _medium, 3, directed=True),
    "cliques": _call("count_cliques", _medium),
    "orbits": _call("count_orbits", _medium, 4),
    "local": _call("local_counts", _medium, "house", at=0),
    "tree": _call("estimate_pattern", _medium, "6-path", iterations=4, seed=1),
    "sampled": _call("estimate_pattern", _medium, "6-cycle", iterations=4, seed=1),
    "frequent": _call("frequent_patterns", _medium, 30, 2),
    "significance": _call("motif_significance", _small, 3, samples=3, seed=1),
}

# The calls that checkpoints-edition-2.zip holds.
EDITION_CALLS = tuple(CALLS)

_WORDS = "ant", "bee", "cat"
_TUPLES = ("ant", "hill"), ("bee", "hive"), ("cat", "flap")
_PAW = "0-1 1-2 2-0 2-3"
_TREE = "0-1 1-2 2-3 1-4 4-5 2-6 6-7 6-8"
_LABELLED_PAW = Pattern(_PAW, labels=[0, 1, 2, 0])
_TWO_ROUNDS = {"iterations": 36, "rel_error": 0.001, "seed": 1}


def _paw_among(labels):
    pattern = Pattern(_PAW, labels=[*labels, labels[0]])
    return _call("count_pattern", partial(_marked, labels), pattern)


CALLS |= {
    "plain": _call("count_pattern", _town, "bowtie"),
    "by-fringes": _call("count_pattern", _town, "house", strategy="fringes"),
    "by-contraction": _call("count_pattern", _town, "5-cycle", strategy="contraction"),
    "by-cliques": _call("count_pattern", _town, "5-clique", strategy="cliques"),
    "int-labels": _paw_among((-1, 2**70, 5)),
    "str-labels": _paw_among(_WORDS),
    "tuple-labels": _paw_among(_TUPLES),  # needs PYTHONHASHSEED=1 in the release that wrote it
    "edge-labels": _call("count_pattern", _marked, Pattern(_PAW, edge_labels=[*"xxy", None])),
    "arcs": _call("count_pattern", _town, "a->b b->c c->a c<->d"),
    "absent": _call("count_pattern", _town, Pattern("0-1 1-2 2-3 3-0", absent=[(0, 2)])),
    "disconnected": _call("count_pattern", _town, "0-1 1-2 2-0 3-4"),
    "signed": _call("count_pattern", _marked, "triangle", weighted=True),
    "graphblas": _call("count_pattern", _village, "house", backend="graphblas"),
    "patterns": _call("count_patterns", _town, ["diamond", "4-cycle", _LABELLED_PAW]),
    "list": _call("count_patterns", _several, ["diamond", "4-cycle"]),
    "list-disconnected": _call("count_pattern", _several, "0-1 1-2 3-4"),
    "labelled-homomorphisms": _call("count_homomorphisms", _village, _LABELLED_PAW),
    "cores": _call("core_counts", _village, "diamond"),
    "local-all": _call("local_counts", _village, _PAW),
    "local-vertex": _call("local_counts", _village, _PAW, at=3, induced=True),
    "local-edges": _call("local_counts", _village, "4-cycle", at="edges"),
    "local-adjacent": _call("local_counts", _village, _PAW, at=(2, 3)),
    "local-distant": _call("local_counts", _tiny, _PAW, at=(0, 3)),
    "vertex-orbits": _call("count_orbits", _tiny, 4, induced=False),
    "edge-orbits": _call("count_orbits", _tiny, 4, per="edge"),
    "motifs-enumerated": _call("count_motifs", _tiny, 5),
    "motifs-list": _call("count_motifs", _several, 5),
    "motifs-directed-3": _call("count_motifs", _village, 3, directed=True, induced=False),
    "motifs-directed-4": _call("count_motifs", _tiny, 4, directed=True),
    # For both graphs "auto" takes the algebra on one thread, and enumerates on two. The modelled
    # times are within a millisecond of the other choice.
    "motifs-one-thread": _call("count_motifs", _borderline(4144), 5, threads=1),
    "motifs-two-threads": _call("count_motifs", _borderline(7284), 5, threads=2),
    "cliques-limited": _call("count_cliques", _town, 4),
    "cliques-list": _call("count_cliques", _several),
    "plan": _planned,
    "matches": _call("find_matches", _village, "4-clique"),
    "matches-labelled": _call("find_matches", _village, _LABELLED_PAW),
    "matches-vertex": _call("find_matches", _tiny, _PAW, through=3),
    "matches-edge": _call("find_matches", _tiny, _PAW, through=(3, 1)),
    "contains": _call("contains_pattern", _village, "5-clique"),
    "contains-not": _call("contains_pattern", _village, "8-clique"),
    "colours": _call("estimate_pattern", _social, _TREE, iterations=30, seed=1),
    "colours-labelled": _call(
        "estimate_pattern",
        _village,
        Pattern("0-1 1-2 1-3 3-4", labels=[0, 1, 2, 0, None]),
        **_TWO_ROUNDS,
    ),
    "colours-directed": _call("estimate_pattern", _village, "a->b b->c d->b d->e", **_TWO_ROUNDS),
    "colours-cycle": _call("estimate_pattern", _village, "bull", strategy="colours", **_TWO_ROUNDS),
    "colours-rounds": _call("estimate_pattern", _town, _TREE, rel_error=0.025, seed=1),
    "sampling": _call("estimate_pattern", _town, "house", iterations=150, rel_error=0, seed=1),
    "sampling-labelled": _call("estimate_pattern", _village, _LABELLED_PAW, **_TWO_ROUNDS),
    "sampling-rounds": _call("estimate_pattern", _town, "6-cycle", rel_error=0.018, seed=1),
    "estimates": _call(
        "estimate_patterns", _village, ["6-path", "house", _TREE, "5-cycle"], **_TWO_ROUNDS
    ),
    "local-colours": _call("estimate_local_counts", _tiny, "5-path", **_TWO_ROUNDS),
    "local-sampling": _call("estimate_local_counts", _tiny, _PAW, at=2, **_TWO_ROUNDS),
    "frequent-deep": _call("frequent_patterns", _village, 14, 4),
    "frequent-edge-labels": _call("frequent_patterns", _marked, 18, 3, edge_labels=True),
    "frequent-batches": _call("frequent_patterns", _village, 13, 3, memory=200_000),
    "embeddings": _embeddings(lambda table: table.extend().extend().count()),
    "aggregate": _embeddings(
        lambda table: table.extend("edge").extend("edge").aggregate(), labels=True
    ),
    "filter-patterns": _embeddings(
        lambda table: (
            table.extend().extend().filter(["triangle"]).extend().aggregate("minimum-image")
        )
    ),
    # A checkpoint knows a function by its bytecode, so this one opens only on CPython 3.11.
    "filter-py311": _embeddings(
        lambda table: table.extend().filter(_has_an_even_sum).extend().count()
    ),
    "significance-4": _call("motif_significance", _tiny, 4, samples=3, seed=2),
    "significance-directed": _call(
        "motif_significance", _tiny, 3, samples=3, seed=2, directed=True
    ),
    # On these graphs, the cost model and its samples decide the plan.
    "social-house": _call("count_pattern", _social, "house"),
    "social-induced": _call("count_pattern", _social, "house", induced=True),
    "social-5-cycle": _call("count_pattern", _social, "5-cycle"),
    "social-6-cycle": _call("count_pattern", _social, "6-cycle"),
    "social-seven": _call("count_pattern", _social, "0-1 0-2 1-2 0-3 1-3 1-4 2-4 0-5 2-5 0-6"),
    "social-motifs": _call("count_motifs", _social, 5),
    "cliquish-house": _call("count_pattern", _cliquish, "house"),
    "cliquish-6-cycle": _call("count_pattern", _cliquish, "6-cycle"),
    "cliquish-six": _call("count_pattern", _cliquish, "0-1 1-2 2-3 3-0 0-4 1-4 2-5 3-5"),
    "cliquish-fringes": _call("count_pattern", _cliquish, _FRINGED),
    "cliquish-motifs": _call("count_motifs", _cliquish, 5, threads=1),
    "starry-5-cycle": _call("count_pattern", _starry, "5-cycle"),
    "starry-six": _call("count_pattern", _starry, "0-1 0-2 0-3 0-4 1-2 1-3 1-4 2-3 2-4 3-5 4-5"),
    "starry-motifs": _call("count_motifs", _starry, 5),
    "dense-clique": _call("count_pattern", _dense, "6-clique"),
    "dense-motifs": _call("count_motifs", _dense, 5, threads=1),
}


def _quarters():
    """Signed weights whose sums are exact in any order."""
    A = _village().to_scipy()
    U = scipy.sparse.triu(A + A.T).tocsr().sorted_indices().astype(float)
    U.data = (np.arange(U.nnz) % 16 - 6.5) / 2
    return U + U.T


def _einsum(subscripts, **keywords):
    def call(**options):
        operands = [_quarters()] * len(subscripts.split(","))
        return _comparable(lagpm.einsum(subscripts, *operands, **keywords | options))

    return call


def _with_attributes():
    edges = np.column_stack(_village().to_scipy().tocsr().sorted_indices().nonzero())
    table = {"source": edges[:, 0], "target": edges[:, 1], "year": _scrambled(len(edges), 22) % 9}
    return lagpm.Graph.from_edges(table, vertices={"id": range(120), "age": np.arange(120) % 7})


_LONG_PATH = "0-1 1-2 2-3 3-4 4-5 5-6 6-7 7-8 8-9 9-10 10-11 11-12 12-13 2-0 7-5"
_ALSO_IN_FORMAT_2 = """house induced fringes hubs labelled weighted homomorphisms enumerated cliques
    frequent significance edge-labels arcs absent disconnected graphblas list cores local-edges
    local-distant vertex-orbits plan matches matches-labelled matches-edge contains colours-directed
    sampled estimates local-colours embeddings aggregate filter-patterns"""


def format_2_calls():
    """Some of the calls above, and one for each kind of plan that format 1 did not have."""
    conditional = Pattern(_PAW, where={0: "age > 2", (2, 3): "year < 5"})
    long_path = Pattern(_LONG_PATH, labels=[v % 4 for v in range(14)])
    return {name: CALLS[name] for name in _ALSO_IN_FORMAT_2.split()} | {
        "floats": _einsum("ij,jk,kl,li->i", distinct="ik"),
        "lightest": _einsum("ij,jk,~ik->ik", semiring="min_plus"),
        "masked": _call(
            "local_counts", _quarters, "4-cycle", weighted=True, mask=np.arange(120) % 3 == 0
        ),
        "through": _call("count_pattern", _village, "diamond", through=3),
        "conditions": _call("count_pattern", _with_attributes, conditional),
        "backtracking": _call("count_pattern", _village, long_path),
        "labelled-census": _call("count_motifs", _tiny, 3, directed=True, labels=True),
        "census-of-a-list": _call("count_motifs", _several, 4, strategy="enumeration"),
        "collection": _call("frequent_patterns", _several, 3, 2),
        "estimated-motifs": _call("estimate_motifs", _village, 4, iterations=70_000, seed=1),
        "disconnected-matches": _call("find_matches", _tiny, "0-1 1-2 2-0 3"),
        "one-hub": _call("local_counts", _village, "4-cycle"),
        "one-hub-matches": _call("find_matches", _tiny, "3-star"),
    }
