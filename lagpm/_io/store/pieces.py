"""An edge list of any size, a piece at a time, understood as `read_graph` understands it."""

from __future__ import annotations

import importlib
import io
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._io.readers import archives, edge_list, files, text
from lagpm._io.readers.detect import detect_format
from lagpm._io.readers.edge_table import EdgeTable
from lagpm._io.readers.frames import from_frame
from lagpm._io.readers.metis import is_metis_header
from lagpm._io.readers.options import FileOptions
from lagpm._io.readers.source import Source
from lagpm._io.readers.text import Line, TextFile
from lagpm._util.errors import GraphError, GraphFileError, LagpmError
from lagpm._util.extras import require

_COMPRESSIONS = ("gzip", "bz2", "lzma")
_SAMPLE_BYTES = 1 << 18
_ROW_BYTES = 16  # of text, for which a row of Parquet stands


class NotStreamable(LagpmError):
    """Why a file can only be read whole."""


class Piece(NamedTuple):
    """Edge k leads from names[sources[k]] to names[targets[k]]."""

    names: NDArray[Any]
    sources: NDArray[Any]
    targets: NDArray[Any]
    weights: NDArray[Any] | str | None

    @classmethod
    def of(cls, source: Source, first: int = 0) -> Piece:
        if source.symmetry or source.reversed_too is not None:
            raise NotStreamable("a column says which of its edges are undirected")
        assert source.names is not None and source.ends is not None
        weights = source.weights
        weights = weights[first:] if isinstance(weights, np.ndarray) else weights
        return cls(source.names, source.ends[0][first:], source.ends[1][first:], weights)


@dataclass(frozen=True)
class Input:
    path: str
    name: str
    """What messages call it."""
    options: FileOptions

    @property
    def packing(self) -> str | None:
        with open(self.path, "rb") as stream:
            return archives.recognise(stream.read(512), archives.PACKINGS)

    @contextmanager
    def opened(self) -> Iterator[IO[bytes]]:
        packing = self.packing
        opener: Any = importlib.import_module(packing) if packing in _COMPRESSIONS else io
        with opener.open(self.path, "rb") as stream:
            yield stream

    def blaming(self) -> Any:
        return archives.blaming(self.name, self.packing or "graph")

    def unpacks_to_at_most(self, limit: int) -> bool:
        with self.blaming(), self.opened() as stream:
            while limit >= 0 and (size := len(stream.read(1 << 20))):
                limit -= size
        return limit >= 0


class EdgeStream:
    """What is known of the whole file is only complete once its pieces have been read."""

    notes: dict[str, str]
    is_undirected = False

    def pieces(self, n_bytes: int, as_text: bool) -> Iterator[Piece]:
        raise NotImplementedError

    def vertices(self, ids: NDArray[np.int64] | None, n_rows: int) -> NDArray[np.int64] | None:
        """All the ids, given those that occur. None stands for names that are not int64."""
        return ids


def edge_stream(given: Input) -> EdgeStream:
    with given.blaming(), given.opened() as stream:
        sample = stream.read(_SAMPLE_BYTES)
    if archives.recognise(sample, archives.PACKINGS):
        raise NotStreamable("it is an archive")
    if kind := archives.recognise(sample, files.UNREAD_FORMATS):
        raise NotStreamable(f"it is {kind}")
    format = given.options.format or archives.recognise(sample, files.BINARY_FORMATS)
    if format == "parquet" and not given.packing:
        return _Parquet(given)
    if format not in (None, "edgelist"):
        raise NotStreamable(f"its format is {format!r}")
    return _Text(given, sample)


