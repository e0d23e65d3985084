"""The small graph whose copies are counted."""

from typing import Any

from lagpm._canonical import canonical, symmetry
from lagpm._pattern_names import name_of
from lagpm._pattern_spec import parse_spec, text_of
from lagpm._shape import Shape, edges_of


class Pattern:
    """An undirected graph of 1 to 1,000 vertices to look for. It may be disconnected.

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

    __slots__ = ("_shape",)
    _shape: Shape

    def __init__(self, spec: Any) -> None:
        shape = spec._shape if isinstance(spec, Pattern) else parse_spec(spec)
        object.__setattr__(self, "_shape", shape)

    @classmethod
    def _from_shape(cls, shape: Shape) -> "Pattern":
        pattern = cls.__new__(cls)
        object.__setattr__(pattern, "_shape", shape)
        return pattern

    @property
    def n_vertices(self) -> int:
        """The number of vertices, which are 0..n_vertices-1."""
        return len(self._shape)

    @property
    def edges(self) -> tuple[tuple[int, int], ...]:
        """The edges (u, v) with u < v, sorted."""
        return edges_of(self._shape)

    @property
    def labels(self) -> None:
        """`None`: every vertex matches any vertex of the graph."""
        return None

    @property
    def automorphisms(self) -> int:
        """The number of renumberings that leave the edges as they are."""
        return symmetry(self._shape).automorphisms

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Pattern):
            return NotImplemented
        return self._shape == other._shape or canonical(self._shape) == canonical(other._shape)

    def __hash__(self) -> int:
        return hash(canonical(self._shape))

    def __str__(self) -> str:
        return name_of(self._shape) or text_of(self._shape)

    def __repr__(self) -> str:
        return f"Pattern({str(self)!r})"

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self)._from_shape, (self._shape,)

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError(f"cannot set {name!r}: a Pattern is immutable; make a new one")

    def __delattr__(self, name: str) -> None:
        raise AttributeError(f"cannot delete {name!r}: a Pattern is immutable; make a new one")
