"""The back ends against a direct interpreter of what the steps mean."""

import importlib
import itertools
import math
import random
from collections import Counter

import numpy as np
import pytest
from stand_in import CUPY

from lagpm.kernels.common.backend import Stop, Stopped
from lagpm.kernels.ir import algebra
from lagpm.kernels.ir.schedule import group_passes
from lagpm.kernels.ir.steps import (
    ONE,
    ROOT,
    AllVertices,
    BinomialSum,
    Constant,
    Contains,
    Count,
    EmitRows,
    Entry,
    Fold,
    GlobalSum,
    Local,
    Mask,
    Neighbours,
    Product,
    Select,
    Side,
    Sum,
    Support,
    Table,
    local_of,
)
from lagpm.kernels.storage.adjacency import Adjacency
from lagpm.semirings.binomial import compile_sum

BELOW, ANY, ABOVE = Side
BACKENDS = ["graphblas", "fused", *CUPY]


class Oracle:
    """One row at a time, in Python sets and integers. `row` maps each table to its vertex."""

    def __init__(self, graph):
        self.neighbours = [set(row.tolist()) for row in np.split(graph.indices, graph.indptr[1:-1])]
        self.vertices = range(graph.n_vertices)
        self.known = {}

    def __call__(self, step, row):
        key = (step, *(row[table] for table in step.loop_level.chain)) if step.loop_level else step
        if key not in self.known:
            self.known[key] = self.meaning(step, row)
        return self.known[key]

    def meaning(self, step, row):
        match step:
            case Neighbours(table, side):
                return on_side(self.neighbours[row[table]], side, row[table])
            case AllVertices():
                return set(self.vertices)
            case Select(source, side, table):
                return on_side(self(source, row), side, row[table])
            case Mask(source, mask, complement):
                return {v for v in self(source, row) if (v in self(mask, row)) != complement}
            case Local(source):
                return self(source, row)
            case Support(fold):
                return {v for (v,) in self(fold, row)}
            case Constant(number):
                return number
            case Count(matrix):
                return len(self(matrix, row))
            case Contains(matrix, table):
                return int(row[table] in self(matrix, row))
            case Entry(source, at):
                return self(source, row)[tuple(row[table] for table in at)]
            case Sum(terms):
                return sum(scale * self(term, row) for scale, term in terms)
            case Product(factors):
                return math.prod(self(factor, row) for factor in factors)
            case BinomialSum(recurrence, counts):
                return binomial_sum(recurrence, [self(count, row) for count in counts])
            case Fold(table, value, key, onto):
                sums = Counter()
                for inner in self.rows(table, onto, row):
                    sums[tuple(inner[t] for t in key)] += self(value, inner)
                return +sums if key or onto is None else sums[()]
            case GlobalSum(folds, symmetric):
                sums = sum((self(fold, {}) for fold in folds), Counter())
                return sums + Counter({key[::-1]: n for key, n in sums.items() if symmetric})
            case EmitRows(table, value):
                rows = self.rows(table, None, {})
                return +Counter({tuple(r[t] for t in table.chain): self(value, r) for r in rows})

    def rows(self, table, onto, start):
        if table is onto:
            yield start
            return
        for row in self.rows(table.parent, onto, start):
            for v in self(table.entries, row) if table.entries else self.vertices:
                if len(self.neighbours[v]) >= table.min_degree and all(
                    row[other] != v for other in table.unequal
                ):
                    yield {**row, table: v}


def on_side(vertices, side, pivot):
    return {v for v in vertices if side is ANY or (v - pivot) * side > 0}


def binomial_sum(recurrence, counts):
    states = {0: 1}
    for stage in recurrence.stages:
        size = sum(sign * counts[index] for sign, index in stage.size)
        before, states = states, Counter()
        for source, target, taken, drawn in stage.moves:
            if size >= taken:
                states[target] += before[source] * math.comb(size - taken, drawn)
    return states[0]


def adjacency(n, edges):
    A = np.zeros((n, n), bool)
    for u, v in edges:
        A[u, v] = A[v, u] = True
    order = np.argsort(A.sum(axis=1), kind="stable")
    A = A[order][:, order]
    return Adjacency(np.concatenate([[0], A.sum(axis=1).cumsum()]), A.nonzero()[1])


def random_graph(rng, n, density):
    """Vertex 0 is a hub, and the last one is isolated."""
    pairs = itertools.combinations(range(n - 1), 2)
    return adjacency(n, [(u, v) for u, v in pairs if rng.random() < (density if u else 0.9)])


