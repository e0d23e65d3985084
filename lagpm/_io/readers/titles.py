"""What the titles of a table's columns say about them."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._util.errors import OptionError

_THING = "(node|vertex|id|name|gene|protein|user|interactor)"
_END_TITLES = [
    (f"{_THING}+[1a]", f"{_THING}+[2b]"),
    (f"{_THING}*(source|src){_THING}*", f"{_THING}*(target|dst|dest|destination){_THING}*"),
    (f"{_THING}*from{_THING}*", f"{_THING}*to{_THING}*"),
    (f"start{_THING}+", f"end{_THING}+"),
    ("head", "tail"),
]


def end_columns(titles: Sequence[str]) -> tuple[int, int] | None:
    """The columns of the sources and the targets, if their titles are well known."""
    bare = list(map(_bare, titles))
    found = []
    for patterns in _END_TITLES:
        sources, targets = (
            [column for column, title in enumerate(bare) if re.fullmatch(pattern, title)]
            for pattern in patterns
        )
        if sources and targets:
            found.append((sources[0], targets[0]))
    return min(found, key=max, default=None)


def weight_column(titles: Sequence[str]) -> int | None:
    found = [i for i, title in enumerate(titles) if re.fullmatch("(edge)?weights?", _bare(title))]
    return found[0] if len(found) == 1 else None


def starts_with_row_ids(titles: Sequence[str]) -> bool:
    """Whether a title such as "id" comes first, and two more columns could be the ends."""
    n_others = len(titles) - 1 - (weight_column(titles) is not None)
    return n_others >= 2 and _bare(titles[0]) in ("id", "index", "edge", "edgeid", "no")


def column_names(titles: Sequence[str], width: int) -> dict[str, int]:
    """What a caller may call each column: its title, or its letter as in a spreadsheet."""
    named = {title: column for column, title in reversed(list(enumerate(titles))) if title}
    letters = {letter(column): column for column in range(min(width, 26 * 27))}
    return dict(reversed(named.items())) | {k: v for k, v in letters.items() if k not in named}


def find_column(names: Mapping[str, int], name: str, keyword: str) -> int:
    if name not in names:
        raise OptionError(
            f"{keyword} asks for the column {name!r}, which the table does not have. "
            f"Pass one of {', '.join(map(repr, list(names)[:20]))}."
        )
    return names[name]


def letter(column: int) -> str:
    return (letter(column // 26 - 1) if column >= 26 else "") + chr(ord("A") + column % 26)


def direction_column(titles: Sequence[str]) -> int | None:
    """Gephi's "Type", whose cells are "Directed" or "Undirected"."""
    return next((i for i, title in enumerate(titles) if _bare(title) == "type"), None)


def says_undirected(cells: Iterable[Any]) -> NDArray[np.bool_]:
    return np.array([_is_undirected(str(cell)) for cell in cells], np.bool_)


@lru_cache(64)
def _is_undirected(cell: str) -> bool:
    return _bare(unicodedata.normalize("NFKC", cell)) == "undirected"


def unclear_weights(table: str, others: Sequence[str]) -> str:
    return (
        f"{table} has no column called 'weight', but has {', '.join(map(repr, others[:8]))}. "
        f"Say which holds the weights when the graph is made, as in weights={others[0]!r}."
    )


def _bare(title: str) -> str:
    return re.sub(r"[\W_]", "", title[:100]).lower()
