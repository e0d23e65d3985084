"""Code that takes a list through a mask, in the way that suits their lengths when it runs.

a short mask        blocks of the two lists are compared (short_lists.py)
a hub's long row    its part among the hubs is a row of bits (hub_bits.py)
otherwise           the list is looked up in the mask's marker, or searched (primitives.py)
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

from ...ir.steps import Side
from ...storage import hubs
from ..llvm.builder import Array, Int
from . import short_lists
from .scopes import Kernel
from .short_lists import Span

_PAIRS_FOR_BITS = 2048  # with fewer, comparing blocks is quicker than reading a row of bits


class GraphRow(NamedTuple):
    vertex: Int
    side: Side


class MaskForms:
    """One row of a mask, whose marker and bits are made only once the running code needs them."""

    def __init__(self, f: Kernel, whole: Span, number: int, intersects: bool) -> None:
        self._f, self._whole, self._number, self.intersects = f, whole, number, intersects
        self._is_marked, self._has_bits = f.variable(), f.variable()

    def marker(self) -> Array:
        with self._f.if_(self._is_marked.get().equals(0)):
            self._is_marked.set(1)
            self._f.primitive("mark", *self._whole, self._marker(), 1)
        return self._marker()

    def hub_bits(self) -> Array:
        f = self._f
        bits = f.scratch(64, hubs.WORDS, "hubs", self._number)
        with f.if_(self._has_bits.get().equals(0)):
            self._has_bits.set(1)
            f.primitive("mark_hubs", *self._whole, f.number("first_hub"), bits)
        return bits

    def clear(self) -> None:
        with self._f.if_(self._is_marked.get().differs(0)):
            self._f.primitive("mark", *self._whole, self._marker(), 0)

    def _marker(self) -> Array:
        return self._f.scratch(8, "vertices", "marker", self._number)


def count_common(
    f: Kernel, source: Span, mask: Span, forms: MaskForms, row: GraphRow | None
) -> Int:
    """`row` is given if the source is that row of A. `mask` has all that the source could meet."""

    def in_list(part: Span) -> Int:
        return _by_lengths(
            part,
            mask,
            forms,
            lambda: short_lists.count_common(part, mask),
            lambda: f.primitive("count_marked", *part, forms.marker(), *mask),
        )

    if row is None:
        return in_list(source)
    is_hub = (hub := row.vertex - f.number("first_hub")) >= 0
    if forms.intersects:
        is_hub &= source.length * (mask.length + 16) > _PAIRS_FOR_BITS

    def among_hubs() -> Int:
        bits = f.array(64, "corner", int(row.side)) + hub * hubs.WORDS
        lowest = hub if row.side is Side.ABOVE else 0
        return f.primitive("count_hubs", bits, forms.hub_bits(), lowest)

    if row.side is Side.ABOVE:
        return f.either(is_hub, among_hubs, lambda: in_list(source), is_rare=forms.intersects)
    common, left = f.variable(), f.variable(source.length)
    with f.if_(is_hub):
        common.set(among_hubs())
        left.set(f.array(64, "hub_starts")[hub] - f.graph("indptr")[row.vertex])
    return common.get() + in_list(source._replace(length=left.get()))


def keep(
    f: Kernel,
    source: Span,
    mask: Span,
    forms: MaskForms,
    complement: bool,
    kept: Array,
    places: Array,
) -> Int:
    """Write the items that pass the mask, and their places in the list; return how many."""
    name = "keep_unmarked" if complement else "keep_marked"
    return _by_lengths(
        source,
        mask,
        forms,
        lambda: short_lists.keep(source, mask, complement, kept, places),
        lambda: f.primitive(name, *source, forms.marker(), *mask, kept, places),
    )


def _by_lengths(
    source: Span,
    mask: Span,
    forms: MaskForms,
    by_blocks: Callable[[], Int],
    by_marker: Callable[[], Int],
) -> Int:
    if not forms.intersects:
        return by_marker()
    is_short = mask.length <= short_lists.LONGEST_MASK
    is_even = source.length <= (mask.length + 1) * short_lists.LOPSIDED
    return source.items.f.either((is_short & is_even).equals(0), by_marker, by_blocks, is_rare=True)
