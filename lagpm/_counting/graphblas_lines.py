"""Lines of python-graphblas: each operation is written once, and only if a result needs it."""

from __future__ import annotations

import ast
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

_TEMPORARY = re.compile(r"\b[A-Za-z]_\d+\b")
_MAX_INLINED = 80  # characters of an expression


@dataclass(frozen=True)
class Operand:
    """A matrix or a vector of the source. A missing entry is 0."""

    text: str
    is_ones: bool = False  # all its entries are 1
    within: frozenset[str] = frozenset()  # operands and cuts that admit all its entries
    product: str = ""  # its formula, if that is a product that could still take a mask
    like: str = ""  # an operand with the same entries, which serves in its place as a mask

    def __str__(self) -> str:
        return self.text

    @property
    def structure(self) -> str:
        return self.like or self.text

    @property
    def supersets(self) -> frozenset[str]:
        return self.within | {self.structure}

    @property
    def is_vector(self) -> bool:
        return self.text[0].islower()

    @property
    def T(self) -> Operand:
        text = self.text.removesuffix(".T") if self.text.endswith(".T") else f"{self}.T"
        return Operand(text, self.is_ones, self.supersets & {"A"})


class _Line(NamedTuple):
    formula: str
    arguments: str | None  # of `new`, or None if the formula is no lazy expression
    comment: str


class Lines:
    """Assignments in the order in which they run. Capitals name matrices."""

    def __init__(self) -> None:
        self._lines: dict[str, _Line] = {}
        self._names: dict[tuple[str, str | None], str] = {}
        self._headings: dict[str, str] = {}

    def let(self, letter: str, formula: str, arguments: str | None = "") -> str:
        if (formula, arguments) not in self._names:
            name = self._names[formula, arguments] = f"{letter}_{len(self._lines)}"
            self._lines[name] = _Line(formula, arguments, "")
        return self._names[formula, arguments]

    def result(self, letter: str, formula: str, heading: str) -> str:
        """The line that ends a paragraph."""
        name = f"{letter}_{len(self._lines)}"
        self._lines[name], self._headings[name] = _Line(formula, None, ""), heading
        return name

    def explain(self, operand: Operand, comment: str) -> Operand:
        if (line := self._lines.get(operand.text)) and not line.comment:
            self._lines[operand.text] = line._replace(comment=comment)
        return operand

    def apply(self, formula: str, source: Operand, arguments: str | None = "") -> Operand:
        """A formula that has entries only where the source has."""
        name = self.let("x" if source.is_vector else "X", formula, arguments)
        return Operand(name, within=source.supersets)

    def matmul(self, left: Operand, right: Operand, pair: str = "plus_pair") -> Operand:
        """`pair` is the semiring for operands that hold only ones."""
        if right.is_vector:
            return Operand(self.let("x", f"{left} @ {right}"))
        is_pair = left.is_ones and right.is_ones
        formula = (
            f"{pair}({left.structure} @ {right.structure})" if is_pair else f"{left} @ {right}"
        )
        is_ones = is_pair and pair == "any_pair"
        letter = "S" if is_ones and right.text.startswith("S") else "X"
        return Operand(self.let(letter, formula), is_ones, product=formula)

    def masked(self, source: Operand, mask: Operand, complement: bool = False) -> Operand:
        if mask.structure in source.supersets and not complement:
            return source
        argument = f"mask={'~' * complement}{mask.structure}.S"
        if source.product:
            name = self.let("X", source.product, argument)
        else:
            name = self.let("X", f"{source}.dup({argument})", None)
        return Operand(
            name, source.is_ones, source.supersets.union(() if complement else mask.supersets)
        )

    def multiply(self, factors: Sequence[Operand]) -> Operand:
        """Element-wise. A matrix of ones acts as a mask."""
        masks = [factor for factor in factors if factor.is_ones and not factor.is_vector]
        values = [factor for factor in factors if factor not in masks] or [masks.pop()]
        result, *others = (self.masked(v, masks[0]) if v.product and masks else v for v in values)
        for other in others:
            product = self.apply(f"{result} * {other}", result)
            result = replace(product, within=product.within | other.supersets)
        for mask in masks:
            result = self.masked(result, mask)
        return result

    def add(self, terms: Sequence[tuple[int, Operand]]) -> Operand:
        (scale, first), *others = terms
        if scale == 1 and not others:
            return first
        total = self.apply(signed_sum(terms), first)
        return replace(total, within=total.within.intersection(*(t.supersets for _, t in others)))

    def render(self, *endings: str) -> tuple[list[str], list[str]]:
        """The lines, and the expressions that read their results, with names numbered from 1."""
        uses = Counter(self._headings.keys())
        for name, line in reversed(self._lines.items()):
            if uses[name]:
                uses.update(_TEMPORARY.findall(f"{line.formula} {line.arguments}"))
        kept: dict[str, _Line] = {}
        for name, line in self._lines.items():
            if uses[name]:
                kept[name] = line._replace(formula=self._inline(line, kept, uses))
                if (
                    uses[alias := line.formula] == 1
                    and alias in kept
                    and alias not in self._headings
                ):
                    kept[name] = kept.pop(alias)
        text: list[str] = []
        paragraph: list[str] = []
        for name, (formula, arguments, comment) in kept.items():
            if arguments is not None:
                is_call = isinstance(ast.parse(formula, mode="eval").body, ast.Call)
                formula = (formula if is_call else f"({formula})") + f".new({arguments})"
            paragraph.append(f"{name} = {formula}" + f"  # {comment}" * bool(comment))
            if name in self._headings:
                text += ["", f"# {name}: {self._headings[name]}", *paragraph]
                paragraph = []
        numbers: Counter[str] = Counter()
        names = {}
        for name in kept:
            numbers[name[0]] += 1
            names[name] = f"{name[0]}{numbers[name[0]]}"

        def rename(lines: Iterable[str]) -> list[str]:
            return [_TEMPORARY.sub(lambda match: names[match[0]], line) for line in lines]

        return rename(text), rename(endings)

    def _inline(self, line: _Line, kept: dict[str, _Line], uses: Counter[str]) -> str:
        """The formula, with the short expressions that only it reads taken out of `kept`."""
        formula = line.formula
        # A semiring would apply to every product of a nested expression.
        is_closed = "_pair(" in formula or _TEMPORARY.fullmatch(formula.removesuffix(".T"))
        for name in () if is_closed else _TEMPORARY.findall(formula):
            inner = kept[name]
            if uses[name] == 1 and not (inner.arguments or inner.comment or name in self._headings):
                longer = ast.unparse(
                    ast.parse(re.sub(rf"\b{name}\b", f"({inner.formula})", formula))
                )
                if len(_TEMPORARY.sub("X1", longer)) <= _MAX_INLINED:
                    formula = longer
                    del kept[name]
        return formula


def signed_sum(terms: Iterable[tuple[int, object]]) -> str:
    text = ""
    for scale, term in sorted(terms, key=lambda term: term[0] < 0):
        if text:
            text += f" {'-' if scale < 0 else '+'} " + f"{abs(scale)} * " * (abs(scale) != 1)
        elif scale != 1:
            text = f"{scale} * "
        text += str(term)
    return text or "0"
