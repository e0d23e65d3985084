"""The order in which colour tables are filled, and where each lies while it is needed."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

from lagpm.kernels.ir.colour_steps import OVERREAD_BYTES, ColourTable


def in_order(outputs: Iterable[ColourTable]) -> list[ColourTable]:
    """Each table after its sources, the largest source first, when the least else is held."""
    found: dict[ColourTable, None] = {}

    def visit(table: ColourTable) -> None:
        if table not in found:
            for spmm in sorted(table.spmms, key=lambda spmm: -spmm.source.size):
                visit(spmm.source)
            found[table] = None

    for output in outputs:
        visit(output)
    return list(found)


def lay_out(order: Sequence[ColourTable]) -> tuple[dict[ColourTable, int], int]:
    """Where each table starts in one allocation, and its size. Room is reused after a last use.

    The largest tables go first, each to the lowest gap between those that are alive with it.
    """
    last_use = {op.source: index for index, table in enumerate(order) for op in table.spmms}
    lives = {table: (index, last_use.get(table, len(order))) for index, table in enumerate(order)}
    spans: dict[ColourTable, tuple[int, int]] = {}
    for table in sorted(order, key=lambda table: -table.nbytes):
        (created, freed), start = lives[table], 0
        size = (table.nbytes // OVERREAD_BYTES + 2) * OVERREAD_BYTES
        alive = (t for t in spans if lives[t][0] <= freed and created <= lives[t][1])
        for first, end in sorted(spans[t] for t in alive):
            if start + size > first:
                start = max(start, end)
        spans[table] = start, start + size
    return {table: span[0] for table, span in spans.items()}, max(end for _, end in spans.values())
