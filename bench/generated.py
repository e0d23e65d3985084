"""Seeded graphs: stand-ins for the real ones, and a few of unusual shape."""

import zlib
from collections.abc import Callable
from functools import partial
from itertools import combinations
from pathlib import Path
from random import Random

import numpy as np
import scipy.sparse

Edges = list[tuple[int, int]]
# Rows of (source, target), and perhaps a label for each vertex.
Generated = tuple[np.ndarray, np.ndarray | None]

_LEAST_VERTICES = 40


def _groups(
    n_vertices: int,
    n_groups: int,
    rng: np.random.Generator,
    size: float,
    *,
    largest: int = 10,
    skew: float = 2.0,
    n_labels: int = 0,
    homophily: float = 0.0,
    directed: bool = False,
) -> Generated:
    """Overlapping groups, in which most pairs are linked, of vertices with power-law weights.

    A label is a vertex's number modulo `n_labels`. `homophily` is the share of members that are
    moved to the label of their group's first.
    """
    n = max(round(n_vertices * size), _LEAST_VERTICES)
    n_groups = n_groups * n // n_vertices
    members = (n * rng.random((n_groups, largest)) ** skew).astype(np.int64)
    if homophily:
        alike = members - members % n_labels + members[:, :1] % n_labels
        members = np.where(rng.random(members.shape) < homophily, alike % n, members)
    sizes = 2 + ((largest - 1) * rng.random(n_groups) ** 3).astype(np.int64)
    pairs = np.vstack([members[sizes > j][:, [i, j]] for i, j in combinations(range(largest), 2)])
    pairs = pairs[(rng.random(len(pairs)) < 0.8) & (pairs[:, 0] != pairs[:, 1])]
    if directed:
        pairs = np.vstack([pairs, pairs[rng.random(len(pairs)) < 0.4, ::-1]])
    new = rng.permutation(n)  # so that a vertex's number says nothing of its degree
    return new[pairs], np.argsort(new) % n_labels if n_labels else None


def _roads(rng: np.random.Generator, size: float) -> Generated:
    """A grid with a third of its streets missing, and a few diagonals."""
    side = max(round(250 * size**0.5), 7)
    cell = np.arange(side * side).reshape(side, side)
    kinds = (cell[1:], cell[:-1], 0.67), (cell[:, 1:], cell[:, :-1], 0.67)
    kinds += ((cell[1:, 1:], cell[:-1, :-1], 0.05),)
    return np.vstack([np.dstack([u, v])[rng.random(u.shape) < p] for u, v, p in kinds]), None


def _stars(rng: np.random.Generator, size: float) -> Generated:
    """Twenty hubs, a third of their pairs linked. One leaf in twenty has a second hub."""
    leaves = 20 + np.arange(max(round(20_000 * size), _LEAST_VERTICES))
    leaves = np.concatenate([leaves, leaves[::20]])
    spokes = np.column_stack([rng.integers(20, size=len(leaves)), leaves])
    return np.vstack([spokes, np.argwhere(np.triu(rng.random((20, 20)) < 1 / 3, 1))]), None


def _bipartite(rng: np.random.Generator, size: float) -> Generated:
    n = max(round(1000 * size), _LEAST_VERTICES // 2)
    few, many = (n * rng.random(8 * n) ** 2).astype(np.int64), rng.integers(n, 3 * n, 8 * n)
    return np.column_stack([few, many]), None


def _dense(rng: np.random.Generator, size: float) -> Generated:
    n = max(round(80 * size**0.5), 12)
    return np.argwhere(np.triu(rng.random((n, n)) < 0.4, 1)), None


SHAPES = {"stars": _stars, "bipartite": _bipartite, "dense": _dense}

# Smaller than the real graphs, so that the peers on PyPI finish.
STAND_INS: dict[str, Callable[[np.random.Generator, float], Generated]] = {
    "Enron": partial(_groups, 12_000, 8_000),
    "facebook": partial(_groups, 1_500, 2_000, largest=14, skew=1.5),
    "AstroPh": partial(_groups, 8_000, 4_000, largest=14, skew=1.5),
    "wiki-Vote": partial(_groups, 3_000, 12_000, largest=5),
    "gowalla": partial(_groups, 40_000, 40_000, largest=7),
    "internet": partial(_groups, 30_000, 30_000, largest=4),
    "as-caida": partial(_groups, 10_000, 12_000, largest=4, skew=3),
    "web-spam": partial(_groups, 1_500, 1_500, largest=8),
    "ca-GrQc": partial(_groups, 5_000, 2_500, skew=1.5),
    "ca-HepTh": partial(_groups, 10_000, 9_000, largest=6, skew=1.5),
    "HSapiens": partial(_groups, 5_000, 10_000, largest=5),
    "yeast": partial(_groups, 3_000, 4_000, largest=6, skew=1.5),
    "email-Eu-core": partial(_groups, 1_000, 1_500, skew=1.5, directed=True),
    "citeseer": partial(_groups, 3_300, 3_300, largest=4, skew=1.2, n_labels=6, homophily=0.85),
    "HPRD": partial(_groups, 9_000, 12_000, largest=6, skew=1.5, n_labels=100),
    "human": partial(_groups, 4_500, 6_000, largest=14, skew=1.5, n_labels=10),
    "ecoli-regulation": partial(_groups, 420, 300, largest=3, skew=3, directed=True),
    "usroads": _roads,
    "marvel": _bipartite,
}


def write(name: str, path: Path, size: float) -> None:
    """An edge list, or with labels a t/v/e file."""
    edges, labels = (STAND_INS | SHAPES)[name](
        np.random.default_rng(zlib.crc32(name.encode())), size
    )
    if labels is None:
        np.savetxt(path, np.unique(edges, axis=0), fmt="%d", header="FromNodeId ToNodeId")
        return
    edges = np.unique(np.sort(edges), axis=0)
    degrees = np.bincount(edges.ravel(), minlength=len(labels))
    with path.open("w") as file:
        file.write(f"t {len(labels)} {len(edges)}\n")
        np.savetxt(file, np.column_stack([np.arange(len(labels)), labels, degrees]), "v %d %d %d")
        np.savetxt(file, edges, "e %d %d")


def power_law(n_edges: int, least_degree: int, most_degree: int) -> scipy.sparse.coo_array:
    """Chung and Lu's model. Degrees follow a power law of exponent 2.2, whatever the size."""
    tail = (least_degree / most_degree) ** 1.2

    def degrees(n_vertices: int) -> np.ndarray:
        return least_degree * np.linspace(1, tail, n_vertices) ** (-1 / 1.2)

    weights = degrees(int(2 * n_edges / degrees(10**5).mean()))
    draws = np.random.default_rng(0).random((2, n_edges)) * weights.sum()
    ends = weights.cumsum()[:-1].searchsorted(draws)
    return scipy.sparse.coo_array((np.ones(n_edges, bool), tuple(ends)), (len(weights),) * 2)


def connected_pattern(rng: Random, k: int, most_extra: int | None = None) -> Edges:
    """A random tree with any number of further edges, or up to `most_extra`."""
    tree = [(rng.randrange(v), v) for v in range(1, k)]
    others = [pair for pair in combinations(range(k), 2) if pair not in tree]
    return sorted(tree + rng.sample(others, rng.randint(0, most_extra or len(others))))


def binary_tree(k: int) -> Edges:
    return [((v - 1) // 2, v) for v in range(1, k)]


def spelled(edges: Edges) -> str:
    """A pattern of up to ten vertices, with "01" for the edge 0-1."""
    return " ".join(f"{u}{v}" for u, v in edges)
