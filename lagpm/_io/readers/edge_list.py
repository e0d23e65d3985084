"""Edge lists: what their first rows and comments say about the rest."""

from __future__ import annotations

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from lagpm._io.readers import pairs
from lagpm._io.readers.bulk import has_open_quote
from lagpm._io.readers.edge_table import EdgeTable
from lagpm._io.readers.fields import (
    as_integer,
    as_number,
    choose_delimiter,
    counts_from,
    is_count,
    is_number,
    split,
)
from lagpm._io.readers.names import name_array
from lagpm._io.readers.options import FileOptions
from lagpm._io.readers.source import Source
from lagpm._io.readers.text import Line, TextFile
from lagpm._io.readers.titles import (
    column_names,
    end_columns,
    find_column,
    starts_with_row_ids,
    weight_column,
)
from lagpm._util.errors import GraphFileError, OptionError

_EITHER_WAY = "Pass header=True if it is a header, or header=False if it is an edge."
KONECT = re.compile(r"%\s*(sym|asym|bip)[ \t]+(\w+).*(?:\n%\s*([0-9]{1,30})[ \t]+[0-9])?")
_SNAP = re.compile(r"#\s*Nodes:\s*[0-9]+\s+Edges:\s*([0-9]{1,30})")
_MAX_CAPTION = 5


def read_edge_list(file: TextFile, options: FileOptions) -> Source:
    head = file.head(20)
    if not head:
        if not options.format:
            but = " but for comments" if file.text.strip() else ""
            raise GraphFileError(
                f"{file.name} is empty{but}. If a graph without vertices is meant, "
                "pass format='edgelist'."
            )
        return pairs.from_edges([])
    source = EdgeListReader(file, options, head).read()
    assert source.ends is not None
    warn_if_short(file, head[0], len(source.ends[0]))
    konect = KONECT.search(file.text, 0, head[0].offset)
    if konect and konect[1] == "bip":
        source = _with_sides_apart(source)
    return source._replace(symmetry=int(konect[1] != "asym")) if konect else source


def warn_if_short(file: TextFile, first: Line, n_rows: int) -> None:
    comments = file.text[: first.offset]
    konect, snap = KONECT.search(comments), _SNAP.search(comments)
    # Such comments often outlive an edit, and may count one direction or both.
    for match, claim in (konect, konect and konect[3]), (snap, snap and snap[1]):
        if match and claim and n_rows < int(claim) != 2 * n_rows:
            problem = f"this promises {int(claim):,} edges, but {n_rows:,} follow. Is it complete?"
            warnings.warn(file.describe(file.line_at(match.end() - 1), problem), stacklevel=5)


