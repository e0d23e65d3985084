"""A plan in words and formulas: first as data, then as text."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterable
from typing import Any

from lagpm._counting.footprint import peak_bytes
from lagpm._pattern.bitgraph import members
from lagpm._pattern.data import PatternData
from lagpm._planner.cost.model import CostModel
from lagpm._planner.plan import Note
from lagpm._runtime.context import RunContext
from lagpm._runtime.forecast import forecast
from lagpm._runtime.jobs import Job
from lagpm._util import units
from lagpm.kernels.ir import steps as s
from lagpm.kernels.ir.products import (
    DotProduct,
    KeyedProduct,
    SparseProduct,
    VectorProduct,
    recognise,
)
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.valued_products import ValuedDots, ValuedProduct, find_products, operations_of
from lagpm.semirings.semiring import COUNTING

_Line = tuple[str, str, str | None, str | None]

_TRIANGLES = {s.Side.BELOW: "L", s.Side.ANY: "A", s.Side.ABOVE: "U"}
_MEANINGS = {
    "contraction": "homomorphisms of",
    "fringes": "core and fringes of",
    "induced": "induced matches of",
    "cliques": "ranked matches of",
    "backtracking": "embeddings of",
}
COLUMNS = ("step", "algebra", "mask", "semiring", "rows", "time")
_LEGEND = "A is the adjacency matrix with vertices ranked by degree; L and U are its triangles."
_CONSTRAINTS_LEGEND = (
    "Each E is the part of A that labels and arcs allow; each w is 1 where one holds."
)


def describe(job: Job, costs: CostModel, run: RunContext) -> dict[str, Any]:
    (formula,), graph, notes = job.plan.formulas, costs.graph, dict(job.plan.notes)
    writer = _Writer(notes, costs, 1 / run.threads, run.backend_name)
    times = forecast(job.plan, costs, run)
    passes = [{"steps": writer.lines(pass_)} for pass_, _ in job.plan.passes]
    total = _signed((scale, writer.name(source.result)) for source, scale in formula.terms.items())
    strategies = {notes[source.result].strategy for source in formula.terms}
    return {
        "n_vertices": graph.n_vertices,
        "n_edges": graph.n_entries // 2,
        "strategies": sorted({"fringes" if name == "induced" else name for name in strategies}),
        "backend": run.backend_name,
        "threads": run.threads,
        "seconds": sum(times),
        "planning_seconds": times.planning,
        "compiling_seconds": times.compiling,
        "run_seconds": times.running,
        "peak_bytes": peak_bytes([pass_ for pass_, _ in job.plan.passes], costs, run),
        "has_marks": bool(job.arrays),
        "passes": passes,
        "count": total if formula.divisor == 1 else f"({total}) / {formula.divisor}",
    }


def heading(plan: dict[str, Any]) -> list[str]:
    graph = "a generated graph" if plan["generated"] else "a graph"
    strategies = " and ".join(plan["strategies"]) or "pruning alone"
    threads = "1 thread" if plan["threads"] == 1 else f"{plan['threads']} threads"
    return [
        f"Plan for {'induced ' * plan['induced']}{plan['pattern']} in {graph} of "
        f"{plan['n_vertices']:,} vertices and {plan['n_edges']:,} edges",
        f"By {strategies}, on the {plan['backend']} back end with {threads}: "
        f"about {units.duration(plan['seconds'])}, peak memory {units.size(plan['peak_bytes'])}",
        f"A first call plans for {units.duration(plan['planning_seconds'])}, compiles for "
        f"{units.duration(plan['compiling_seconds'])} and runs for "
        f"{units.duration(plan['run_seconds'])}.",
        _LEGEND,
        *[_CONSTRAINTS_LEGEND] * plan["has_marks"],
    ]


def as_text(plan: dict[str, Any]) -> str:
    lines = heading(plan)
    tables = [[COLUMNS, *map(cells, each["steps"])] for each in plan["passes"]]
    rows = [row for table in tables for row in table]
    widths = [max((len(row[i]) for row in rows), default=0) for i in range(len(COLUMNS))]
    widths[1] = min(widths[1], 72)
    for number, table in enumerate(tables, 1):
        lines += ["", f"Pass {number}"]
        lines += [("  " + "  ".join(map(str.ljust, row, widths))).rstrip() for row in table]
    return "\n".join([*lines, "", f"count = {plan['count']}"])


def cells(step: dict[str, Any]) -> tuple[str, ...]:
    texts = (step[column] or "" for column in COLUMNS[:4])
    return *texts, units.number(step["rows"]), units.duration(step["seconds"])


def _signed(terms: Iterable[tuple[int, str]]) -> str:
    text = ""
    for scale, name in sorted(terms, key=lambda term: term[0] < 0):
        size = str(abs(scale)) if name == "1" else f"{abs(scale)}·" * (abs(scale) != 1) + name
        text += f" {'−' if scale < 0 else '+'} {size}"
    return text.removeprefix(" + ").strip() or "0"


def _sums(step: s.Step, table: s.Table) -> bool:
    """Whether the step runs through the rows of the table."""
    return isinstance(step, s.Fold | s.EmitRows) and table in step.table.chain


def _has_whole_rows(matrix: s.Matrix) -> bool:
    """Whether GraphBLAS holds the matrix as it is, and so can multiply it by a vector."""
    if isinstance(matrix, s.Local):
        return _has_whole_rows(matrix.source)
    is_cut = isinstance(matrix, s.Select) or (isinstance(matrix, s.Related) and bool(matrix.side))
    return not (is_cut or isinstance(matrix, s.Support))


class _Writer:
    """Steps that take real work get a line and a name; the others are written where used."""

    def __init__(
        self, notes: dict[s.Result, Note], costs: CostModel, slowdown: float, backend: str
    ) -> None:
        self._in_graphblas, self._semiring = backend == "graphblas", COUNTING
        self._notes, self._costs, self._slowdown = notes, costs, slowdown
        self._names: dict[s.Step, str] = {}
        self._used: Counter[str] = Counter()

    def lines(self, pass_: Pass) -> list[dict[str, Any]]:
        products = (find_products if self._in_graphblas else recognise)(pass_)
        self._semiring = pass_.semiring
        fused = {
            step.matrix
            for step, product in products.items()
            if isinstance(step, s.Count) and isinstance(product, DotProduct)
        }
        if self._in_graphblas:  # a product also stands for the matrix of the table that it sums
            readers = Counter(operand for step in pass_.steps for operand in set(step.operands))
            fused |= {
                fold.table.matrix
                for fold, product in products.items()
                if isinstance(fold, s.Fold)
                and isinstance(product, KeyedProduct | ValuedDots)
                and readers[fold.table.matrix] == 1
                and all(other in products for other in pass_.steps if _sums(other, fold.table))
            }
        lines, seconds = [], 0.0
        for step in pass_.own_steps:
            seconds += self._costs.seconds(step) * self._slowdown
            if step not in fused and (line := self._line(step, products.get(step))):
                table = step.table if isinstance(step, s.Fold | s.EmitRows) else step.loop_level
                rows = self._costs.cardinality.rows(table or pass_.root)
                lines.append(dict(zip(COLUMNS, line, strict=False), rows=rows, seconds=seconds))
                seconds = 0.0
        return lines

    def _new(self, step: s.Step, letter: str) -> str:
        if step not in self._names:
            self._used[letter] += 1
            self._names[step] = f"{letter}{self._used[letter]}"
        return self._names[step]

    def name(self, step: s.Step) -> str:
        match step:
            case _ if step in self._names:
                return self._names[step]
            case s.Neighbours(vertex, side):
                return f"{_TRIANGLES[side]}[{self.name(vertex)}]"
            case s.Related(vertex, side, positions):
                cut = f"{{{'<' if side < 0 else '>'}{self.name(vertex)}}}" if side else ""
                return f"{self._new(positions, 'E')}[{self.name(vertex)}]{cut}"
            case s.Parameter():
                return self._new(step, "w")
            case s.AllVertices():
                return "V"
            case s.Select(source, side, vertex):
                return f"{self.name(source)}{{{'<' if side < 0 else '>'}{self.name(vertex)}}}"
            case s.Mask(source, mask, complement):
                return f"{self.name(source)}⟨{'¬' * complement}{self.name(mask)}⟩"
            case s.Support(fold):
                return self.name(fold)
            case s.Constant(number):
                return str(number)
            case s.Count(matrix):
                return f"|{self.name(matrix)}|"
            case s.Contains(matrix, vertex):
                return f"[{self.name(vertex)} ∈ {self.name(matrix)}]"
            case s.Entry(source, at):
                return self.name(source) + self._index(at)
            case s.Sum(terms):
                return f"({_signed((scale, self.name(value)) for scale, value in terms)})"
            case s.Product(factors):
                return "·".join(map(self.name, factors))
            case s.Fold(table, value, key, onto):
                summed = " ".join(self.name(t) for t in table.below(onto) if t not in key)
                return f"Σ({summed}) " * bool(summed) + self.name(value)
        raise NotImplementedError(type(step))

    def _index(self, key: tuple[s.Table, ...]) -> str:
        return f"[{', '.join(map(self.name, key))}]" if key else ""

    def _line(self, step: s.Step, product: SparseProduct | None) -> _Line | None:
        """The kind of step, its formula, its mask and its semiring."""
        if not isinstance(step, s.Table | s.Result):
            self._names.pop(step, None)  # each pass computes it anew
        match step:
            case s.Table(_, entries, unequal, min_degree):
                terms = [f"{self._new(step, 'v')} ∈ {self.name(entries) if entries else 'V'}"]
                terms += [f"≠ {self.name(other)}" for other in unequal]
                terms += [f"degree ≥ {min_degree}"] * bool(min_degree)
                return "extend", ", ".join(terms), None, None
            case s.Local(source):
                return "local graph", f"{self._new(step, 'G')} = {self.name(source)}", None, None
            case s.Mask(_, mask, complement):
                text, by = self.name(step), "¬" * complement + self.name(mask)
                semiring = "any_pair" if self._in_graphblas else None  # rows are read by a product
                return "element-wise", f"{self._new(step, 'X')} = {text}", by, semiring
            case s.Count() if isinstance(product, DotProduct) and step.loop_level:
                by = self.name(step.loop_level.matrix)
                triangle = _TRIANGLES[product.neighbours.side]
                text = f"({self.name(product.mask)}·{triangle}ᵀ)⟨{by}⟩"
                return "product", f"{self._new(step, 'x')} = {text}", by, "plus_pair"
            case s.BinomialSum(recurrence, counts):
                kinds = " ".join(f"{n}×{list(members(anchors))}" for anchors, n in recurrence.kinds)
                text = f"ways({kinds}; {', '.join(map(self.name, counts))})"
                return "polynomial", f"{self._new(step, 'x')} = {text}", None, "binomial sum"
            case s.Fold(_, _, key, s.Table()):
                kind, text, cuts, semiring = self._fold_line(step, product)
                name = self._new(step, "W" if key else "x") + self._index(key) * (kind == "fold")
                return kind, f"{name} = {text}", cuts, semiring
            case s.Result():
                return self._result_line(step)
        return None

    def _fold_line(self, fold: s.Fold, product: SparseProduct | None) -> _Line:
        """Like `_line`, with only the right side of the formula."""
        match product:
            case KeyedProduct():
                text, mask = self._keyed_product(fold, product)
            case ValuedDots(_, (tail, head), (left, right)):
                mask = f"({self.name(tail)}, {self.name(head)})"
                text = f"({self._relation(left)}·{self._relation(right)}ᵀ)⟨{mask}⟩"
            case VectorProduct(matrix) if self._in_graphblas and _has_whole_rows(matrix):
                text, mask = self.name(fold), None
            case _:
                return "fold", self.name(fold), None, self._operations([fold])
        return "product", text, mask, "_".join(operations_of(fold, product, self._semiring))

    def _keyed_product(self, fold: s.Fold, product: KeyedProduct) -> tuple[str, str | None]:
        """A loop makes every cut before it adds. GraphBLAS needs a matrix to make a mask from."""
        cuts, weight, table = product.restriction, product.weight, product.restriction.table
        assert fold.onto is not None
        if table.parent is fold.onto:
            left = self.name(table.matrix) + f"∘{self.name(weight)}" * (weight is not s.ONE)
        else:
            left = f"({self.name(s.Fold(table, weight, (table,), fold.onto))})[{self.name(table)}]"
        right = self._relation(product.relation) if isinstance(product, ValuedProduct) else None
        left = f"({left})" if "∘" in left else left
        text = f"{left}·{right or _TRIANGLES[cuts.side]}"
        masks = [*map(self.name, cuts.masks), *(f"¬{self.name(m)}" for m in cuts.excluded)]
        masks += [f"{'<' if side < 0 else '>'}{self.name(v)}" for side, v in cuts.selections]
        tests = [f"≠{self.name(other)}" for other in fold.table.unequal if other is not table]
        tests += [f"degree ≥ {fold.table.min_degree}"] * (fold.table.min_degree > 1)
        if not self._in_graphblas:
            return text, " ".join(masks + tests) or None
        masks, tests = (masks, tests) if cuts.masks else ([], masks + tests)
        return text + f", then {' '.join(tests)}" * bool(tests), " ".join(masks) or None

    def _relation(self, relation: s.Fold) -> str:
        """A valued relation, by its row i and its column j."""
        rows = relation.table.matrix
        assert isinstance(rows, s.Neighbours | s.Related)
        name = _TRIANGLES[rows.side]
        if isinstance(rows, s.Related):
            cut = f"{{j{'<' if rows.side < 0 else '>'}i}}" if rows.side else ""
            name = self._new(rows.positions, "E") + cut
        if relation.value is s.ONE:
            return name
        outer = self._names
        self._names = outer | {s.ROOT: "i", relation.table: "j"}
        value = self.name(relation.value)
        self._names = outer | {k: v for k, v in self._names.items() if isinstance(k, s.Result)}
        return f"({name}∘{value})"

    def _operations(self, folds: Iterable[s.Fold]) -> str:
        """A fold that multiplies nothing uses only the semiring's addition."""
        values: list[s.Step] = [fold.value for fold in folds]
        for value in values:
            values += value.operands if isinstance(value, s.Sum) else ()
        is_scaled = any(n != 1 for v in values if isinstance(v, s.Sum) for n, _ in v.terms)
        multiplies = is_scaled or any(isinstance(value, s.Product) for value in values)
        return self._semiring.name if multiplies else self._semiring.add

    def _result_line(self, result: s.Result) -> _Line:
        strategy, shape = self._notes.get(result, ("", ()))
        name = self._new(result, "R")
        note = f"{_MEANINGS[strategy]} {PatternData(shape)}" if strategy else "ways to place leaves"
        if isinstance(result, s.Backtracking):
            relations = " ".join(dict.fromkeys(self._new(given, "E") for *_, given in result.edges))
            return "backtrack", f"{name} = {note} among {relations}", None, None
        if not isinstance(result, s.GlobalSum):
            return "pivot", f"{name} = cliques of {len(shape)} in the pivot trees", None, None
        parts = [f"{name}{self._index(f.key)} += {self.name(f)}" for f in result.folds]
        parts += [f"{name} += {name}ᵀ"] * result.symmetric
        return "fold", f"{'; '.join(parts)}  ({note})", None, self._operations(result.folds)
