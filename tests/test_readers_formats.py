"""Each format, as other libraries write it and as it gets damaged."""

import contextlib
import io
import pickle
import random
import sys
import warnings
import zipfile

import networkx as nx
import numpy as np
import pytest
import scipy.sparse as sp
from test_graph_attributes import arcs_of, edge_labels_of, labels_of, weights_of

from lagpm import Graph, GraphError, GraphFileError, LagpmError, OptionError, ReadingWarning
from lagpm._io.readers.options import FORMATS

BOTH_WAYS = {(1, 2): 5, (2, 1): 5, (2, 3): 7, (3, 2): 7}
ONE_WAY = {(1, 2): 5, (3, 2): 7}
MIXED = {(1, 2): 5, (2, 1): 5, (3, 2): 7}
GRAPHML = """<?xml version="1.0"?>
<graphml><key id="w" for="edge" attr.name="Weight" attr.type="int"><default>5</default></key>
<graph edgedefault="undirected"><edge source="1" target="2"/>
<node id="1"/><node id="2"><data key="y"><y:node id="9"/></data></node><node id="3"/>
<edge source="3" target="2" directed="true"><data key="w">7</data></edge>
</graph></graphml>
"""
GML = """Creator "x [" # a comment
graph [ directed 1
node [ id 1 graphics [ id 4 ] ] node [ id 2 ] node [ id 3 ]
edge [ source 1 target 2 weight 2 ] edge [ source 1 target 2 weight 3 ]
edge [ source 3 target 2 weight 7.0 ]
]
"""
PAJEK = '*Vertices 3\n1 "a b"\n*Edges\n1 2 5 c Red\n*Arcs\n3 2 7\n'
LEDA = "LEDA.GRAPH\nvoid\nint\n-2\n3\n|{}|\n|{}|\n|{}|\n# edges\n2\n1 2 0 |{5}|\n3 2 0 |{7}|\n"
DIMACS = "c x\np sp 3 2\na 1 2 5\na 3 2 7\n"
METIS = "3 2 011 2\n9 9 2 5\n% c\n9 9 1 5 3 7\n9 9 2 7\n"
MATRIX = ",1,2,3\n1,0,5,0\n2,0,0,0\n3,0,7,0\n"
WEIGHTED = [
    ("graphml", GRAPHML, MIXED),
    ("gml", GML, ONE_WAY),
    ("pajek", PAJEK, MIXED),
    ("pajek", "*network n\n*vertices 3\n*matrix\n0 5 0\n0 0 0\n0 7 0\n", ONE_WAY),
    ("pajek", "*Vertices 3 1\n*Matrix\n5 0\n", {(1, 2): 5, (2, 1): 5}),
    ("pajek", "*Vertices 3\n*Edgeslist\n2 1 3\n", dict.fromkeys(BOTH_WAYS, 1)),
    ("leda", LEDA, BOTH_WAYS),
    ("leda", LEDA.replace("-2\n", ""), ONE_WAY),
    ("dimacs", DIMACS, ONE_WAY),
    ("dimacs", "p edge 3 2\ne 1 2 5\nc x\nn 1 9\na 3 2 7\n", MIXED),
    ("dimacs", "p edge 3 2\ne 1 2 5\ne 2 1 5\ne 3 2 7\ne 2 3 7\n", BOTH_WAYS),
    ("metis", METIS, BOTH_WAYS),
    ("matrix", MATRIX, ONE_WAY),
    ("matrix", "Our table;;;\n;3;1;2\n1;;-;5,0\n2;;;\n3;;;7\n", ONE_WAY),
    ("matrix", '"V1" "V2" "V3"\n"1" 0 5 0\n"2" 0 0 0\n"3" 0 7 0\n', ONE_WAY),
    ("mtx", "%%MatrixMarket matrix coordinate integer symmetric\n3 3 2\n2 1 5\n3 2 7", BOTH_WAYS),
    ("mtx", "%%MatrixMarket matrix array real skew-symmetric\n2 2\n1\n", {(2, 1): 1, (1, 2): -1}),
    ("tve", "t # 0\nv 1 a\nv 2 b\nv 3 a\ne 1 2 5\ne 3 2 7\n", dict.fromkeys(BOTH_WAYS, 1)),
    ("sif", "1 pp 2\n3 pp 2\n3\n", dict.fromkeys(ONE_WAY, 1)),
    ("edgelist", "1 2\n3 2\n3 2\n", dict.fromkeys(ONE_WAY, 1)),
    ("edgelist", "1 2 5\n3 2 7\n", ONE_WAY),
    ("edgelist", "1;2;1.200,5\n3;2;1 200\n", {(1, 2): 1200.5, (3, 2): 1200}),
    ("edgelist", '1,2,"1,200.5"\n3,2,1.200\n', {(1, 2): 1200.5, (3, 2): 1.2}),
    ("edgelist", "1;2;2,5\n1;2;2,5\n3;2;7\n1;3;0\n", ONE_WAY),
    ("edgelist", "1 2 {'weight': 5}\n3 2 {'k': 'a b', 'weight': 7}\n", ONE_WAY),
    ("edgelist", "% sym posweighted\n1 2 5 1999\n3 2 7 2001\n", BOTH_WAYS),
    ("edgelist", "% asym unweighted\n1 2 1 1999\n3 2 1 2001\n", dict.fromkeys(ONE_WAY, 1)),
    ("edgelist", "Target,Type,Source,Weight\n2,Undirected,1,5\n2,Directed,3,7\n", MIXED),
]


