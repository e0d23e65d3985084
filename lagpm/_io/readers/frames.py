"""Data frames of pandas, polars and pyarrow, read through what they have in common."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._io.readers import matrices, pairs
from lagpm._io.readers.names import name_array
from lagpm._io.readers.source import Source
from lagpm._io.readers.titles import (
    column_names,
    direction_column,
    end_columns,
    find_column,
    says_undirected,
    starts_with_row_ids,
    unclear_weights,
    weight_column,
)
from lagpm._util.errors import GraphError


def is_frame(data: object) -> bool:
    return hasattr(data, "columns") and hasattr(data, "shape")


def from_matrix_or_edges(frame: Any) -> Source:
    """A frame whose rows are named like its columns is an adjacency matrix."""
    titles = _titles(frame)
    index = getattr(frame, "index", None)
    if index is None or len(index) != len(titles) or set(index) != set(titles):
        if len(titles) > 2 and not end_columns(list(map(str, titles))):
            raise GraphError(
                f"the columns {titles[:10]} have no 'source' and 'target', and the rows are not "
                "named like them as in an adjacency matrix. Set the index, or use "
                "Graph.from_edges if the first two columns are the ends of the edges. "
                + matrices.RECTANGLE_HINT
            )
        return from_frame(frame)
    if len(set(titles)) < len(titles):
        raise GraphError("the matrix has two rows of the same name. Give each vertex its own.")
    return Source(matrices.from_dense(frame.loc[titles].to_numpy()), name_array(titles))


def from_biadjacency(frame: Any) -> Source:
    """The index and the titles are the names, if there is an index and they all differ."""
    if (index := getattr(frame, "index", None)) is None:
        columns = [np.asarray(frame[title]) for title in _titles(frame)]
        return Source(matrices.from_dense(np.transpose(columns), bipartite=True))
    names = [*index, *_titles(frame)]
    arcs = matrices.from_dense(frame.to_numpy(), bipartite=True)
    return Source(arcs, name_array(names) if len(set(names)) == len(names) else None)


def from_frame(frame: Any, chosen: tuple[str, str] | None = None) -> Source:
    """One edge for each row."""
    keys = _titles(frame)
    titles = list(map(str, keys))
    names, weight = column_names(titles, len(titles)), weight_column(titles)
    # pandas reads its own index back as a column of this name.
    first = int(titles[:1] == ["Unnamed: 0"])
    columns = end_columns(titles) or (first, first + 1)
    if chosen:
        columns = find_column(names, chosen[0], "columns"), find_column(names, chosen[1], "columns")
    is_doubtful = not chosen and (
        weight in columns or (0 in columns and starts_with_row_ids(titles))
    )
    if max(columns) >= len(keys) or is_doubtful or len(set(keys)) < len(keys):
        raise GraphError(
            f"the table has the columns {keys[:10]}, but the two ends of each edge must be in "
            "the first two, or under 'source' and 'target', and titles must differ. "
            "Select or rename the columns."
        )

    def column(index: int) -> NDArray[Any]:
        values = frame[keys[index]]
        # pyarrow's conversion to numpy does not keep the nulls of every type.
        has_nulls = hasattr(type(values), "to_pylist") and values.null_count
        return np.array(values.to_pylist() if has_nulls else values)

    sources, targets = map(column, columns)
    if {sources.dtype.kind, targets.dtype.kind} in ({"i"}, {"u"}):
        source = pairs.from_ids(sources, targets)
    else:
        source = pairs.from_edges(zip(sources.tolist(), targets.tolist(), strict=True))
    attributes: dict[str, Any] = {name: partial(column, index) for name, index in names.items()}
    notes = {"ends": " and ".join(repr(titles[index]) for index in columns)}
    if weight is not None:
        source, notes["weights"] = source._replace(weights=column(weight)), repr(titles[weight])
    elif others := [title for i, title in enumerate(titles) if i >= first and i not in columns]:
        source = source._replace(weights=unclear_weights("the table", others))
    if (direction := direction_column(titles)) is not None:
        source = pairs.undirected_where(source, says_undirected(column(direction)))
    return source._replace(edge_attributes=attributes, notes=notes)


def _titles(frame: Any) -> list[Any]:
    return list(frame.column_names if hasattr(type(frame), "column_names") else frame.columns)
