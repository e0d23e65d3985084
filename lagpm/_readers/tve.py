"""t/v/e files (.lg, .graph): a "t" line, "v id label" lines and "e source target" lines."""

from __future__ import annotations

from lagpm._prepare import Source
from lagpm._readers.fields import as_integer, is_count, split
from lagpm._readers.pairs import from_names, name_array
from lagpm._readers.text import Line, TextFile


def read_tve(file: TextFile) -> Source:
    title = None
    labels: dict[int, str | None] = {}
    ends: list[int] = []
    for line in file.lines():
        kind, *fields = split(line.text, None) or [""]
        if kind == "t":
            if line.text.split()[1:] == ["#", "-1"]:  # gSpan's end mark
                continue
            if title or labels:
                raise file.error(line, "a second graph starts here. Give each a file of its own.")
            title = line
        elif kind == "v" and fields and is_count(fields[0]):
            if int(fields[0]) in labels:
                raise file.error(line, "this vertex is declared twice. Remove one of the lines.")
            labels[int(fields[0])] = fields[1] if len(fields) > 1 else None
        elif kind == "e" and len(fields) > 1 and is_count(fields[0]) and is_count(fields[1]):
            ends += int(fields[0]), int(fields[1])
        else:
            raise file.error(
                line,
                "a line must be 't ...', 'v id label' or 'e id id', with integer ids. "
                "Mend it, or pass format='edgelist' if the file is an edge list.",
            )
    if undeclared := set(ends).difference(labels):
        position = next(position for position, end in enumerate(ends) if end in undeclared)
        line = [line for line in file.lines() if line.text.split()[0] == "e"][position // 2]
        raise file.error(line, f"vertex {ends[position]} has no 'v' line. Add one.")
    if title:
        _check_counts(file, title, len(labels), len(ends) // 2)

    names = sorted(labels)
    source = from_names(names, ends)
    distinct = set(labels.values())
    if distinct <= {None}:
        return source
    integers = {label: as_integer(label or "") for label in distinct}
    if None in integers.values():
        return source._replace(labels=name_array([labels[name] for name in names]))
    return source._replace(labels=name_array([integers[labels[name]] for name in names]))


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
