"""`motif_significance`: motif counts against those of random graphs with the same degrees."""

from __future__ import annotations

import copy
from collections.abc import Iterable
from contextlib import closing
from typing import TYPE_CHECKING, Any

from lagpm._graph.graph import graph_data
from lagpm._graph.union import is_list_of_graphs
from lagpm._results.tables import ResultTable
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.progress import Progress
from lagpm._significance.null_models import NullModel, words_to_keep
from lagpm._significance.sampling import chosen_seed, held_bytes, null_graphs
from lagpm._significance.subject import Subject
from lagpm._significance.tally import Tally
from lagpm._util import units
from lagpm._util.arguments import flag, integer
from lagpm._util.errors import MemoryBudgetError, RunTimeoutError
from lagpm._util.interrupts import interruptible

if TYPE_CHECKING:
    from typing_extensions import Unpack


@interruptible
def motif_significance(
    graph: Any,
    k: Any,
    *,
    samples: int = 100,
    seed: int | None = None,
    induced: bool = True,
    directed: bool = False,
    labels: bool = False,
    edge_labels: bool = False,
    keep: str | Iterable[str] = (),
    keep_mutual: bool = False,
    swaps: int = 10,
    **options: Unpack[Options],
) -> Any:
    """The z-score and empirical p-values of each motif of a size, or of chosen patterns.

    It counts the patterns in the graph and in random graphs with the same degrees. A *z-score* is
    the number of standard deviations by which the graph's count lies above their mean.

    Parameters
    ----------
    graph
        A `Graph` or anything that it accepts. A list of graphs gives a list of dicts.
    k
        The number of vertices of the motifs, or else a pattern or a list of patterns.
    induced, directed, labels, edge_labels
        As for `count_motifs`. Patterns that have arcs or labels switch on the last three.
    samples
        How many random graphs to draw. In each, every vertex keeps its degree, or its
        in-degree and out-degree. The least possible p-value is 1 / (samples + 1).
    seed
        The same seed gives the same result with any threads, memory and back end.
    keep
        What else the random graphs keep; one word or several.

        - ``"mutual"``: each vertex's number of two-way neighbours.
        - ``"triads"``: that, and the count of every pattern of three vertices.
        - ``"labels"``: the number of edges between each pair of labels, and so the sides of a
          bipartite graph.
        - ``"edge_labels"``: each vertex's number of edges with each label.
        - ``"degrees"``: nothing but what is named here. Without this word, the labels and edge
          labels that are counted are kept too.
    keep_mutual
        The same as ``keep="mutual"``.
    swaps
        About how many swaps for each edge make one random graph.
    **options
        As for `count_pattern`.

    Returns
    -------
    dict
        A `Significance` by `Pattern`. It also has `plot()` and `to_frame()`, to which
        ``full=True`` adds names, concentrations, the significance profile and q-values. Where
        `count_motifs` lists only what occurs, the rows are the motifs that occur in the graph or
        in a random one.

    Examples
    --------
    >>> motif_significance(np.ones((5, 5)), 3, samples=9, seed=0)[Pattern("triangle")]
    Significance(observed=10, mean=10.0, std=0.0, z_score=0.0, p_value=1.0, p_under=1.0)
    """
    # The strategy is for the counting function to check.
    run = RunContext.start({**options, "strategy": None})
    samples, swaps = integer("samples", samples, 1), integer("swaps", swaps, 1, 10**6)
    seed, subject = chosen_seed(seed, run), Subject.of(k, induced, directed, labels, edge_labels)
    words = words_to_keep(keep, subject.directed)
    words |= {"mutual"} if flag("keep_mutual", keep_mutual) else set()
    words |= set() if "degrees" in words else subject.kept_by_default
    graphs = graph if is_list_of_graphs(graph) else [graph]

    def count(counted: Any, held: int = 0) -> Any:
        """The timeout and the budget are those of the whole call."""
        overrides: Options = {"timeout": max(run.timeout - run.elapsed, 0)}
        overrides["checkpoint"] = run.checkpoint
        if not run.cluster:  # or else the budget is each worker's
            overrides["memory"] = max(run.memory - held, 1)
        try:
            return subject.counts_in(counted, options | overrides)
        except RunTimeoutError:
            run.check()
            raise
        except MemoryBudgetError as error:
            if run.cluster or not held:
                raise
            beside = f"The random graphs take {units.size(held)} of it beside the count."
            raise MemoryBudgetError(f"{error} {beside}") from None

    tables: list[ResultTable] = []
    with closing(Progress(run, "sampling")) as bar:
        steps = bar.steps(2 * samples * len(graphs))  # to make each random graph, and to count it
        for each in map(graph_data, graphs):
            tally = Tally(count(copy.copy(each)))  # the copy takes its job's arrays with it
            model = NullModel.of(each, subject.directed, words, run, subject.edge_labels)
            for batch in null_graphs(model, samples, swaps, seed, run, steps):
                # A list of one would be copied into a union for nothing.
                held = held_bytes(model, batch, run)
                tally.add(count(batch, held) if len(batch) > 1 else [count(batch[0], held)])
                steps(len(batch)).show(1)
                batch.clear()  # before the next is built
                del batch
            tables.append(tally.table())
    return tables if graphs is graph else tables[0]
