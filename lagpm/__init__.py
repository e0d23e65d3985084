"""Count patterns in large graphs exactly, by compiling them into sparse linear algebra."""

import importlib as _importlib
import os as _os
import typing as _typing

__version__ = "0.1.0"

# In a checkout, `kernels` and `semirings` lie beside this package instead of inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "kernels")):
    __path__.append(_os.path.dirname(__path__[0]))

if _typing.TYPE_CHECKING:
    from lagpm._batch import Batch
    from lagpm._counts import (
        CoreCounts,
        core_counts,
        count_homomorphisms,
        count_pattern,
        count_patterns,
    )
    from lagpm._embeddings import Embeddings
    from lagpm._errors import (
        ArgumentTypeError,
        CheckpointError,
        ClusterError,
        CountOverflowError,
        FileAccessError,
        GraphError,
        GraphFileError,
        LagpmError,
        MemoryBudgetError,
        MissingExtraError,
        MissingFileError,
        MissingNamesError,
        OptionError,
        OutOfReachWarning,
        PatternError,
        RunTimeoutError,
    )
    from lagpm._estimates.api import (
        Estimate,
        estimate_local_counts,
        estimate_pattern,
        estimate_patterns,
        worst_case_iterations,
    )
    from lagpm._frequent import frequent_patterns
    from lagpm._graph import Graph, read_graph
    from lagpm._local import count_orbits, local_counts
    from lagpm._matches import contains_pattern, find_matches
    from lagpm._motifs import count_cliques, count_motifs
    from lagpm._orbit_order import Orbit, orbit_columns
    from lagpm._pattern import Pattern
    from lagpm._plan import Plan, plan
    from lagpm._significance import Significance, motif_significance
    from lagpm._store.matches import save_matches

__all__ = [
    "ArgumentTypeError",
    "Batch",
    "CheckpointError",
    "ClusterError",
    "CoreCounts",
    "CountOverflowError",
    "Embeddings",
    "Estimate",
    "FileAccessError",
    "Graph",
    "GraphError",
    "GraphFileError",
    "LagpmError",
    "MemoryBudgetError",
    "MissingExtraError",
    "MissingFileError",
    "MissingNamesError",
    "OptionError",
    "Orbit",
    "OutOfReachWarning",
    "Pattern",
    "PatternError",
    "Plan",
    "RunTimeoutError",
    "Significance",
    "contains_pattern",
    "core_counts",
    "count_cliques",
    "count_homomorphisms",
    "count_motifs",
    "count_orbits",
    "count_pattern",
    "count_patterns",
    "estimate_local_counts",
    "estimate_pattern",
    "estimate_patterns",
    "find_matches",
    "frequent_patterns",
    "local_counts",
    "motif_significance",
    "orbit_columns",
    "plan",
    "read_graph",
    "save_matches",
    "worst_case_iterations",
]

# A name is imported when it is first used, so that a program loads only the parts that it needs.
_HOMES = {
    "_batch": ("Batch",),
    "_counts": (
        "CoreCounts",
        "core_counts",
        "count_homomorphisms",
        "count_pattern",
        "count_patterns",
    ),
    "_embeddings": ("Embeddings",),
    "_estimates.api": (
        "Estimate",
        "estimate_local_counts",
        "estimate_pattern",
        "estimate_patterns",
        "worst_case_iterations",
    ),
    "_frequent": ("frequent_patterns",),
    "_graph": ("Graph", "read_graph"),
    "_local": ("count_orbits", "local_counts"),
    "_matches": ("contains_pattern", "find_matches"),
    "_motifs": ("count_cliques", "count_motifs"),
    "_orbit_order": ("Orbit", "orbit_columns"),
    "_pattern": ("Pattern",),
    "_plan": ("Plan", "plan"),
    "_significance": ("Significance", "motif_significance"),
    "_store.matches": ("save_matches",),
}


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


if not _typing.TYPE_CHECKING:

    def __getattr__(name: str) -> _typing.Any:
        if name not in __all__:
            raise AttributeError(f"module 'lagpm' has no attribute {name!r}")
        home = next((module for module, names in _HOMES.items() if name in names), "_errors")
        value = globals()[name] = getattr(_importlib.import_module(f"lagpm.{home}"), name)
        return value
