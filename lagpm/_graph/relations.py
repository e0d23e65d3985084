"""Relations that a call gives a name to: the operands of an einsum, a mask, new edges, weights."""

from __future__ import annotations

from collections.abc import Mapping
from types import MappingProxyType
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from lagpm._util.digests import digest
from lagpm.kernels.storage.adjacency import Adjacency


class Relations(NamedTuple):
    """Each array has an item for every vertex, by rank, or for every position.

    A plan depends only on how many flags are set, so it is valid for any relations of its names.
    """

    flags: Mapping[str, NDArray[np.bool_]] = MappingProxyType({})  # where each holds
    values: Mapping[str, NDArray[Any]] = MappingProxyType({})  # in the query's semiring

    def joined(self, other: Relations) -> Relations:
        return Relations({**self.flags, **other.flags}, {**self.values, **other.values})

    def magnitudes(self) -> tuple[tuple[str, int], ...]:
        """The size of each, to within a factor of four."""
        sizes = ((name, int(np.count_nonzero(flags))) for name, flags in self.flags.items())
        return tuple(sorted((name, (size.bit_length() + 1) // 2) for name, size in sizes))

    def digest(self) -> str:
        return digest([sorted(part.items()) for part in self])


NO_RELATIONS = Relations()


def flags_at(graph: Adjacency, *ranks: NDArray[Any]) -> NDArray[np.bool_]:
    """Set at some vertices, or at the positions of those of some pairs that are edges."""
    flags = np.zeros(graph.n_entries if ranks[1:] else graph.n_vertices, np.bool_)
    if not ranks[1:]:
        flags[ranks[0]] = True
    elif graph.n_entries:
        flags[graph.locate(*ranks)[graph.adjacent(*ranks)]] = True
    return flags
