"""Count patterns in large graphs exactly, by compiling them into sparse linear algebra."""

import os as _os

__version__ = "0.1.0"

# In a checkout, `kernels` and `semirings` lie beside this package instead of inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "kernels")):
    __path__.append(_os.path.dirname(__path__[0]))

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
