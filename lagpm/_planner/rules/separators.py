"""Where a connected pattern comes apart at a vertex or at an edge.

What hangs from such a separator is summed first, into one number per vertex or per edge of the
graph. An *atom* is a largest part of the pattern that has no separator.
"""

from __future__ import annotations

from collections.abc import Iterator

from lagpm._pattern.bitgraph import BitGraph, components, members


def centre(shape: BitGraph, edges: BitGraph, within: int, key: int) -> int:
    """The atom or separator that holds the key and is summed last.

    `shape` also joins the pairs that are tied without being `edges`.
    """
    atoms = sorted(_atoms(shape, edges, within), key=lambda atom: _size(shape, atom), reverse=True)
    atoms = [atom for atom in atoms if atom & key == key]
    separators = [s for s in _separators(shape, edges, within) if s & key == key]
    # A total is cheapest with the hardest atom last, since that needs no local counts of it.
    is_hardest_alone = len(atoms) == 1 or _size(shape, atoms[0]) > _size(shape, atoms[1])
    if not separators or (is_hardest_alone and not key):
        return atoms[0]

    def imbalance(separator: int) -> tuple[bool, int, int]:
        largest = max(piece.bit_count() for piece in components(shape, within ^ separator))
        return separator != key, largest + separator.bit_count(), separator.bit_count()

    return min(separators, key=imbalance)


def _size(shape: BitGraph, part: int) -> tuple[int, int]:
    return part.bit_count(), sum((shape[v] & part).bit_count() for v in members(part))


def _separators(shape: BitGraph, edges: BitGraph, within: int) -> Iterator[int]:
    """Vertices, then edges."""
    vertices = [1 << v for v in members(within)]
    pairs = [1 << u | 1 << v for v in members(within) for u in members(edges[v] & within) if u < v]
    return (s for s in vertices + pairs if len(components(shape, within ^ s)) > 1)


def _atoms(shape: BitGraph, edges: BitGraph, within: int) -> list[int]:
    separator = next(_separators(shape, edges, within), None)
    if separator is None:
        return [within]
    pieces = components(shape, within ^ separator)
    return [atom for piece in pieces for atom in _atoms(shape, edges, piece | separator)]
