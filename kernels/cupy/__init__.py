"""The cupy back end: each step runs on many rows at once, in the arrays of a CUDA device."""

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
    from . import census, colours, domains, pivot, program  # these import CuPy

    programs: dict[type, type] = {
        Census: census.Program,
        ColourTable: colours.Program,
        Domains: domains.Program,
        Pivoting: pivot.Program,
        sampling.Sampling: sampling.Program,
    }
    return programs.get(type(nest.results[0]), program.Program)(nest, graph, inputs)