def run(backend, results, graph, *, n_slices=1, spare_bytes=1 << 26):
    """Each result in the oracle's form, from slices that are dealt out to two workers."""
    prepare = importlib.import_module(f"lagpm.kernels.{backend}").prepare
    edges = list(zip(graph.rows.tolist(), graph.indices.tolist(), strict=True))
    keys = [[()], [(v,) for v in range(graph.n_vertices)], edges]
    cuts = [graph.n_vertices * i // n_slices for i in range(n_slices + 1)]
    inputs, found = {}, {}
    for pass_ in group_passes(results):
        workers = prepare(pass_, graph, inputs).workers(2, spare_bytes, Stop())
        for worker, ends in zip(itertools.cycle(workers), list(itertools.pairwise(cuts))[::-1]):
            worker.run(*ends)
        outputs = [worker.outputs() for worker in workers]
        for result in pass_.results:
            parts = [output[result] for output in outputs if result in output]
            if isinstance(result, EmitRows):
                rows = [tuple(row) for part in parts for row in part.vertices.tolist()]
                assert len(set(rows)) == len(rows)
                values = [value for part in parts for value in part.values.tolist()]
                found[result] = dict(zip(rows, values, strict=True))
                continue
            assert all(part.dtype in (np.int64, object) for part in parts)
            sums = sum(part.astype(object) for part in parts)
            if result.symmetric:
                sums = sums + sums[graph.transpose_index]
            inputs[result] = sums.astype(np.int64) if max(sums, default=0) < 2**63 else sums
            found[result] = {k: n for k, n in zip(keys[result.arity], sums, strict=True) if n}
    return found


def check(backend, results, graph, **options):
    oracle, found = Oracle(graph), run(backend, results, graph, **options)
    assert set(found) >= set(results)
    for result, output in found.items():
        assert output == dict(oracle(result, {}))
    return found


def shrink_frames(monkeypatch, words):
    """With no spare bytes, the graphblas back end then splits every table and every hub."""
    monkeypatch.setattr("lagpm.kernels.graphblas.program.MIN_FRAME_BYTES", 8 * words)


def vary_methods(monkeypatch, rng):
    """The graphblas back end picks methods by size, and would pick few of them on tiny graphs."""
    thresholds = {
        "sets._CALL_ENTRIES": (-1000, 1000),
        "sets._SEARCH_ENTRIES": (0, 1000),
        "folds._MASK_PER_TERM": (0, 1000),
        "folds._REREADS_PER_TERM": (0, 1000),
        "keyed._DENSE_WORDS": (1, 30),
        "keyed._SORTED_ENTRIES": (0, 1000),
        "keyed._BAND_ENTRIES": (0, 2),
    }
    for name, choices in thresholds.items():
        monkeypatch.setattr(f"lagpm.kernels.graphblas.{name}", rng.choice(choices))


def row_of(table, side=ANY, within=None):
    return Neighbours(table, side, within)


def both(source, mask):
    return Mask(source, mask, False)


def extend(parent, entries, *unequal):
    return Table(parent, entries, unequal, 0)


def total(table, value=ONE, *key, symmetric=False):
    return GlobalSum((algebra.keyed_fold(table, value, None, key),), symmetric)


def triangles(*key):
    v = extend(ROOT, row_of(ROOT, ABOVE))
    w = extend(v, both(row_of(v, ABOVE), v.matrix))
    return total(w, ONE, *(w.chain[depth] for depth in key), symmetric=len(key) == 2)


def four_cycles(weight=ONE):
    """Twice the cycles: ordered pairs of paths from the highest vertex to the opposite one."""
    v = extend(ROOT, row_of(ROOT, BELOW))
    w = extend(v, Select(row_of(v), BELOW, ROOT))
    paths = algebra.keyed_fold(w, weight, ROOT, (w,))
    far = extend(ROOT, Support(paths))
    ways = Entry(paths, (far,))
    return total(far, algebra.add([(1, algebra.multiply([ways, ways])), (-1, ways)]))


def cliques(size):
    local = Local(row_of(ROOT, ABOVE))
    table = extend(ROOT, local)
    for _ in range(size - 2):
        table = extend(table, both(row_of(table, ABOVE, local), table.matrix))
    return total(table)


def stars(leaves):
    return total(ROOT, BinomialSum(compile_sum(((1, leaves),), 1000), (Count(row_of(ROOT)),)))


def walks(length):
    """By repeated products with a vector, one pass each."""
    v, value = extend(ROOT, row_of(ROOT)), ONE
    for _ in range(length):
        value = Entry(total(v, value, ROOT), (v,))
    return value.source


def reading_edges():
    """Edge totals, read and written in both directions."""
    v = extend(ROOT, row_of(ROOT))
    w = extend(v, both(row_of(v), v.matrix))
    skew = total(w, Count(row_of(v)), w, ROOT)
    value = algebra.multiply([Entry(skew, (v, w)), Entry(skew, (w, ROOT))])
    return total(w, algebra.multiply([value, Entry(triangles(0, 2), (ROOT, v))]), v, ROOT)


def induced_paths():
    v = extend(ROOT, row_of(ROOT))
    w = extend(v, Mask(row_of(v), row_of(ROOT), True), ROOT)
    return EmitRows(w, Count(Mask(Mask(row_of(w), row_of(v), True), row_of(ROOT), True)))


def components():
    v = extend(ROOT, row_of(ROOT, ABOVE))
    w = extend(v, Mask(AllVertices(ROOT), row_of(ROOT), True), ROOT, v)
    return total(extend(w, row_of(w), ROOT, v), ONE, w)


def wheels():
    """Closed walks of four steps among the root's neighbours, by a masked product."""
    v = extend(ROOT, row_of(ROOT))
    w = extend(v, both(row_of(v), v.matrix))
    x = extend(w, both(Select(row_of(w), ABOVE, v), v.matrix))
    paths = algebra.keyed_fold(x, Count(row_of(w)), v, (x,))
    far = extend(v, Support(paths))
    return total(far, algebra.multiply([Entry(paths, (far,))] * 2), far)


def fold_inside_its_own_table():
    """An edge without triangles adds nothing to the inner fold, but still reads its sum."""
    v = extend(ROOT, row_of(ROOT))
    w = extend(v, both(row_of(v, ABOVE), row_of(ROOT, BELOW)))
    return total(extend(v, row_of(v)), algebra.fold(w, Count(row_of(w)), ROOT), v)


PROGRAMS = {
    "triangles": [triangles(), triangles(2), triangles(1, 0), triangles(1, 2)],
    "4-cycles": [four_cycles()],
    "wide 4-cycles": [four_cycles(Constant(2**61 + 1))],
    "cliques": [cliques(3), cliques(4), cliques(5)],
    "4-cliques alone": [cliques(4)],
    "wheels": [wheels()],
    "fold inside its own table": [fold_inside_its_own_table()],
    "stars": [stars(3)],
    "walks": [walks(3)],
    "edge totals": [reading_edges()],
    "induced paths": [induced_paths()],
    "components": [components()],
}


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("name", PROGRAMS)
def test_programs_mean_what_the_steps_say(backend, name, monkeypatch):
    graph = random_graph(random.Random(1), 14, 0.5)
    assert all(check(backend, PROGRAMS[name], graph).values())
    shrink_frames(monkeypatch, 60)
    check(backend, PROGRAMS[name], graph, n_slices=5, spare_bytes=0)


@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("n", [0, 1, 3])
def test_graphs_without_edges(backend, n):
    for results in PROGRAMS.values():
        assert not any(check(backend, results, adjacency(n, [])).values())


@pytest.mark.parametrize("backend", BACKENDS)
def test_closed_forms_in_a_complete_graph(backend):
    n = 70
    expected = {
        triangles(): math.comb(n, 3),
        four_cycles(): 6 * math.comb(n, 4),
        cliques(4): math.comb(n, 4),
        stars(34): n * math.comb(n - 1, 34),
        total(ROOT, Entry(walks(12), (ROOT,))): n * (n - 1) ** 12,
    }
    found = run(backend, expected, adjacency(n, itertools.combinations(range(n), 2)), n_slices=3)
    assert {result: found[result][()] for result in expected} == expected


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_stopped_worker_raises(backend):
    (pass_,), stop = group_passes([cliques(4)]), Stop()
    graph = random_graph(random.Random(2), 14, 0.5)
    program = importlib.import_module(f"lagpm.kernels.{backend}").prepare(pass_, graph, {})
    worker = program.workers(1, 0, stop)[0]
    stop.set()
    with pytest.raises(Stopped):
        worker.run(0, graph.n_vertices)


def test_graphblas_never_holds_the_square_of_a_star(monkeypatch):
    from lagpm.kernels.graphblas.calls import library

    sizes, product = [], library.product

    def measured(*operands, **options):
        result = product(*operands, **options)
        sizes.append(len(result.columns))
        return result

    monkeypatch.setattr(library, "product", measured)
    v = extend(ROOT, row_of(ROOT))
    w = extend(v, row_of(v))
    paths = algebra.keyed_fold(w, ONE, ROOT, (w,))
    pairs, leaves = total(extend(ROOT, Support(paths))), 1000
    star = adjacency(leaves + 1, [(0, leaf + 1) for leaf in range(leaves)])
    assert run("graphblas", [pairs], star, spare_bytes=0)[pairs] == {(): leaves**2 + 1}
    assert sum(sizes) >= leaves**2 > 50 * max(sizes)


def test_graphblas_keeps_the_callers_settings():
    import graphblas as gb

    before = dict(gb.ss.config), gb.config.to_dict()
    with gb.ss.Context(engage=False, nthreads=3) as context:
        check("graphblas", PROGRAMS["4-cycles"], random_graph(random.Random(3), 14, 0.5))
        assert gb.core.ss.context.threadlocal.context is context
        assert context["nthreads"] == 3
    assert (dict(gb.ss.config), gb.config.to_dict()) == before


class RandomSteps:
    """Well-formed programs. Each method takes the table whose rows must see the step."""

    MAX_DEPTH = 3
    NUMBERS = (0, 2, 3, 5, 2**31 - 1, 2**58 + 1, 2**62 - 1, 2**63 + 5, 3**90)
    KINDS = (((1, 2),), ((3, 2),), ((1, 1), (2, 2)), ((1, 2), (2, 1), (3, 2)))

    def __init__(self, rng):
        self.rng = rng
        self.root = Table(None, None, (), rng.choice([0, 0, 0, 3]))
        self.local = Local(row_of(self.root, self.side()))
        self.children, self.totals = {}, []

    def chance(self, probability):
        return self.rng.random() < probability

    def side(self):
        return self.rng.choice([ANY, ANY, BELOW, ABOVE])

    def bound(self, table):
        return table if self.chance(0.5) else self.rng.choice(table.chain)

    def selected(self, matrix, table):
        while self.chance(0.25):
            matrix = Select(matrix, self.rng.choice([BELOW, ABOVE]), self.rng.choice(table.chain))
        return matrix

    def matrix(self, table):
        if self.chance(0.15):
            return self.local_matrix(table)
        matrix = AllVertices(self.root) if self.chance(0.04) else self.row(table)
        while self.chance(0.45):
            other = self.row(self.rng.choice(table.chain))
            pair = (matrix, other) if self.chance(0.6) else (other, matrix)
            matrix = self.selected(Mask(*pair, self.chance(0.25)), table)
        return matrix

    def row(self, table):
        return self.selected(row_of(self.bound(table), self.side()), table)

    def local_matrix(self, table):
        matrix = self.local
        for member in table.chain[1:]:
            if local_of(member.matrix) is self.local and self.chance(0.8):
                row = row_of(member, self.side(), self.local)
                matrix = Mask(matrix, row, True) if self.chance(0.25) else both(row, matrix)
        return self.selected(matrix, table)

    def child(self, parent, effort):
        """Often one that exists already, so that loops are shared and nested in themselves."""
        known = self.children.setdefault(parent, [])
        if known and self.chance(0.4):
            return self.rng.choice(known)
        if parent.parent and self.chance(0.25):
            return self.cut_neighbours(parent, parent.parent)
        is_support = effort and self.chance(0.2)
        entries = Support(self.keyed(parent, effort - 1)) if is_support else self.matrix(parent)
        unequal = tuple(other for other in parent.chain if self.chance(0.15))
        known.append(Table(parent, entries, unequal, self.rng.choice([0, 0, 0, 0, 1, 4])))
        return known[-1]

    def cut_neighbours(self, parent, outer):
        """A table that a masked product can stand for: only `outer` cuts its parent's row."""
        matrix = self.selected(row_of(parent, self.side()), outer)
        while self.chance(0.55):
            matrix = Mask(matrix, self.matrix(outer), self.chance(0.2))
        unequal = tuple(other for other in outer.chain if self.chance(0.15))
        return Table(parent, matrix, unequal, self.rng.choice([0, 0, 0, 4]))

    def descendant(self, table, least, effort):
        room = min(self.MAX_DEPTH - table.depth, least + 2)
        for _ in range(self.rng.randint(least, max(room, least))):
            table = self.child(table, effort)
        return table

    def fold(self, table, value, onto, key):
        """As the planner would write it, or without taking any factor out."""
        if self.chance(0.7):
            return algebra.fold(table, value, onto, key)
        return Fold(table, value, key, onto)

    def keyed(self, table, effort):
        onto = self.rng.choice(table.chain[: self.MAX_DEPTH - 1])
        if self.chance(0.5):
            last = self.cut_neighbours(self.child(onto, effort), onto)
            return self.fold(last, self.value(last.parent, effort), onto, (last,))
        last = self.descendant(onto, 1, effort)
        key = last if self.chance(0.7) else self.rng.choice(last.below(onto))
        value = ONE if self.chance(0.3) else self.value(self.rng.choice(last.chain[-2:]), effort)
        return self.fold(last, value, onto, (key,))

    def key(self, table, arity):
        if arity < 2:
            return (self.bound(table),) * arity
        edges = [(u, v) for v in table.chain[1:] for u in anchors_of(v.matrix)]
        return self.rng.choice(edges)[:: self.rng.choice([1, -1])] if edges else None

    def value(self, table, effort):
        rng, less = self.rng, effort - 1
        simple = ["count", "count", "degree", "contains", "constant", "total", "total"]
        nested = ["sum", "difference", "product", "product", "binomial", "fold", "fold", "entry"]
        match rng.choice(nested + simple[:3] if effort > 0 else simple):
            case "degree":
                return Count(row_of(table, self.side()))
            case "contains":
                return Contains(self.matrix(self.bound(table)), self.bound(table))
            case "constant":
                return Constant(rng.choice(self.NUMBERS))
            case "total" if self.totals:
                source = rng.choice(self.totals)
                key = self.key(table, source.arity)
                return ONE if key is None else Entry(source, key)
            case "sum":
                terms = [(rng.choice(self.NUMBERS), self.value(table, less)) for _ in range(2)]
                return algebra.add(terms)
            case "difference":
                value = self.value(table, less)
                return algebra.add([(1, algebra.multiply([value, value])), (-1, value)])
            case "product":
                return algebra.multiply(self.value(self.bound(table), less) for _ in range(2))
            case "binomial":
                recurrence = compile_sum(rng.choice(self.KINDS), 1000)
                rows = {1: row_of(self.bound(table)), 2: row_of(self.bound(table))}
                rows[3] = both(rows[1], rows[2])
                return BinomialSum(
                    recurrence, tuple(Count(rows[s]) for s in recurrence.anchor_sets)
                )
            case "fold" if table.depth < self.MAX_DEPTH:
                last = self.descendant(table, 1, less)
                return self.fold(last, self.value(last, less), table, ())
            case "entry":
                return Entry(self.keyed(table, less), (self.bound(table),))
        if table.entries and isinstance(table.entries, Support):
            return Entry(table.entries.fold, (table,))
        return Count(self.matrix(table))

    def result(self):
        tables = [self.descendant(self.root, 0, 2) for _ in range(self.rng.choice([1, 1, 2]))]
        if self.chance(0.12):
            return EmitRows(tables[0], self.value(tables[0], 2))
        arity = self.rng.randrange(3)
        keys = [self.key(table, arity) for table in tables]
        if None in keys:
            arity, keys = 0, [()] * len(tables)
        folds = (
            self.fold(table, self.value(table, self.rng.randrange(3)), None, key)
            for table, key in zip(tables, keys, strict=True)
        )
        self.totals.append(GlobalSum(tuple(dict.fromkeys(folds)), arity == 2 and self.chance(0.3)))
        return self.totals[-1]


def anchors_of(matrix):
    """The tables whose vertex is adjacent to every entry of the matrix."""
    match matrix:
        case Neighbours(table):
            return [table]
        case Mask(source, mask, False):
            return anchors_of(source) + anchors_of(mask)
        case Mask(source) | Select(source) | Local(source):
            return anchors_of(source)
    return []


def check_random_program(backend, seed, monkeypatch):
    rng = random.Random(seed)
    steps = RandomSteps(rng)
    results = [steps.result() for _ in range(rng.randint(1, 4))]
    graph = random_graph(rng, rng.randint(6, 11), rng.choice([0.2, 0.5, 0.8]))
    check(backend, results, graph)
    vary_methods(monkeypatch, rng)
    check(backend, results, graph)
    shrink_frames(monkeypatch, rng.choice([100, 300, 1000]))
    check(backend, results, graph, n_slices=3, spare_bytes=0)


@pytest.mark.parametrize(
    ("backend", "seed"),
    [*(("graphblas", seed) for seed in range(100)), *(("fused", seed) for seed in range(35))],
)
def test_random_programs(backend, seed, monkeypatch):
    check_random_program(backend, seed, monkeypatch)


@pytest.mark.slow
@pytest.mark.parametrize("backend", BACKENDS)
@pytest.mark.parametrize("seed", range(100, 700))
def test_many_random_programs(backend, seed, monkeypatch):
    check_random_program(backend, seed, monkeypatch)
