"""Reading the subscripts of an einsum, and the groups of indices that must differ."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import combinations
from typing import NamedTuple

from lagpm._util.errors import ArgumentTypeError, OptionError, PatternError

_EXAMPLE = "'ij,jk->ik'"
MAX_INDICES = 40


class Subscripts(NamedTuple):
    terms: tuple[tuple[str, bool], ...]  # the indices of each, and whether it is complemented
    output: str

    @property
    def indices(self) -> str:
        """The output's come first."""
        return "".join(dict.fromkeys(self.output + "".join(term for term, _ in self.terms)))


def parse_subscripts(text: object) -> Subscripts:
    if not isinstance(text, str):
        raise ArgumentTypeError(
            f"subscripts is of type {type(text).__name__}, but it must be text like {_EXAMPLE}."
        )

    def refuse(fault: str) -> PatternError:
        return PatternError(f"the subscripts {text!r} {fault}.")

    inputs, *outputs = "".join(text.split()).split("->")
    if len(outputs) != 1:
        raise refuse(f"need one '->', as in {_EXAMPLE}; nothing after it asks for a number")
    [output], terms = outputs, inputs.split(",")
    for term in terms:
        if not (indices := term.removeprefix("~")).isalpha() or len(indices) > 2:
            raise refuse(
                f"have the term {term!r}, but a term is one letter for a vector or two for a "
                "matrix, after an optional '~'"
            )
    parsed = Subscripts(tuple((t.removeprefix("~"), t[0] == "~") for t in terms), output)
    if len(output) > 2 or len(set(output)) < len(output):
        raise refuse(f"have the output {output!r}, but it must be at most two different indices")
    for index in output:
        if not index.isalpha() or index not in inputs:
            raise refuse(f"have the output index {index!r}, which no term has")
    if len(parsed.indices) > MAX_INDICES:
        raise refuse(f"have {len(parsed.indices)} indices, and the limit is {MAX_INDICES}")
    return parsed


def distinct_pairs(distinct: object, indices: str) -> set[frozenset[str]]:
    """Groups are words of one string, or items of a list."""
    if distinct is None or isinstance(distinct, bool):
        groups: Iterable[object] = [indices] if distinct else []
    elif isinstance(distinct, str):
        groups = distinct.replace(",", " ").split()
    else:
        groups = distinct if isinstance(distinct, Iterable) else [distinct]
    pairs = set()
    for group in groups:
        members = [*group] if isinstance(group, Iterable) else []
        is_known = all(isinstance(index, str) and index in [*indices] for index in members)
        if not is_known or not 2 <= len(members) == len(set(members)):
            raise OptionError(
                f"distinct={distinct!r} has the group {group!r}, but a group is two or more "
                f"different indices out of {indices!r}. Write it like 'ij kl', or pass True."
            )
        pairs |= {frozenset(pair) for pair in combinations(members, 2)}
    return pairs
