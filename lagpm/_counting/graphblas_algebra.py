"""Steps as whole-matrix algebra.

The rows of a table are the entries of its matrix. So a value of that table is either a matrix
with those entries, or a vector with an element for each. Two selection matrices take a row to its
parent's row and to its vertex, and their transposes sum. They are avoided wherever a sum over two
tables is a masked product.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from lagpm._counting.graphblas_lines import Lines, Operand, signed_sum
from lagpm.kernels.ir import steps as s
from lagpm.kernels.ir.algebra import factors_of, keyed_fold, multiply
from lagpm.kernels.ir.products import Restriction, restriction_of

_TRIANGLES = {s.Side.BELOW: "L", s.Side.ANY: "A", s.Side.ABOVE: "U"}


class _Factored(NamedTuple):
    """A value at the rows (…, u, v) of a table, as F[…, u] · H[u, v] · K[…, v]."""

    cuts: Restriction
    F: s.Value
    H: Operand
    K: Operand | None  # None where it would be dense


class Translator:
    def __init__(self, lines: Lines) -> None:
        self._lines = lines
        self._results: dict[s.Step, Operand] = {}
        # Steps are shared, so each is translated once.
        for name in ("_entries", "_matrix", "_selection", "_as_vector", "_as_matrix", "_keyed"):
            setattr(self, name, cache(getattr(self, name)))

    def define(self, result: s.Result, meaning: str) -> str:
        """The name of a result, after those that it reads have been defined."""
        total = self._without_pivots(result) if isinstance(result, s.Pivoting) else result
        assert isinstance(total, s.GlobalSum)
        if not total.arity:
            folds = (keyed_fold(fold.table, fold.value, None, ()) for fold in total.folds)
            formula = signed_sum(t for fold in folds for t in self._total(fold.table, fold.value))
            self._results[result] = Operand(self._lines.result("R", formula, meaning))
            return self._results[result].text
        parts = [self._keyed(fold) for fold in total.folds]
        if total.symmetric:
            half = self._lines.add([(1, part) for part in parts])
            parts = [half, half.T]
        whole = self._lines.add([(1, part) for part in parts])
        letter, site = ("r", "vertex") if total.arity == 1 else ("R", "edge")
        name = self._lines.result(letter, whole.text, f"{meaning}, at each {site}")
        self._results[result] = Operand(name, within=whole.within & {"A"})
        return name

    def _without_pivots(self, pivoting: s.Pivoting) -> s.GlobalSum:
        """Pivot trees are no algebra. The same cliques are matched in the order of their ranks."""
        table = pivoting.root
        for _ in range(pivoting.max_size - 1):
            higher = s.Neighbours(table, s.Side.ABOVE, None)
            common = s.Mask(higher, table.matrix, False) if table.parent else higher
            table = s.Table(table, common, (), 0)
            self._entries(table)  # from the root down, which keeps the recursion shallow
        return s.GlobalSum((keyed_fold(table, s.ONE, None, ()),), False)

    # Tables and matrices

    def _entries(self, table: s.Table) -> Operand:
        """The rows of a table. Its least degree only prunes rows that add nothing."""
        parent = _parent(table)
        entries = self._without(self._matrix(table.matrix, parent), parent, table.unequal)
        return self._lines.explain(entries, f"the matches {_vertices(table)}")

    def _selection(self, table: s.Table, ancestor: s.Table, of_vertex: bool) -> Operand:
        """Takes each row of a table to an ancestor's row, or to the vertex that this binds."""
        if not (parent := table.parent):
            return Operand(self._lines.let("S", f"{self._constant(1)}.diag()", None), True)
        if ancestor is table or (ancestor is parent and not (of_vertex and parent.parent)):
            formula = f"selection({self._entries(table).structure}, {int(ancestor is table)})"
            found = Operand(self._lines.let("S", formula, None), True)
        else:
            found = self._lift(self._selection(parent, ancestor, of_vertex), parent, table)
        target = _vertex(ancestor) if of_vertex else _vertices(ancestor)
        return replace(self._lines.explain(found, f"{_vertices(table)} -> {target}"), product="")

    def _lift(self, rows: Operand, of: s.Table, table: s.Table, by_vertex: bool = False) -> Operand:
        """For each row of a table, its ancestor's row of an operand, or its vertex's."""
        if of is table and not (by_vertex and table.parent):
            return rows
        return self._lines.matmul(self._selection(table, of, by_vertex), rows, "any_pair")

    def _gather(self, rows: Operand, table: s.Table, onto: s.Table, by_vertex: bool) -> Operand:
        """The transpose of `_lift`."""
        if onto is table and not (by_vertex and table.parent):
            return rows
        return self._lines.matmul(self._selection(table, onto, by_vertex).T, rows)

    def _matrix(self, matrix: s.Matrix, table: s.Table) -> Operand:
        """With a row for each row of the table."""
        match matrix:
            case s.Neighbours(vertex, side):
                return self._lift(_triangle(side), vertex, table, by_vertex=True)
            case s.Local(source):
                return self._matrix(source, table)
            case s.AllVertices():
                formula = f"gb.Matrix.from_scalar(1, {self._n_rows(table)}, A.ncols, A.dtype)"
                return Operand(self._lines.let("X", formula, None), True)
            case _ if matrix.loop_level is not table:
                return self._lift(self._matrix(matrix, matrix.loop_level), matrix.loop_level, table)
            case s.Mask(s.Select(source, side, vertex), mask, complement):
                return self._matrix(s.Select(s.Mask(source, mask, complement), side, vertex), table)
            case s.Mask(source, mask, complement):
                rows, by = self._matrix(source, table), self._matrix(mask, table)
                return self._lines.masked(rows, by, complement)
            case s.Select(source, side, vertex):
                return self._select(self._matrix(source, table), table, side, vertex)
            case s.Support(fold):
                sums = self._keyed(fold)
                if fold.value is not s.ONE:
                    sums = self._lines.apply(f"gb.select.valuene({sums}, 0)", sums)
                ones = self._lines.apply(f"gb.unary.one({sums})", sums)
                return replace(ones, is_ones=True, like=sums.structure)
        raise NotImplementedError(type(matrix))

    def _select(self, rows: Operand, table: s.Table, side: s.Side, vertex: s.Table) -> Operand:
        if table.parent:
            cut = f"np.{'less' if side < 0 else 'greater'}, {self._selection(table, vertex, True)}"
            formula = f"select({rows}, {cut})"
        else:
            cut = "tril" if side < 0 else "triu"
            formula = f"gb.select.{cut}({rows}, {side.value})"
        if cut in rows.within:
            return rows
        selected = self._lines.apply(formula, rows, None if table.parent else "")
        return replace(selected, is_ones=rows.is_ones, within=selected.within | {cut})

    def _without(self, rows: Operand, table: s.Table, vertices: Sequence[s.Table]) -> Operand:
        for vertex in vertices:
            if table.parent:
                rows = self._lines.masked(rows, self._selection(table, vertex, True), True)
            else:
                others = self._lines.apply(f"gb.select.offdiag({rows})", rows)
                rows = replace(others, is_ones=rows.is_ones)
        return rows

    def _n_rows(self, table: s.Table) -> str:
        return f"{self._entries(table).structure}.nvals" if table.parent else "A.nrows"

    # Values

    def _per_vertex(self, value: s.Value) -> Operand:
        """A value that `_is_per_vertex`, for every vertex."""
        match value:
            case s.Constant(number):
                return self._constant(number)
            case s.Entry(source, at):
                return self._results[source] if at else self._constant(self._results[source])
            case s.Count(s.Neighbours(_, side)):
                return self._row_sums(_triangle(side))
        return self._arithmetic(value, self._per_vertex)

    def _constant(self, number: object) -> Operand:
        formula = f"gb.Vector.from_scalar({number}, A.nrows, A.dtype)"
        return Operand(self._lines.let("x", formula, None))

    def _as_vector(self, value: s.Value, table: s.Table) -> Operand:
        """With an element for each row of the table."""
        level = value.loop_level or table
        if _is_per_vertex(value):
            return self._lift(self._per_vertex(value), level, table, by_vertex=True)
        if level is not table:
            return self._lift(self._as_vector(value, level), level, table)
        if self._is_by_entry(value, table):
            formula = (
                f"to_vector({self._as_matrix(value, table)}, {self._entries(table).structure})"
            )
            return Operand(self._lines.let("x", formula, None))
        if fold := _as_fold(value):
            return self._summed(fold.table, fold.value)
        if isinstance(value, s.Contains | s.Entry):
            vertex = value.vertex if isinstance(value, s.Contains) else value.at[-1]
            rows = self._looked_up(value, vertex, table)
            return self._row_sums(self._lines.masked(rows, self._selection(table, vertex, True)))
        return self._arithmetic(value, lambda operand: self._as_vector(operand, table))

    def _is_by_entry(self, value: s.Value, table: s.Table) -> bool:
        """Whether a value of this very table is computed as a matrix, and not as a vector."""
        if not table.parent:
            return False
        if fold := _as_fold(value):
            factored = self._factor(fold.table, fold.value)
            return bool(factored and factored.K)
        return _is_lookup(value, table) or not isinstance(value, s.Contains | s.Entry)

    def _as_matrix(self, value: s.Value, table: s.Table) -> Operand:
        """With its entries among the rows of the table."""
        lines, parent, entries = self._lines, _parent(table), self._entries(table)
        outer = [f for f in factors_of(value) if f.loop_level is not table]
        columns = [f for f in factors_of(value) if f not in outer and _is_per_vertex(f)]
        own = [self._own(f, table) for f in factors_of(value) if f not in outer + columns]
        matrix = lines.multiply([entries, *own])
        if columns:
            matrix = self._scale_columns(matrix, columns)
        if isinstance(scale := multiply(outer), s.Constant):
            return lines.add([(scale.number, matrix)])
        return lines.apply(f"{self._as_vector(scale, parent)}.diag() @ {matrix}", matrix)

    def _own(self, value: s.Value, table: s.Table) -> Operand:
        """A factor that is right at the rows of its table, and may have other entries."""
        entries = self._entries(table)
        if not self._is_by_entry(value, table):
            formula = f"to_matrix({self._as_vector(value, table)}, {entries.structure})"
            return self._lines.apply(formula, entries, None)
        if _is_lookup(value, table):
            return self._looked_up(value, table, _parent(table))
        if fold := _as_fold(value):
            factored = self._factor(fold.table, fold.value)
            assert factored and factored.K
            sums = self._lines.masked(self._lines.matmul(factored.K, factored.H.T), entries)
            self._lines.explain(sums, f"at {_vertices(table)}, summed over {_vertex(fold.table)}")
            return self._lines.multiply([self._as_matrix(factored.F, table), sums])
        return self._arithmetic(value, lambda operand: self._as_matrix(operand, table))

    def _looked_up(self, value: s.Value, vertex: s.Table, table: s.Table) -> Operand:
        """The rows in which the value is the entry at a vertex."""
        match value:
            case s.Contains(s.Neighbours(_, side), other) if other is not vertex:
                return self._matrix(s.Neighbours(other, s.Side(-side), None), table)
            case s.Contains(matrix):
                return self._matrix(matrix, table)
            case s.Entry(s.Fold(onto=s.Table() as onto) as fold):
                return self._lift(self._keyed(fold), onto, table)
            case s.Entry(source, (row, column)):
                sums = self._results[source]
                sums, row = (sums, row) if column is vertex else (sums.T, column)
                return self._lift(sums, row, table, by_vertex=True)
        raise NotImplementedError(type(value))

    def _scale_columns(self, matrix: Operand, weights: Sequence[s.Value]) -> Operand:
        return self._lines.apply(f"{matrix} @ {self._per_vertex(multiply(weights))}.diag()", matrix)

    def _arithmetic(self, value: s.Value, operand: Callable[[s.Value], Operand]) -> Operand:
        match value:
            case s.Sum(terms):
                return self._lines.add([(scale, operand(term)) for scale, term in terms])
            case s.Product(factors):
                return self._lines.multiply([operand(factor) for factor in factors])
            case s.BinomialSum():
                return self._binomial_sum(value, operand)
        raise NotImplementedError(type(value))

    def _binomial_sum(self, step: s.BinomialSum, operand: Callable[[s.Value], Operand]) -> Operand:
        lines = self._lines
        states: list[list[Operand]] = [[]]  # each as its factors
        for stage in step.recurrence.stages:
            size = lines.add([(sign, operand(step.counts[index])) for sign, index in stage.size])
            targets: list[list[list[Operand]]] = [[] for _ in range(stage.n_targets)]
            for source, target, taken, drawn in stage.moves:
                formula = f"choose({size}{f' - {taken}' * bool(taken)}, {drawn})"
                ways = [lines.apply(formula, size, None)] if drawn else []
                targets[target].append(states[source] + ways)
            states = [
                terms[0]
                if len(terms) == 1
                else [lines.add([(1, lines.multiply(t or [operand(s.ONE)])) for t in terms])]
                for terms in targets
            ]
        return lines.multiply(states[0])

    # Sums

    def _row_sums(self, matrix: Operand) -> Operand:
        return Operand(self._lines.let("x", f"{matrix}.reduce_rowwise()"))

    def _total(self, table: s.Table, value: s.Value) -> list[tuple[int, str]]:
        """The sum over all rows of a table, as terms that are no larger than it."""
        if isinstance(value, s.Sum) and all(scale > 0 for scale, _ in value.terms):
            return [(a * b, total) for a, v in value.terms for b, total in self._total(table, v)]
        is_own = value.loop_level is table
        if is_own and not self._is_by_entry(value, table) and (fold := _as_fold(value)):
            return self._total(fold.table, fold.value)
        if table.parent and self._factor(table, value):
            terms = self._keyed(s.Fold(table, value, (table,), table.parent.parent))
        elif table.parent and (not is_own or self._is_by_entry(value, table)):
            terms = self._as_matrix(value, table)
        else:
            terms = self._as_vector(value, table)
        formula = f"{terms}.reduce{'' if terms.is_vector else '_scalar'}().get(0)"
        return [(1, self._lines.let("t", formula, None))]

    def _summed(self, table: s.Table, value: s.Value) -> Operand:
        """The sum over the rows of a table, for each row of its parent."""
        parent = _parent(table)
        if value.loop_level is table and _is_per_vertex(value):
            return self._lines.matmul(self._entries(table), self._per_vertex(value))
        if value.loop_level is table and not self._is_by_entry(value, table):
            return self._gather(self._as_vector(value, table), table, parent, False)
        return self._row_sums(self._as_matrix(value, table))

    def _keyed(self, fold: s.Fold) -> Operand:
        """A fold that is kept apart by one vertex or two."""
        lines, fold = self._lines, keyed_fold(fold.table, fold.value, fold.onto, fold.key)
        table, value = fold.table, fold.value
        if not table.parent:
            return self._as_vector(value, table)
        row = fold.onto or next((other for other in fold.key if other is not table), None)
        level, factored = table.parent, self._factor(table, value)
        if factored and row is not level:
            product = lines.matmul(self._as_matrix(factored.F, level), factored.H)
            if factored.K:
                sums = lines.multiply([factored.K, lines.masked(product, factored.K)])
            else:
                sums = self._cut(product, factored.cuts, table)
            summed, level = _vertex(level), _parent(level)
            lines.explain(sums, f"at ({_listed(level)}, {_vertex(table)}), summed over {summed}")
        elif factored and factored.K and not fold.onto:
            product = lines.matmul(self._as_matrix(factored.F, level).T, factored.K)
            sums, row = lines.masked(product, factored.H), level.chain[0]
            edge = f"({_vertex(level)}, {_vertex(table)})"
            lines.explain(sums, f"at {edge}, summed over {_vertices(_parent(level))}")
            sums, level = lines.multiply([factored.H, sums]), row
        else:
            sums = self._as_matrix(value, table)
        if row is None:
            return Operand(lines.let("x", f"{sums}.reduce_columnwise()"))
        sums = replace(self._gather(sums, level, row, not fold.onto), product="")
        return sums.T if not fold.onto and fold.key[0] is table else sums

    def _factor(self, table: s.Table, value: s.Value) -> _Factored | None:
        """None unless the table's vertex is a neighbour of its parent's, and the value splits."""
        parent, cuts = _parent(table), restriction_of(table.matrix)
        if not (cuts and cuts.table is parent and parent.parent):
            return None
        outer, columns, H = [], [], [_triangle(cuts.side)]
        K = [self._matrix(mask, parent.parent) for mask in cuts.masks]
        for factor in factors_of(value):
            if factor.loop_level is not table:
                outer.append(factor)
            elif _is_per_vertex(factor):
                columns.append(factor)
            elif _is_lookup(factor, table) and parent not in factor.free:
                K.append(self._looked_up(factor, table, parent.parent))
            elif isinstance(factor, s.Entry) and set(factor.at) == {parent, table}:
                sums = self._results[factor.source]
                H.append(sums if factor.at[0] is parent else sums.T)
            else:
                return None
        edges = self._lines.multiply(H)
        return _Factored(
            cuts,
            multiply(outer),
            self._scale_columns(edges, columns) if columns else edges,
            self._cut(self._lines.multiply(K), cuts, table) if K else None,
        )

    def _cut(self, rows: Operand, cuts: Restriction, table: s.Table) -> Operand:
        """Rows of a table's grandparent, less the vertices that the table rules out."""
        level = _parent(cuts.table)
        for excluded in cuts.excluded:
            rows = self._lines.masked(rows, self._matrix(excluded, level), True)
        for side, vertex in cuts.selections:
            rows = self._select(rows, level, side, vertex)
        return self._without(rows, level, [t for t in table.unequal if t is not cuts.table])


