"""Which reader a file goes to."""

from __future__ import annotations

import os

from lagpm._errors import ArgumentTypeError, OptionError
from lagpm._prepare import Source
from lagpm._readers.detect import detect_format
from lagpm._readers.edge_list import read_edge_list
from lagpm._readers.matrix_market import read_matrix_market
from lagpm._readers.text import load_text
from lagpm._readers.tve import read_tve

_READERS = {"mtx": read_matrix_market, "tve": read_tve}
FORMATS = ("edgelist", *_READERS)


def read_file(
    path: str | os.PathLike[str],
    format: str | None = None,
    header: bool | None = None,
    encoding: str | None = None,
) -> Source:
    if not isinstance(path, str | os.PathLike):
        raise ArgumentTypeError(
            f"path must be a str or a Path, not {type(path).__name__}. "
            "For data in memory, use Graph or Graph.from_edges."
        )
    if format not in (None, *FORMATS):
        raise OptionError(
            f"format={format!r} is not one that lagpm reads. "
            f"Pass {', '.join(map(repr, FORMATS))}, or None to recognise it from the content."
        )
    if header not in (None, True, False) or type(header) is int:
        raise OptionError(f"header={header!r} must be True, False, or None to recognise it.")
    file = load_text(path, encoding)
    chosen = format or detect_format(file, header)
    if chosen == "edgelist":
        return read_edge_list(file, header, trusted=format is not None)
    return _READERS[chosen](file)