@pytest.mark.parametrize(("format", "text", "weights"), WEIGHTED)
def test_direction_and_weights(read, format, text, weights):
    for graph in read(text), read(text.replace("\n", "\r\n").encode("utf-16"), format=format):
        graph = pickle.loads(pickle.dumps(graph))
        assert (graph._data.notes["format"], weights_of(graph)) == (format, weights)


@pytest.mark.parametrize(
    ("text", "message", "name"),
    [
        ("source,target,year\n1,2,5\n3,2,7\n", "weights='year'", "year"),
        ("1 2 9 5\n3 2 9 7\n", "'C', 'D'", "D"),
        ("1 2 x 5\n3 2 y 7\n", "'C', 'D'", "D"),
        ("from;to;weight;n\n1;2;1;5\n3;2;1,234;7\n", "line 3 .*'1,234'", "n"),
        ("from;to;weight;n\n1;2;0,5;5\n3;2;1.234;7\n", "line 3 .*'1.234'", "n"),
        (GML.replace("weight", "value"), "weights='value'", "value"),
    ],
)
def test_unclear_weights_are_refused_only_when_used(read, text, message, name):
    graph = read(text)
    assert arcs_of(graph) == set(ONE_WAY)
    with pytest.raises(GraphError, match=message):
        weights_of(graph)
    assert weights_of(read(text, weights=name)) == ONE_WAY
    with pytest.raises(LagpmError, match=f"'mass'.*{name!r}"):
        read(text, weights="mass")


def test_labels_from_columns_and_relations(read):
    graph = read("source,target,kind\na,b,007\nb,c,\n", edge_labels="kind")
    assert [edge_labels_of(graph)[pair] for pair in [("b", "a"), ("b", "c")]] == ["007", None]
    graph = read("a b\tbinds\tc\td\nalone\n", "g.sif")
    assert graph.names.tolist() == ["a b", "c", "d", "alone"]
    assert set(edge_labels_of(graph).values()) == {"binds"}
    with pytest.raises(OptionError, match="applies to tables"):
        read(GML, columns=("A", "B"))


@pytest.mark.parametrize("kind", [nx.Graph, nx.DiGraph, nx.MultiGraph, nx.MultiDiGraph])
@pytest.mark.parametrize("write", [nx.write_graphml_xml, nx.write_gml, nx.write_pajek])
def test_as_networkx_writes_it(read, kind, write):
    rng = random.Random(0)
    names = ["NA", "007", "7", "Zoë & <co>", "a b", "#1", "x]"]
    G = kind()
    G.add_nodes_from((name, {"colour": rng.choice("rgb")}) for name in [*names, "alone"])
    G.add_weighted_edges_from((*rng.choices(names, k=2), rng.randint(1, 9) / 4) for _ in range(25))
    write(G, stream := io.BytesIO())
    graph = read(stream.getvalue(), labels=None if write is nx.write_pajek else "colour")
    assert graph.names.tolist() == list(G)
    dense = nx.to_numpy_array(G)
    expected = {(names[i], names[j]): dense[i, j] for i, j in np.argwhere(dense) if i != j}
    assert weights_of(graph) == expected
    if write is not nx.write_pajek:
        assert labels_of(graph) == dict(G.nodes(data="colour"))


