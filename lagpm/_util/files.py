"""Writing a file so that readers see all of it or none of it."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import BinaryIO

from lagpm._util.errors import ArgumentTypeError, FileAccessError, LagpmError


def file_name(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise ArgumentTypeError(f"path must be a str or a Path, not {type(path).__name__}.")
    return os.path.expanduser(os.fsdecode(path))


@contextmanager
def replacing(name: str) -> Iterator[BinaryIO]:
    """A new file that takes the name only once it is whole and on disk.

    It is renamed into place, so whoever has the old file open or mapped keeps reading that.
    """
    if "\0" in name or (os.path.exists(name) and not os.path.isfile(name)):
        raise FileAccessError(f"cannot write {name!r}: it is no regular file. Name one.")
    target = os.path.realpath(name)
    partial = os.path.join(os.path.dirname(target), f"lagpm-{secrets.token_hex(8)}.partial")
    try:
        with open(partial, "xb") as file:
            with suppress(OSError):
                os.chmod(partial, os.stat(target).st_mode & 0o777)
            yield file
            file.flush()
            os.fsync(file.fileno())
        os.replace(partial, target)
    except OSError as error:
        if isinstance(error, LagpmError):
            raise
        raise FileAccessError(
            f"cannot write {name!r}: {error.strerror or error}. "
            "Name a file in a writable folder that has room."
        ) from None
    finally:
        with suppress(OSError):
            os.unlink(partial)
    with suppress(OSError):  # not every system can open or sync a folder
        folder = os.open(os.path.dirname(target), os.O_RDONLY)
        try:
            os.fsync(folder)
        finally:
            os.close(folder)
