"""Edge lists: each row starts with the two ends of an edge, after an optional header."""

from __future__ import annotations

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._errors import GraphFileError
from lagpm._prepare import Source, arcs_from_pairs
from lagpm._readers import pairs
from lagpm._readers.detect import unread_format
from lagpm._readers.fields import as_integer, find_delimiter, is_count, is_number, split
from lagpm._readers.text import Line, TextFile
from lagpm._readers.titles import end_columns

# A leading zero, other than in a fraction, an exponent, a date or a time.
_PADDED_NUMBER = re.compile(r"0(?<![0-9.:/]0)(?<![0-9eE][+-]0)[0-9]")
_EITHER_WAY = "Pass header=True if it is a header, or header=False if it is an edge."


def read_edge_list(file: TextFile, header: bool | None, trusted: bool) -> Source:
    """`trusted` says that the caller named the format, so signs of another are ignored."""
    head = file.head(20)
    if not head:
        if not trusted:
            but = " but for comments" if file.text.strip() else ""
            raise GraphFileError(
                f"{file.name} is empty{but}. If a graph without vertices is meant, "
                "pass format='edgelist'."
            )
        return pairs.from_edges([])
    table = _Table(file, find_delimiter(head), trusted)
    if header is not False and (titled := _find_titles(table, head)):
        return table.read(*titled)
    first, second = head[0], head[1] if len(head) > 1 else None
    fields = split(first.text, table.delimiter)
    if header is not False and len(fields) == 2 and all(map(is_count, fields)) and second:
        counted = _read_counted(table, first, second, header)
        if counted:
            return counted
    if header or (header is None and _is_title_row(table, head)):
        if header is None and "weight" in map(str.lower, fields[:2]):
            raise file.error(first, "a weight is no vertex. Put both ends of each edge first.")
        # pandas writes its index as a first column without a title.
        return table.read(second, (0, 1) if fields[0] or len(fields) < 3 else (1, 2), len(fields))
    source = table.read(first)
    if header is None and _stands_apart(source, fields):
        raise file.error(first, f"these two names occur in no other row. {_EITHER_WAY}")
    return source


