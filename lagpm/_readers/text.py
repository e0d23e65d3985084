"""The text of a graph file: opened, decompressed, decoded and walked line by line."""

from __future__ import annotations

import codecs
import importlib
import io
import os
import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._errors import FileAccessError, GraphFileError, MissingFileError, OptionError
from lagpm._prepare import MAX_VERTICES

_COMPRESSIONS = {"gzip": rb"\x1f\x8b", "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)", "lzma": rb"\xfd7zXZ"}
_BINARY_FORMATS = {
    "a scipy or numpy .npz archive": rb"PK\x03\x04.{26}\w+\.npy",
    "a zip archive (or a spreadsheet)": rb"PK\x03\x04|PK\x05\x06",
    "a tar archive": rb".{257}ustar",
    "a numpy .npy array": rb"\x93NUMPY",
    "a Parquet table": rb"PAR1\x15",
    "an HDF5 or MATLAB file": rb"\x89HDF|MATLAB \d",
    "a Zstandard archive": rb"\x28\xb5\x2f\xfd",
    "a pickle": rb"\x80[\x02-\x05]",
}
# By byte-order mark, or by the zero bytes of the first character.
_WIDE_ENCODINGS = {
    "utf-32": rb"\xff\xfe\0\0|\0\0\xfe\xff",
    "utf-16": rb"\xff\xfe|\xfe\xff",
    "utf-16-le": rb"([\t-~]\0){2}",
    "utf-16-be": rb"(\0[\t-~]){2}",
}
# Memory goes to every vertex, so a header may not claim more than this beyond what edges use.
MAX_ISOLATED_VERTICES = 10**8

# A spreadsheet's error value is a damaged cell, not a comment.
_COMMENT = r"[^\S\n]*(?:%|#(?!N/A|(?:REF|VALUE|NUM|NULL|DIV/0)!|NAME\?))"
# A line that is not blank, a comment, or a spreadsheet's "sep=;" or empty row.
_CONTENT_LINE = re.compile(rf"^(?!{_COMMENT}|sep=.$)(?=.*[^\s,;\"]).*", re.MULTILINE)


class Line(NamedTuple):
    number: int
    offset: int
    text: str


@dataclass(frozen=True)
class TextFile:
    name: str
    text: str

    def lines(self, start: Line | None = None) -> Iterator[Line]:
        """The lines that hold content, from `start` on."""
        number, offset = (start.number, start.offset) if start else (1, 0)
        for match in _CONTENT_LINE.finditer(self.text, offset):
            number += self.text.count("\n", offset, match.start())
            offset = match.start()
            yield Line(number, offset, match.group())

    def head(self, count: int, start: Line | None = None) -> list[Line]:
        return list(islice(self.lines(start), count))

    def table(self, start: Line, dtype: Any, delimiter: str | None = None) -> NDArray[Any] | None:
        """The lines from `start` on as records, read at C speed; None if one does not fit."""
        body = self.text[start.offset :]
        if "#" in body or "%" in body:
            body = re.sub(rf"\n{_COMMENT}.*", "", body)
        with warnings.catch_warnings():
            # Before 2.3, numpy truncates a float in an integer column and only warns.
            warnings.simplefilter("error", DeprecationWarning)
            try:
                return np.loadtxt(io.StringIO(body), dtype, None, delimiter, ndmin=1, quotechar='"')
            except (ValueError, DeprecationWarning):
                return None

    def error(self, line: Line, problem: str) -> GraphFileError:
        shown = line.text.strip()
        shown = shown if len(shown) <= 60 else shown[:57] + "..."
        return GraphFileError(f"{self.name}, line {line.number} ({shown!r}): {problem}")

    def check_claim(self, line: Line, n_vertices: int, n_edges: int, remedy: str) -> None:
        limit = min(MAX_VERTICES, MAX_ISOLATED_VERTICES + 2 * n_edges)
        if n_vertices > limit:
            raise self.error(
                line,
                f"the header claims {n_vertices:,} vertices, and the limit for {n_edges:,} "
                f"edges is {limit:,}. {remedy}",
            )


def load_text(path: str | os.PathLike[str], encoding: str | None) -> TextFile:
    name = os.fsdecode(path)
    raw = _decompress(name, _read_bytes(name))
    if kind := _recognise(raw, _BINARY_FORMATS):
        raise GraphFileError(
            f"{name} is {kind}, which lagpm does not read. Unpack it, or load it with its own "
            "library (scipy.sparse.load_npz for .npz) and pass the matrix to Graph."
        )
    encoding = encoding or _recognise(raw, _WIDE_ENCODINGS) or "utf-8"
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
    if "\0" in text:
        raise GraphFileError(f"{name} holds zero bytes: it is binary or damaged. Save it as text.")
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    # Joined files have byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
    file = TextFile(name, text.replace("\ufeff", "").rstrip("\x1a"))
    undecoded = re.compile("[\udc80-\udcff]")
    if not file.text.isascii() and undecoded.search(file.text):
        for line in file.lines():
            if undecoded.search(line.text):
                raise file.error(
                    line,
                    f"this is not valid {encoding}. Pass the file's encoding, such as "
                    "encoding='cp1252', or save it as UTF-8.",
                )
    return file


def _read_bytes(name: str) -> bytes:
    try:
        with open(os.path.expanduser(name), "rb") as stream:
            return stream.read()
    except FileNotFoundError:
        where = "" if os.path.isabs(name) else f" in {os.getcwd()}"
        raise MissingFileError(f"there is no file {name!r}{where}. Check the path.") from None
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise FileAccessError(f"cannot read {name!r}: {reason}. Name a readable file.") from None


def _decompress(name: str, raw: bytes) -> bytes:
    module = _recognise(raw, _COMPRESSIONS)
    if module is None:
        return raw
    decompress = importlib.import_module(module).decompress
    try:
        return decompress(raw)
    except MemoryError:
        raise
    except Exception as error:  # The three modules' errors have no other base in common.
        raise GraphFileError(
            f"{name} is a damaged or incomplete {module} file ({error}). Get a new copy."
        ) from None


def _recognise(raw: bytes, signatures: dict[str, bytes]) -> str | None:
    return next((key for key, start in signatures.items() if re.match(start, raw, re.S)), None)
