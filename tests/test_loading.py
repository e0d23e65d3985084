"""The compiled loops that load large inputs, and the routes that stand in for them."""

import random
import re
from collections import Counter

import numpy as np
import pytest
import scipy.sparse
from scale import cases

import lagpm
from lagpm._io import native
from lagpm._io.prepare import Arcs, prepare
from lagpm._io.readers import bulk, pairs
from lagpm._io.readers.fields import split
from lagpm._io.readers.text import TextFile


@pytest.fixture(params=["sorting", "scipy", "compiled", "blocked"])
def route(request, monkeypatch):
    monkeypatch.setattr("lagpm._io.prepare._FEW_ARCS", 2**31 * (request.param == "sorting"))
    if request.param in ("compiled", "blocked"):
        monkeypatch.setattr(native, "ARCS_FROM", 0)
        monkeypatch.setattr(native, "_ARCS_REPAYING", 0)
    if request.param == "blocked":
        monkeypatch.setattr("lagpm.kernels.fused.loading.edges.BLOCKED_FROM", 0)


def assert_is_prepared(prepared, n, listed):
    arcs = [(i, j) for i, j in listed if i != j]
    entries = {*arcs, *((j, i) for i, j in arcs)}
    degrees = Counter(i for i, _ in entries)
    order = sorted(range(n), key=degrees.__getitem__)
    rank = {vertex: place for place, vertex in enumerate(order)}
    assert prepared.order.tolist() == order
    assert prepared.rank.tolist() == [rank[vertex] for vertex in range(n)]
    found = zip(prepared.adjacency.rows.tolist(), prepared.adjacency.indices.tolist(), strict=True)
    assert list(found) == sorted((rank[i], rank[j]) for i, j in entries)
    n_lower = Counter(rank[i] for i, j in entries if rank[j] < rank[i])
    lengths = prepared.adjacency.diagonal - prepared.adjacency.indptr[:-1]
    assert lengths.tolist() == [n_lower[row] for row in range(n)]
    assert prepared.dropped == (len(listed) - len(arcs), 0, len(arcs) - len(set(arcs)))
    assert prepared.is_symmetric == (set(arcs) == entries)


