"""Adjacency matrices as CSV or plain text, with or without a row and a column of names."""

from __future__ import annotations

import re
from collections.abc import Sequence
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from lagpm._io.readers.fields import (
    as_number,
    choose_delimiter,
    describe,
    distinct_names,
    narrowed,
    split,
)
from lagpm._io.readers.matrices import from_entries
from lagpm._io.readers.names import name_array
from lagpm._io.readers.options import FileOptions
from lagpm._io.readers.source import Source
from lagpm._io.readers.spelling import as_seen
from lagpm._io.readers.text import Line, TextFile
from lagpm._io.readers.titles import end_columns

_NOT_MATRIX = "If each row starts with the two ends of an edge, pass format='edgelist'."
_BLANKS = ("", "-")
_SAMPLE = 30


def is_matrix_table(file: TextFile, options: FileOptions) -> bool:
    """Whether the table is a matrix. A small square that could be edges too is an error."""
    delimiter = choose_delimiter(file.head(_SAMPLE), options.delimiter)
    lines = _without_caption(file.head(_SAMPLE), delimiter)
    first, *rows = (split(line.text, delimiter) for line in lines)
    width = len(rows[-1]) if rows else 0
    if width < 3 or any(map(end_columns, [first, *rows[:4]])):
        return False
    if _has_names_last(first, rows):
        raise file.error(
            lines[0],
            "this looks like an adjacency matrix with its names in the last column. Move that "
            f"column to the front. {_NOT_MATRIX}",
        )
    if not _are_mostly_entries([cell for row in rows for cell in row[1:100]]):
        return False
    names = {row[0] for row in rows if row}
    has_corner = len(first) == width - 1 or not first[0] or as_number(first[0]) is None
    n_titled = len(set(map(_without_prefix, names)).intersection(map(_without_prefix, first)))
    if has_corner and 5 * n_titled >= 4 * len(rows) and len(rows) > 2 - (not first[0]):
        return True
    if width > 4 and len(rows) > 2 and {_entry(c) for row in rows for c in row[1:3]} <= {0, 1}:
        return True

    n_rows = len(file.head(width + 2, lines[0]))
    if abs(n_rows - width) > 1:
        return False
    is_bare = n_rows == width == len(first) and all(map(_is_entry, first))
    side = max(width, n_rows) - (not is_bare)
    cells = [cell for row in [first, *rows][-side:] for cell in row[-side:]]
    if side > 8:
        return True
    if len(cells) != side**2 or side < 3 or not _are_mostly_entries(cells):
        return False
    M = np.array([_entry(cell) or 0 for cell in cells]).reshape(side, side)
    is_hollow, is_symmetric = not M.diagonal().any(), (M == M.T).all()
    if np.isin(M, (0, 1)).all() or (is_hollow and (is_symmetric or side > 3)):
        return True
    if is_hollow or (is_symmetric and (M == 0).any()) or (side > 3 and n_rows == width):
        raise file.error(
            lines[0],
            "this square of numbers could be an adjacency matrix, or edges with further columns. "
            "Pass format='matrix' or format='edgelist'.",
        )
    return False


def read_matrix_table(file: TextFile, options: FileOptions) -> Source:
    file.first_line("its first row")
    delimiter = choose_delimiter(file.head(_SAMPLE), options.delimiter)
    lines = _without_caption(list(file.lines()), delimiter)
    sample = [split(line.text, delimiter) for line in lines[:_SAMPLE]]
    first, width = sample[0], max(map(len, sample))
    if width > len(lines) and not any(any(row[len(lines) :]) for row in sample):
        width = len(lines)  # The rest are a spreadsheet's empty columns.
    elif width > len(lines) + 1 and not any(any(row[len(lines) + 1 :]) for row in sample):
        width = len(lines) + 1
    has_header = options.header
    if has_header is None:
        has_header = _has_header(file, lines, sample, width)
    n_vertices = len(lines) - has_header
    if len(lines) == width and has_header and not any(any(row[width - 1 :]) for row in sample):
        width -= 1
    n_names = width - n_vertices
    if n_names not in (0, 1) or not n_vertices:
        raise file.error(
            lines[0],
            f"the table has {len(lines):,} rows and {width:,} columns, but an adjacency matrix "
            f"is square. {_NOT_MATRIX}",
        )

    row_names, columns, values = [], [], []
    for line in lines[has_header:]:
        fields = split(line.text, delimiter)
        if len(fields) < width or any(fields[width:]):
            raise file.error(line, f"each row must have {width:,} columns. {_NOT_MATRIX}")
        row_names += fields[:n_names]
        entries = _entries(file, line, fields[n_names:width])
        columns.append(np.flatnonzero(entries))
        values.append(entries[columns[-1]])
    # R leaves out the corner.
    titles = first[len(first) >= width and n_names : width] if has_header else []
    titles = titles[:-1] if len(titles) > n_vertices and not titles[-1] else titles
    names = distinct_names(row_names or titles or range(n_vertices), n_vertices)
    if names is None or len(names) != n_vertices:
        raise file.error(
            lines[0], f"each of the {n_vertices:,} vertices needs a name of its own. {_NOT_MATRIX}"
        )
    targets = np.concatenate(columns)
    if row_names and titles:
        targets = _rows_of_titles(file, lines[0], titles, row_names)[targets]
    sources = np.arange(n_vertices).repeat([len(row) for row in columns])
    arcs = from_entries(n_vertices, sources, targets, narrowed(np.concatenate(values)))
    named = ["the first row"] * has_header + ["the first column"] * n_names
    notes = {"delimiter": describe(delimiter), "names": " and ".join(named) or "row numbers"}
    return Source(arcs, name_array(names), notes=notes)


