"""Regular tables at C speed. Anything irregular gives None, and is then read line by line."""

from __future__ import annotations

import importlib.util
import io
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping
from functools import partial
from itertools import chain, count
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._io import native
from lagpm._io.readers.fields import split
from lagpm._io.readers.text import COMMENT, HAS_CONTENT, Line, TextFile
from lagpm._util.calls import check_timeout

# Below this many characters, importing pyarrow takes longer than it saves.
ARROW_FROM = 2**23
_PIECE = 2**17
_MAX_PATTERN_WIDTH = 100
_COMMENT_LINE = re.compile(rf"\n{COMMENT}.*")


class Cells(NamedTuple):
    """Row r has texts[codes[r, k]] in the k-th of some columns. A text may be listed twice."""

    texts: list[str]
    """By first appearance."""
    codes: NDArray[np.int32]


def read_numbers(
    file: TextFile,
    start: Line,
    types: Mapping[int, str],
    delimiter: str | None = None,
    padded_are_names: bool = False,
) -> list[NDArray[Any]] | None:
    """The columns that `types` lists as "int64" or "float64", from `start` on.

    Integers may come as int32.
    """
    fields = split(start.text, delimiter)
    if max(types) >= (width := len(fields)):
        return None
    if all(fields[column].isdigit() for column in types):
        pieces, size = partial(_encoded_pieces, file, start), len(file.text) - start.offset
        if found := native.integer_columns(pieces, size, width, tuple(types), delimiter):
            kinds = zip(found, types.values(), strict=True)
            return [array if kind == "int64" else array.astype(kind) for array, kind in kinds]
    body = _body(file, start)
    if (padded_are_names and _has_padded_number(body)) or _has_odd_quotes(body, delimiter):
        return None
    # pyarrow would read 0x10 as 16.
    is_hexadecimal = (b"x" in body or b"X" in body) and re.search(b"0[xX]", body)
    if not is_hexadecimal and (table := _by_arrow(body, start, width, types, delimiter)):
        return [table[str(column)].to_numpy() for column in types]
    dtype = [(str(column), types.get(column, "U1")) for column in range(width)]
    with warnings.catch_warnings():
        # Before 2.3, numpy truncates a float in an integer column and only warns.
        warnings.simplefilter("error", DeprecationWarning)
        # Between two pieces, a timeout or Ctrl-C can end the parser.
        lines = chain.from_iterable(map(io.StringIO, _pieces(file, start)))
        try:
            rows = np.loadtxt(lines, dtype, None, delimiter, ndmin=1, quotechar='"')
        except (ValueError, DeprecationWarning):
            return None
    return [rows[str(column)] for column in types]


def read_cells(
    file: TextFile, start: Line, columns: tuple[int, ...], delimiter: str | None
) -> Cells | None:
    """One or two columns as text, from `start` on."""
    fields = split(start.text, delimiter)
    if max(columns) >= len(fields):
        return None
    cells = _cells_by_arrow(file, start, len(fields), columns, delimiter)
    # After a final delimiter, a later row's cell may be a mistake that needs its line named.
    if cells is None and fields[-1] and len(fields) <= _MAX_PATTERN_WIDTH:
        return _cells_by_pattern(file, start, len(fields), columns, delimiter)
    return cells


def _cells_by_pattern(
    file: TextFile, start: Line, width: int, columns: tuple[int, ...], delimiter: str | None
) -> Cells | None:
    """Each row must match a pattern, which allows only what `split` divides in the same way."""
    if delimiter is None:
        field = r'"[^"\n]+"|\{[^{}"\n]*\}|[^\s"{#%][^\s"]*'
        margin, gap = "[ \t]*", "[ \t]+"
    else:
        margin, gap = "", re.escape(delimiter)
        field = rf' *"[^"\n]*"|[^{gap}"\n]*'
    row = gap.join(f"({field})" if column in columns else f"(?:{field})" for column in range(width))
    pattern = re.compile(f"^{HAS_CONTENT}{margin}{row}{margin}$", re.MULTILINE)
    number: dict[str, int] = defaultdict(count().__next__)
    parts = []
    for piece in _pieces(file, start):
        lines, rows = piece.split("\n"), pattern.findall(piece)
        if len(rows) != len(lines) - lines.count(""):
            return None
        if columns != tuple(sorted(columns)):
            rows = [row[::-1] for row in rows]
        texts = chain.from_iterable(rows) if len(columns) > 1 else rows
        parts.append(np.fromiter(map(number.__getitem__, texts), np.int32))
    blanks = None if delimiter else ""
    bare = [text.strip(blanks).strip('"').strip(blanks) for text in number]
    return Cells(bare, np.concatenate(parts).reshape(-1, len(columns)))


