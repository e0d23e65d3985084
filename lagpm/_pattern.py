"""The small graph whose copies are counted."""

from collections.abc import Hashable
from typing import Any

from lagpm._canonical import canonical
from lagpm._marks import Ask, Mark, Marks, marked_symmetry, normalised, renumbered
from lagpm._pattern_marks import read_marks
from lagpm._pattern_names import name_of
from lagpm._pattern_spec import Parsed, parse, text_of
from lagpm._shape import Shape, edges_of, relabel

_EDGE_LABELS = (Ask.ARC_LABEL, Ask.EDGE_LABEL)


class Pattern:
    """A graph of 1 to 1,000 vertices to look for. It may be disconnected.

    Patterns are immutable. `==` and `hash` are up to isomorphism, while each object keeps
    its own numbering of the vertices.

    Parameters
    ----------
    spec
        One of:

        - A name: `edge`, `wedge`, `triangle`, `tailed-triangle`, `diamond`, `house`,
          `bowtie`, `bull`, `K-clique`, `K-cycle`, `K-path` (K vertices), `K-star` (K leaves).
        - Text such as `"a-b b-c d"`, where `d` is an isolated vertex. Vertices are numbered
          as they first appear, unless their names are the integers 0..k-1.
        - A list or (m, 2) array of edges that cover 0..k-1.
        - A networkx graph, numbered like text.
        - A square matrix, dense or sparse, whose non-zero entries in either triangle are
          edges. A 2×2 array is two edges if it is valid as such, and otherwise a matrix.
        - Another `Pattern`.
    labels
        One label per vertex, or a dict by vertex; for networkx, also an attribute's name.
        A label is any hashable, and None matches every vertex.
    edge_labels
        One label per edge in the order of `spec`, a dict by pair, or an attribute's name.
    directed
        Read a list of edges or a matrix as arcs. Text such as `"a->b b<->c"` and a networkx
        `DiGraph` are directed anyway.
    absent
        Pairs of vertices that must not be edges in a copy, or arcs if the pattern is directed.

    Examples
    --------
    >>> paw = Pattern("a-b b-c c-a c-d")
    >>> paw
    Pattern('tailed-triangle')
    >>> paw.edges
    ((0, 1), (0, 2), (1, 2), (2, 3))
    >>> paw.automorphisms
    2
    """

    __slots__ = ("_marks", "_shape")
    _shape: Shape
    _marks: Marks

    def __init__(
        self,
        spec: Any,
        *,
        labels: Any = None,
        edge_labels: Any = None,
        directed: bool = False,
        absent: Any = (),
    ) -> None:
        kept: Marks = ()
        if isinstance(spec, Pattern):
            # What is given replaces what the pattern had.
            replaced = {Ask.LABEL} if labels is not None else set()
            replaced |= set(_EDGE_LABELS) if edge_labels is not None else set()
            kept = tuple(mark for mark in spec._marks if mark.ask not in replaced)
            names, edges = range(spec.n_vertices), list(spec.edges)
            parsed = Parsed(names, edges, spec._shape, spec.directed or bool(directed))
        else:
            parsed = parse(spec, bool(directed))
        marks = normalised([*kept, *read_marks(parsed, labels, edge_labels, absent)])
        object.__setattr__(self, "_shape", parsed.shape)
        object.__setattr__(self, "_marks", marks)

    @classmethod
    def _from_shape(cls, shape: Shape, marks: Marks = ()) -> "Pattern":
        pattern = cls.__new__(cls)
        object.__setattr__(pattern, "_shape", shape)
        object.__setattr__(pattern, "_marks", marks)
        return pattern

    def _asked(self, *asks: Ask) -> dict[Any, Hashable]:
        return {mark.site: mark.label for mark in self._marks if mark.ask in asks}

    @property
    def n_vertices(self) -> int:
        """The number of vertices, which are 0..n_vertices-1."""
        return len(self._shape)

    @property
    def directed(self) -> bool:
        """Whether the pattern has arcs, present or absent."""
        return bool(self._asked(Ask.ARC, Ask.NO_ARC))

    @property
    def edges(self) -> tuple[tuple[int, int], ...]:
        """The edges (u, v) with u < v, or the arcs u→v of a directed pattern; sorted."""
        return tuple(self._asked(Ask.ARC)) or edges_of(self._shape)

    @property
    def labels(self) -> tuple[Hashable, ...] | None:
        """Each vertex's label, where None matches any; None if no vertex has one."""
        labels = self._asked(Ask.LABEL)
        return tuple(labels.get((v,)) for v in range(self.n_vertices)) if labels else None

    @property
    def edge_labels(self) -> dict[tuple[int, int], Hashable] | None:
        """The label of each of `edges` that has one; None if none has."""
        return self._asked(*_EDGE_LABELS) or None

    @property
    def absent(self) -> tuple[tuple[int, int], ...]:
        """The pairs that must not be edges, or arcs in a directed pattern; sorted."""
        return tuple(self._asked(Ask.NO_ARC, Ask.NO_EDGE))

    @property
    def automorphisms(self) -> int:
        """The number of renumberings that leave the edges, labels and absent pairs as they are."""
        return marked_symmetry(self._shape, self._marks).automorphisms

    @property
    def _canonical(self) -> tuple[Shape, Marks]:
        if not self._marks:
            return canonical(self._shape), ()
        order = marked_symmetry(self._shape, self._marks).order
        return relabel(self._shape, order), renumbered(self._marks, order)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Pattern):
            return NotImplemented
        is_same = self._shape == other._shape and self._marks == other._marks
        return is_same or self._canonical == other._canonical

    def __hash__(self) -> int:
        return hash(self._canonical)

    def _arguments(self) -> tuple[str, str]:
        """The specification, and the keywords that go with it."""
        if not self._marks:
            return name_of(self._shape) or text_of(self._shape), ""
        arcs = self._asked(Ask.ARC)
        keywords = {
            "labels": self.labels and list(self.labels),
            "edge_labels": self.edge_labels,
            "directed": self.directed and not arcs,
            "absent": list(self.absent),
        }
        given = "".join(f", {name}={value!r}" for name, value in keywords.items() if value)
        return text_of(self._shape, arcs), given

    def __str__(self) -> str:
        return "".join(self._arguments())

    def __repr__(self) -> str:
        return "Pattern({!r}{})".format(*self._arguments())

    def _repr_svg_(self) -> str | None:
        from lagpm._views.svg import as_svg

        return as_svg(self) or None

    def __reduce__(self) -> tuple[Any, ...]:
        return _restored, (self._shape, [(site, int(ask), x) for site, ask, x in self._marks])

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot set {name!r}: a Pattern is immutable; make a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"cannot delete {name!r}: a Pattern is immutable; make a new one")


def _restored(shape: Shape, marks: list[tuple[Any, int, Hashable]]) -> Pattern:
    # The order of labels may differ in another process.
    return Pattern._from_shape(shape, normalised(Mark(s, Ask(ask), x) for s, ask, x in marks))
