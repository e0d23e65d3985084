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
from lagpm._runtime.jobs import Job
from lagpm._util import units
from lagpm.kernels.ir import steps as s
from lagpm.kernels.ir.products import DotProduct, KeyedProduct, recognise
from lagpm.kernels.ir.schedule import Pass

_TRIANGLES = {s.Side.BELOW: "L", s.Side.ANY: "A", s.Side.ABOVE: "U"}
_MEANINGS = {
    "contraction": "homomorphisms of",
    "fringes": "core and fringes of",
    "induced": "induced matches of",
    "cliques": "ranked matches of",
}
COLUMNS = ("step", "algebra", "mask", "semiring", "rows", "time")
_LEGEND = "A is the adjacency matrix with vertices ranked by degree; L and U are its triangles."
_CONSTRAINTS_LEGEND = (
    "Each E is the part of A that labels and arcs allow; each w is 1 where one holds."
)


def describe(job: Job, costs: CostModel, run: RunContext) -> dict[str, Any]:
    (formula,), graph, notes = job.plan.formulas, costs.graph, dict(job.plan.notes)
    writer = _Writer(notes, costs, job.seconds(run) / (job.plan.seconds or 1))
    passes = [{"steps": writer.lines(pass_)} for pass_, _ in job.plan.passes]
    total = _signed((scale, writer.name(source.result)) for source, scale in formula.terms.items())
    strategies = {notes[source.result].strategy for source in formula.terms}
    return {
        "n_vertices": graph.n_vertices,
        "n_edges": graph.n_entries // 2,
        "strategies": sorted({"fringes" if name == "induced" else name for name in strategies}),
        "backend": job.backend(run),
        "threads": run.threads,
        "seconds": job.seconds(run),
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


class _Writer:
    """Steps that take real work get a line and a name; the others are written where used."""

    def __init__(self, notes: dict[s.Result, Note], costs: CostModel, slowdown: float) -> None:
        self._notes, self._costs, self._slowdown = notes, costs, slowdown
        self._names: dict[s.Step, str] = {}
        self._used: Counter[str] = Counter()

    def lines(self, pass_: Pass) -> list[dict[str, Any]]:
        products = recognise(pass_)
        fused = {
            step.matrix
            for step, product in products.items()
            if isinstance(step, s.Count) and isinstance(product, DotProduct)
        }
        lines, seconds = [], 0.0
        for step in pass_.own_steps:
            seconds += self._costs.own(step) * self._slowdown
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

    def _line(
        self, step: s.Step, product: object
    ) -> tuple[str, str, str | None, str | None] | None:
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
                return "element-wise", f"{self._new(step, 'X')} = {text}", by, None
            case s.Count() if isinstance(product, DotProduct) and step.loop_level:
                by = self.name(step.loop_level.matrix)
                triangle = _TRIANGLES[product.neighbours.side]
                text = f"({self.name(product.mask)}·{triangle}ᵀ)⟨{by}⟩"
                return "product", f"{self._new(step, 'x')} = {text}", by, "plus_pair"
            case s.BinomialSum(recurrence, counts):
                kinds = " ".join(f"{n}×{list(members(anchors))}" for anchors, n in recurrence.kinds)
                text = f"ways({kinds}; {', '.join(map(self.name, counts))})"
                return "polynomial", f"{self._new(step, 'x')} = {text}", None, "binomial sum"
            case s.Fold(_, _, key, s.Table()) if isinstance(product, KeyedProduct):
                cuts, value = product.restriction, product.weight
                rows = self.name(cuts.table.matrix) + f"∘{self.name(value)}" * (value is not s.ONE)
                masks = [*map(self.name, cuts.masks), *(f"¬{self.name(m)}" for m in cuts.excluded)]
                masks += [
                    f"{'<' if side < 0 else '>'}{self.name(v)}" for side, v in cuts.selections
                ]
                text = f"{rows}·{_TRIANGLES[cuts.side]}"
                return "product", f"{self._new(step, 'W')} = {text}", " ".join(masks), "plus_times"
            case s.Fold(_, _, key, s.Table()):
                text = self.name(step)
                name = self._new(step, "W" if key else "x") + self._index(key)
                return "fold", f"{name} = {text}", None, "plus_times"
            case s.Result():
                return self._result_line(step)
        return None

    def _result_line(self, result: s.Result) -> tuple[str, str, None, str | None]:
        strategy, shape = self._notes[result]
        name, note = self._new(result, "R"), f"{_MEANINGS[strategy]} {PatternData(shape)}"
        if not isinstance(result, s.GlobalSum):
            return "pivot", f"{name} = cliques of {len(shape)} in the pivot trees", None, None
        parts = [f"{name}{self._index(f.key)} += {self.name(f)}" for f in result.folds]
        parts += [f"{name} += {name}ᵀ"] * result.symmetric
        return "fold", f"{'; '.join(parts)}  ({note})", None, "plus_times"
