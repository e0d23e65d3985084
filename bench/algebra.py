"""What einsum and semirings cost beside a plain count, and what `mask=` and `through=` save."""

from collections.abc import Callable
from functools import partial, reduce
from math import isclose
from typing import Any

import numpy as np
import scipy.sparse

import lagpm

from .checks import CountsDiffer, known_pattern, require_equal
from .data import Dataset, Run, grown, ready
from .report import Report, announce
from .timing import Phases

_GRAPHS = ("Enron", "AstroPh")
_EXPRESSIONS = {
    "path of 4 edges": "ab,bc,cd,de",
    "triangle": "ab,bc,ca",
    "4-cycle": "ab,bc,cd,da",
    "diamond": "ab,bc,cd,da,ac",
    "4-clique": "ab,ac,ad,bc,bd,cd",
    "house": "ab,bc,cd,da,ae,be",
}
# Each semiring's sum, its product and its zero.
_WEIGHTED = {"plus_times": (np.sum, np.multiply, 0.0), "min_plus": (np.min, np.add, np.inf)}
_PART_SIZE, _MASKED_VERTICES, _NEW_EDGES = 16, 100, 200


def _einsum(terms: str, A: Any, **options: Any) -> Any:
    return lagpm.einsum(f"{terms}->", *[A] * len(terms.split(",")), **options)


def homomorphisms(run: Run, report: Report) -> None:
    for dataset in run.datasets(_GRAPHS, report):
        A, ratios = dataset.matrix, []
        for name, terms in _EXPRESSIONS.items():
            pattern = " ".join(map("-".join, terms.split(",")))
            ours = Phases.of(partial(_einsum, terms, A, threads=run.threads))
            plain = Phases.of(partial(lagpm.count_homomorphisms, A, pattern, threads=run.threads))
            require_equal(ours.result, plain.result, f"{name} on {dataset.name}")
            ratios.append(ours.running / plain.running)
            report.add(
                {"graph": dataset.name, "expression": name, **ours.columns}
                | {"count_homomorphisms": plain.running, "ratio": ratios[-1]}
                | {"checked against": "count_homomorphisms"}
            )
        report.at_most(f"most time over count_homomorphisms, {dataset.name}", max(ratios), 1.3, "×")


def semirings(run: Run, report: Report) -> None:
    for dataset in run.datasets(_GRAPHS[:1], report):
        U = scipy.sparse.triu(dataset.matrix, format="csr").astype(float)
        U.data = np.random.default_rng(0).uniform(0.5, 1.5, U.nnz)
        W, ratios = U + U.T, {semiring: [] for semiring in _WEIGHTED}
        for name, terms in _EXPRESSIONS.items():
            plain = Phases.of(partial(_einsum, terms, dataset.matrix, threads=run.threads))
            for semiring in _WEIGHTED:
                total = partial(_einsum, terms, semiring=semiring, threads=run.threads)
                ours = Phases.of(partial(total, W))
                where = f"{name} in {semiring} on {dataset.name}"
                source = _check_weighted(total, ours.result, W, terms, semiring, where)
                ratios[semiring].append(ratio := ours.running / plain.running)
                report.add(
                    {"graph": dataset.name, "expression": name, "semiring": semiring}
                    | {**ours.columns, "0/1 matrix": plain.running, "ratio": ratio}
                    | {"checked against": source}
                )
        for semiring, found in ratios.items():
            what = f"most time of {semiring} over a count, {dataset.name}"
            report.at_most(what, max(found), 3, "×")


def _check_weighted(
    total: Callable[[Any], float], result: float, W: Any, terms: str, semiring: str, where: str
) -> str:
    order, vertices = np.random.default_rng(0).permutation(W.shape[0]), grown(W, _PART_SIZE)
    part = W[vertices][:, vertices]
    pairs = {
        "a renumbering": (result, total(W[order][:, order])),
        f"numpy on {len(vertices)} vertices": (total(part), _densely(terms, part, semiring)),
    }
    for source, (ours, theirs) in pairs.items():
        if not isclose(ours, theirs, rel_tol=1e-9):
            raise CountsDiffer(f"{where}, against {source}: lagpm has {ours}, not {theirs}")
    return ", ".join(pairs)