class EdgeListReader:
    def __init__(self, file: TextFile, options: FileOptions, head: list[Line]) -> None:
        self.delimiter = choose_delimiter(head, options.delimiter)
        if self.delimiter and '"' in file.text:
            file = _with_rows_on_one_line(file, self.delimiter)
            head = file.head(len(head)) or head
        self.file, self.options, self.head = file, options, head
        self.rows = [split(line.text, self.delimiter) for line in head]

    @property
    def may_be_spaced(self) -> bool:
        """Whether tabs were guessed from rows of numbers that any whitespace would divide alike."""
        is_guess = self.delimiter == "\t" and not self.options.delimiter
        is_alike = self.rows == [line.text.split() for line in self.head]
        return is_guess and is_alike and all(map(is_number, self.rows[-1][:2]))

    def read(self) -> Source:
        file, header, first = self.file, self.options.header, self.head[0]
        if header is False:
            return self.table(0)
        if titled := _find_titles(self.rows, self.delimiter, self.options.columns):
            return self.table(titled[0] + 1, self.rows[titled[0]], titled[1])
        if self.rows[1:] and (counted := self.counted()):
            return counted
        index = self.caption_length()
        fields = self.rows[index]
        if header or _is_title_row(self.rows[index:]):
            if not (header or self.options.columns) and "weight" in map(str.lower, fields[:2]):
                problem = "a weight is no vertex. Put both ends first, or name them with columns=."
                raise file.error(self.head[index], problem)
            # pandas writes its index as a first column without a title.
            has_index = fields[2:] and not fields[0] and fields[1]
            return self.table(index + 1, fields, (1, 2) if has_index else (0, 1))
        if commented := self.commented_titles():
            return self.table(0, *commented)
        if not (self.options.format or self.options.columns) and self.is_sif():
            raise file.error(
                first,
                "the middle column looks like a relation between the other two. Pass "
                "format='sif' if so, or format='edgelist' if the first two are the ends.",
            )
        if index and all(map(is_number, fields[:2])):
            return self.table(index)
        source = self.table(0)
        if _stands_apart(source, self.rows[0]):
            raise file.error(first, f"these two names occur in no other row. {_EITHER_WAY}")
        return source

    def table(
        self, start: int, titles: list[str] | None = None, columns: tuple[int, int] = (0, 1)
    ) -> Source:
        """The graph of the rows from the one at index `start` on."""
        options, titles = self.options, list(titles or ())
        if start == len(self.head):
            return pairs.from_edges([])
        if self.is_indexed(titles, start):
            titles, columns = ["", *titles], (columns[0] + 1, columns[1] + 1)
        if options.columns:
            names = column_names(titles, max(len(titles), len(self.rows[start])))
            first, second = (find_column(names, name, "columns") for name in options.columns)
            if first == second:
                raise OptionError(f"columns={options.columns!r} must be two different columns.")
            columns = first, second
        elif start and columns == (0, 1) and starts_with_row_ids(titles):
            raise self.file.error(
                self.head[start - 1],
                "the first column may number the rows. Name the columns of the ends, as in "
                "columns=('B', 'C').",
            )
        konect = KONECT.search(self.file.text, 0, self.head[0].offset)
        is_weighted = konect[2] not in ("unweighted", "positive") if konect else None
        trusted = options.format is not None
        table = EdgeTable(self.file, self.delimiter, trusted, self.head[start], columns, titles)
        source = self.read_table(replace(table, may_be_spaced=self.may_be_spaced), is_weighted)
        header = "titles in a comment" if titles else "none"
        if start:
            header = (
                f"{'titles on' if titles else 'a caption up to'} line {self.head[start - 1].number}"
            )
        return source._replace(notes={"header": header, **source.notes})

    def read_table(self, table: EdgeTable, is_weighted: bool | None) -> Source:
        return table.read(self.options.weights, is_weighted)

    def is_indexed(self, titles: list[str], start: int) -> bool:
        """Whether a first column without a title numbers the rows.

        R counts from 1. pandas counts from 0, and leaves a blank in place of the title.
        """
        rows = self.rows[start:]
        has_blank = start and self.head[start - 1].text.startswith((" ", '""'))
        is_longer = all(len(row) == len(titles) + 1 and row[-1] for row in rows)
        counts_up = counts_from(1, rows) or (bool(has_blank) and counts_from(0, rows))
        return len(titles) > 1 and len(rows) > 2 and is_longer and counts_up

    def caption_length(self) -> int:
        """How many of the first rows are a caption, which fills one cell of a table."""
        for index, line in enumerate(self.head[:_MAX_CAPTION]):
            cells = [cell for cell in self.rows[index] if cell]
            has_one_cell = len(cells) == 1 or (self.delimiter and self.delimiter not in line.text)
            if not has_one_cell or any(map(is_number, cells[:1])):
                return index
        return 0

    def commented_titles(self) -> tuple[list[str], tuple[int, int]] | None:
        """Titles in the comment above the first row, as in "#node1 node2 score"."""
        comment = self.file.text[: self.head[0].offset].rstrip().rpartition("\n")[2]
        titles = split(comment.lstrip("#% \t"), self.delimiter)
        columns = end_columns(titles)
        is_asked_for = set(self.options.columns or [None]) <= set(titles)
        if len(titles) != len(self.rows[0]) or not (columns or is_asked_for):
            return None
        is_prose = self.delimiter is None and "\t" not in comment
        if is_prose and columns != (0, 1) and not self.options.columns:
            raise self.file.error(
                self.file.line_at(self.file.text.rindex(comment, 0, self.head[0].offset)),
                "this comment may or may not hold titles. Name the columns of the ends, as in "
                "columns=('A', 'B').",
            )
        return titles, columns or (0, 1)

    def is_sif(self) -> bool:
        """Whether the second column holds words of its own, and the third holds vertices."""
        if len(self.rows[0]) < 3 or is_number(self.rows[0][1]):
            return False
        rows = [split(line.text, self.delimiter) for line in self.file.head(10_000)]
        firsts, seconds, thirds = ({row[i] for row in rows if len(row) > 2} for i in range(3))
        if seconds & (firsts | thirds) or any(map(is_number, seconds)):
            return False
        return bool(firsts & thirds) or seconds <= {"pp", "pd"}

    def counted(self) -> Source | None:
        """The graph, if the first row is "n m": the numbers of vertices and of edges."""
        if not self.may_hold_counts():
            return None
        rest = self.table(1)
        assert rest.names is not None and rest.ends is not None
        if (ids := self.counted_ids(rest.names, len(rest.arcs.columns))) is None:
            return None
        numbers = (rest.names - ids[0]).astype(np.int32)
        notes = {**rest.notes, "header": f"counts on line {self.head[0].number}"}
        return pairs.renumbered(rest, ids, *(numbers[e] for e in rest.ends))._replace(notes=notes)

    def may_hold_counts(self) -> bool:
        """The cheap test: most files start with an edge, and a header bounds every id."""
        counts = [field for field in self.rows[0] if field]
        if len(counts) != 2 or not all(map(is_count, counts)) or self.options.columns:
            return False
        sample = [split(line.text, self.delimiter) for line in self.file.head(1000, self.head[1])]
        ids = [as_integer(field) for fields in sample for field in fields[:2]]
        return all(value is not None and 0 <= value <= int(counts[0]) for value in ids)

    def counted_ids(self, names: Any, n_rows: int) -> Any:
        """Every vertex's id, if the first row counts these further rows and their names."""
        file, header, first = self.file, self.options.header, self.head[0]
        n_vertices, n_edges = (int(field) for field in self.rows[0] if field)
        if names.dtype != np.int64 or names[0] < 0:
            return None
        lowest = int(names[-1] >= n_vertices)
        if names[0] < lowest or names[-1] > n_vertices:
            return None
        if n_edges != n_rows and not (n_edges > n_vertices and n_rows == 2 * n_edges):
            if header or n_vertices + 1 < n_edges <= n_vertices * (n_vertices - 1):
                raise file.error(
                    first,
                    f"as a header this promises {n_edges:,} edges, but {n_rows:,} follow. Get a "
                    "complete copy, remove the line, or pass header=False if it is an edge.",
                )
            return None
        if not header and n_edges != n_vertices and n_edges in names and len(self.rows[1]) == 2:
            raise file.error(
                first, f"this could be an edge, or the numbers of vertices and edges. {_EITHER_WAY}"
            )
        file.check_claim(first, n_vertices, n_rows, "If the line is an edge, pass header=False.")
        return np.arange(n_vertices) + lowest


