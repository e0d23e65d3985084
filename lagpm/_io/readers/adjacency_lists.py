"""Lists of each vertex's neighbours: on its own line, or below it as in networkx and LGL.

None of these formats records direction, so each pair is the arc from a vertex to its neighbour.
"""

from __future__ import annotations

import ast
import re
from collections.abc import Iterable, Iterator, Sequence
from itertools import islice
from typing import Any

from lagpm._io.readers.fields import as_number, is_count, is_number, split
from lagpm._io.readers.options import FileOptions
from lagpm._io.readers.records import Records
from lagpm._io.readers.source import Source
from lagpm._io.readers.text import Line, TextFile
from lagpm._util.calls import within_timeout

# networkx writes the command, the time and the graph's name.
_NETWORKX = re.compile(r"\s*#(?:.*\n){1,100}?# GMT \w{3} .*\n#.*")
_MARKED = re.compile(r'\s*("[^"]*"|[^"\t]+?)\s*(?::(?=[\s\[{]|$)|(?<=\d):(?=\d)|->|→)(.*)')
_TITLES = re.compile(r"(?i)\w+( \w+)? (neighbou?r|adjacen|friends|targets|connections|links)[\w ]*")
_WITH_VALUE = re.compile(r"\{.*|.+[:,(] ?[\d.]+\)?")
_LGL_VERTEX = re.compile(r'\s*#\s*("[^"]*"|\S+)\s*')
_COUNTED = re.compile(r"\s*(.+?)[\s,;|]+([0-9]{1,18})\s*")
_WITH_ATTRIBUTES = re.compile(r"\s*(.+?)(?:[\s,;|]+(\{.*\}))?\s*")
_MULTILINE_START = re.compile(r"([^\s{]+[ \t,][0-9]+\n)+[^\s{,]+[ \t,]\{.*\}\n")
_NUMPY_SCALAR = re.compile(r"\bnp\.\w+\(")
_SAMPLE = 200

_Row = tuple[Line, list[str]]
_Arc = tuple[int, str, str, dict[str, Any]]  # its line, its ends and its attributes


def read_adjlist(file: TextFile, options: FileOptions) -> Source:
    """Each line has a vertex, and then its neighbours."""
    rows = _rows(list(_lines(file)), options)
    vertices = {fields[0] for _, fields in rows}
    arcs: list[_Arc] = []
    for line, (vertex, *neighbours) in rows:
        if not vertex:
            raise file.error(line, "this list belongs to no vertex. Put one in its first column.")
        for name in neighbours:
            if name not in vertices and _WITH_VALUE.fullmatch(name):
                raise file.error(
                    line,
                    f"{name!r} looks like a value, but an adjacency list holds only names. Write "
                    "an edge on each line instead, or give this vertex a line of its own.",
                )
            arcs.append((line.number, vertex, name, {}))
    return _to_source(file, [fields[0] for _, fields in rows], arcs)


def read_multiline_adjlist(file: TextFile) -> Source:
    """A line "vertex degree", and then that many lines "neighbour {attributes}"."""
    vertices, lines = [], _lines(file)
    arcs: list[_Arc] = []
    for line in lines:
        if not (counted := _COUNTED.fullmatch(line.text)):
            raise file.error(line, "this must be a vertex and its degree. Mend the line.")
        vertices.append(vertex := counted[1].strip('"'))
        below = list(islice(lines, int(counted[2])))
        file.check_count(line, int(counted[2]), len(below), "neighbours")
        for entry in below:
            match = _WITH_ATTRIBUTES.fullmatch(entry.text)
            assert match
            if not match[2] and _COUNTED.fullmatch(entry.text):
                problem = f"line {line.number} promises 'neighbour {{attributes}}' here."
                raise file.error(entry, f"{problem} Correct the degree, or the line.")
            arcs.append(
                (entry.number, vertex, match[1].strip('"'), _attributes(file, entry, match[2]))
            )
    return _to_source(file, vertices, arcs)


def read_lgl(file: TextFile) -> Source:
    """A line "# vertex", and then lines "neighbour" or "neighbour weight"."""
    vertices: list[str] = []
    arcs = []
    for line in _filled_lines(file):
        if named := _LGL_VERTEX.fullmatch(line.text):
            vertices.append(named[1].strip('"'))
            continue
        name, *values = split(line.text, None) or [""]
        weights = [as_number(value) for value in values]
        if not vertices or name in ("", "#") or len(weights) > 1 or None in weights:
            problem = "an LGL file has '# vertex', and below it 'neighbour' or 'neighbour weight'."
            raise file.error(line, f"{problem} Mend the line.")
        record = {"weight": int(values[0]) if is_count(values[0]) else weights[0]} if values else {}
        arcs.append((line.number, vertices[-1], name, record))
    return _to_source(file, vertices, arcs)


