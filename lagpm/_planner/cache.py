"""Plans that were found before: in this process, or on disk.

A plan that shares or leaves out steps by the content of labels or arcs is filed under all of that
content. Any other is valid on every graph, so it is filed under a few statistics, and a stale one
can only be slow.
"""

from __future__ import annotations

import json
from typing import Any

import numpy as np

from lagpm._graph.data import GraphData
from lagpm._graph.labels import attributes_digest
from lagpm._graph.relations import Relations
from lagpm._planner.plan import StepPlan
from lagpm._planner.query import Query
from lagpm._util import cache
from lagpm._util.digests import digest
from lagpm.kernels.ir.serialisation import from_json, to_json
from lagpm.kernels.ir.validation import InvalidPlan

_PACKAGES = ("_graph", "_pattern", "_planner", "kernels/ir", "kernels/storage", "semirings")
_SAMPLE = 256
_WORTH_A_FILE_SECONDS = 0.002  # a plan that is found sooner is not written
_MAX_STEPS = 100_000  # in the process, at about a kilobyte each
_STEPS_PER_ENTRY = 50

_recent: cache.RecentlyUsed[StepPlan] = cache.RecentlyUsed(_MAX_STEPS)


def graph_key(query: Query, graph: GraphData, relations: Relations) -> str:
    A = graph.adjacency
    if query.kinds and not relations.flags:
        return digest(A.digest, attributes_digest(query.kinds, graph))
    degrees = A.degrees[:: -(1 + A.n_vertices // _SAMPLE)]
    columns = A.columns_at(np.arange(0, A.n_entries, 1 + A.n_entries // _SAMPLE))
    return digest(A.n_vertices, A.n_entries, degrees, columns, relations.magnitudes())


def lookup(query: Query, key: tuple[Any, ...]) -> StepPlan | None:
    """`key` is all else that the plan is filed under."""
    if (plan := _recent.get((query, key))) is None:
        if (payload := cache.load("plans", _file_name(query, key))) is None:
            return None
        try:
            plan = from_json(json.loads(payload), StepPlan)
            plan.check()
        except (InvalidPlan, ValueError):
            return None
        _remember(query, key, plan)
    return plan


def add(query: Query, key: tuple[Any, ...], plan: StepPlan, search_seconds: float) -> None:
    _remember(query, key, plan)
    if plan.passes and search_seconds > _WORTH_A_FILE_SECONDS:
        payload = json.dumps(to_json(plan), separators=(",", ":")).encode()
        cache.store("plans", _file_name(query, key), payload)


def _remember(query: Query, key: tuple[Any, ...], plan: StepPlan) -> None:
    _recent.put((query, key), plan, _STEPS_PER_ENTRY + sum(len(p.steps) for p, _ in plan.passes))


def _file_name(query: Query, key: tuple[Any, ...]) -> str:
    return digest(cache.source_digest(*_PACKAGES), repr(query), key)
