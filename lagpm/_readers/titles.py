"""What the titles of a table's columns say about them."""

from __future__ import annotations

import re
from collections.abc import Sequence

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


def _bare(title: str) -> str:
    return re.sub(r"[\W_]", "", title[:100]).lower()
