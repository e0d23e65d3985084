"""The text of a graph file: decoded, and walked line by line."""

from __future__ import annotations

import codecs
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

from lagpm._io.prepare import MAX_VERTICES
from lagpm._io.readers.archives import recognise
from lagpm._util.calls import within_timeout
from lagpm._util.errors import GraphFileError, OptionError

# By byte-order mark, or by the zero bytes of the first characters.
WIDE_ENCODINGS = {
    "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-32-le": rb"([\t-~]\0\0\0){2}",
    "utf-32-be": rb"(\0\0\0[\t-~]){2}",
    "utf-16-le": rb"([^\0]\0){2}",
    "utf-16-be": rb"(\0[^\0]){2}",
}
_XML_ENCODING = rb"""\s*<\?xml[^>]{0,50}encoding\s*=\s*["'](?!(?i:utf))([\w-]+)"""
_UNDECODED = re.compile("[\udc80-\udcff]")
# Memory goes to every vertex, so a header may not claim more than this beyond what edges use.
MAX_ISOLATED_VERTICES = 10**8

MAX_DEPTH = 100  # of nesting
SECOND_GRAPH = "a second graph starts here. Give each a file of its own."
ONE_OF_SEVERAL = "a second graph starts here. Use read_graphs, or give each a file of its own."

# A spreadsheet's error value is a damaged cell, not a comment.
COMMENT = r"[^\S\n]*(?:%|#(?!N/A|(?:REF|VALUE|NUM|NULL|DIV/0)!|NAME\?))"
# A line that is not blank, a comment, or a spreadsheet's "sep=;" or empty row.
HAS_CONTENT = rf"(?!{COMMENT}|sep=.$)(?=.*?[^\s,;\"])"
_CONTENT_LINE = re.compile(f"^{HAS_CONTENT}.*", re.MULTILINE)


class Line(NamedTuple):
    number: int
    offset: int
    text: str


@dataclass(frozen=True)
class TextFile:
    name: str
    text: str
    encoding: str

    @property
    def suffix(self) -> str:
        return re.sub(r"\.(gz|bz2|xz)$", "", self.name.lower()).rpartition(".")[2]

    def lines(self, start: Line | None = None) -> Iterator[Line]:
        """The lines that hold content, from `start` on."""
        number, offset = (start.number, start.offset) if start else (1, 0)
        for match in within_timeout(_CONTENT_LINE.finditer(self.text, offset)):
            number += self.text.count("\n", offset, match.start())
            offset = match.start()
            yield Line(number, offset, match.group())

    def head(self, count: int, start: Line | None = None) -> list[Line]:
        return list(islice(self.lines(start), count))

    def first_line(self, what: str) -> Line:
        for line in self.lines():
            return line
        raise GraphFileError(f"{self.name} ends before {what}. Get a complete copy.")

    def line_at(self, offset: int) -> Line:
        start, end = self.text.rfind("\n", 0, offset) + 1, self.text.find("\n", offset)
        text = self.text[start : end if end >= 0 else None]
        return Line(self.text.count("\n", 0, start) + 1, start, text)

    def describe(self, line: Line | int, problem: str) -> str:
        """A message about a line, which may be given by its number."""
        if isinstance(line, int):
            line = Line(line, 0, self.text.split("\n", line)[:line][-1])
        shown = line.text.strip()
        shown = shown if len(shown) <= 60 else shown[:57] + "..."
        return f"{self.name}, line {line.number} ({shown!r}): {problem}"

    def error(self, line: Line | int, problem: str) -> GraphFileError:
        return GraphFileError(self.describe(line, problem))

    def check_count(self, line: Line, promised: int, found: int, things: str) -> None:
        if promised != found:
            raise self.error(
                line,
                f"this promises {promised:,} {things}, but {found:,} follow. "
                "Get a complete copy, or correct the line.",
            )

    def check_claim(
        self, line: Line, n_vertices: int, n_edges: int, remedy: str = "Correct the line."
    ) -> None:
        if problem := excessive_claim(n_vertices, n_edges):
            raise self.error(line, f"{problem} {remedy}")


def excessive_claim(n_vertices: int, n_edges: int) -> str | None:
    limit = min(MAX_VERTICES, MAX_ISOLATED_VERTICES + 2 * n_edges)
    if n_vertices <= limit:
        return None
    return (
        f"the header claims {n_vertices:,} vertices, and the limit for {n_edges:,} edges "
        f"is {limit:,}."
    )


def decode(name: str, raw: bytes, encoding: str | None) -> TextFile:
    marked = encoding or recognise(raw, WIDE_ENCODINGS)
    if not marked and (declared := re.match(_XML_ENCODING, raw)):
        with suppress(LookupError, UnicodeError):
            if b"<?xml".decode(declared[1].decode()) == "<?xml":
                marked = declared[1].decode()
    file = _decode_as(name, raw, marked or "utf-8")
    if file.text.isascii() or not _UNDECODED.search(file.text):
        return file
    line = next((line for line in file.lines() if _UNDECODED.search(line.text)), None)
    if line is None:
        return file
    remedy = "Pass the file's encoding, such as encoding='cp1252', or save it as UTF-8."
    # Every code page gives the same edges and differs only in how it spells names, unless a
    # byte is taken for a space, or part of the file is in UTF-8.
    if not marked and not re.search("[\x80-\ud7ff\ue000-\U0010ffff]|\udca0", file.text):
        guessed = _decode_as(name, raw, "cp1252")
        if not _UNDECODED.search(guessed.text):
            problem = f"this is not UTF-8, so it was read as cp1252 and may be misspelt. {remedy}"
            warnings.warn(guessed.describe(line.number, problem), UnicodeWarning, stacklevel=4)
            return guessed
    raise file.error(line, f"this is not valid {file.encoding}. {remedy}")


def _decode_as(name: str, raw: bytes, encoding: str) -> TextFile:
    try:
        codecs.lookup(encoding)
        text = raw.decode(encoding, "surrogateescape")
    except (LookupError, TypeError):
        raise OptionError(
            f"encoding={encoding!r} is not a text encoding. Pass one such as 'cp1252'."
        ) from None
    except UnicodeError as error:
        raise GraphFileError(
            f"{name} is not valid {encoding} ({error}). Save it again, or pass encoding=."
        ) from None
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Joined files have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
    file = TextFile(name, text.replace("\ufeff", "").rstrip("\x1a"), encoding)
    if (zero := file.text.find("\0")) >= 0:
        problem = "a zero byte shows that the file is binary or damaged. Save it as text."
        raise file.error(file.line_at(zero), problem)
    return file
