"""What the library knows of a pattern. `Pattern` is the public face of this."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

from lagpm._pattern.bitgraph import BitGraph, edges_of, relabel
from lagpm._pattern.canonical import canonical
from lagpm._pattern.constraints import ConstraintKind, Constraints, constrained_symmetry, renumbered
from lagpm._pattern.names import name_of
from lagpm._pattern.parse import text_of

EDGE_LABELS = (ConstraintKind.ARC_LABEL, ConstraintKind.EDGE_LABEL)


class PatternData(NamedTuple):
    """A numbered pattern. `Pattern` describes the properties."""

    shape: BitGraph
    constraints: Constraints = ()

    def _sites(self, *kinds: ConstraintKind) -> dict[Any, Hashable]:
        return {site: label for site, kind, label in self.constraints if kind in kinds}

    @property
    def directed(self) -> bool:
        return bool(self._sites(ConstraintKind.ARC, ConstraintKind.NO_ARC))

    @property
    def edges(self) -> tuple[tuple[int, int], ...]:
        return tuple(self._sites(ConstraintKind.ARC)) or edges_of(self.shape)

    @property
    def labels(self) -> tuple[Hashable, ...] | None:
        labels = self._sites(ConstraintKind.LABEL)
        return tuple(labels.get((v,)) for v in range(len(self.shape))) if labels else None

    @property
    def edge_labels(self) -> dict[tuple[int, int], Hashable] | None:
        return self._sites(*EDGE_LABELS) or None

    @property
    def absent(self) -> tuple[tuple[int, int], ...]:
        return tuple(self._sites(ConstraintKind.NO_ARC, ConstraintKind.NO_EDGE))

    def canonical(self) -> PatternData:
        """Equal for isomorphic patterns."""
        if not self.constraints:
            return PatternData(canonical(self.shape))
        order = constrained_symmetry(*self).order
        return PatternData(relabel(self.shape, order), renumbered(self.constraints, order))

    def arguments(self) -> tuple[str, str]:
        """The specification, and the keywords that go with it."""
        if not self.constraints:
            return name_of(self.shape) or text_of(self.shape), ""
        arcs = self._sites(ConstraintKind.ARC)
        keywords = {
            "labels": self.labels and list(self.labels),
            "edge_labels": self.edge_labels,
            "directed": self.directed and not arcs,
            "absent": list(self.absent),
        }
        given = "".join(f", {name}={value!r}" for name, value in keywords.items() if value)
        return text_of(self.shape, arcs), given

    def __str__(self) -> str:
        return "".join(self.arguments())
