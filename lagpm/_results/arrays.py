"""Results that are ordinary arrays, and also know what their rows stand for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, SupportsIndex

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from lagpm._results.titles import NAME_COLUMNS
from lagpm._util.errors import MissingNamesError
from lagpm._util.extras import require


class Naming(NamedTuple):
    """What it takes to tell an array's vertices by name. It does not keep the graph alive."""

    names: NDArray[Any] | None
    """Without them, vertex i is called i."""
    columns: Sequence[str] = ("count",)
    edges: NDArray[Any] | None = None
    """The ends of each row's edge, if rows are not vertices."""
    holds_vertices: bool = False
    """Whether the entries are vertices, as in matches, and not counts."""
    is_symmetric: bool = False
    descending_arcs: NDArray[np.int64] | None = None
    """i·n + j for each pair i < j that only the arc j→i joins, if direction matters."""
    attributes: dict[str, NDArray[Any]] | None = None
    """Further columns of matches."""

    def of(self, vertices: NDArray[Any]) -> NDArray[Any]:
        return vertices.astype(np.int64) if self.names is None else self.names[vertices]


class _Named:
    # What numpy or scipy derive from a result may have other rows, so it gets no naming.
    _naming: Naming | None = None

    def _require_naming(self) -> Naming:
        if self._naming is None:
            raise MissingNamesError(
                "this array was sorted or derived from a result, and only the result as it came "
                "knows its names. Take .names or .to_frame() first, and select from that."
            )
        return self._naming


class NamedArray(_Named, np.ndarray[Any, Any]):
    """An array of counts per vertex or edge, or of matches.

    `local_counts`, `count_orbits` and `find_matches` give these. A slice or a sorted copy has no
    names, since its rows may be others.
    """

    @property
    def names(self) -> NDArray[Any]:
        """The name of each row's vertex, the two of each row's edge, or those of each match."""
        naming = self._require_naming()
        if naming.holds_vertices:
            return naming.of(np.asarray(self))
        return naming.of(np.arange(len(self)) if naming.edges is None else naming.edges)

    @property
    def attributes(self) -> dict[str, NDArray[Any]]:
        """For matches, the columns that `find_matches(attributes=...)` asked for, by title."""
        return self._require_naming().attributes or {}

    def to_frame(self) -> Any:
        """The result as a table.

        Returns
        -------
        pandas.DataFrame
            Counts indexed by name, or matches as names.

        Examples
        --------
        >>> local_counts(Graph.from_edges([("a", "b")]), "edge").to_frame().to_dict()
        {'count': {'a': 1, 'b': 1}}
        """
        pandas, naming = import_pandas(), self._require_naming()
        if naming.holds_vertices:
            columns = dict(zip(naming.columns, self.names.T, strict=True))
            return pandas.DataFrame(columns | self.attributes)
        return pandas.DataFrame(np.array(self), _index(self.names), list(naming.columns))

    def sort(self, *args: Any, **options: Any) -> None:
        """Counts that move no longer belong to the names of their rows."""
        super().sort(*args, **options)
        self._naming = None

    def partition(self, *args: Any, **options: Any) -> None:
        super().partition(*args, **options)
        self._naming = None

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        """Arithmetic gives plain arrays unless it is in place, and sums give plain numbers."""
        if array is self:
            return self
        return array[()] if array.ndim == 0 else np.asarray(array)

    def __reduce_ex__(self, protocol: SupportsIndex) -> tuple[Any, ...]:
        return named, (np.asarray(self), self._naming)

    def __deepcopy__(self, memo: Any, /) -> Any:
        return named(np.array(self), self._naming)

    def __repr__(self) -> str:
        return repr(np.asarray(self))


class NamedMatrix(_Named, scipy.sparse.csr_array):
    """A sparse array of counts per edge or pair of vertices."""

    @property
    def names(self) -> NDArray[Any]:
        """The name of each row's vertex, and so of each column's."""
        return self._require_naming().of(np.arange(self.shape[0]))

    def to_frame(self) -> Any:
        """The counts that are not zero, as a table.

        Returns
        -------
        pandas.DataFrame
            Indexed by pairs of names. An edge has one row, which for a directed pattern
            follows its arc. Two opposite arcs share a row.

        Examples
        --------
        >>> local_counts(Graph.from_edges([("a", "b")]), "edge", at="edges").to_frame().to_dict()
        {'count': {('a', 'b'): 1}}
        """
        pandas, naming, entries = import_pandas(), self._require_naming(), self.tocoo()
        kept = entries.row < entries.col if naming.is_symmetric else slice(None)
        ends = np.column_stack([entries.row[kept], entries.col[kept]]).astype(np.int64)
        if naming.is_symmetric and naming.descending_arcs is not None:
            turned = np.isin(ends[:, 0] * self.shape[0] + ends[:, 1], naming.descending_arcs)
            ends[turned] = ends[turned, ::-1]
        return pandas.DataFrame({"count": entries.data[kept]}, _index(naming.of(ends)))


def named(result: Any, naming: Naming | None) -> Any:
    """The dense or sparse array with `names` and `to_frame`; it shares its memory."""
    result = result.view(NamedArray) if isinstance(result, np.ndarray) else NamedMatrix(result)
    result._naming = naming
    return result


def named_matches(
    matches: NDArray[Any],
    names: NDArray[Any] | None,
    titles: Sequence[str],
    attributes: dict[str, NDArray[Any]] | None = None,
) -> Any:
    return named(matches, Naming(names, titles, holds_vertices=True, attributes=attributes))


def import_pandas() -> Any:
    return require("pandas", "pandas", "to_frame")


def _index(names: NDArray[Any]) -> Any:
    """Names that are tuples stay whole."""
    pandas = import_pandas()
    if names.ndim == 1:
        return pandas.Index(names, name=NAME_COLUMNS["vertex"][0], tupleize_cols=False)
    return pandas.MultiIndex.from_arrays([*map(_index, names.T)], names=NAME_COLUMNS["edge"])
