import json
from collections import Counter
from itertools import combinations, permutations

import networkx as nx
import numpy as np
import pytest

from lagpm._pattern.orbits import orbit_columns
from lagpm._util.errors import OptionError

EDGES = [(i, j) for i, j in combinations(range(14), 2) if (i * i + 3 * j * j + i * j) % 13 < 7]
# From ORCA's output for EDGES: the sum of each column, with row r weighted by (r + 1)².
ORCA_SUMS = {
    "vertex": """
        6700 20291 10528 9569 27274 30670 11917 5067 15501 16705 27121 14302 12223 12234 4235
        14866 15535 7768 7301 15100 8719 10176 2336 954 18261 8067 17327 9041 12252 18784 9997
        8205 7517 4423 8242 7241 8656 18828 11748 10173 12792 6956 8641 8999 1822 9652 7782 9583
        17813 3284 3295 23422 7694 19979 2626 2277 4733 9783 3595 18227 15886 7538 6584 9628 9343
        4414 8110 7451 6349 1320 1749 3321 292
    """,
    "edge": """
        212377 91396 291712 164811 146195 158335 167310 127391 271301 237952 53718 61911 163710
        165286 80413 184956 106232 34114 190190 152829 89249 111502 125940 89079 174243 98709
        32717 85752 79617 104057 183225 234662 110543 123851 155022 72446 44989 81006 97288 162098
        192013 82207 84241 116234 236010 176671 96757 57299 8175 45205 90607 96287 157828 170562
        81904 134337 118953 179516 38595 85963 42407 156249 32668 59280 53988 56373 29559 8071
    """,
}


def ends(role):
    return role if isinstance(role, tuple) else (role,)


def renumberings(orbit):
    """Each way to number the graphlet, as its edges and the vertices of the role."""
    for image in permutations(range(orbit.pattern.n_vertices)):
        edges = frozenset(tuple(sorted((image[u], image[v]))) for u, v in orbit.pattern.edges)
        yield edges, tuple(sorted(image[v] for v in ends(orbit.role)))


@pytest.mark.parametrize("per", ["vertex", "edge"])
def test_brute_force_in_this_order_gives_orcas_output(per):
    columns = orbit_columns(5, per=per)
    column_of = {
        (orbit.pattern.n_vertices, *form): column
        for column, orbit in enumerate(columns)
        for form in renumberings(orbit)
    }
    rows = EDGES if per == "edge" else [(v,) for v in range(14)]
    sums = [0] * len(columns)
    for k in range(2, 6):
        for subset in combinations(range(14), k):
            pairs = combinations(range(k), 2)
            edges = frozenset((u, v) for u, v in pairs if (subset[u], subset[v]) in EDGES)
            for role in edges if per == "edge" else combinations(range(k), 1):
                if (column := column_of.get((k, edges, role))) is not None:
                    sums[column] += (rows.index(tuple(subset[v] for v in role)) + 1) ** 2
    expected = list(map(int, ORCA_SUMS[per].split()))
    assert len(set(expected)) == len(expected), "equal sums would hide two swapped columns"
    assert sums == expected


def test_vertex_orbits_are_the_known_ones(data_dir):
    lines = (data_dir / "known" / "orbits.jsonl").read_text().splitlines()
    for orbit, known in zip(orbit_columns(5), map(json.loads, lines), strict=True):
        form = frozenset(map(tuple, known["edges"])), (known["vertex"],)
        assert form in set(renumberings(orbit)), known


@pytest.mark.parametrize(
    ("per", "lengths"),
    [("vertex", {2: 1, 3: 4, 4: 15, 5: 73, 6: 480}), ("edge", {3: 2, 4: 12, 5: 68, 6: 545})],
)
def test_smaller_sizes_are_a_prefix(per, lengths):
    def spelt(k):
        return [(orbit.pattern.edges, orbit.role) for orbit in orbit_columns(k, per=per)]

    assert len(spelt(6)) == lengths[6]
    for k, length in lengths.items():
        assert spelt(np.int64(k)) == spelt(6)[:length]


def test_six_vertex_orbits_follow_the_documented_rule():
    pairs = list(combinations(range(6), 2))
    images = np.array(list(permutations(range(6))))
    sources, targets = images[:, np.array(pairs).T].transpose(1, 0, 2)
    graphlets = []
    for graph in nx.graph_atlas_g():
        if len(graph) == 6 and nx.is_connected(graph):
            bits = max(nx.to_numpy_array(graph, range(6), int)[sources, targets].tolist())
            graphlets.append(tuple(pair for pair, bit in zip(pairs, bits, strict=True) if bit))
    # Among equally many edges, a greater code is an earlier list of edges.
    graphlets.sort(key=lambda edges: (len(edges), edges))

    vertex_orbits, edge_orbits = [], []
    for edges in graphlets:
        graph = nx.Graph(edges)
        group = list(nx.vf2pp_all_isomorphisms(graph, graph))
        vertices = {min(g[v] for g in group) for v in graph}
        least = {min(tuple(sorted((g[u], g[v]))) for g in group) for u, v in edges}
        vertex_orbits += [(edges, role) for role in sorted(vertices)]
        edge_orbits += [(edges, role) for role in sorted(least)]
    assert [(p.edges, role) for p, role in orbit_columns(6)[73:]] == vertex_orbits
    assert [(p.edges, role) for p, role in orbit_columns(6, per="edge")[68:]] == edge_orbits


def test_columns_are_distinct_keys():
    assert set(Counter(orbit_columns(6) + orbit_columns(6, per="edge")).values()) == {1}


@pytest.mark.parametrize(
    ("k", "per", "message"),
    [
        (7, "vertex", "k=7.*2 to 6.*list of patterns"),
        (1, "vertex", "k=1"),
        (2, "edge", "k=2.*3 to 6"),
        (4.0, "vertex", "k=4.0"),
        ("4", "vertex", "k='4'"),
        (4, "node", "per='node'.*'vertex' or 'edge'"),
        (4, ["edge"], "per="),
    ],
)
def test_bad_arguments(k, per, message):
    with pytest.raises(OptionError, match=message):
        orbit_columns(k, per=per)
