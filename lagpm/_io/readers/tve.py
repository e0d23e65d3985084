"""t/v/e files (.lg, .graph): a "t" line, "v id label" lines and "e source target" lines."""

from __future__ import annotations

from lagpm._io.readers.fields import is_count, split, typed
from lagpm._io.readers.pairs import from_names
from lagpm._io.readers.source import Source
from lagpm._io.readers.text import SECOND_GRAPH, Line, TextFile


def read_tve(file: TextFile) -> Source:
    title = None
    labels: dict[int, str | None] = {}
    ends: list[int] = []
    edge_labels: list[str | None] = []
    for line in file.lines():
        kind, *fields = split(line.text, None) or [""]
        kind = kind.lower()
        if kind == "t":
            if line.text.split()[1:] == ["#", "-1"]:  # gSpan's end mark
                continue
            if title or labels:
                raise file.error(line, SECOND_GRAPH)
            title = line
        elif kind == "v" and fields and is_count(fields[0]):
            if int(fields[0]) in labels:
                raise file.error(line, "this vertex is declared twice. Remove one of the lines.")
            labels[int(fields[0])] = fields[1] if len(fields) > 1 else None
        elif kind == "e" and len(fields) > 1 and is_count(fields[0]) and is_count(fields[1]):
            ends += int(fields[0]), int(fields[1])
            edge_labels.append(fields[2] if len(fields) > 2 else None)
        else:
            raise file.error(
                line,
                "a line must be 't ...', 'v id label' or 'e id id', with integer ids. "
                "Mend it, or pass format='edgelist' if the file is an edge list.",
            )
    if undeclared := set(ends).difference(labels):
        position = next(position for position, end in enumerate(ends) if end in undeclared)
        line = [line for line in file.lines() if split(line.text.lower(), None)[0] == "e"][
            position // 2
        ]
        raise file.error(line, f"vertex {ends[position]} has no 'v' line. Add one.")
    if title:
        _check_counts(file, title, len(labels), len(ends) // 2)

    names = sorted(labels)
    return from_names(names, ends)._replace(
        labels=typed([labels[name] for name in names]), edge_labels=typed(edge_labels), symmetry=1
    )


def _check_counts(file: TextFile, title: Line, n_vertices: int, n_edges: int) -> None:
    """Two numbers are either "vertices edges" or "graph-id vertices"."""
    fields = title.text.split()[1:]
    if len(fields) == 2 and all(map(is_count, fields)):
        first, second = map(int, fields)
        if second != (n_edges if first == n_vertices else n_vertices):
            raise file.error(
                title,
                f"these counts do not fit the {n_vertices:,} vertices and {n_edges:,} edges "
                "that follow. Get a complete copy, or correct the line.",
            )