@dataclass(frozen=True)
class _Table:
    file: TextFile
    delimiter: str | None
    trusted: bool

    def read(
        self, start: Line | None, columns: tuple[int, int] = (0, 1), n_titles: int = 0
    ) -> Source:
        """The graph of the rows from `start` on, whose ends are in `columns`."""
        if start is None:
            return pairs.from_edges([])
        ids = self.integers(start, columns, n_titles)
        return self.names(start, columns, n_titles) if ids is None else pairs.from_ids(ids)

    def integers(
        self, start: Line, columns: tuple[int, int] = (0, 1), n_titles: int = 0
    ) -> NDArray[np.int64] | None:
        """The fast way, for rows of equal length whose ends are plain integers."""
        width = len(split(start.text, self.delimiter))
        if max(columns) >= width or 0 < n_titles < width:
            return None
        dtype = [(str(column), "i8" if column in columns else "U1") for column in range(width)]
        rows = self.file.table(start, dtype, self.delimiter)
        if rows is None or _PADDED_NUMBER.search(self.file.text, start.offset):
            return None
        return np.column_stack([rows[str(column)] for column in columns])

    def names(self, start: Line, columns: tuple[int, int], n_titles: int) -> Source:
        """The general way, which also finds the line at fault."""
        ends: list[str] = []
        thirds = set()
        (source, target), last = columns, max(columns)
        width = len(split(start.text, self.delimiter))
        uneven = None
        for line in self.file.lines(start):
            fields = split(line.text, self.delimiter)
            if len(fields) <= last or not fields[source] or not fields[target]:
                raise self.file.error(
                    line,
                    f"an edge needs two vertices, in columns {source + 1} and {target + 1}. "
                    "Complete the row, or start it with # to make it a comment.",
                )
            if line.text.count('"') % 2 and re.search(r'(^|[\s,;|])"', line.text):
                raise self.file.error(line, "a quote is left open. Keep each row on one line.")
            # Under titles, a delimited row may stop short: its cells are still in place.
            too_long = n_titles > 1 and any(fields[n_titles:])
            if too_long or (len(fields) != width and not (n_titles > 1 and self.delimiter)):
                uneven = uneven or line
            ends += fields[source], fields[target]
            thirds.update(fields[2:3])
        if not self.trusted and not n_titles and _is_sif(ends, thirds):
            raise unread_format(self.file, start, "SIF (source, relation, target)")
        if uneven and not self.trusted:
            raise self.file.error(
                uneven,
                "this row and the first differ in their number of columns, as in an adjacency "
                "list or when unquoted names hold spaces. "
                "Mend the row, or pass format='edgelist' to read two columns and ignore the rest.",
            )
        names = list(dict.fromkeys(ends))
        integers = {name: value for name in names if (value := as_integer(name)) is not None}
        if len(integers) == len(names):
            return pairs.from_names(sorted(set(integers.values())), [integers[end] for end in ends])
        if not self.trusted:
            self._refuse_strays(start, names, ends)
        return pairs.from_names(names, ends)

    def _refuse_strays(self, start: Line, names: list[str], ends: list[str]) -> None:
        """Refuse names that are more likely damage, and names that would hide rows."""
        words = {name for name in names if not is_number(name)}
        rows = sorted({index // 2 for index, end in enumerate(ends) if end in words})
        if rows and len(rows) <= min(len(ends) // 6, 2 + len(ends) // 200):
            raise self.file.error(
                self.file.head(rows[0] + 1, start)[-1],
                "this row has a name where nearly all others have numbers. Mend or remove it, "
                "or pass format='edgelist' to read every id as a name.",
            )
        if not words and any(name.isdigit() for name in names):
            fractions = {name for name in names if float(name) % 1 > 0}
            if fractions:
                row = next(index // 2 for index, end in enumerate(ends) if end in fractions)
                raise self.file.error(
                    self.file.head(row + 1, start)[-1],
                    "a fraction stands among integer ids, as when a weight comes first or a point "
                    "marks thousands. Start each row with two plain ids, or pass "
                    "format='edgelist' to read every id as a name.",
                )
        if any(name[0] in "#%" for name in words) and (
            hidden := re.search(r"(?m)^[#%]\w.*", self.file.text)
        ):
            number = self.file.text.count("\n", 0, hidden.start()) + 1
            raise self.file.error(
                Line(number, hidden.start(), hidden.group()),
                "some vertices have names that start like this comment. Put such names in "
                "double quotes, or pass format='edgelist' if the line is a comment.",
            )


def _is_sif(ends: list[str], thirds: set[str]) -> bool:
    """Whether the second column holds words of its own, and the third holds vertices."""
    if not thirds:
        return False
    firsts, seconds = set(ends[::2]), set(ends[1::2])
    if seconds & (firsts | thirds) or any(map(is_number, seconds)):
        return False
    return bool(firsts & thirds) or seconds <= {"pp", "pd"}


def _find_titles(
    table: _Table, head: list[Line]
) -> tuple[Line | None, tuple[int, int], int] | None:
    """After well-known titles such as "source, target": the next line, their columns, the width."""
    rows = [split(line.text, table.delimiter) for line in head]
    for index, fields in enumerate(rows[:5]):
        columns = end_columns(fields)
        if columns is None:
            continue
        # Titles with spaces in them do not line up with columns that spaces divide.
        if table.delimiter is None and len(fields) > len(rows[-1]):
            return None
        # node1 and node2 are vertices if other rows have node2 or node3.
        stems = {fields[column].rstrip("0123456789") for column in columns}
        others = [row for row in rows if row is not fields]
        if any(field.rstrip("0123456789") in stems for row in others for field in row[:2]):
            return None
        # Only a caption may stand above the titles, and a caption does not fill a row.
        if any(len(row) == len(fields) and all(row) for row in rows[:index]):
            return None
        following = head[index + 1] if index + 1 < len(head) else None
        return following, columns, len(fields)
    return None


def _is_title_row(table: _Table, head: list[Line]) -> bool:
    """Whether the first row has only words, and one of them stands above numbers."""
    first, *rows = (split(line.text, table.delimiter) for line in head)
    if not rows or any(map(is_number, first)):
        return False
    if any(field in first[:2] for row in rows for field in row[:2] if field):
        return False
    for column, title in enumerate(first):
        cells = [row[column].replace(",", ".") for row in rows if column < len(row)]
        is_missing_value = title.lower() in ("", "na", "n/a", "nan", "null", "none", "inf")
        if not is_missing_value and 2 * sum(1 for cell in cells if is_number(cell)) > len(rows):
            return True
    return False


def _stands_apart(source: Source, fields: list[str]) -> bool:
    """Whether the first row is two words that make the only edge to touch no other."""
    arcs = source.arcs
    if len(arcs.columns) < 4 or not all(re.fullmatch(r"\D{3,}[12]?", end) for end in fields[:2]):
        return False
    degrees = np.diff(arcs.indptr) + np.bincount(arcs.columns, minlength=arcs.n_vertices)
    lone = (degrees[arcs.rows] == 1) & (degrees[arcs.columns] == 1)
    return bool(lone[0]) and not lone[1:].any()


def _read_counted(table: _Table, first: Line, second: Line, header: bool | None) -> Source | None:
    """The graph, if the first row is "n m": the numbers of vertices and of edges."""
    file = table.file
    n_vertices, n_edges = map(int, split(first.text, table.delimiter))
    # The cheap test first: most files start with an edge, and a header bounds every id.
    sample = [split(line.text, table.delimiter) for line in file.head(1000, second)]
    ids = [as_integer(field) for fields in sample for field in fields[:2]]
    if not all(value is not None and 0 <= value <= n_vertices for value in ids):
        return None
    rest = table.read(second)
    names: Any = rest.names
    if names.dtype != np.int64 or names[0] < 0:
        return None
    lowest = int(names[-1] >= n_vertices)
    if names[0] < lowest or names[-1] > n_vertices:
        return None
    n_rows = len(rest.arcs.columns)
    if n_edges != n_rows and not (n_edges > n_vertices and n_rows == 2 * n_edges):
        if header or n_vertices + 1 < n_edges <= n_vertices * (n_vertices - 1):
            raise file.error(
                first,
                f"as a header this promises {n_edges:,} edges, but {n_rows:,} follow. Get a "
                "complete copy, remove the line, or pass header=False if it is an edge.",
            )
        return None
    if not header and n_edges != n_vertices and n_edges in names and len(sample[0]) == 2:
        raise file.error(
            first, f"this could be an edge, or the numbers of vertices and edges. {_EITHER_WAY}"
        )
    file.check_claim(first, n_vertices, n_rows, "If the line is an edge, pass header=False.")
    numbers = names - lowest
    arcs = arcs_from_pairs(n_vertices, numbers[rest.arcs.rows], numbers[rest.arcs.columns])
    return Source(arcs, np.arange(lowest, lowest + n_vertices))
