"""The graphblas back end: each step runs on many rows at once, with products by GraphBLAS."""

from __future__ import annotations

from collections.abc import Mapping

from ...semirings.integers import Exact
from .. import sampling
from ..adjacency import Adjacency
from ..backend import Program
from ..colour_steps import ColourTable
from ..schedule import Nest
from ..steps import Census, Domains, Pivoting, Result

__all__ = ["prepare"]


def prepare(nest: Nest, graph: Adjacency, inputs: Mapping[Result, Exact]) -> Program:
    # These modules import python-graphblas, which takes about a second.
    if isinstance(nest.results[0], Pivoting):
        from . import pivot

        return pivot.Program(nest, graph, inputs)
    if isinstance(nest.results[0], Census):
        from . import census

        return census.Program(nest, graph, inputs)
    if isinstance(nest.results[0], Domains):
        from . import domains

        return domains.Program(nest, graph, inputs)
    if isinstance(nest.results[0], ColourTable):
        from . import colours

        return colours.Program(nest, graph, inputs)
    if isinstance(nest.results[0], sampling.Sampling):
        return sampling.Program(nest, graph, inputs)
    from . import program

    return program.Program(nest, graph, inputs)