def networkx_format(file: TextFile) -> str | None:
    """Which of its two kinds of list this is, if the comments or the attributes show that."""
    if not _NETWORKX.match(file.text):
        start = "".join(line.text.strip() + "\n" for line in file.head(20))
        return "multiline-adjlist" if _MULTILINE_START.match(start) else None
    lines = list(islice(_lines(file), _SAMPLE))
    has_attributes = [line.text.rstrip().endswith("}") for line in lines]
    if any(has_attributes):
        return None if has_attributes[0] else "multiline-adjlist"
    if lines and all(re.search(r"[\s,;|]0$", line.text) for line in lines):
        return "multiline-adjlist"
    return "adjlist" if _has_one_row_each(_rows(lines, FileOptions())) else None


def lists_every_vertex(file: TextFile, head: list[Line], options: FileOptions) -> bool:
    """Whether each vertex has one row, and the rows are too uneven to be edges with values."""
    for size in 20, _SAMPLE:  # The cheap tests first.
        if not _has_one_row_each(sample := _rows(head[:size], options)):
            return False
    if len({len(fields) for _, fields in sample}) < 2:
        return False
    rows = _rows(list(file.lines()), options)
    if not (_has_one_row_each(rows) and _is_closed(rows)):
        return False
    arcs = {(fields[0], name) for _, fields in rows for name in fields[1:]}
    return len({len(fields) for _, fields in rows}) > 2 or arcs == {arc[::-1] for arc in arcs}


def is_lgl(file: TextFile) -> bool:
    """Whether the comments are the vertices that the lines below them are joined to."""
    vertices: list[str] = []
    rows: list[list[str]] = []
    for line in islice(_filled_lines(file), 10 * _SAMPLE):
        if named := _LGL_VERTEX.fullmatch(line.text):
            vertices.append(named[1])
        elif vertices and len(row := line.text.split()) <= 2 and all(map(is_number, row[1:])):
            rows.append([vertices[-1], *row])
        else:
            return False
    if not rows or any(re.search("[,;|]", row[1]) for row in rows):
        return False
    if all(len(row) == 2 for row in rows):
        return len(vertices) > 1
    # An edge list may have comments too, and may name the source of the edges below in them.
    n_loops = sum(row[0] == row[1] for row in rows)
    if len(vertices) < 2 or 2 * n_loops > len(rows) or not {row[1] for row in rows} & {*vertices}:
        return False
    if all(len(row) == 3 and is_count(row[1]) and is_count(row[2]) for row in rows):
        raise file.error(
            file.first_line("its first edge"),
            "this could be an edge, or a neighbour of the vertex in the comment above it and a "
            "weight. Pass format='edgelist' or format='lgl'.",
        )
    return True


def _filled_lines(file: TextFile, offset: int = 0) -> Iterator[Line]:
    """Comments too."""
    number = file.text.count("\n", 0, offset) + 1
    for match in within_timeout(re.compile(r"(?m)^[^\S\n]*\S.*").finditer(file.text, offset)):
        number += file.text.count("\n", offset, match.start())
        offset = match.start()
        yield Line(number, offset, match[0])


def _lines(file: TextFile) -> Iterator[Line]:
    """#name is a vertex below networkx's own comments, and where neighbours are spelt so."""
    banner = _NETWORKX.match(file.text)
    if not banner and not re.search(r"(?m)^[^#%\n].*[\s,;][#%]\w", file.text[: 2**20]):
        return file.lines()
    lines = _filled_lines(file, banner.end() if banner else 0)
    return (line for line in lines if not re.match(r"\s*[#%](\W|$)", line.text))


def _rows(lines: list[Line], options: FileOptions) -> list[_Row]:
    """Each line as a vertex and its neighbours, whichever marks divide them."""
    sample = lines[:_SAMPLE]
    if options.delimiter:
        mark = options.delimiter.strip(" ") or None
        rows = _split_cells([(line, _split(line, mark)) for line in lines], False)
    elif sample and all(map(_is_marked, sample)) and all(map(_is_marked, lines)):
        matches = ((line, _MARKED.fullmatch(line.text)) for line in lines)
        rows = _split_cells([(line, [m[1].strip("\"'"), m[2]]) for line, m in matches if m], True)
    else:
        mark = _delimiter(line.text for line in lines)
        rows = _split_cells([(line, _split(line, mark)) for line in lines], False)
        # Where spaces alone give every neighbour a line, the other marks are part of the names.
        if mark and not _is_closed(rows):
            spaced = _split_cells([(line, split(line.text, None)) for line in lines], False)
            rows = spaced if _is_closed(spaced) else rows
    first, rows, has_titles = rows[:1], _without_caption(rows), options.header
    if has_titles and rows and rows[:1] != first:
        # The caption was the header, if the row below it names vertices.
        has_titles = set(rows[0][1]).isdisjoint(x for _, fields in rows[1:] for x in fields)
    if has_titles is None:
        has_titles = bool(rows and _TITLES.fullmatch(" ".join(rows[0][1])))
    return rows[has_titles:]


