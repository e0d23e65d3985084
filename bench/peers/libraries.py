"""igraph and rustworkx, from PyPI, by the time of their calls on graphs that are already built.

Each runs in another process, which can be stopped at the limit.
"""

import operator
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from typing import Any

import numpy as np

import lagpm

from ..timing import Timing, best_of, in_new_process, timed_or_killed
from . import Job, Peer, PeerUnavailable

# Edges and vertex labels.
Labelled = tuple[list[tuple[int, int]], list[int]]


def labelled(graph: "lagpm.Graph") -> Labelled:
    rows, columns = graph.to_scipy().nonzero()
    edges = np.column_stack([rows, columns])[rows < columns]
    return list(map(tuple, edges.tolist())), graph.labels.tolist()


def matchers(queries: list[Labelled]) -> tuple[Peer, ...]:
    """Each counts the embeddings of all the queries, by the query's index."""

    def peer(name: str, package: str, prepare: Callable[..., Any]) -> Peer:
        return Peer(name, partial(measure, package, prepare), one_thread=True)

    def measure(package: str, prepare: Callable[..., Any], job: Job) -> Timing:
        return _apart(package, job, prepare, labelled(job.dataset.graph), queries)

    return (
        peer("igraph VF2", "igraph", _igraph_vf2),
        peer("igraph LAD", "igraph", _igraph_lad),
        peer("rustworkx", "rustworkx", _rustworkx_vf2),
    )


def directed_motifs(k: int) -> Peer:
    def measure(job: Job) -> Timing:
        graph = job.dataset.graph
        # `Graph` has no public matrix of its arcs, and the peer should not take them from it.
        arcs = graph.names.searchsorted(np.loadtxt(job.dataset.path, int, usecols=(0, 1)))
        timing = _apart("igraph", job, _igraph_motifs, graph.n_vertices, arcs.tolist(), k)
        counts = {lagpm.Pattern(edges, directed=True): count for edges, count in timing.result}
        return Timing(timing.seconds, counts)

    return Peer("igraph", measure, one_thread=True)


def _apart(package: str, job: Job, prepare: Callable[..., Any], *arguments: Any) -> Timing:
    if find_spec(package) is None:
        raise PeerUnavailable(f"the package {package} is not installed")
    try:
        return in_new_process(partial(_best, partial(prepare, *arguments), job.limit))
    except ChildProcessError as error:
        raise PeerUnavailable(str(error)) from None


def _best(prepare: Callable[[], Callable[[], Any]], limit: float) -> Timing:
    return best_of(partial(timed_or_killed, prepare(), limit))


def _igraph_vf2(graph: Labelled, queries: list[Labelled]) -> Callable[[], Any]:
    import igraph

    whole, *parts = (igraph.Graph(len(labels), edges) for edges, labels in [graph, *queries])
    return lambda: {
        i: whole.count_subisomorphisms_vf2(part, color1=graph[1], color2=queries[i][1])
        for i, part in enumerate(parts)
    }


def _igraph_lad(graph: Labelled, queries: list[Labelled]) -> Callable[[], Any]:
    import igraph

    whole, *parts = (igraph.Graph(len(labels), edges) for edges, labels in [graph, *queries])
    classes = np.array(graph[1])
    domains = [[np.flatnonzero(classes == x).tolist() for x in labels] for _, labels in queries]
    return lambda: {
        i: len(whole.get_subisomorphisms_lad(part, domains=domains[i], induced=False))
        for i, part in enumerate(parts)
    }


def _rustworkx_vf2(graph: Labelled, queries: list[Labelled]) -> Callable[[], Any]:
    import rustworkx

    def build(edges: list[tuple[int, int]], labels: list[int]) -> Any:
        built = rustworkx.PyGraph()
        built.add_nodes_from(labels)
        built.add_edges_from_no_data(edges)
        return built

    whole, *parts = (build(*each) for each in [graph, *queries])
    options = {"node_matcher": operator.eq, "id_order": False, "subgraph": True, "induced": False}
    return lambda: {
        i: sum(1 for _ in rustworkx.vf2_mapping(whole, part, **options))
        for i, part in enumerate(parts)
    }


def _igraph_motifs(n: int, arcs: list[list[int]], k: int) -> Callable[[], Any]:
    import igraph

    graph = igraph.Graph(n, arcs, directed=True).simplify()
    return lambda: [
        (igraph.Graph.Isoclass(k, i, directed=True).get_edgelist(), int(count))
        for i, count in enumerate(graph.motifs_randesu(k))
        if count > 0  # disconnected classes have NaN
    ]