def _find_titles(
    rows: list[list[str]], delimiter: str | None, chosen: tuple[str, str] | None
) -> tuple[int, tuple[int, int]] | None:
    """The row of the titles that a caller chose or that are well known, and the ends' columns."""
    for index, fields in enumerate(rows[:_MAX_CAPTION]):
        if chosen and set(chosen) <= set(fields) and any(len(name) > 1 for name in chosen):
            return index, (0, 1)
        columns = end_columns(fields) or _beside_weights(fields, rows[index + 1 :])
        if columns is None:
            continue
        # Titles with spaces in them do not line up with columns that spaces divide.
        if delimiter is None and len(fields) > len(rows[-1]):
            return None
        # node1 and node2 are vertices if other rows have node2 or node3.
        stems = {fields[column].rstrip("0123456789") for column in columns}
        others = [row for row in rows if row != fields]
        if any(field.rstrip("0123456789") in stems for row in others for field in row[:2]):
            return None
        # Only a caption may stand above the titles. If it fills a row, then with words only.
        above = [row for row in rows[:index] if len(row) == len(fields) and all(row)]
        has_numbers = any(map(is_number, rows[-1]))
        if above and (not has_numbers or any(is_number(cell) for row in above for cell in row)):
            return None
        return index, columns
    return None


def _beside_weights(fields: list[str], below: list[list[str]]) -> tuple[int, int] | None:
    """If "weight" stands above numbers in a row of words: the first two other titled columns."""
    weight = weight_column(fields)
    others = [column for column, title in enumerate(fields) if title and column != weight]
    if weight is None or len(others) < 2 or any(map(is_number, fields)):
        return None
    cells = [row[weight] for row in below if weight < len(row)]
    if 2 * sum(as_number(cell) is not None for cell in cells) < len(cells):
        return None
    return others[0], others[1]


def _is_title_row(head: list[list[str]]) -> bool:
    """Whether the first row has only words, and one of them stands above numbers."""
    first, *rows = head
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
    degrees = np.bincount(np.concatenate([arcs.rows, arcs.columns]))
    lone = (degrees[arcs.rows] == 1) & (degrees[arcs.columns] == 1)
    return bool(lone[0]) and not lone[1:].any()


def _with_rows_on_one_line(file: TextFile, delimiter: str) -> TextFile:
    """Line breaks within quoted cells become spaces, and later lines keep their numbers."""
    quotes = file.text[file.text.find('"') : file.text.rfind('"') + 1]
    if not has_open_quote(quotes.encode(errors="replace")):
        return file
    edge = f"[^{re.escape(delimiter)}\n]"
    quoted = re.compile(f'(?<!{edge})"[^"]*(?:""[^"]*)*"(?!{edge})')
    marked = quoted.sub(lambda cell: cell[0].replace("\n", "\0"), file.text)
    rows = (row.replace("\0", " ") + "\n" * row.count("\0") for row in marked.split("\n"))
    return TextFile(file.name, "\n".join(rows), file.encoding)


def _with_sides_apart(source: Source) -> Source:
    """In a bipartite KONECT file each column has ids of its own: 7 becomes "A7" or "B7"."""
    assert source.names is not None and source.ends is not None
    (left, sources), (right, targets) = (np.unique(e, return_inverse=True) for e in source.ends)
    names = [f"A{id}" for id in source.names[left]] + [f"B{id}" for id in source.names[right]]
    apart = pairs.renumbered(source, name_array(names), sources, len(left) + targets)
    notes = {**source.notes, "names": "ids, after the letter of their column"}
    return apart._replace(notes=notes)
