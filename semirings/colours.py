"""The colour-set semiring: a count for each set of colours, multiplied by disjoint union.

    (a·b)[S] = Σ a[S₁]·b[S₂] over S = S₁ ⊔ S₂

Sets of one size are indexed in colexicographic order, which is that of their bit masks and
equals Pgbsc's C(c₁, 1) + … + C(cₕ, h). A match at a vertex always holds the vertex's own colour,
so a row leaves that colour out and renumbers the others 0..k-2. The product is then the same for
all rows, and only sums along edges have to translate between colours.
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

Sets = NDArray[np.int32]  # bit masks of colours

MAX_COLOURS = 26  # the sets of one size can then be numbered in 24 bits
_FLOAT32_BITS = 126  # normal numbers reach this many binary places to either side of 1
_FLOAT32_TERMS = 1 << 16  # a sum of this many terms is off by at most 0.4%, and usually 0.001%


class Precision(NamedTuple):
    """Tables hold count / 2^(shift·s), for sets of s colours besides the row's own."""

    dtype: type[np.floating[Any]]
    shift: int

    @classmethod
    def of(cls, n_colours: int, max_degree: int) -> Precision:
        """A count lies between 1 and max_degree^s, so it is proved to stay in range."""
        most = max(n_colours - 1, 1)
        shift = min(_FLOAT32_BITS // most, max_degree.bit_length())
        if max_degree <= _FLOAT32_TERMS and max_degree**most < 1 << _FLOAT32_BITS + shift * most:
            return cls(np.float32, shift)
        return cls(np.float64, 0)

    @property
    def itemsize(self) -> int:
        return np.dtype(self.dtype).itemsize

    def counts(self, scaled: NDArray[Any], size: int) -> NDArray[np.float64]:
        return scaled.astype(np.float64) * 2.0 ** (self.shift * size)


def colourful_chance(n_colours: int, n_vertices: int) -> float:
    """The probability that so many vertices all get different colours."""
    return float(math.perm(n_colours, n_vertices) / n_colours**n_vertices)


def subsets(n_colours: int, size: int) -> Sets:
    """All sets of one size, in the order of their index."""
    found = np.zeros(1, np.int32)
    for count in range(1, size + 1):
        tops = range(count - 1, n_colours - size + count)
        parts = [found[: math.comb(top, count - 1)] | 1 << top for top in tops]
        found = np.concatenate([found[:0], *parts])
    return found


def holds(sets: Sets, colour: int) -> NDArray[np.bool_]:
    return sets & 1 << colour != 0


def parts_of(sets: Sets, size: int, part_size: int) -> Sets:
    """A row for each set, which lists its subsets of `part_size` in the order of their index."""
    choices = subsets(size, part_size)
    parts, rest = np.zeros((len(sets), len(choices)), np.int32), sets.copy()
    for place in range(size):
        lowest = rest & -rest
        parts |= lowest[:, None] * holds(choices, place)
        rest ^= lowest
    return parts


def index(n_colours: int, size: int, sets: Sets) -> NDArray[np.int32]:
    """How many sets of this size come before each of `sets`."""
    return subsets(n_colours, size).searchsorted(sets).astype(np.int32)


@lru_cache(maxsize=32)
def splits(n_colours: int, left: int, right: int) -> tuple[NDArray[np.int32], NDArray[np.int32]]:
    """A row for each set of a product, with the indices of its terms in the two factors."""
    sets = subsets(n_colours, left + right)
    parts = parts_of(sets, left + right, left)
    return index(n_colours, left, parts), index(n_colours, right, sets[:, None] ^ parts)


@lru_cache(maxsize=64)
def translation(n_colours: int, size: int) -> tuple[NDArray[np.intp], NDArray[np.int32]]:
    """For each colour, the sets that hold it, and each set's number among those that do not."""
    sets = subsets(n_colours, size)
    has = np.array([holds(sets, colour) for colour in range(n_colours)])
    return has.nonzero()[1].reshape(n_colours, -1), np.where(
        has, -1, (~has).cumsum(1, np.int32) - 1
    )
