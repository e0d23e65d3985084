"""Counting a labelled pattern by joining its pruned relations, where they are small.

Pruning often leaves a query a few dozen edges. Its matches are then found in less time than it
takes to choose an order for them, let alone to compile one.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from lagpm._graph.candidates import Candidates
from lagpm._pattern.bitgraph import members
from lagpm._pattern.identities import RootedPattern
from lagpm.kernels.storage.adjacency import Adjacency

_MAX_CELLS = 1 << 18  # of the relations, and of one table; so a join that fails wastes little


def joined_embeddings(
    term: RootedPattern, induced: bool, candidates: Candidates, graph: Adjacency
) -> int | None:
    """None if the relations do not say all that the term asks, or if a table grows too large."""
    if not _is_relational(term) or not candidates.is_selective or candidates.n_pairs > _MAX_CELLS:
        return None
    shape, n = term.shape, np.int64(graph.n_vertices)
    first = min(range(len(shape)), key=candidates.sizes.__getitem__)
    order, bound = [first], 1 << first
    table = np.flatnonzero(candidates.vertices[first])[None]  # one row per bound vertex
    while len(order) < len(shape):
        near = (v for v, row in enumerate(shape) if row & bound and not bound >> v & 1)
        v = min(near, key=lambda v: candidates.growth(v, bound))
        anchor, *others = sorted(
            members(shape[v] & bound), key=lambda u: candidates.growth(v, 1 << u)
        )
        pairs, tails = candidates.pairs(anchor, v), table[order.index(anchor)] * n
        starts = pairs.searchsorted(tails)
        lengths = pairs.searchsorted(tails + n) - starts
        if (size := int(lengths.sum())) * len(table) > _MAX_CELLS:
            return None
        table = table.repeat(lengths, axis=1)
        images = pairs[np.arange(size) + (starts + lengths - lengths.cumsum()).repeat(lengths)] % n
        kept = (table != images).all(axis=0)
        for u in others:
            kept &= _are_among(table[order.index(u)] * n + images, candidates.pairs(u, v))
        table = np.concatenate([table, images[None]]).compress(kept, axis=1)
        for u in members(bound & ~shape[v]) if induced else ():
            table = table.compress(~graph.adjacent(table[order.index(u)], table[-1]), axis=1)
        order.append(v)
        bound |= 1 << v
    return int(table.shape[1])


def _is_relational(term: RootedPattern) -> bool:
    """Whether every constraint is a test, on an edge or on one of its ends."""
    is_plain = not term.n_roles and len(term.shape) > 1 and term.has_tests and term.is_connected
    return is_plain and all(
        kind.is_test and (kind.is_on_vertex or term.shape[site[0]] >> site[1] & 1)
        for site, kind, _ in term.constraints
    )


def _are_among(values: NDArray[Any], ascending: NDArray[Any]) -> NDArray[np.bool_]:
    return np.less(ascending.searchsorted(values), ascending.searchsorted(values, "right"))
