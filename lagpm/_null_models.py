"""Random graphs with the degrees of a given one."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from lagpm import _units
from lagpm._errors import MemoryBudgetError
from lagpm._graph import Graph
from lagpm._options import Run
from lagpm._prepare import Source, arcs_from_pairs
from lagpm.kernels.backend import Stop

if TYPE_CHECKING:
    from lagpm.kernels.fused.rewiring import Edges

# Graphs are counted together, under one plan, up to about this many vertices and edges.
_BATCH_SIZE = 1_000_000
_BYTES_PER_ITEM = 1000  # a generous share of the budget for each of them
_LEAST_STEPS = 2000
_LEAST_SUCCESS = 0.1  # a star allows no swap at all
_POLL_SECONDS = 0.05


def edges_of_graph(graph: Graph, directed: bool, keep_mutual: bool) -> Edges:
    """In the caller's numbering and sorted, so that a seed's meaning depends on nothing else."""
    from lagpm.kernels.fused.rewiring import Edges

    adjacency = graph._adjacency
    ends = graph._order[np.column_stack([adjacency.rows, adjacency.indices])]
    is_arc = graph._arcs if directed else np.zeros(len(ends), np.bool_)
    is_undirected = is_arc & is_arc[adjacency.mirror] & keep_mutual if directed else ~is_arc
    kinds = ends[is_undirected & (ends[:, 0] < ends[:, 1])], ends[is_arc & ~is_undirected]
    listed = np.concatenate([kind[np.lexsort(kind.T[::-1])] for kind in kinds])
    return Edges(listed.astype(np.int32), len(kinds[0]), directed and not keep_mutual)


def null_graphs(
    edges: Edges,
    n_vertices: int,
    samples: int,
    swaps: int,
    seed: int | None,
    run: Run,
    report: Callable[[int], None] = lambda n_made: None,
) -> Iterator[list[Graph]]:
    """Batches of graphs. Each is rewired from `edges` with a seed of its own.

    `report` hears, several times a second, how many more have been made.
    """
    trial, *seeds = np.random.SeedSequence(seed).generate_state(samples + 1, np.uint64).tolist()
    n_edges = max(len(edges.ends), 1)
    least_sweeps = math.ceil(_LEAST_STEPS / n_edges)
    # A trial, and not the samples themselves, tells how many steps give the swaps asked for.
    [(_, n_swaps)] = _rewired(edges, least_sweeps, [trial], run, lambda _: report(0))
    success = max(n_swaps / (least_sweeps * n_edges), _LEAST_SUCCESS)
    sweeps = max(math.ceil(swaps / success), least_sweeps)

    together = max(min(_BATCH_SIZE, run.memory // _BYTES_PER_ITEM) // (n_vertices + n_edges), 1)
    at_once = max(together, _n_workers(edges, run))
    for first in range(0, samples, at_once):
        made = _rewired(edges, sweeps, seeds[first : first + at_once], run, report)
        for start in range(0, len(made), together):
            yield [_graph(n_vertices, ends, edges) for ends, _ in made[start : start + together]]


def _n_workers(edges: Edges, run: Run) -> int:
    if (needed := edges.working_bytes) > run.memory:
        raise MemoryBudgetError(
            f"a random graph needs at least {_units.size(needed)} ({needed} bytes) of working "
            f"memory, and the budget is {_units.size(run.memory)}. Pass a larger memory=."
        )
    return min(run.threads, run.memory // needed)


def _rewired(
    edges: Edges, sweeps: int, seeds: Sequence[int], run: Run, report: Callable[[int], None]
) -> list[Any]:
    """The caller's thread only watches, so it can be interrupted."""
    from lagpm.kernels.fused.rewiring import rewired

    stop = Stop()
    with ThreadPoolExecutor(_n_workers(edges, run), "lagpm") as threads:
        try:
            futures = [threads.submit(rewired, edges, sweeps, seed, stop) for seed in seeds]
            pending = set(futures)
            while pending:
                made, pending = wait(pending, _POLL_SECONDS)
                run.check()
                report(len(made))
        finally:
            stop.set()
    return [future.result() for future in futures]


def _graph(n_vertices: int, ends: NDArray[np.int32], like: Edges) -> Graph:
    if like.n_undirected < len(ends):
        ends = np.concatenate([ends, ends[: like.n_undirected, ::-1]])
    is_undirected = like.n_undirected == len(like.ends)
    return Graph(Source(arcs_from_pairs(n_vertices, *ends.T), mirror=int(is_undirected)))
