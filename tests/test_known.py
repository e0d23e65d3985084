"""Real graphs against the counts of other systems. Most run only with `-m slow`."""

import json
import warnings
from functools import cache, partial

import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from numpy.testing import assert_array_equal
from oracle import graph_of

import lagpm

slow = pytest.mark.slow

MOTIF_GRAPHS = [
    "citeseer",
    "ca-GrQc",
    "internet",
    "email-Eu-core",
    "web-spam",
    "email-Enron",
    "wiki-Vote",
    "ca-AstroPh",
    "facebook",
    "gowalla",
]


def case(*values, quick):
    return pytest.param(*values, marks=[] if quick else [slow])


@pytest.fixture(scope="module")
def read(data_dir):
    @cache
    def read(name):
        [path] = (data_dir / "graphs").glob(f"{name}.*")
        return lagpm.read_graph(path)

    return read


@pytest.fixture(scope="module")
def known(data_dir):
    def known(kind, name=None, k=None):
        """The records of one file, for one graph and one size of pattern: at least one."""
        lines = (data_dir / "known" / f"{kind}.jsonl").read_text().splitlines()
        records = [
            record
            for record in map(json.loads, lines)
            if name is None or record["graph"].startswith(f"{name}.")
            if k is None or max(map(max, record["edges"])) == k - 1
        ]
        assert records
        return records

    return known


def pattern_of(record):
    return lagpm.Pattern([tuple(edge) for edge in record["edges"]])


def by_pattern(records, induced):
    return {pattern_of(r): r["induced_count" if induced else "count"] for r in records}


@pytest.mark.parametrize(
    ("name", "backend"),
    [
        case(
            name,
            backend,
            quick=(name, backend) in [("internet", "auto"), ("citeseer", "graphblas")],
        )
        for name in ("internet", "citeseer", "ca-GrQc")
        for backend in ("auto", "graphblas")
    ],
)
def test_fringes(name, backend, read, known):
    for record in known("fringes", name):
        found = lagpm.count_pattern(read(name), pattern_of(record), backend=backend)
        assert found == record["count"], record


@pytest.mark.parametrize("index", [case(i, quick=i in (0, 5, 12)) for i in range(24)])
def test_large_patterns(index, backend, read, known):
    record = known("large")[index]
    graph = read(record["graph"].split(".")[0])
    found = lagpm.count_pattern(
        graph, pattern_of(record), induced=record["induced"], backend=backend
    )
    assert found == record["count"]


@pytest.mark.parametrize("name", [case(name, quick=name == "ca-GrQc") for name in MOTIF_GRAPHS])
def test_patterns_of_up_to_four_vertices(name, induced, backend, read, known, request):
    if request.node.get_closest_marker("stand_in") and name not in MOTIF_GRAPHS[:5]:
        pytest.skip("the graph is too large for an emulated device")
    for k in (2, 3, 4):
        for pattern, expected in by_pattern(known("motifs", name, k), induced).items():
            found = lagpm.count_pattern(read(name), pattern, induced=induced, backend=backend)
            assert found == expected, pattern


@slow
@pytest.mark.parametrize("strategy", ["auto", "fringes", "contraction"])
@pytest.mark.parametrize("name", MOTIF_GRAPHS[:4])
def test_patterns_of_five_vertices(name, strategy, read, known):
    for pattern, expected in by_pattern(known("motifs", name, 5), induced=False).items():
        assert lagpm.count_pattern(read(name), pattern, strategy=strategy) == expected, pattern


@pytest.mark.parametrize(
    ("name", "k", "backend"),
    [
        *(
            case(name, k, "auto", quick=name == "ca-GrQc" or (name, k) == ("email-Enron", 4))
            for name in MOTIF_GRAPHS
            for k in (2, 3, 4, 5)
        ),
        *(case(name, 5, "graphblas", quick=name == "citeseer") for name in MOTIF_GRAPHS[:5]),
        case("citeseer", 6, "auto", quick=False),
        case("citeseer", 6, "graphblas", quick=False),
        case("web-spam", 6, "auto", quick=False),
    ],
)
def test_motifs(name, k, backend, induced, read, known):
    found = lagpm.count_motifs(read(name), k, induced=induced, backend=backend)
    assert found == by_pattern(known("motifs", name, k), induced)


@pytest.mark.parametrize(
    ("name", "backend"),
    [
        case(name, backend, quick=backend == "auto" and name != "wiki-Vote")
        for name in ("email-Enron", "ca-AstroPh", "wiki-Vote")
        for backend in ("auto", "graphblas")
    ],
)
def test_cliques(name, backend, read, known):
    [record] = known("cliques", name)
    expected = {int(size): count for size, count in record["counts"].items()}
    graph = read(name)
    found = lagpm.count_cliques(graph, backend=backend)
    assert list(found) == list(range(1, max(expected) + 1))
    assert (found[1], found[2]) == (graph.n_vertices, graph.n_edges)
    assert {size: found[size] for size in expected} == expected
    for size in (5, max(expected) - 3):
        assert lagpm.count_pattern(graph, f"{size}-clique", backend=backend) == expected[size]


