"""The plans of estimates, frequent mining and embedding tables."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import reduce
from typing import Any

from lagpm._compat.digests import Incidental, fingerprint
from lagpm._compat.planner.steps import Given
from lagpm._compat.rebuilt import Rebuilt, one_pass
from lagpm._estimation.lifetimes import in_order
from lagpm._estimation.plans import EstimatePlan
from lagpm._pattern.bitgraph import edges_of
from lagpm._runtime.checkpoint.problems import Problem
from lagpm.kernels.ir.colour_steps import ColourTable, Join
from lagpm.kernels.ir.schedule import Pass

_CLASSES = {"colours": "ColourCoding", "sampling": "Sampler"}
_FIELDS = {
    "colours": "_seed _colouring _outputs _shares _is_local _round",
    "sampling": "_seed _extensions _n_rows _columns _log_scale _guide_bytes _result_bytes",
}


def rebuild_estimate(
    problem: Problem[Any], stored: Any, choices: Mapping[str, Any]
) -> Iterator[Rebuilt]:
    estimator, *_ = problem.origin
    if "threads and lanes" not in choices:
        return
    threads, lanes = choices["threads and lanes"]
    if estimator.strategy == "sampling":
        yield _estimate(problem, estimator.choose(), threads, lanes)
        return
    for seconds_of in _plain_seconds, _compensated_seconds:
        for cost in seconds_of, estimator.peak_bytes:
            yield _estimate(problem, estimator.cheapest(cost), threads, lanes, seconds_of)


def _plain_seconds(tables: Iterable[ColourTable]) -> float:
    """A digest holds this sum to the last bit. Up to Python 3.11, `sum` added floats in turn."""
    return reduce(operator.add, map(_colour_seconds, tables), 0.0)


def _compensated_seconds(tables: Iterable[ColourTable]) -> float:
    """Since 3.12 it uses Neumaier's method. Any Python may resume a folder of either kind."""
    total = error = 0.0
    for term in map(_colour_seconds, tables):
        small, large = sorted((total, term))
        total += term
        error += large - total + small
    return total + error


def _estimate(
    problem: Problem[Any],
    method: Any,
    threads: int,
    lanes: int,
    seconds_of: Callable[[Iterable[ColourTable]], float] = _plain_seconds,
) -> Rebuilt:
    estimator, first_round, run = problem.origin
    estimator.follow(method)
    estimator.require_room()
    fields = {name: getattr(estimator, name) for name in _FIELDS[estimator.strategy].split()}
    if estimator.strategy == "colours":
        seconds = seconds_of(in_order(fields["_outputs"]))
    else:
        k, n_edges = len(method.order), len(edges_of(estimator.task.patterns[0].shape))
        seconds = (k * (1 + k / 100) + n_edges) * method.n_rows * 1e-7 + k * 1e-4
    fields |= {"seconds": seconds, "needed": Incidental(0), "chances": estimator.chances}
    source = _CLASSES[estimator.strategy], sorted(fields.items())
    room = max((run.memory - estimator.needed) // (24 * estimator.task.width), 1)
    batch = min(threads * math.ceil(0.1 / seconds), room)
    most = min(batch * lanes * math.ceil(1.0 * threads / (batch * seconds)), room)

    def jobs(part: tuple[int, ...]) -> Iterator[Any]:
        first, count = part
        sizes = range(first, first + count), min(batch, math.ceil(count / lanes))
        for backend in "fused", "graphblas", "cupy":
            yield one_pass(("Iterations", (Given(0, 0), *sizes, backend)), [source])

    first_job = problem.graph, (0, int(min(first_round, most)))
    return Rebuilt(EstimatePlan(method, seconds, batch, most, lanes), first_job, jobs)


def _colour_seconds(table: ColourTable) -> float:
    k, rows = table.colouring.n_colours, table.places.count
    seconds = 1e-6 + rows * table.width * 4e-10
    for op in table.operations:
        if isinstance(op, Join):
            products = math.comb(k - 1, op.size) * math.comb(op.size, op.left.size)
            seconds += rows * (products / (1 + (op.left is op.right))) * 4e-11
        else:
            seconds += op.links.count * (8e-9 + op.source.width * 1e-10)
            seconds += rows * (3e-8 + math.comb(k, op.size) * 4e-10)
    return seconds


def rebuild_frequent(problem: Problem[Any], stored: Any, _: object) -> Iterator[Rebuilt]:
    miner, level, is_last = problem.origin
    plan = stored or problem.search()
    step = miner.step(miner.batch_of(plan, level), is_last)
    job = one_pass(step, [miner.given[parameter] for parameter in Pass((step,)).inputs])
    yield Rebuilt(plan, (problem.graph, ()) if plan.orbits else None, lambda _: [job])


def rebuild_embeddings(problem: Problem[Any], *_: object) -> Iterator[Rebuilt]:
    step, spec = problem.origin
    labels = spec.label_set.vertices, spec.label_set.edges
    growth = "Growth", (step.spec, step.size, step.by_edge, step.is_tallied)
    job = ["rows", (growth,), [("Recipe", [fingerprint([spec.stages, spec.order, labels])])]]
    yield Rebuilt(problem.search(), (problem.graph, ()), lambda _: [job])
