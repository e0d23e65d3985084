"""Compiled code on disk. A damaged, full or read-only cache only costs a recompile."""

from __future__ import annotations

import contextlib
import hashlib
import os
import tempfile
from pathlib import Path

import platformdirs


def _directory() -> Path | None:
    """The cache, unless someone else could write to it: what it holds gets executed."""
    path = Path(os.environ.get("LAGPM_CACHE_DIR") or platformdirs.user_cache_dir("lagpm")) / "code"
    try:
        path.mkdir(mode=0o700, parents=True, exist_ok=True)
        status = path.stat()
    except OSError:
        return None
    if hasattr(os, "getuid") and (status.st_uid != os.getuid() or status.st_mode & 0o022):
        return None
    return path


def _seal(key: str, payload: bytes) -> bytes:
    return hashlib.sha256(key.encode() + payload).digest()


def load(key: str) -> bytes | None:
    if (directory := _directory()) is None:
        return None
    try:
        content = (directory / key).read_bytes()
    except OSError:
        return None
    seal, payload = content[:32], content[32:]
    return payload if seal == _seal(key, payload) else None


def store(key: str, payload: bytes) -> None:
    if (directory := _directory()) is None:
        return
    with contextlib.suppress(OSError):
        descriptor, draft = tempfile.mkstemp(dir=directory, suffix=".draft")
        try:
            with open(descriptor, "wb") as file:
                file.write(_seal(key, payload) + payload)
            os.replace(draft, directory / key)
        finally:
            Path(draft).unlink(missing_ok=True)
