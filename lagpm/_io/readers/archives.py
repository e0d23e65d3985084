"""The bytes of a graph file: opened, decompressed and taken out of its archive."""

from __future__ import annotations

import importlib
import io
import os
import re
import tarfile
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO, NamedTuple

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
}
# What comes with a graph in downloads, and what macOS adds.
_COMPANION = re.compile(r"(?i)(^|/)(__MACOSX/|\.[^./]|readme|licen[cs]e|meta\.|ent\.)")


class Content(NamedTuple):
    name: str
    raw: bytes
    packings: tuple[str, ...]
    limit: int
    """The most bytes that the file may unpack to."""

    def check_size(self, n_bytes: int) -> None:
        if n_bytes > self.limit:
            raise GraphFileError(
                f"{self.name} unpacks to more than {self.limit:,} bytes, the limit for a file of "
                "its size. If you trust it, unpack or load it yourself and pass the result."
            )


def unpack(path: str | os.PathLike[str]) -> Content:
    """The innermost content. A path may go on into an archive, as in graphs.zip/karate.mtx."""
    name = os.fsdecode(path)
    outer, member = _split_path(name)
    raw = _read_bytes(outer)
    content = Content(outer, raw, (), max(ALWAYS_UNPACKED, MAX_EXPANSION * len(raw)))
    while packing := recognise(content.raw, PACKINGS):
        if len(content.packings) == _MAX_LAYERS:
            raise GraphFileError(f"{name} is packed more than {_MAX_LAYERS} times. Unpack it.")
        with blaming(content.name, packing):
            stream: IO[bytes] | None = io.BytesIO(content.raw)
            inner = content.name
            if packing == "zip":
                archive = zipfile.ZipFile(io.BytesIO(content.raw))
                files = [item.filename for item in archive.infolist() if not item.is_dir()]
                if "[Content_Types].xml" in files or "mimetype" in files:
                    raise GraphFileError(
                        f"{inner} is a spreadsheet or document, which lagpm does not read. "
                        "Save it as CSV, or pass the result of pandas.read_excel to Graph."
                    )
                if files and all(file.endswith(".npy") for file in files):
                    content.check_size(sum(item.file_size for item in archive.infolist()))
                    break
                chosen, member = _choose(inner, files, member), None
                stream, inner = archive.open(chosen), f"{inner}/{chosen}"
            elif packing == "tar":
                tape = tarfile.TarFile(fileobj=stream)
                files = [item.name for item in tape if item.isfile()]
                chosen, member = _choose(inner, files, member), None
                stream, inner = tape.extractfile(chosen), f"{inner}/{chosen}"
            else:
                stream = importlib.import_module(packing).open(stream)
            assert stream is not None
            unpacked = io.BytesIO()
            while piece := stream.read(2**22):
                content.check_size(unpacked.tell() + len(piece))
                unpacked.write(piece)
        content = Content(inner, unpacked.getvalue(), (*content.packings, packing), content.limit)
    if member:
        raise MissingFileError(f"there is no file {name!r}: {outer} is no archive. Check the path.")
    return content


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


def _choose(archive: str, files: list[str], member: str | None) -> str:
    graphs = [file for file in files if not _COMPANION.search(file)]
    if not graphs:
        raise GraphFileError(f"{archive} holds no graph file. Check the archive.")
    if member and (named := [file for file in files if member in (file, file.removeprefix("./"))]):
        return named[0]
    if not member and len(graphs) == 1:
        return graphs[0]
    listed = ", ".join(map(repr, graphs[:8])) + ", ..." * (len(graphs) > 8)
    error = MissingFileError if member else GraphFileError
    raise error(f"{archive} holds {listed}. Name one, as in {archive + '/' + graphs[0]!r}.")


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
