"""Data frames of pandas, polars and pyarrow, read through what they have in common."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._errors import GraphError
from lagpm._prepare import Source
from lagpm._readers import matrices, pairs
from lagpm._readers.titles import end_columns, weight_column


def is_frame(data: object) -> bool:
    return hasattr(data, "columns") and hasattr(data, "shape")


def from_matrix_or_edges(frame: Any) -> Source:
    """A frame whose rows are named like its columns is an adjacency matrix."""
    titles = _titles(frame)
    index = getattr(frame, "index", None)
    if index is None or len(index) != len(titles) or set(index) != set(titles):
        return from_frame(frame)
    if len(set(titles)) < len(titles):
        raise GraphError("the matrix has two rows of the same name. Give each vertex its own.")
    return Source(matrices.from_dense(frame.loc[titles].to_numpy()), pairs.name_array(titles))


def from_frame(frame: Any, columns: tuple[int, int] | None = None) -> Source:
    """One edge for each row."""
    keys = _titles(frame)
    titles = list(map(str, keys))
    weight = weight_column(titles)
    columns = columns or end_columns(titles) or (0, 1)
    if len(keys) < 2 or weight in columns or len(set(keys)) < len(keys):
        raise GraphError(
            f"the table has the columns {keys[:10]}, but the two ends of each edge must be in "
            "the first two, or under 'source' and 'target', and titles must differ. "
            "Select or rename the columns."
        )

    def column(index: int) -> NDArray[Any]:
        return np.array(frame[keys[index]])

    sources, targets = map(column, columns)
    if sources.dtype.kind in "iu" and np.result_type(sources, targets).kind in "iu":
        source = pairs.from_ids(np.column_stack([sources, targets]))
    else:
        source = pairs.from_edges(zip(sources.tolist(), targets.tolist(), strict=True))
    attributes: dict[str, Any] = {
        title: partial(column, index) for index, title in enumerate(titles) if index not in columns
    }
    notes = {"ends": " and ".join(repr(titles[index]) for index in columns)}
    if weight is not None:
        source, notes["weights"] = source._replace(weights=column(weight)), repr(titles[weight])
    return source._replace(edge_attributes=attributes, notes=notes)


def _titles(frame: Any) -> list[Any]:
    return list(frame.column_names if hasattr(type(frame), "column_names") else frame.columns)
