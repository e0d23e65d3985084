"""What compiled code takes on trust, checked a block at a time.

A checksum shows that a file is as it was written. These checks show that what was written is a
ranked simple graph, so that no file can make a kernel read or write outside its arrays.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._io.store.container import Reader, require
from lagpm.kernels.storage.adjacency import Block


def check_range(reader: Reader, name: str, limit: int) -> None:
    for _, block in reader.blocks(name):
        require(block.min() >= 0 and block.max() < limit, f"its {name} are out of range")


def check_ranking(reader: Reader, rank: NDArray[Any]) -> None:
    check_range(reader, "order", len(rank))
    for start, order in reader.blocks("order"):
        is_inverse = np.array_equal(rank[order], np.arange(start, start + len(order)))
        require(is_inverse, "its order and its rank are not each other's inverse")


def checked_diagonal(reader: Reader, indptr: NDArray[np.int64]) -> NDArray[np.int64]:
    """Check the rows, and find on the way where each one's higher neighbours begin."""
    n_entries, degrees = reader.sections["indices"].length, np.diff(indptr)
    require(
        indptr[0] == 0 == indptr.min()
        and indptr[-1] == n_entries
        and (degrees[:1] >= 0).all()
        and (degrees[:-1] <= degrees[1:]).all(),
        "its rows are not ranked by degree",
    )
    diagonal, previous, imbalance = indptr[:-1].copy(), -1, 0
    for start, columns in reader.blocks("indices"):
        block = Block(indptr, start, len(columns))
        rows, ascends = block.rows, np.append(previous < columns[0], columns[:-1] < columns[1:])
        ascends[block.starts[int(indptr[rows[0]] < start) :]] = True
        require(ascends.all() and (columns != rows).all(), "a row is unsorted or has a loop")
        require(columns.min() >= 0 and columns.max() < len(degrees), "a neighbour is no vertex")
        diagonal[block.vertices] += block.row_sums(columns < rows)
        # f(i, j) = −f(j, i) sums to 0 over a symmetric matrix, and hardly ever over another.
        imbalance += _fingerprint(rows, columns) - _fingerprint(columns, rows)
        previous = columns[-1]
    is_balanced = imbalance % 2**32 == 0 and 2 * int((diagonal - indptr[:-1]).sum()) == n_entries
    require(is_balanced, "an edge is missing from the row of one of its ends")
    return diagonal


def _fingerprint(rows: NDArray[np.int32], columns: NDArray[np.int32]) -> int:
    mixed = rows.view(np.uint32) * np.uint32(0x9E3779B1)
    mixed ^= mixed >> np.uint32(15)
    mixed *= columns.view(np.uint32)
    return int(mixed.sum(dtype=np.uint32))
