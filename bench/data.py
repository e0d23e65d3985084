"""The graphs, their known counts, and the settings of a run."""

import hashlib
import json
import pickle
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import lagpm

from . import generated
from .report import Report
from .timing import best_time

FIVE_GRAPHS = ("Enron", "facebook", "AstroPh", "wiki-Vote", "gowalla")
# Every real graph of the data that has more than 50,000 edges.
REAL_GRAPHS = (
    *FIVE_GRAPHS,
    *("as-caida", "brightkite", "ca-CondMat", "HSapiens", "human", "internet", "marvel"),
    *("soc-Epinions1", "soc-Slashdot0811", "usroads"),
)
LARGE_GRAPH = "power-law"  # generated, and far larger than a processor's cache
_SHORT_NAMES = {"Enron": "email-Enron", "AstroPh": "ca-AstroPh"}


def ready(graph: "lagpm.Graph") -> "lagpm.Graph":
    """Do now the preparation that a graph may put off until its first count."""
    _ = graph._data.adjacency
    return graph


@dataclass(eq=False)
class Dataset:
    """A file of `graphs/`, read once. `scratch` is a folder for the peers' copies of it."""

    name: str
    path: Path
    scratch: Path

    def __reduce__(self) -> tuple[Any, ...]:
        """Another process reads the file for itself."""
        return type(self), (self.name, self.path, self.scratch)

    @cached_property
    def graph(self) -> "lagpm.Graph":
        return ready(lagpm.read_graph(self.path))

    @cached_property
    def matrix(self) -> scipy.sparse.csr_array:
        """The symmetric 0/1 adjacency matrix, with sorted rows, in the graph's own numbering."""
        return self.graph.to_scipy().sorted_indices()

    @cached_property
    def arcs(self) -> scipy.sparse.csr_array:
        """The rows of an edge list. They are read here, so that no peer has them from lagpm."""
        ends = self.graph.names.searchsorted(np.loadtxt(self.path, int, usecols=(0, 1)))
        ends = ends[ends[:, 0] != ends[:, 1]]
        return scipy.sparse.csr_array((np.ones(len(ends), bool), tuple(ends.T)), self.matrix.shape)

    @cached_property
    def biadjacency(self) -> scipy.sparse.csr_array:
        """A row for each id in an edge list's first column, and a column for each in its second."""
        ends = np.loadtxt(self.path, int, usecols=(0, 1), ndmin=2)
        rows, columns = (np.unique(ids, return_inverse=True)[1] for ids in ends.T)
        return scipy.sparse.csr_array((np.ones(len(ends), bool), (rows, columns)))

    def preparing(self) -> float:
        """The time from the matrix to a graph that is ready to count."""
        A = self.matrix
        return best_time(lambda: ready(lagpm.Graph(A))).seconds

    def by_degree(self) -> scipy.sparse.csr_array:
        """The matrix with its vertices renumbered in ascending order of degree."""
        order = np.argsort(np.diff(self.matrix.indptr), kind="stable")
        return self.matrix[order][:, order].sorted_indices()

    @cached_property
    def edge_file(self) -> Path:
        """A line `n m`, then each edge once: what ESCAPE, SCOPE and Pivoter read."""
        U = scipy.sparse.triu(self.matrix, format="coo")
        if not (path := self.scratch / "graph.edges").exists():
            edges, draft = np.column_stack([U.row, U.col]), path.with_suffix(".part")
            np.savetxt(draft, edges, fmt="%d", header=f"{U.shape[0]} {U.nnz}", comments="")
            draft.rename(path)
        return path

    def known(self, kind: str) -> list[dict[str, Any]]:
        """This graph's records in `known/<kind>.jsonl`."""
        path = self.path.parents[1] / "known" / f"{kind}.jsonl"
        lines = path.read_text().splitlines() if path.is_file() else []
        return [record for record in map(json.loads, lines) if record["graph"] == self.path.name]


class BipartiteDataset(Dataset):
    """An edge list whose two columns are the two sides."""

    @cached_property
    def graph(self) -> "lagpm.Graph":
        return ready(lagpm.Graph.from_biadjacency(self.biadjacency))

    def preparing(self) -> float:
        B, _ = self.biadjacency, self.graph
        return best_time(lambda: ready(lagpm.Graph.from_biadjacency(B))).seconds


class MatrixDataset(Dataset):
    """A file of `scipy.sparse.save_npz`."""

    @cached_property
    def graph(self) -> "lagpm.Graph":
        return ready(lagpm.Graph(scipy.sparse.load_npz(self.path)))


def grown(A: scipy.sparse.csr_array, n_vertices: int, seed: int = 0) -> np.ndarray:
    """Connected vertices of a symmetric matrix, drawn so as to have many links among them."""
    rng, chosen = np.random.default_rng(seed), []
    weights = np.diff(A.indptr) ** 2.0
    links = np.zeros(A.shape[0])
    while len(chosen) < n_vertices and weights.any():
        chosen.append(v := rng.choice(len(weights), p=weights / weights.sum()))
        links[A.indices[A.indptr[v] : A.indptr[v + 1]]] += 1
        weights = links**3
        weights[chosen] = 0
    return np.array(chosen, np.int64)


@dataclass
class Run:
    """The settings that the cases share. Without `data`, generated graphs stand in."""

    data: Path | None
    scratch: Path
    threads: int
    graphs: list[str] | None = None
    limit: float | None = None
    peer_paths: dict[str, Path | None] = field(default_factory=dict)
    edges: int = 100_000_000
    size: float = 1.0
    baseline: Path | None = None

    def sized(self, count: int) -> int:
        """How many edges or graphs to generate in place of `count`, given --size."""
        return max(round(count * self.size), 1)

    def remembered(self, key: str, compute: Callable[[], Any]) -> Any:
        """What `compute` returned to the first case that asked; each has its own process."""
        path = self.scratch / f"{hashlib.sha256(key.encode()).hexdigest()}.pickle"
        if not path.exists():
            path.write_bytes(pickle.dumps(compute()))
        return pickle.loads(path.read_bytes())

    def datasets(
        self, names: tuple[str, ...], report: Report, kind: type[Dataset] = Dataset
    ) -> Iterator[Dataset]:
        """The named graphs, or those chosen in their place. The report names any that is absent."""
        for name in self.graphs or names:
            is_stand_in = self.data is None and name in generated.STAND_INS
            if is_stand_in or (self.graphs and set(self.graphs) != set(names)):
                report.other_graphs = True
                report.note(f"The goals are set for {', '.join(names)}.")
            shown = f"like-{name}" if is_stand_in else name
            scratch = self.scratch / "graphs" / shown
            scratch.mkdir(parents=True, exist_ok=True)
            if name == LARGE_GRAPH:
                if not (path := scratch / "generated.npz").exists():
                    A = generated.power_law(self.sized(30_100_000), 5, 1000)
                    scipy.sparse.save_npz(path, A, compressed=False)
                yield MatrixDataset(shown, path, scratch)
                continue
            if is_stand_in or name in generated.SHAPES:
                generated.write(name, path := scratch / "generated.txt", self.size)
            elif not (path := self._file(name)):
                report.note(f"{name} was left out: it is not among the graphs of --data.")
                continue
            yield (BipartiteDataset if name == "marvel" else kind)(shown, path, scratch)

    def _file(self, name: str) -> Path | None:
        stem = _SHORT_NAMES.get(name, name)
        paths = sorted((self.data / "graphs").glob("*.*")) if self.data else []
        return next((path for path in paths if stem in (path.name, path.name.split(".")[0])), None)