def _has_names_last(first: list[str], rows: list[list[str]]) -> bool:
    names = {cell for row in rows for cell in row[-1:]}
    are_titles = len(names) == len(rows) > 2 and names <= set(first[:-1])
    return are_titles and not any(map(_is_entry, names))


def _has_header(file: TextFile, lines: list[Line], sample: list[list[str]], width: int) -> bool:
    first = sample[0]
    if 2 * sum(map(_is_entry, first[1:])) < len(first) - 1:
        return True
    if len(lines) != width:
        return len(lines) > width
    if len(first) < width or not _is_entry(first[0]):
        return True
    names = [row[0] for row in sample[1:] if row]
    repeats_names = len(set(names)) == len(names) and set(names) <= set(first[1:]) - set(_BLANKS)
    if not first[0] and repeats_names:
        return True
    if repeats_names and width > 3 and {c for row in sample[1:] for c in row[1:]} <= {"0", "1"}:
        raise file.error(
            lines[0],
            "this row could hold the vertices' ids, or entries. Pass header=True or header=False.",
        )
    return False


def _rows_of_titles(
    file: TextFile, line: Line, titles: list[str], row_names: list[str]
) -> NDArray[np.int64]:
    for spelling in (str, _without_prefix):
        number = {spelling(name): index for index, name in enumerate(row_names)}
        rows = [number.get(spelling(title), -1) for title in titles]
        if sorted(rows) == list(range(len(row_names))):
            return np.array(rows)
    raise file.error(
        line,
        "the columns are not named like the rows, but in an adjacency matrix both are the "
        f"vertices. Rename them. {_NOT_MATRIX}",
    )


def _without_prefix(title: str) -> str:
    """R calls columns V1 or X1 where the rows are called 1. Case is a matter of typing."""
    return re.sub("^[VX](?=[0-9]+$)", "", as_seen(title)).lower()


def _without_caption(lines: list[Line], delimiter: str | None) -> list[Line]:
    """Up to five leading rows with one cell that is no number."""
    for index, line in enumerate(islice(lines, min(5, len(lines) - 1))):
        cells = [cell for cell in split(line.text, delimiter) if cell]
        if delimiter == "\t" and "\t" not in line.text:
            cells = [line.text]
        if len(cells) > 1 or all(map(_is_entry, cells)):
            return lines[index:]
    return lines[min(5, len(lines) - 1) :]


def _entries(file: TextFile, line: Line, cells: Sequence[str]) -> NDArray[np.float64]:
    values = {cell: _entry(cell) for cell in set(cells)}
    if None in values.values():
        cell = next(cell for cell in cells if values[cell] is None)
        problem = f"{cell!r} is neither an edge nor a zero. Replace it with a number."
        raise file.error(line, f"{problem} {_NOT_MATRIX}")
    return np.fromiter(map(values.__getitem__, cells), np.float64, len(cells))


def _entry(cell: str) -> float | None:
    if cell in _BLANKS:
        return 0
    return {"false": 0, "true": 1}.get(cell.lower(), as_number(cell))


def _are_mostly_entries(cells: list[str]) -> bool:
    """A matrix with a few damaged cells must not pass for an edge list."""
    return 5 * sum(map(_is_entry, cells)) >= 4 * len(cells)


def _is_entry(cell: str) -> bool:
    """Missing values count, so that a matrix that has them is refused as a matrix."""
    return _entry(cell) is not None or cell.lower() in ("na", "nan", "n/a", "#n/a", "inf")
