"""Results that are dicts by pattern or by size, and also show themselves, plot and convert."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._pattern.pattern import Pattern
from lagpm._results.arrays import import_pandas
from lagpm._util.arguments import flag, integer
from lagpm._util.errors import OptionError


class ResultTable(dict[Any, Any]):
    """A dict of numbers or named tuples that shows itself, plots and converts to a frame.

    Functions that count motifs or cliques return one, as do `estimate_motifs`,
    `motif_significance` and, for one graph, `frequent_patterns`.
    """

    _is_census = True  # whether its patterns, if it has any, are all those of a size

    def __init__(
        self,
        items: Iterable[tuple[Any, Any]] = (),
        header: Sequence[str] = ("pattern", "count"),
        plotted: str | None = None,
        *,
        is_census: bool = True,
    ) -> None:
        super().__init__(items)
        self._is_census = is_census
        self._header, self._plotted = tuple(header), plotted or header[-1]

    def to_frame(self, *, full: bool = False) -> Any:
        """The result as a table.

        Parameters
        ----------
        full
            Add what a paper reports of motifs: `name`, `id` and `concentration`, and with their
            significance `profile`, `ratio_profile`, `q_value` and `q_under`.

        Returns
        -------
        pandas.DataFrame
            A row for each key. A pattern is given as its text.

        Examples
        --------
        >>> count_motifs(np.ones((4, 4)), 3).to_frame().to_dict()
        {'count': {'wedge': 0, 'triangle': 4}}
        """
        pandas, columns = import_pandas(), self._columns(flag("full", full))
        keys = [str(key) if isinstance(key, Pattern) else key for key in self]
        data = {title: _exact(values) for title, values in columns.items()}
        return pandas.DataFrame(data, pandas.Index(keys, name=self._header[0]))

    def plot(
        self, column: str | None = None, *, top: int = 30, log: bool | None = None, ax: Any = None
    ) -> Any:
        """Draw a bar for each row, with its pattern under it.

        Parameters
        ----------
        column
            A column of `to_frame(full=True)`. By default the count, or the z-score if there is one.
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
        columns = self._columns(full=column not in self._header, with_names=False)
        if column not in list(columns):
            choices = ", ".join(map(repr, self._columns(full=True, with_names=False)))
            raise OptionError(f"column={column!r} is not in the table. Choose from {choices}.")
        keys, values = list(self), columns[column]
        values = [0 if value != value else value for value in values]  # NaN has no bar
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
        return [value if isinstance(value, tuple) else (value,) for value in self.values()]

    def _columns(self, full: bool, with_names: bool = True) -> dict[str, list[Any]]:
        """By title, without the keys."""
        rows = self._rows()
        columns = {title: [row[i] for row in rows] for i, title in enumerate(self._header[1:])}
        if not full or self._header[0] != "pattern":
            return columns
        from lagpm._results.motif_columns import derived_columns, name_columns

        names = name_columns(list(self)) if with_names else {}
        return names | columns | derived_columns(columns, self._is_census)

    def _repr_html_(self) -> str:
        from lagpm._results.html import table_as_html

        columns = self._columns(full="z_score" in self._header)
        rows = list(zip(self, *columns.values(), strict=True))
        return table_as_html((self._header[0], *columns), rows)


def _exact(values: list[Any]) -> NDArray[Any]:
    """Past int64, pandas would choose uint64, which turns to floats in arithmetic."""
    is_wide = any(isinstance(value, int) and value.bit_length() > 63 for value in values)
    return np.array(values, object if is_wide else None)