def _parent(table: s.Table) -> s.Table:
    assert table.parent is not None
    return table.parent


def _triangle(side: s.Side) -> Operand:
    return Operand(_TRIANGLES[side], True, frozenset("A"))


def _vertex(table: s.Table) -> str:
    return f"v{table.depth + 1}"


def _listed(table: s.Table) -> str:
    return ", ".join(map(_vertex, table.chain)) if table.depth < 4 else f"v1, ..., {_vertex(table)}"


def _vertices(table: s.Table) -> str:
    return f"({_listed(table)})" if table.parent else _listed(table)


def _as_fold(value: s.Value) -> s.Fold | None:
    """A count or a fold, as a sum over one table."""
    if isinstance(value, s.Count):
        return s.Fold(s.Table(value.loop_level, value.matrix, (), 0), s.ONE, (), value.loop_level)
    if not isinstance(value, s.Fold):
        return None
    assert value.table.parent is value.onto
    return value


def _is_per_vertex(value: s.Step) -> bool:
    """Whether a value depends on one bound vertex at most, and on no table's rows."""
    match value:
        case s.Constant() | s.Count(s.Neighbours()) | s.Entry(s.Result(), () | (_,)):
            return True
        case s.Sum() | s.Product() | s.BinomialSum():
            return len(value.free) <= 1 and all(map(_is_per_vertex, value.operands))
    return False


def _is_lookup(value: s.Value, table: s.Table) -> bool:
    """Whether a value is the entry at a table's vertex, in a row that is known before it."""
    match value:
        case s.Contains(s.Neighbours(row), vertex):
            return (row is table) != (vertex is table)
        case s.Contains(source, vertex) | s.Entry(s.Fold() as source, (vertex,)):
            return vertex is table and source.loop_level is not table
    return isinstance(value, s.Entry) and len(value.at) == 2
