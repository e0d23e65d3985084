"""Count patterns in large graphs exactly, by compiling them into sparse linear algebra."""

import os as _os

__version__ = "0.1.0"

# In a checkout, `kernels` and `semirings` lie beside this package instead of inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "kernels")):
    __path__.append(_os.path.dirname(__path__[0]))

from lagpm._counts import (
    CoreCounts,
    core_counts,
    count_homomorphisms,
    count_pattern,
    count_patterns,
)
from lagpm._errors import (
    ArgumentTypeError,
    CountOverflowError,
    FileAccessError,
    GraphError,
    GraphFileError,
    LagpmError,
    MemoryBudgetError,
    MissingExtraError,
    MissingFileError,
    OptionError,
    OutOfReachWarning,
    PatternError,
    RunTimeoutError,
)
from lagpm._graph import Graph, read_graph
from lagpm._local import count_orbits, local_counts
from lagpm._motifs import count_cliques, count_motifs
from lagpm._orbit_order import Orbit, orbit_columns
from lagpm._pattern import Pattern
from lagpm._plan import Plan, plan

__all__ = [
    "ArgumentTypeError",
    "CoreCounts",
    "CountOverflowError",
    "FileAccessError",
    "Graph",
    "GraphError",
    "GraphFileError",
    "LagpmError",
    "MemoryBudgetError",
    "MissingExtraError",
    "MissingFileError",
    "OptionError",
    "Orbit",
    "OutOfReachWarning",
    "Pattern",
    "PatternError",
    "Plan",
    "RunTimeoutError",
    "core_counts",
    "count_cliques",
    "count_homomorphisms",
    "count_motifs",
    "count_orbits",
    "count_pattern",
    "count_patterns",
    "local_counts",
    "orbit_columns",
    "plan",
    "read_graph",
]