def _cells_by_arrow(
    file: TextFile, start: Line, width: int, columns: tuple[int, ...], delimiter: str | None
) -> Cells | None:
    if not _suits_arrow(len(file.text) - start.offset):
        return None
    if _has_odd_quotes(body := _body(file, start), delimiter):
        return None
    # Among spaces, a comment, a dictionary or another kind of space would shift later columns.
    may_shift = delimiter is None and max(columns) >= len(columns)
    if may_shift and (not body.isascii() or any(mark in body for mark in b"#%{")):
        return None
    table = _by_arrow(body, start, width, dict.fromkeys(columns, "string"), delimiter)
    if not table:
        return None
    import pyarrow

    pieces = [piece for column in columns for piece in table[str(column)].chunks]
    coded = pyarrow.chunked_array(pieces).dictionary_encode().combine_chunks()
    names = coded.dictionary.to_pylist()
    irregular = r'^[\s#%{,;]|\s$|"|^$' + (r"|\s" if delimiter is None else "")
    if any(map(re.compile(irregular).search, names)):
        return None
    codes = coded.indices.to_numpy().reshape(len(columns), -1).T
    firsts = np.full(len(names), codes.size)
    np.minimum.at(firsts, codes.ravel(), np.arange(codes.size))
    order = firsts.argsort()
    return Cells([names[index] for index in order], order.argsort().astype(np.int32)[codes])


def _pieces(file: TextFile, start: Line) -> Iterator[str]:
    """The text from `start` on without its comments, in whole lines that fit the cache."""
    text, offset = file.text, start.offset
    while offset < len(text):
        check_timeout()
        end = text.find("\n", offset + _PIECE)
        piece = text[offset : end if end >= 0 else None]
        offset += len(piece)
        yield _COMMENT_LINE.sub("", piece) if "#" in piece or "%" in piece else piece


def _encoded_pieces(file: TextFile, start: Line) -> Iterator[bytes]:
    return map(str.encode, _pieces(file, start))


def _body(file: TextFile, start: Line) -> bytes:
    body = io.BytesIO()
    body.writelines(_encoded_pieces(file, start))
    return body.getvalue()


def _has_odd_quotes(body: bytes, delimiter: str | None) -> bool:
    """An open quote would swallow lines, and among spaces each parser has rules of its own."""
    return b'"' in body and (delimiter is None or has_open_quote(body))


def has_open_quote(body: bytes) -> bool:
    marks = body.translate(None, bytes(set(range(256)).difference(b'"\n')))
    return b'"' in marks.replace(b'""', b"")


def _has_padded_number(body: bytes) -> bool:
    """Whether a number has a leading zero, other than in a fraction, exponent, date or time."""
    if re.match(b"0[0-9]", body):
        return True
    everything = np.frombuffer(body, np.uint8)
    for start in range(0, len(body), _PIECE):
        piece = everything[start : start + _PIECE + 2]
        # Unsigned subtraction wraps, so one comparison tests a range: "." to ":", "0" to "9".
        found = (piece[1:-1] == ord("0")) & (piece[:-2] - ord(".") > 12)
        found &= piece[2:] - ord("0") < 10
        if found.any():
            before = start + found.nonzero()[0]
            is_signed = np.isin(everything[before], list(b"+-")) & (before > 0)
            if not (is_signed & np.isin(everything[before - 1], list(b"0123456789eE"))).all():
                return True
    return False


def _suits_arrow(size: int) -> bool:
    return size >= ARROW_FROM and importlib.util.find_spec("pyarrow") is not None


def _by_arrow(
    body: bytes, start: Line, width: int, types: Mapping[int, str], delimiter: str | None
) -> Any:
    if not _suits_arrow(len(body)):
        return None
    if delimiter is None:
        # pyarrow knows no runs of whitespace, so one mark must divide all fields.
        delimiter, other = "\t " if "\t" in start.text else " \t"
        if other.encode() in body or (max(types) >= len(types) and 2 * delimiter.encode() in body):
            return None
    import pyarrow.csv

    kinds = {str(column): kind for column, kind in types.items()}
    try:
        return pyarrow.csv.read_csv(
            pyarrow.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=list(map(str, range(width)))),
            pyarrow.csv.ParseOptions(delimiter=delimiter),
            pyarrow.csv.ConvertOptions(
                column_types=kinds, include_columns=list(kinds), null_values=[]
            ),
        )
    except ValueError:
        return None