def test_orbit_columns_are_in_orcas_order(known):
    def rooted(edges, root):
        graph = graph_of(edges)
        graph.nodes[root]["root"] = True
        return graph

    columns = lagpm.orbit_columns(5)
    assert len(columns) == len(known("orbits"))
    for record in known("orbits"):
        column = columns[record["orbit"]]
        ours = rooted(column.pattern.edges, column.role)
        theirs = rooted(record["edges"], record["vertex"])
        assert nx.is_isomorphic(ours, theirs, node_match=dict.__eq__), record


@pytest.mark.parametrize(
    ("name", "k", "per"),
    [
        *(
            case(name, 5, per, quick=name == "ca-GrQc")
            for name in MOTIF_GRAPHS[:6]
            for per in ("vertex", "edge")
        ),
        case("citeseer", 6, "vertex", quick=False),
        case("citeseer", 6, "edge", quick=False),
        case("web-spam", 6, "vertex", quick=False),
    ],
)
def test_a_graphlets_orbits_add_up_to_its_count(name, k, per, read, known):
    orbits = lagpm.count_orbits(read(name), k, per=per)
    totals = {}
    for column, values in zip(lagpm.orbit_columns(k, per=per), orbits.T, strict=True):
        totals[column.pattern] = totals.get(column.pattern, 0) + sum(values.tolist())
    for pattern, count in by_pattern(known("motifs", name, k), induced=True).items():
        assert totals[pattern] == count * (k if per == "vertex" else len(pattern.edges)), pattern


@pytest.mark.parametrize(
    ("name", "k", "backend"),
    [
        *(case(name, k, "auto", quick=name == "ca-GrQc") for name in MOTIF_GRAPHS for k in (4, 5)),
        *(case(name, 5, "graphblas", quick=name == "citeseer") for name in MOTIF_GRAPHS[:4]),
    ],
)
def test_orbits_equal_evokes(name, k, backend, read):
    evoke = pytest.importorskip("orbitsi.orbit").EVOKEOrbitCounter
    converter = pytest.importorskip("orbitsi.orbit.orbit_converter").OrbitMatrixConverter()
    A = read(name).to_scipy().sorted_indices()
    expected = evoke.count_csr(A.indptr, A.indices, k)
    found = lagpm.count_orbits(read(name), k, induced=False, backend=backend)
    assert found.dtype == np.int64
    assert_array_equal(found, expected)
    found = lagpm.count_orbits(read(name), k, backend=backend)
    assert_array_equal(found, converter.noninduced_to_induced(expected))


@pytest.mark.parametrize(("p", "q"), [(2, 2), (2, 5), (3, 3)])
def test_bicliques(p, q, data_dir, known):
    [record] = [r for r in known("bicliques", "marvel") if (r["p"], r["q"]) == (p, q)]
    ends = np.loadtxt(data_dir / "graphs" / record["graph"], int)
    B = scipy.sparse.coo_array((np.ones(len(ends), bool), tuple(ends.T)))
    pattern = lagpm.Pattern(f"{p}x{q}-biclique", labels=["row"] * p + ["column"] * q)
    assert lagpm.count_pattern(lagpm.Graph.from_biadjacency(B), pattern) == record["count"]


def test_a_sum_that_is_read_inside_a_loop_like_its_own(backend, read):
    # Vertices 1 and 4 both range over the neighbours of 0, so their loops are one step.
    count = partial(
        lagpm.local_counts, read("citeseer"), "0-1 0-2 0-3 0-4 1-2 1-3 2-5 3-5 4-5", at=4
    )
    assert_array_equal(count(strategy="contraction", backend=backend), count(strategy="fringes"))


def test_eight_vertex_motifs_on_facebook_are_out_of_reach(read):
    with warnings.catch_warnings():
        warnings.simplefilter("error", lagpm.OutOfReachWarning)
        with pytest.raises(lagpm.OutOfReachWarning):
            lagpm.count_motifs(read("facebook"), 8, timeout=20)


@slow
@pytest.mark.parametrize("k", [7, 8])
def test_large_motifs_on_citeseer(k, read, known):
    motifs = lagpm.count_motifs(read("citeseer"), k)
    for record in known("large", "citeseer", k):
        pattern = graph_of(record["edges"])
        if record["induced"]:
            assert motifs[pattern_of(record)] == record["count"]
        else:
            # Every copy spans the vertices of exactly one induced motif.
            hosts = [motif for motif, count in motifs.items() if count]
            within = lagpm.count_pattern([graph_of(motif.edges) for motif in hosts], pattern)
            assert sum(motifs[m] * n for m, n in zip(hosts, within, strict=True)) == record["count"]
