"""The index tables that drive the vector code of colour coding."""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm.semirings.colours import holds, index, parts_of, subsets

MASK_BITS, OFFSET_BITS = 16, 24
BATCH_VECTORS = 129  # odd, so that the sums of a block's rows fall into different cache sets


class Moves(NamedTuple):
    """How a SpMM goes from a source row of colour d to a row of colour c.

    Sums are taken over the sets of all k colours. Leaving a colour out keeps the sets in order,
    so a source row only has to be expanded to the lanes whose sets hold d.
    """

    starts: NDArray[np.int64]  # of the moves for a batch, c and d, in that order
    moves: NDArray[np.uint64]  # from the high bits: column in the batch, column of the source, mask
    columns: NDArray[np.int32]  # for c and a column of the sum, the row's column, or one past
    wanted: NDArray[np.uint8]  # for c and a vector of the sum, whether it has any such column


@lru_cache(maxsize=64)
def moves(n_colours: int, size: int, same_vertex: bool, lanes: int) -> Moves:
    sets = subsets(n_colours - same_vertex, size)
    n_vectors = -(-len(sets) // lanes)
    if n_vectors > BATCH_VECTORS:
        n_vectors += -n_vectors % BATCH_VECTORS
    exists = np.arange(n_vectors * lanes) < len(sets)
    sets = np.resize(sets, len(exists))
    has = np.array([holds(sets, colour) for colour in range(n_colours)])
    reads = exists & (has | same_vertex)
    keeps = exists & (~has | same_vertex)
    columns = np.where(keeps, keeps.cumsum(1, np.int32) - 1, math.comb(n_colours - 1, size))
    masks, kept = (
        (flags.reshape(n_colours, -1, lanes) << np.arange(lanes, dtype=np.int32)).sum(2)
        for flags in (reads, keeps)
    )
    offsets = (reads.cumsum(1, np.int32) - reads)[:, ::lanes]
    targets = np.arange(n_vectors) % BATCH_VECTORS * lanes
    packed = (targets << OFFSET_BITS | offsets) << MASK_BITS | masks

    def by_batch(array: NDArray[Any]) -> NDArray[Any]:
        return array.reshape(n_colours, -1, min(n_vectors, BATCH_VECTORS)).swapaxes(0, 1)

    is_needed = by_batch(kept)[:, :, None] & by_batch(masks)[:, None] != 0
    return Moves(
        np.append(0, is_needed.sum(3).cumsum()),
        np.broadcast_to(by_batch(packed.view(np.uint64))[:, None], is_needed.shape)[is_needed],
        columns,
        (kept != 0).view(np.uint8),
    )


@lru_cache(maxsize=64)
def terms(n_colours: int, n_low: int, left: int, right: int, is_square: bool) -> NDArray[np.int32]:
    """The terms of a join, by their colours from `n_low` up; unrolled code does the low ones.

    Sets that agree in their high colours are adjacent, and form a tile. For each number t of
    low colours there come: the number of tiles; the power of two that multiplies them; for
    i = 0..t, how many terms of a tile take i low colours from the left; then for each tile its
    column, and the columns of each term's two factors.
    """
    stream: list[NDArray[np.int32]] = []
    for low in range(n_low + 1):
        high = left + right - low
        if not 0 <= high <= n_colours - n_low:
            stream.append(np.zeros(low + 3, np.int32))
            continue
        tiles = subsets(n_colours - n_low, high) << n_low
        halved = is_square and high > 0
        groups = []
        for left_high in range(left, left - low - 1, -1):
            parts = np.zeros((len(tiles), 0), np.int32)
            if 0 <= left_high <= high:
                parts = parts_of(tiles, high, left_high)
            if halved:  # a square has each term twice: keep that whose left lacks the top colour
                parts = parts[:, : math.comb(high - 1, max(left_high, 0))]
            factors = index(n_colours, left, parts), index(n_colours, right, tiles[:, None] ^ parts)
            groups.append(np.stack(factors, 2).reshape(len(tiles), -1))
        counts = [group.shape[1] // 2 for group in groups]
        stream.append(np.array([len(tiles), halved, *counts], np.int32))
        stream.append(np.column_stack([index(n_colours, left + right, tiles), *groups]).ravel())
    return np.concatenate(stream)


def count_terms(n_colours: int, n_low: int, left: int, right: int) -> int:
    """At least as many as `terms` lists."""
    return sum(
        math.comb(n_colours - n_low, left - i + right - j)
        * math.comb(left - i + right - j, left - i)
        for i in range(min(left, n_low) + 1)
        for j in range(min(right, n_low - i) + 1)
    )
