"""The cupy back end for a caller who wants arrays on the device: totals stay there as outcomes.

Shares of several devices are still added on the host, as are symmetric totals and wide ones.
"""

from __future__ import annotations

from collections.abc import Mapping

import cupy as cp

from ...semirings.integers import Exact
from ..adjacency import Adjacency
from ..schedule import Nest
from ..steps import Result
from .program import Program


def prepare(nest: Nest, graph: Adjacency, inputs: Mapping[Result, Exact]) -> Program:
    program = Program(nest, graph, inputs)
    program.leaves_totals = cp.cuda.runtime.getDeviceCount() == 1
    return program