class _Parquet(EdgeStream):
    def __init__(self, given: Input) -> None:
        self._given, self.notes = given, {"format": "parquet"}

    def pieces(self, n_bytes: int, as_text: bool) -> Iterator[Piece]:
        parquet = require("pyarrow.parquet", "arrow", "reading a Parquet file")
        given, options = self._given, self._given.options
        with archives.blaming(given.name, "Parquet"), open(given.path, "rb") as stream:
            file = parquet.ParquetFile(stream, buffer_size=1 << 20, pre_buffer=False)
            for batch in file.iter_batches(n_bytes // _ROW_BYTES, use_threads=False):
                batch.validate(full=True)
                try:
                    source = from_frame(batch, options.columns).weighted_by(options.weights)
                except GraphError as error:
                    raise GraphFileError(f"{given.name}: {error}") from None
                self.notes |= source.notes
                yield Piece.of(source)


class _Sampler(edge_list.EdgeListReader):
    """Reads the start of a file, and keeps what it learns about the table."""

    may_be_counted = True
    is_counted = False

    def counted(self) -> Source | None:
        """Only the whole file can tell, so a row that may be "n m" is taken to be."""
        self.is_counted = self.may_be_counted and self.may_hold_counts()
        return self.table(1) if self.is_counted else None

    def read_table(self, table: EdgeTable, is_weighted: bool | None) -> Source:
        self.found = table, is_weighted
        return super().read_table(table, is_weighted)


class ReadAgain(Exception):
    """The end of the file has shown that its start was misread. The stream now knows better."""


class _Text(EdgeStream):
    def __init__(self, given: Input, sample: bytes) -> None:
        self._given, options = given, given.options
        self._encoding = options.encoding or archives.recognise(sample, text.WIDE_ENCODINGS)
        lines = b"" if self._encoding else sample[: max(map(sample.rfind, (b"\n", b"\r"))) + 1]
        self._encoding = text.decode(given.name, lines, self._encoding).encoding
        self._file = self._decoded(next(self._texts(_SAMPLE_BYTES), ""))
        head = self._file.head(20)
        if len(head) < 20:
            raise NotStreamable("it does not start with rows of edges")
        if (format := options.format or detect_format(self._file, options)) != "edgelist":
            raise NotStreamable(f"its format is {format!r}")
        self._sampler = _Sampler(self._file, options, head)
        konect = edge_list.KONECT.search(self._file.text, 0, head[0].offset)
        if konect and konect[1] == "bip":
            raise NotStreamable("each of its columns has ids of its own")
        self.is_undirected = bool(konect and konect[1] == "sym")
        try:
            self._sample()
        except GraphFileError:
            if options.format or not is_metis_header(head[0].text.split()):
                raise
            # Lists of neighbours are told from damaged rows only by adding them all up.
            if len({len(row) for row in self._sampler.rows[1:]}) == 1:
                raise
            raise NotStreamable("it may be in the format 'metis'") from None

    def _sample(self) -> None:
        packing = self._given.packing
        self.notes = {"format": "edgelist"}
        self.notes |= {"packing": packing.replace("lzma", "xz")} if packing else {}
        self.notes |= {"encoding": str(self._encoding), **self._sampler.read().notes}

    def _texts(self, size: int) -> Iterator[str]:
        """Whole lines, of about that many characters in all."""
        with self._given.blaming(), self._given.opened() as raw:
            stream = io.TextIOWrapper(raw, self._encoding, "surrogateescape")
            while lines := stream.read(size):
                rest = "" if lines.endswith("\n") else stream.readline(_SAMPLE_BYTES)
                if len(rest) == _SAMPLE_BYTES:
                    raise NotStreamable("its lines are too long to be edges")
                yield lines + rest

    def _decoded(self, lines: str) -> TextFile:
        return text.decode(self._given.name, lines.encode("utf-8", "surrogateescape"), "utf-8")

    def pieces(self, n_bytes: int, as_text: bool) -> Iterator[Piece]:
        """Each piece is read under a copy of the first row, which sets the table's width."""
        table, is_weighted = self._sampler.found
        first, number = table.start, 1
        for lines in self._texts(n_bytes):
            skipped = min(max(first.number - number, 0), lines.count("\n"))
            lines, number = lines.split("\n", skipped)[-1], number + skipped
            try:
                file = self._decoded(f"{first.text}\n{lines}")
                part = replace(table, file=file, start=Line(1, 0, first.text), as_text=as_text)
                piece = Piece.of(part.read(self._given.options.weights, is_weighted), 1)
            except GraphFileError as error:
                raise GraphFileError(self._placed(str(error), number)) from None
            if isinstance(piece.weights, str):
                piece = piece._replace(weights=self._placed(piece.weights, number))
            yield piece
            number += lines.count("\n")

    def _placed(self, message: str, second_line: int) -> str:
        """A message about a piece, with the line's number in the whole file."""

        def moved(match: re.Match[str]) -> str:
            is_copy = match[2] == "1"
            number = (
                self._sampler.found[0].start.number if is_copy else int(match[2]) - 2 + second_line
            )
            return f"{match[1]}{number}"

        return re.sub(rf"^({re.escape(self._given.name)}, line )(\d+)", moved, message)

    def vertices(self, ids: NDArray[np.int64] | None, n_rows: int) -> NDArray[np.int64] | None:
        sampler = self._sampler
        self._check_for_sizes(n_rows - (not sampler.is_counted))
        if sampler.is_counted:
            if ids is None or (ids := sampler.counted_ids(ids, n_rows)) is None:
                sampler.may_be_counted = False
                self._sample()
                raise ReadAgain
            self.notes["header"] = f"counts on line {sampler.head[0].number}"
        edge_list.warn_if_short(self._file, sampler.head[0], n_rows)
        return ids

    def _check_for_sizes(self, n_later_rows: int) -> None:
        """A matrix, METIS, and Matrix Market without its banner are known by their lengths."""
        options, sizes = self._given.options, self._sampler.head[0].text.split()
        if options.format or options.columns:
            return
        if abs(len(self._sampler.rows[-1]) - n_later_rows) <= 2:
            raise NotStreamable("it may be an adjacency matrix")
        rows = str(n_later_rows)
        is_matrix_market = len(sizes) == 3 and sizes[0] == sizes[1] and sizes[2] == rows
        is_metis = is_metis_header(sizes) and sizes[0] == rows
        if options.header is None and (is_matrix_market or is_metis):
            raise NotStreamable("its first row may hold the sizes of another format")