@pytest.mark.parametrize("n", [1, 2, 30, 1024, 1025, *cases([1023, 5000])])
def test_every_route_prepares_the_same_arrays(route, n):
    rng = np.random.default_rng(n)
    for n_arcs, skew in (0, 1), (1, 1), (n // 2, 1), (4000, 1), (4000, 6):
        ends = rng.permutation(n)[(rng.random((n_arcs, 2)) ** skew * n).astype(int)]
        for listed in ends, np.concatenate([ends, ends[:, ::-1]]):
            assert_is_prepared(prepare(Arcs(n, *listed.T)), n, listed.tolist())


@pytest.mark.parametrize(
    ("n", "n_arcs"), [(2**18 - 1, 2**18), (2**18, 2**18), (2**18, 2**18 - 1), (2**22, 2**18)]
)
def test_sizes_beside_the_thresholds(n, n_arcs):
    """The largest fills all 32 bits of a key with a vertex and a row within its block."""
    rows, columns = n - 1 - (np.random.default_rng(n).random((2, n_arcs)) ** 4 * n).astype(int)
    adjacency, order, rank, *_ = prepare(Arcs(n, rows, columns))
    keys = np.sort(np.concatenate([rows * n + columns, columns * n + rows]))
    rows, columns = np.divmod(keys[np.diff(keys, prepend=-1) > 0], n)
    rows, columns = rows[rows != columns], columns[rows != columns]
    assert np.array_equal(order, np.bincount(rows, minlength=n).argsort(kind="stable"))
    expected = np.sort(rank[rows] * n + rank[columns])
    assert np.array_equal(adjacency.rows.astype(np.int64) * n + adjacency.indices, expected)


def test_large_inputs_load_where_generated_code_is_forbidden(monkeypatch, tmp_path):
    def forbid(*_):
        raise PermissionError("cannot allocate executable memory")

    monkeypatch.setattr("lagpm._util.backends._may_execute", lambda _: False)
    monkeypatch.setattr("lagpm.kernels.fused.llvm.jit.compiled", forbid)
    monkeypatch.setattr(native, "ARCS_FROM", 0)
    monkeypatch.setattr(native, "_ARCS_REPAYING", 0)
    monkeypatch.setattr(native, "CHARACTERS_FROM", 0)
    (path := tmp_path / "ring.txt").write_text(
        "".join(f"{i} {(i + 1) % 3000}\n" for i in range(3000))
    )
    assert lagpm.read_graph(path).n_edges == 3000


def test_a_large_graph_keeps_nothing_of_the_callers(route):
    ends = np.array([np.arange(3000), np.arange(1, 3001)], np.int32)
    matrix = scipy.sparse.coo_array((np.full(3000, 2), tuple(ends)), (3001, 3001))
    graphs = lagpm.Graph(matrix), lagpm.Graph.from_edges(ends, weights=matrix.data)
    ends[:] = matrix.row[:] = matrix.col[:] = matrix.data[:] = 0
    assert [(graph._data.arcs.sum(), graph._data.weights.sum()) for graph in graphs] == [
        (3000, 6000)
    ] * 2


def plain_columns(text, width, wanted, delimiter):
    rows = []
    for line in filter(None, text.split("\n")):
        cells = line.split(delimiter) if delimiter else re.findall("[^ \t]+", line)
        if len(cells) != width or '"' in line or not (delimiter or line.isascii()):
            return None
        cells = [cells[column].strip(" ") for column in wanted]
        if not all(re.fullmatch("0|[1-9][0-9]*", cell) and int(cell) < 2**63 for cell in cells):
            return None
        rows.append(list(map(int, cells)))
    return [[row[index] for row in rows] for index in range(len(wanted))]


@pytest.mark.parametrize(
    "layout", [(2, (0, 1), ","), (2, (0, 1), None), (4, (2, 1), "\t"), (3, (0, 2), None)]
)
def test_the_compiled_parser_reads_plain_integers_and_nothing_else(monkeypatch, layout):
    monkeypatch.setattr(native, "CHARACTERS_FROM", 0)
    width, _, delimiter = layout
    rng, n_read = random.Random(width), 0
    limits = [base + step for base in (10**7, 10**8, 2**31, 2**63, 2**64) for step in (-1, 0, 5)]

    def number():
        digits = rng.choice([1, 1, rng.randint(1, 9), rng.randint(1, 19)])
        return str(rng.choice(limits) if rng.random() < 0.03 else rng.randrange(10**digits))

    for _ in range(1500):
        lines = [(delimiter or " ").join(number() for _ in range(width)) for _ in range(3)]
        text = list("\n".join(lines) + rng.choice(["", "\n"]))
        for _ in range(rng.randrange(3)):
            place = rng.randrange(len(text))
            text[place : place + rng.randrange(2)] = rng.choice('0 \t,\n"-+./:x\xa0é')
        text = "".join(text)
        pieces = [piece.encode() for piece in text.split("\n", rng.randrange(3))]
        found = native.integer_columns(pieces.copy, len(text), *layout)
        expected = plain_columns(text, *layout)
        assert (found and [column.tolist() for column in found]) == expected, text
        n_read += found is not None
    assert 300 < n_read < 1200


def test_comments_and_line_ends_at_any_cut_between_pieces(monkeypatch, tmp_path):
    monkeypatch.setattr(native, "CHARACTERS_FROM", 0)
    monkeypatch.setattr(np, "loadtxt", None)
    path = tmp_path / "edges.txt"
    path.write_bytes("# é\r\n50 61\r\n\r\n61  7\r\n # 1 2\r\n%\r\n\t7\t800 \r\n800 50".encode())
    for size in range(1, 40):
        monkeypatch.setattr(bulk, "_PIECE", size)
        graph = lagpm.read_graph(path, format="edgelist")
        assert (graph.names.tolist(), graph.n_edges) == ([7, 50, 61, 800], 4)


@pytest.mark.parametrize("dtype", ["i1", "u1", "i4", "i8", "u8"])
@pytest.mark.parametrize("n_ids", [1, 50, 20_000])
def test_ids_are_numbered_in_ascending_order(dtype, n_ids):
    rng, limits = np.random.default_rng(n_ids), np.iinfo(dtype)
    for low, high in (0, 100), (3, 40), (0, limits.max), (limits.min, limits.max):
        ends = rng.choice(rng.integers(low, high, n_ids, dtype, endpoint=True), (2, 2 * n_ids))
        source = pairs.from_ids(*ends)
        assert source.names.tolist() == sorted(set(ends.ravel().tolist()))
        assert source.names[np.array(source.ends)].tolist() == ends.tolist()


@pytest.mark.parametrize("by_arrow", [False, True])
@pytest.mark.parametrize("delimiter", [None, ",", "\t", "^"])
def test_cells_in_bulk_are_those_of_each_line(monkeypatch, delimiter, by_arrow):
    monkeypatch.setattr(bulk, "ARROW_FROM", 0 if by_arrow else 10**9)
    rng, n_read = random.Random(0), 0
    plain = ["a", "b", "7", "é", '"a"', "{}", "0.5"]
    odd = ["", " a", "a b", '" a,b"', '""', 'a"', "{'w': 1}", "{", "#", "%a", ";", "\xa0", "\n"]
    for _ in range(600):
        rows = [rng.choices(plain * 15 + odd, k=3) for _ in range(3)]
        file = TextFile("f", "\n".join((delimiter or " ").join(row) for row in rows), "utf-8")
        columns, lines = rng.choice([(0, 1), (2, 0), (2,)]), list(file.lines())
        if cells := bulk.read_cells(file, lines[0], columns, delimiter):
            expected = [[split(line.text, delimiter)[c] for c in columns] for line in lines]
            assert [[cells.texts[code] for code in row] for row in cells.codes] == expected, file
            firsts = dict.fromkeys(text for row in expected for text in row)
            assert list(dict.fromkeys(cells.texts)) == list(firsts)
            n_read += 1
    assert 200 < n_read < 600