@pytest.mark.parametrize("n", [1, 2, 4, 5, 8, 16, 62, 63, 64])
def test_graph6_and_sparse6(read, n):
    for seed in range(6):
        G = nx.gnm_random_graph(n, seed * n // 4, seed)
        for encode in nx.to_graph6_bytes, nx.to_sparse6_bytes:
            graph = read(encode(G, header=seed % 2 == 0))
            assert (graph.n_vertices, arcs_of(graph)) == (n, set(G.to_directed().edges))
            assert graph.dropped == (0, 0, 0)


def test_digraph6(read):
    assert arcs_of(read("&DI?AO?\n")) == {(0, 2), (0, 4), (3, 1), (3, 4)}


@pytest.mark.parametrize("n", [3, 4, 7, 40])
@pytest.mark.parametrize("delimiter", ",; \t")
@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("index", [False, True])
def test_matrices_as_pandas_writes_them(read, n, delimiter, header, index):
    pandas = pytest.importorskip("pandas")
    M = nx.to_numpy_array(nx.gnm_random_graph(n, n, seed=n, directed=True), dtype=int)
    names = [f"v{i}" for i in range(n)] if header or index else list(range(n))
    frame = pandas.DataFrame(M, names, names)
    graph = read(frame.to_csv(sep=delimiter, header=header, index=index))
    assert graph.names.tolist() == names
    assert arcs_of(graph) == {(names[i], names[j]) for i, j in np.argwhere(M)}
    assert arcs_of(Graph(frame.iloc[::-1])) == arcs_of(graph)


def npz(**arrays):
    np.savez(stream := io.BytesIO(), **arrays)
    return stream.getvalue()


@pytest.mark.parametrize("layout", ["csr", "csc", "coo", "bsr", "dia"])
def test_npz(read, layout):
    A = sp.coo_array(([5, 7], ([1, 3], [2, 2])), shape=(4, 4))
    sp.save_npz(stream := io.BytesIO(), A.asformat(layout))
    assert weights_of(read(stream.getvalue())) == ONE_WAY


def test_npz_is_not_trusted(read):
    parts = {"format": "coo", "shape": (3, 3), "row": [0], "col": [1], "data": [1]}
    assert read(npz(**parts)).n_edges == 1
    huge, header = io.BytesIO(npz(**parts)), io.BytesIO()
    np.lib.format.write_array_header_1_0(
        header, {"shape": (10**12,), "descr": "<i8", "fortran_order": False}
    )
    with zipfile.ZipFile(huge, "a") as archive:
        archive.writestr("coords.npy", header.getvalue())
    for content, message in [
        (npz(**parts | {"data": np.array([print])}), "allow_pickle=False"),
        (npz(**parts | {"shape": (10**12, 10**12)}), "claims 1,000,000,000,000"),
        (npz(format="csr", shape=(1, 1), indptr=[0, 1], indices=[9], data=[1]), "index 9"),
        (npz(A=np.eye(2)), "not written by scipy"),
        (huge.getvalue(), "unpacks to more than"),
    ]:
        with pytest.raises(GraphFileError, match=message):
            read(content)


def test_frames_and_parquet(read):
    pandas, arrow = pytest.importorskip("pandas"), pytest.importorskip("pyarrow")
    frame = pandas.DataFrame({"Weight": [5, 7], "dst": [2, 2], "src": [1, 3], "kind": ["x", "y"]})
    for graph in [
        Graph(frame, edge_labels="kind"),
        Graph.from_edges(frame.astype({"src": float, "dst": "Int64"}), edge_labels=frame.kind),
        Graph.from_edges(arrow.table(frame.astype({"kind": "category"})), edge_labels="kind"),
        read(frame.to_parquet(), edge_labels="kind"),
    ]:
        assert (weights_of(graph), edge_labels_of(graph)[2, 3]) == (ONE_WAY, "y")
    assert arcs_of(read(frame.to_parquet(), columns=("kind", "B"))) == {("x", 2), ("y", 2)}
    colours = pandas.Series({3: "r", 2: "g", 1: "b"})
    assert labels_of(Graph(frame, labels=colours)) == colours.to_dict()

    for dtype in "Int64", "category", "string":
        gapped = pandas.DataFrame({"a": [1, None], "b": [2, 3]}, dtype="Int64").astype(dtype)
        for make in Graph, lambda frame: read(frame.to_parquet()):
            with pytest.raises(GraphError, match=r"edge 1 .*lacks an end"):
                make(gapped)
    assert Graph(pandas.DataFrame(np.eye(3), columns=list("abc"))).names.tolist() == list("abc")
    with pytest.raises(GraphFileError, match="damaged or incomplete Parquet"):
        read(frame.to_parquet()[:-20])


def test_parquet_names_its_extra(read, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(ImportError, match=r'pip install "lagpm\[arrow\]"'):
        read(b"PAR1\x15\x04")


def test_edge_index():
    assert arcs_of(Graph.from_edges(np.array([[1, 3, 1], [2, 2, 2]]))) == set(ONE_WAY)


HUGE = 10**12
ENTITIES = '<!DOCTYPE graphml [\n<!ENTITY a "aaaa">\n<!ENTITY b "&a;&a;">]>\n<graphml>&b;</graphml>'


@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (ENTITIES, "", "line 2 .*entities"),
        ("<graphml>" + "<a>" * 10**5, "", "nested more than 100"),
        ("\n" + GRAPHML[:-12], "", "line 7 .*not well-formed"),
        (GRAPHML.replace('id="3"', 'id="4"'), "", "line 5 .*'3' is not declared"),
        (GRAPHML.replace('id="3"', 'id="1"'), "", "line 4 .*twice"),
        (GRAPHML.replace("</graph>", "</graph><graph/>"), "", "line 6 .*second graph"),
        (GRAPHML.replace("</graph>", "<hyperedge/></graph>"), "", "line 6 .*hyperedge"),
        ("graph [" + " a [" * 10**5, "", "nested over 100"),
        (GML[:-2], "", "line 5 .*ends inside a list"),
        (GML.replace("source 3", ""), "", "line 5 .*needs a source"),
        (GML.replace("id 2", "id"), "", "line 3 .*where a value belongs"),
        (f"*Vertices {HUGE}\n*Edges\n1 2\n", "", "line 1 .*claims"),
        (PAJEK + "1 4\n", "", "line 7 .*from 1 to 3"),
        (PAJEK + "*Events\n", "", "line 7 "),
        (PAJEK + PAJEK, "", "line 7 .*second graph"),
        ("*Vertices 99999\n*Matrix\n0 1\n", "", "line 2 .*promises"),
        (f"p edge {HUGE} 1\ne 1 2\n", "", "line 1 .*claims"),
        (DIMACS[:-8], "", "line 2 .*promises 2 edges, but 1"),
        (DIMACS.replace("a 3", "a 0"), "", "line 4 .*from 1 to 3"),
        (f"{HUGE} 1\n2\n1\n\n3 4\n", "g.metis", "line 1 .*promises"),
        (f"{HUGE} 1\n2\n1\n", "g.metis", "line 1 .*claims"),
        ("4 2\n2\n1 3\n", "g.graph", "line 1 .*promises 4 vertices"),
        ("3 2\n2\n1 3\n", "g.graph", "line 3 .*does not list it"),
        (LEDA.replace("\n3\n", f"\n{HUGE}\n"), "", "line 5 .*promises"),
        (LEDA[:-12], "", "line 10 .*promises 2 edges"),
        (":~~~~~~~~\n", "", "claims 68,719,476,735"),
        ("DQ\n", "g.g6", "promises 2 characters"),
        ("DQc\nDQc\n", "g.g6", "line 2 .*second graph"),
        ("a pp b\nb c\n", "g.sif", "line 2 "),
        (MATRIX.replace("5", "NA"), "", "line 2 .*'NA' is neither"),
        (",a,b,c,d\na,0,1,1,0\nb,1,0,1,0\nc,1,1,0,0\n", "", "square"),
        (",x,y,z\na,0,1,1\nb,1,0,1\nc,1,1,0\n", "", "not named like the rows"),
        ("0 1 0 0 1 1\n1 0 1 1 0 0\n0 1 0 0 0 1\n0 1 0 0 1 1\n", "", "4 rows and 6 columns"),
        ("source,target\na,b\nsource,target\nb,c\n", "", "line 3 .*titles are repeated"),
        ('1,2,x\n2,3,"x\n3,4,x\n', "", "line 2 .*quote"),
    ],
    ids=lambda value: value[:20],
)
def test_damage_and_false_claims(read, text, name, message):
    with pytest.raises(GraphFileError, match=message):
        read(text, name or "graph")


