"""`frequent_patterns`: the patterns whose minimum-image support reaches a threshold."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from lagpm._mining.labelled import LabelSet, one_graph
from lagpm._mining.miner import Miner
from lagpm._pattern.pattern import Pattern
from lagpm._results.tables import ResultTable
from lagpm._runtime.context import Options, RunContext
from lagpm._util.arguments import flag, integer
from lagpm._util.interrupts import interruptible

if TYPE_CHECKING:
    from typing_extensions import Unpack


@interruptible
def frequent_patterns(
    graph: Any,
    min_support: int,
    max_edges: int,
    *,
    edge_labels: bool = False,
    **options: Unpack[Options],
) -> dict[Pattern, int]:
    """Every connected pattern of 1 to `max_edges` edges with at least this support.

    The *domain* of a pattern's vertex is the set of graph vertices that embeddings take it to,
    and the *support* is the size of the smallest domain. Copies need not be induced, and
    direction is ignored. Patterns come by number of edges, and then by falling support.

    Parameters
    ----------
    graph
        A `Graph` or anything that it accepts. If it has vertex labels, so have the patterns.
        A vertex whose label is None then takes no part.
    min_support
        The least support of a pattern that is returned.
    max_edges
        The most edges that it may have.
    edge_labels
        Whether the patterns have edge labels too. An edge whose label is None then takes no part.
    **options
        As for `count_pattern`.

    Returns
    -------
    dict
        The supports by `Pattern`. It also has `to_frame()` and `plot()`.

    Examples
    --------
    >>> frequent_patterns([[0, 1, 1], [1, 0, 0], [1, 0, 0]], min_support=1, max_edges=2)
    {Pattern('edge'): 3, Pattern('wedge'): 1}
    """
    min_support = integer("min_support", min_support, 1)
    max_edges = integer("max_edges", max_edges, 1)
    run, data = RunContext.start(options, ("auto",)), one_graph(graph, "frequent_patterns")
    label_set = LabelSet(data, data.labels is not None, flag("edge_labels", edge_labels))
    miner = Miner(data.adjacency, label_set, min_support, run)
    found = ResultTable(header=("pattern", "support"))
    for level in miner.levels(max_edges):
        supports = {form: min(map(int.bit_count, domains)) for form, domains in level.items()}
        for form in sorted(supports, key=lambda form: (-supports[form], form)):
            run.check()
            found[label_set.pattern(form)] = supports[form]
    return found
