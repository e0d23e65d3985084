"""What a caller can say about a file."""

from __future__ import annotations

from dataclasses import dataclass

from lagpm._util.errors import OptionError

FORMATS = (
    *("edgelist", "matrix", "mtx", "tve", "metis", "dimacs", "pajek", "graphml", "gml", "sif"),
    *("leda", "graph6", "npz", "parquet"),
)


@dataclass(frozen=True)
class FileOptions:
    """The keywords of `read_graph`. None leaves the matter to the file's content."""

    format: str | None = None
    header: bool | None = None
    encoding: str | None = None
    delimiter: str | None = None
    columns: tuple[str, str] | None = None
    weights: str | None = None

    def __post_init__(self) -> None:
        if self.format not in (None, *FORMATS):
            raise OptionError(
                f"format={self.format!r} is not one that lagpm reads. Pass "
                f"{', '.join(map(repr, FORMATS))}, or None to recognise it from the content."
            )
        if not isinstance(self.header, bool | None):
            raise OptionError(
                f"header={self.header!r} must be True, False, or None to recognise it."
            )
        mark = self.delimiter
        if mark is not None and not (
            isinstance(mark, str) and len(mark) == 1 and mark.isascii() and mark not in '"\r\n\0'
        ):
            raise OptionError(
                f"delimiter={mark!r} must be one ASCII character, such as ';' or a tab. "
                "A space stands for any run of whitespace."
            )
        columns = self.columns
        if columns is not None and not (
            isinstance(columns, tuple | list) and [*map(type, columns)] == [str, str]
        ):
            raise OptionError(
                f"columns={columns!r} must name the columns of the sources and the targets, by "
                "title or by letter as in a spreadsheet, such as ('B', 'C')."
            )
        if not isinstance(self.weights, str | None):
            raise OptionError(
                f"weights={self.weights!r} must name an edge attribute, or a column by its title "
                "or by its letter as in a spreadsheet, such as 'C'."
            )
