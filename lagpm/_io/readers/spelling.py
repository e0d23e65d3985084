"""Names in a table that were probably meant to be one."""

from __future__ import annotations

import re
import unicodedata
import warnings

from lagpm._io.readers.text import TextFile

_PLAIN_PUNCTUATION = str.maketrans("‘’“”‐–—", "''\"\"---")


def as_seen(name: str) -> str:
    """The same for two names that no reader can tell apart."""
    return name if name.isascii() else unicodedata.normalize("NFC", name).replace("\xa0", " ")


def unify(file: TextFile, names: list[str], warn: bool) -> tuple[list[str], list[int]]:
    """The names that look different, and the index of each given name among them.

    Those that differ only as typing does, such as in case, stay apart and get a warning.
    """
    number: dict[str, int] = {}
    indices = [number.setdefault(as_seen(name), len(number)) for name in names]
    if len(number) < len(names):
        first = dict(zip(indices[::-1], names[::-1], strict=True))
        names = [first[index] for index in range(len(number))]
    typed: dict[str, str] = {}
    for name in names if warn else ():
        if len(name) > 2 and (other := typed.setdefault(_as_typed(name), name)) != name:
            found = re.search(rf"(?<!\w){re.escape(name)}(?!\w)", file.text)
            problem = f"{name!r} and {other!r} are two vertices. If one is meant, spell them alike."
            line = file.line_at(found.start() if found else 0)
            warnings.warn(file.describe(line, problem), stacklevel=2)
            break
    return names, indices


def _as_typed(name: str) -> str:
    if not name.isascii():
        name = unicodedata.normalize("NFKC", name).translate(_PLAIN_PUNCTUATION)
    return " ".join(name.casefold().rstrip(".").split())