def mutated(rng, text):
    pieces = [*' \t\n,;|"#%{}[]<>*&:~-.e019x\xa0\x0c²', "", '""', "nan", "inf", "9" * 25]
    for _ in range(rng.randint(1, 3)):
        start = rng.randrange(len(text) + 1)
        text = text[:start] + rng.choice(pieces) + text[start + rng.choice([0, 1, 4]) :]
    return text


def output(read, text, **options):
    """What is read, or None for a refusal. Any other failure is the reader's fault."""
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        warnings.simplefilter("ignore", ReadingWarning)
        try:
            graph = read(text, **options)
        except GraphFileError:
            return None
        assert len(graph.names) == graph.n_vertices
        found = [graph.names.tolist(), arcs_of(graph)]
        with contextlib.suppress(GraphError):
            found.append(weights_of(graph))
        return found


@pytest.mark.parametrize("n_files", [1500, pytest.param(20_000, marks=pytest.mark.slow)])
def test_mutated_files_are_read_or_refused(read, n_files):
    rng = random.Random(n_files)
    samples = [(format, text) for format, text, _ in WEIGHTED] + [
        ("edgelist", 'source,target\n"Ann Lee",NA\nNA,007\n'),
        ("edgelist", "3 3\n0 1\n1 2\n2 0\n"),
        ("edgelist", "% bip unweighted\n% 2 1 2\n1 1\n1 2\n"),
        ("graph6", ":Fa@x^\n"),
        ("graph6", "DQc\n"),
        ("mtx", "%%MatrixMarket matrix array complex hermitian\n2 2\n1 0\n1 1\n0 0\n"),
    ]
    n_read = 0
    for _ in range(n_files):
        format, text = rng.choice(samples)
        format = rng.choice([None, None, format, rng.choice(FORMATS[:-1])])
        n_read += output(read, mutated(rng, text), format=format) is not None
    assert n_files / 10 < n_read < n_files / 2


