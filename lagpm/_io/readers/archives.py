"""The bytes of a graph file: opened, decompressed and taken out of its archive."""

from __future__ import annotations

import importlib
import io
import os
import re
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

from lagpm._io.readers import sheets
from lagpm._util.calls import check_timeout
from lagpm._util.errors import FileAccessError, GraphFileError, LagpmError, MissingFileError

# A file may unpack to the larger of a size and a multiple of its own. Graphs shrink about 5 times.
ALWAYS_UNPACKED = 2**27
MAX_EXPANSION = 200
_MAX_LAYERS = 3

PACKINGS = {
    "gzip": rb"\x1f\x8b",
    "bz2": rb"BZh[1-9](1AY&SY|\x17rE8P)",
    "lzma": rb"\xfd7zXZ",
    "zip": rb"PK\x03\x04|PK\x05\x06",
    "tar": rb".{257}ustar(\0| +\0)",
    "workbook": rb"\xd0\xcf\x11\xe0",
}
# What comes with a graph in downloads, and what macOS adds.
COMPANION = re.compile(r"(?i)(^|/)(__MACOSX(/|$)|\.[^./]|~\$|readme|licen[cs]e|meta\.|ent\.)")
_MATLAB = rb"MATLAB \d"


class Content(NamedTuple):
    name: str
    raw: bytes
    packings: tuple[str, ...]
    limit: int
    """The most bytes that the file may unpack to."""
    member: str | None = None
    """The rest of a path that leads into it."""

    def check_size(self, n_bytes: int) -> None:
        if n_bytes > self.limit:
            raise GraphFileError(
                f"{self.name} unpacks to more than {self.limit:,} bytes, the limit for a file of "
                "its size. If you trust it, unpack or load it yourself and pass the result."
            )


def unpack(path: str | os.PathLike[str]) -> Content:
    """The innermost content. A path may go on into an archive, as in graphs.zip/karate.mtx."""
    return next(_unpack(_outermost(path), False))


def unpack_all(path: str | os.PathLike[str]) -> Iterator[Content]:
    """Every file of an archive, unless the path names one."""
    return _unpack(_outermost(path), True)


def _outermost(path: str | os.PathLike[str]) -> Content:
    outer, member = _split_path(os.fsdecode(path))
    raw = _read_bytes(outer)
    return Content(outer, raw, (), max(ALWAYS_UNPACKED, MAX_EXPANSION * len(raw)), member)


def _unpack(content: Content, every: bool) -> Iterator[Content]:
    packing, layer = recognise(content.raw, PACKINGS), None
    if packing and len(content.packings) == _MAX_LAYERS:
        raise GraphFileError(f"{content.name} is packed more than {_MAX_LAYERS} times. Unpack it.")
    if packing:
        with blaming(content.name, packing):
            layer = _open_layer(content, packing, every)
    if layer is not None:
        del content  # A large file need not be in memory both packed and unpacked.
        n_bytes = 0
        for inner in layer:
            for innermost in _unpack(inner, every):
                innermost.check_size(n_bytes := n_bytes + len(innermost.raw))
                yield innermost
    elif content.member and not re.match(_MATLAB, content.raw):
        name = f"{content.name}/{content.member}"
        raise MissingFileError(
            f"there is no file {name!r}: {content.name} is no archive. Check the path."
        )
    else:
        yield content


def _open_layer(content: Content, packing: str, every: bool) -> list[Content] | None:
    """What one layer of packing holds. An .npz file is a format of its own, and gives None."""
    stream, packings = io.BytesIO(content.raw), (*content.packings, packing)
    open_file: Callable[[str], IO[bytes] | None]
    if packing == "workbook":
        return [_sheet(content)]
    if packing == "zip":
        archive = zipfile.ZipFile(stream)
        sizes = {item.filename: item.file_size for item in archive.infolist() if not item.is_dir()}
        is_document = "[Content_Types].xml" in sizes or "mimetype" in sizes
        if is_document or (sizes and all(file.endswith(".npy") for file in sizes)):
            content.check_size(sum(sizes.values()))
            return [_sheet(content)] if is_document else None
        open_file = archive.open
    elif packing == "tar":
        tape = tarfile.TarFile(fileobj=stream)
        sizes, open_file = (
            {item.name: item.size for item in tape if item.isfile()},
            tape.extractfile,
        )
    else:
        raw = _read_stream(content, importlib.import_module(packing).open(stream))
        return [content._replace(raw=raw, packings=packings)]

    if not (files := [file for file in sizes if not COMPANION.search(file)]):
        raise GraphFileError(f"{content.name} holds no graph file. Check the archive.")
    member, rest = content.member, None
    for file in sizes if member else ():
        if found := re.fullmatch(
            rf"(?:\./)?{re.escape(file.removeprefix('./'))}(?:/(.+))?", member or ""
        ):
            files, member, rest = [file], None, found[1]
    if member or not every:
        files = [choose(content.name, files, member)]
    content.check_size(sum(sizes[file] for file in files))
    return [
        Content(
            f"{content.name}/{file}",
            _read_stream(content, open_file(file)),
            packings,
            content.limit,
            rest,
        )
        for file in files
    ]


def _read_stream(content: Content, stream: IO[bytes] | None) -> bytes:
    assert stream is not None
    unpacked = io.BytesIO()
    while piece := stream.read(2**22):
        check_timeout()
        content.check_size(unpacked.tell() + len(piece))
        unpacked.write(piece)
    return unpacked.getvalue()


def _sheet(content: Content) -> Content:
    """The sheet that the path names, or the only one that may hold the graph."""
    if not re.search(rb"xl/workbook|opendocument\.spreadsheet|^\xd0\xcf", content.raw):
        raise GraphFileError(
            f"{content.name} is a document and no spreadsheet, which lagpm does not read. "
            "Save its table as CSV."
        )
    if not (rows := sheets.read_sheets(content.raw)):
        raise GraphFileError(f"{content.name} has only empty sheets. Check the workbook.")
    names = list(rows) if content.member else sheets.likely_sheets(list(rows))
    name = choose(content.name, names, content.member)
    packings = (*content.packings, f"sheet {name!r}")
    return Content(f"{content.name}/{name}", sheets.as_csv(rows[name]), packings, content.limit)


@contextmanager
def blaming(name: str, kind: str) -> Iterator[None]:
    """Report a library's failure as damage. Their errors have no other base in common."""
    try:
        yield
    except (LagpmError, MemoryError):
        raise
    except Exception as error:
        raise GraphFileError(
            f"{name} is a damaged or incomplete {kind} file ({error}). Get a new copy."
        ) from None


def recognise(raw: bytes, signatures: dict[str, bytes]) -> str | None:
    return next((key for key, start in signatures.items() if re.match(start, raw, re.S)), None)


def _split_path(name: str) -> tuple[str, str | None]:
    """The file, and the rest of a path that leads through it."""
    for separator in re.finditer(r"(?<=\w)[/\\](?=.)", name):
        outer = name[: separator.start()]
        if os.path.isfile(os.path.expanduser(outer)):
            return outer, name[separator.end() :].replace("\\", "/")
    return name, None


def choose(whole: str, parts: list[str], member: str | None) -> str:
    """The file of an archive, the sheet or the variable that a path names, or the only one."""
    if member in parts or (not member and len(parts) == 1):
        return member or parts[0]
    listed = ", ".join(map(repr, parts[:8])) + ", ..." * (len(parts) > 8)
    error = MissingFileError if member else GraphFileError
    raise error(f"{whole} holds {listed}. Name one, as in {whole + '/' + parts[0]!r}.")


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
