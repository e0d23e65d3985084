"""Writing a file so that readers see all of it or none of it."""

from __future__ import annotations

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from lagpm._util.errors import ArgumentTypeError, FileAccessError, LagpmError


def file_name(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise ArgumentTypeError(f"path must be a str or a Path, not {type(path).__name__}.")
    return os.path.expanduser(os.fsdecode(path))


def is_draft(name: str) -> bool:
    """Whether `atomic_write` gives such names. A process that is killed leaves its draft."""
    return name.startswith("lagpm-") and name.endswith(".partial")


@contextmanager
def atomic_write(target: str | os.PathLike[str], *, sync: bool = True) -> Iterator[BinaryIO]:
    """A new file that takes the name only once it is whole, and with `sync` on disk.

    It is renamed into place, so whoever has the old file open or mapped keeps reading that.
    """
    folder = os.path.dirname(target)
    draft = os.path.join(folder, f"lagpm-{os.urandom(8).hex()}.partial")
    try:
        with open(draft, "xb") as file:
            with suppress(OSError):
                os.chmod(draft, os.stat(target).st_mode & 0o777)
            yield file
            if sync:
                file.flush()
                os.fsync(file.fileno())
        os.replace(draft, target)
    finally:
        with suppress(OSError):
            os.unlink(draft)
    if sync:
        with suppress(OSError):  # not every system can open or sync a folder
            descriptor = os.open(folder, os.O_RDONLY)
            try:
                os.fsync(descriptor)
            finally:
                os.close(descriptor)


@contextmanager
def replacing(name: str) -> Iterator[BinaryIO]:
    """`atomic_write` for a file that the caller named."""
    if "\0" in name or (os.path.exists(name) and not os.path.isfile(name)):
        raise FileAccessError(f"cannot write {name!r}: it is no regular file. Name one.")
    try:
        with atomic_write(os.path.realpath(name)) as file:
            yield file
    except OSError as error:
        if isinstance(error, LagpmError):
            raise
        raise FileAccessError(
            f"cannot write {name!r}: {error.strerror or error}. "
            "Name a file in a writable folder that has room."
        ) from None
