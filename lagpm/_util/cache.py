"""Plans and compiled code, kept in the process and on disk.

A damaged, full or read-only cache costs only the time to make an entry again.
"""

from __future__ import annotations

import os
import re
from collections import OrderedDict
from collections.abc import Hashable, Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Generic, TypeVar

import lagpm
from lagpm._util.arguments import memory_bytes
from lagpm._util.digests import digest
from lagpm._util.errors import OptionError
from lagpm._util.files import atomic_write, is_draft
from lagpm._util.forks import fork_safe_lock

T = TypeVar("T")

KINDS = ("plans", "code")
_DEFAULT_LIMIT = "256MB"
_SEAL_BYTES = 64
# Listing the cache takes longer than filling an entry. So each store adds a byte for each block
# to a tally, and the cache is trimmed when that has grown by a part of the limit.
_TALLY, _BLOCK, _PARTS = "written", 1024, 8


class RecentlyUsed(Generic[T]):
    """The entries in the process. Past a total size, those that were used longest ago go."""

    _lock = fork_safe_lock()

    def __init__(self, capacity: int) -> None:
        self._capacity, self._size = capacity, 0
        self._entries: OrderedDict[Hashable, tuple[T, int]] = OrderedDict()

    def get(self, key: Hashable) -> T | None:
        with self._lock:
            if (entry := self._entries.get(key)) is None:
                return None
            self._entries.move_to_end(key)
            return entry[0]

    def put(self, key: Hashable, value: T, size: int = 1) -> None:
        with self._lock:
            self._size += size - self._entries.pop(key, (value, 0))[1]
            self._entries[key] = value, size
            while self._size > self._capacity and self._entries:
                self._size -= self._entries.popitem(last=False)[1][1]


def root() -> Path:
    if not (chosen := os.environ.get("LAGPM_CACHE_DIR")):
        from platformdirs import user_cache_dir

        chosen = user_cache_dir("lagpm")
    return Path(chosen)


def size_limit() -> int:
    text = os.environ.get("LAGPM_CACHE_SIZE") or _DEFAULT_LIMIT
    try:
        return 0 if text.strip() == "0" else memory_bytes(text)
    except OptionError:
        raise OptionError(
            f"LAGPM_CACHE_SIZE is {text!r}, but it must be a size like '256MB', or 0 for no cache."
        ) from None


@cache
def source_digest(*packages: str) -> str:
    """Of every module in some packages of lagpm, so that an entry is only read by its maker."""
    folders = (Path(place, package) for package in packages for place in lagpm.__path__)
    paths = (path for folder in folders for path in sorted(folder.rglob("*.py")))
    return digest(lagpm.__version__, *(path.read_bytes() for path in paths))


def _folder(kind: str) -> Path | None:
    """None if someone else could write to it: what it holds gets executed."""
    if not size_limit():
        return None
    path = root() / kind
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except OSError:
        return None
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return path


def load(kind: str, key: str) -> bytes | None:
    """`key` is a digest of all that decides the entry."""
    if (folder := _folder(kind)) is None:
        return None
    try:
        content = (folder / key).read_bytes()
    except OSError:
        return None
    with suppress(OSError):
        os.utime(folder / key)  # the time of its last use
    seal, payload = content[:_SEAL_BYTES], content[_SEAL_BYTES:]
    return payload if seal == digest(key, payload).encode() else None


def store(kind: str, key: str, payload: bytes) -> None:
    size, limit = _SEAL_BYTES + len(payload), size_limit()
    if (folder := _folder(kind)) is None or size > limit // 2:
        return
    with suppress(OSError):
        with atomic_write(folder / key, sync=False) as file:
            file.write(digest(key, payload).encode() + payload)
        with open(folder / _TALLY, "ab") as tally:
            tally.write(bytes(size // _BLOCK + 1))
            if tally.tell() * _BLOCK > limit // _PARTS:
                tally.truncate(0)
                trim(limit - len(KINDS) * (limit // _PARTS))


def entries(kind: str) -> Iterator[tuple[float, int, str]]:
    """The last use, the bytes and the path of each. Files that are not lagpm's are left out."""
    with suppress(OSError), os.scandir(root() / kind) as files:
        for file in files:
            if re.fullmatch("[0-9a-f]{64}", file.name) or is_draft(file.name):
                with suppress(OSError):  # another process has just removed it
                    yield file.stat().st_mtime, file.stat().st_size, file.path


def trim(most_bytes: int) -> None:
    """Remove the entries that were used longest ago, until the rest fit."""
    for _, size, path in sorted((e for kind in KINDS for e in entries(kind)), reverse=True):
        if (most_bytes := most_bytes - size) < 0 or not size:
            with suppress(OSError):
                os.unlink(path)