@pytest.mark.parametrize("n_files", [150, pytest.param(2000, marks=pytest.mark.slow)])
def test_every_way_to_read_a_table_agrees(read, monkeypatch, n_files):
    pytest.importorskip("pyarrow")
    rng = random.Random(n_files)
    for _ in range(n_files):
        ids = rng.choice([["1", "20", "3", "40"], ["ab", "c", "NA", "007"]])
        delimiter, width = rng.choice(",; \t"), rng.randint(2, 4)
        rows = [rng.choices(ids, k=2) + ["0.5"] * (width - 2) for _ in range(6)]
        text = mutated(rng, "".join(delimiter.join(row) + "\n" for row in rows))
        with monkeypatch.context() as patch:
            by_numpy = output(read, text)
            patch.setattr("lagpm._io.readers.bulk.ARROW_FROM", 0)
            by_arrow = output(read, text)
            patch.setattr("lagpm._io.native.CHARACTERS_FROM", 0)
            by_compiled = output(read, text)
            for function in "read_numbers", "read_cells":
                patch.setattr(f"lagpm._io.readers.bulk.{function}", lambda *_: None)
            by_line = output(read, text)
        # Damage outside the ends' columns may go unnoticed, but never changes the edges.
        if by_line:
            assert by_numpy[:2] == by_arrow[:2] == by_compiled[:2] == by_line[:2], text