def _densely(terms: str, W: Any, semiring: str) -> float:
    """The sum over an array with an axis for each index. W stores no zero."""
    add, multiply, zero = _WEIGHTED[semiring]
    D, indices = np.where(W.toarray(), W.toarray(), zero), sorted(set(terms) - {","})
    axes = dict(zip(indices, np.indices((len(D),) * len(indices), sparse=True), strict=True))
    return add(reduce(multiply, (D[axes[i], axes[j]] for i, j in terms.split(","))))


def masked(run: Run, report: Report) -> None:
    for dataset in run.datasets(("gowalla",), report):
        n = dataset.graph.n_vertices
        mask = np.random.default_rng(0).permutation(n) < _MASKED_VERTICES
        count = partial(lagpm.local_counts, dataset.graph, "5-cycle", threads=run.threads)
        ours = Phases.of(partial(count, mask=mask))
        announce(row := {"graph": dataset.name, **ours.columns})
        whole = Phases.of(count)
        expected = np.where(mask, whole.result, 0)[:, None]
        require_equal(np.asarray(ours.result)[:, None], expected, f"5-cycles on {dataset.name}")
        is_known = known_pattern(dataset, sum(whole.result.tolist()) // 5, "5-cycle")
        ratio = whole.running / ours.running
        report.add(
            row
            | {"all, first call": whole.first_call, "all": whole.running, "× all": ratio}
            | {"checked against": "all vertices" + ", known" * is_known}
        )
        report.at_least(f"speed-up over all vertices, {dataset.name}", ratio, 20)


def through(run: Run, report: Report) -> None:
    """The houses through new edges are those of the graph with them, less those without them."""
    count = partial(lagpm.count_pattern, pattern="house", threads=run.threads)
    for dataset in run.datasets(("gowalla",), report):
        A = dataset.matrix.astype(bool)
        for kind, draw in ("held-out edges", _some_edges), ("random pairs", _some_other_pairs):
            new = draw(dataset)
            graph = ready(lagpm.Graph(A + new))
            ours = Phases.of(partial(count, graph, through=new))
            announce(row := {"graph": dataset.name, "new": kind, **ours.columns})
            whole = Phases.of(partial(count, graph))
            require_equal(ours.result, whole.result - count(new < A), f"{kind} of {dataset.name}")
            ratio = whole.running / ours.running
            report.add(
                row
                | {"recount, first call": whole.first_call, "recount": whole.running}
                | {"× recount": ratio, "checked against": "the difference of two counts"}
            )
            report.at_least(f"speed-up over a recount, {kind} of {dataset.name}", ratio, 10)


def _some_edges(dataset: Dataset) -> scipy.sparse.csr_array:
    """As with edges that really arrive, their ends are drawn in proportion to the degrees."""
    edges = np.column_stack(scipy.sparse.triu(dataset.matrix).nonzero())
    return _symmetric(np.random.default_rng(0).permutation(edges)[:_NEW_EDGES], dataset)


def _some_other_pairs(dataset: Dataset) -> scipy.sparse.csr_array:
    A = dataset.matrix
    pairs = np.random.default_rng(0).integers(A.shape[0], size=(2 * _NEW_EDGES, 2))
    u, v = pairs.T
    return _symmetric(pairs[(u != v) & (A[u, v] == 0)][:_NEW_EDGES], dataset)


def _symmetric(pairs: np.ndarray, dataset: Dataset) -> scipy.sparse.csr_array:
    M = scipy.sparse.csr_array((np.ones(len(pairs), bool), tuple(pairs.T)), dataset.matrix.shape)
    return M + M.T
