"""Results that are dicts by pattern or by size, and also show themselves, plot and convert."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._pattern.pattern import Pattern
from lagpm._results.arrays import import_pandas
from lagpm._util.arguments import integer
from lagpm._util.errors import OptionError


class ResultTable(dict[Any, Any]):
    """A dict of numbers or named tuples that shows itself, plots and converts to a frame."""

    def __init__(
        self,
        items: Iterable[tuple[Any, Any]] = (),
        header: Sequence[str] = ("pattern", "count"),
        plotted: str | None = None,
    ) -> None:
        super().__init__(items)
        self._header, self._plotted = tuple(header), plotted or header[-1]

    def to_frame(self) -> Any:
        """The result as a table.

        Returns
        -------
        pandas.DataFrame
            A row for each key. A pattern is given as its text.

        Examples
        --------
        >>> count_motifs(np.ones((4, 4)), 3).to_frame().to_dict()
        {'count': {'wedge': 0, 'triangle': 4}}
        """
        pandas, (key, *columns) = import_pandas(), self._header
        keys = [str(key) if isinstance(key, Pattern) else key for key in self]
        data = {column: _exact(self._column(column)) for column in columns}
        return pandas.DataFrame(data, pandas.Index(keys, name=key))

    def plot(
        self, column: str | None = None, *, top: int = 30, log: bool | None = None, ax: Any = None
    ) -> Any:
        """Draw a bar for each row, with its pattern under it.

        Parameters
        ----------
        column
            A column of `to_frame()`. By default the count, or the z-score if there is one.
        top
            Of more rows than this, those with the largest absolute values are drawn.
        log
            Whether the scale is logarithmic. By default it is if the values that are not
            zero differ more than a hundredfold.
        ax
            The axes to draw on, instead of a new figure.

        Returns
        -------
        matplotlib.axes.Axes

        Examples
        --------
        >>> count_motifs(np.ones((4, 4)), 3).plot().get_ylabel()
        'count'
        """
        from lagpm._results.plot import plot_profile

        column = self._plotted if column is None else column
        if column not in self._header[1:]:
            choices = ", ".join(map(repr, self._header[1:]))
            raise OptionError(f"column={column!r} is not in the table. Choose from {choices}.")
        keys, values = list(self), self._column(column)
        by_size = sorted(range(len(keys)), key=lambda row: -abs(values[row]))
        rows = sorted(by_size[: integer("top", top, 1)])
        heights = [values[row] for row in rows]
        if log is None:
            sizes = [max(abs(height), 1) for height in heights if 0 < abs(height) < np.inf]
            log = max(sizes, default=1) > 100 * min(sizes, default=1)
        titles = self._header[0], column.replace("_", "-")
        ax = plot_profile([keys[row] for row in rows], heights, titles, log, ax)
        if len(rows) < len(keys):
            ax.set_title(f"the largest {len(rows)} of {len(keys):,}", loc="right", size="small")
        return ax

    def _rows(self) -> list[tuple[Any, ...]]:
        return [(k, *v) if isinstance(v, tuple) else (k, v) for k, v in self.items()]

    def _column(self, name: str) -> list[Any]:
        return [row[self._header.index(name)] for row in self._rows()]

    def _repr_html_(self) -> str:
        from lagpm._results.html import table_as_html

        return table_as_html(self._header, self._rows())


def _exact(values: list[Any]) -> NDArray[Any]:
    """Past int64, pandas would choose uint64, which turns to floats in arithmetic."""
    is_wide = any(isinstance(value, int) and value.bit_length() > 63 for value in values)
    return np.array(values, object if is_wide else None)