def _without_caption(rows: list[_Row]) -> list[_Row]:
    """Lone words at the start are vertices only if the other names are words of their kind."""
    rows = [row for row in rows if not row[1][0].startswith("```")]
    start = next((index for index, (_, fields) in enumerate(rows) if fields[1:]), 0)
    names = [name for _, fields in rows[start + 1 :] for name in fields] if start else []
    for is_like_others in is_number, lambda name: " " not in name:
        if names and all(map(is_like_others, names)):
            return [row for row in rows[:start] if is_like_others(row[1][0])] + rows[start:]
    return rows


def _split(line: Line, mark: str | None) -> list[str]:
    """A vertex without neighbours is one name, even with spaces in it."""
    return split(line.text + (mark or ""), mark)


def _is_marked(line: Line) -> bool:
    """As in "a: b c" or "a -> b, c", but not in the names GO:1 or 1:2 1:3."""
    match = _MARKED.fullmatch(line.text)
    return bool(match and (":" not in match[2] or match[2][0].isspace()))


def _delimiter(texts: Iterable[str]) -> str | None:
    text = re.sub(r'"[^"\n]*"|(?m:\s[#%]\s.*)', "", "\n".join(map(str.strip, texts)))
    if re.search(r"(?m)^\d+ +[\[\d]", text):
        return None
    return next((mark for mark in "\t;|," if mark in text), None)


def _split_cells(rows: list[_Row], are_lists: bool) -> list[_Row]:
    """Without empty cells. If no row has more than two, the second may hold the whole list."""
    rows = [(line, [row[0], *filter(None, row[1:])]) for line, row in rows if row]
    cells = [fields[1] for _, fields in rows if fields[1:]]
    if any(len(fields) > 2 for _, fields in rows):
        if all(is_count(fields[0]) for _, fields in rows):  # 1 [2, 3]
            return [(line, [f for x in row if (f := x.strip("[],"))]) for line, row in rows]
        return rows
    vertices = {fields[0] for _, fields in rows}
    if not are_lists and vertices.issuperset(cells):
        return rows
    mark = next((mark for mark in "\t;|," if any(mark in cell for cell in cells)), None)
    words = {word for cell in cells for word in cell.split()}
    are_spaced = mark is None and (are_lists or words <= vertices or all(map(is_count, words)))

    def names(cell: str) -> list[str]:
        cell = cell.strip().removeprefix("[").removesuffix("]")
        cell = cell[1:-1] if are_lists and cell[:1] + cell[-1:] == "{}" else cell
        parts = split(cell, mark) if (mark or are_spaced) and cell not in vertices else [cell]
        return [name[1:-1] if name[0] == name[-1] == "'" else name for name in parts if name]

    return [(line, [fields[0], *names("".join(fields[1:]))]) for line, fields in rows]


def _has_one_row_each(rows: list[_Row]) -> bool:
    return len({fields[0] for _, fields in rows} - {""}) == len(rows)


def _is_closed(rows: list[_Row]) -> bool:
    """Whether there are neighbours, and each has a row of its own."""
    listed = {name for _, fields in rows for name in fields[1:]}
    return bool(listed) and listed <= {fields[0] for _, fields in rows}


def _attributes(file: TextFile, line: Line, text: str | None) -> dict[str, Any]:
    if text in (None, "{}"):
        return {}
    try:
        record = ast.literal_eval(_NUMPY_SCALAR.sub("(", text or ""))
        return {str(key): value for key, value in record.items()}
    except (ValueError, SyntaxError, TypeError, AttributeError, MemoryError, RecursionError):
        problem = "the attributes must be a dictionary of plain values. Mend or remove them."
        raise file.error(line, problem) from None


def _to_source(file: TextFile, vertices: list[str], arcs: Sequence[_Arc]) -> Source:
    """The vertices that have a list come first. Integers ascend, as those of an edge list do."""
    names = list(dict.fromkeys([*vertices, *(arc[2] for arc in arcs)]))
    if not names:
        file.first_line("its first vertex")
    if all(re.fullmatch("0|-?[1-9][0-9]{0,30}", name) for name in names):
        names.sort(key=int)
    records = Records(file)
    for name in names:
        records.add_vertex(1, name, {})
    for number, source, target, record in arcs:
        records.add_edge(number, source, target, True, record)
    return records.to_source()
