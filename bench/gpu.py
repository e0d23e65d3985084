"""The cupy back end: what it asks of an emulated device, and its time on a real one."""

import sys
from collections.abc import Callable
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np

import lagpm

from . import races
from .checks import CountsDiffer, require_equal
from .data import FIVE_GRAPHS, Run
from .report import LeftOut, Report
from .timing import best_time, timed

_TIMED = {
    **{name: races.pattern(name) for name in ("triangle", "diamond", "4-cycle", "4-clique")},
    "4-vertex motifs": races.motifs(4, induced=True),
    "15 orbits": races.orbits(4, induced=False),
}
_TREE = [((v - 1) // 2, v) for v in range(1, 12)]


def _colourings(A: Any, count: int, **options: Any) -> float:
    chosen = {"strategy": "colours", "iterations": count, "seed": 0}
    return float(lagpm.estimate_pattern(A, _TREE, **chosen, **options).value)


def _float_einsum(subscripts: str, A: Any, **options: Any) -> float:
    """The sum of the result, with weights on the edges and on the vertices."""
    W = A.astype(np.float64)
    W.data = np.random.default_rng(0).random(W.nnz)
    x = np.linspace(1, 2, W.shape[0])
    operands = [W if len(term) == 2 else x for term in subscripts.split("->")[0].split(",")]
    return float(lagpm.einsum(subscripts, *operands, **options).sum())


# Each takes a scipy matrix, so that its counts include the upload of the graph.
COUNTED: dict[str, Callable[..., Any]] = {
    **{
        name: partial(lagpm.count_pattern, pattern=name)
        for name in ("triangle", "diamond", "4-cycle", "4-clique")
    },
    "4-vertex motifs": partial(lagpm.count_motifs, k=4),
    "15 orbits": partial(lagpm.count_orbits, k=4),
    "cliques of all sizes": lagpm.count_cliques,
    "12-vertex tree, 1 colouring": partial(_colourings, count=1),
    "einsum ij,jk,k->i": partial(_float_einsum, "ij,jk,k->i"),
    "einsum ij,jk->ik": partial(_float_einsum, "ij,jk->ik"),
}


def requests(machine: Any, name: str, A: Any, reference: str = "fused") -> dict[str, int]:
    """What one call asks of the emulated `machine`. Its result is checked on the `reference`."""
    expected = COUNTED[name](A, backend=reference, threads=1)
    machine.reset(capacity=8 << 30)
    found = COUNTED[name](A, backend="cupy", threads=1)
    if not isinstance(found, float):
        require_equal(found, expected, f"{name}, against {reference}")
    elif not np.isclose(found, expected, rtol=1e-5, atol=0):
        raise CountsDiffer(f"{name}, against {reference}: {found} and {expected}")
    return {
        "launches": machine.n_launches,
        "cupyx products": sum(machine.launches[kind, 0] for kind in ("spmv", "spmm", "spgemm")),
        "waits": machine.n_waits,
        "allocations": machine.n_allocations,
        "bytes up": machine.uploaded_bytes,
        "bytes down": machine.downloaded_bytes,
    }


def on_the_emulation(run: Run, report: Report) -> None:
    sys.path.append(str(Path(__file__).parents[1] / "tests"))
    try:
        stand_in = import_module("stand_in")
    except ModuleNotFoundError as lack:
        raise LeftOut(f"the emulated device needs {lack.name}") from None
    if reason := stand_in.why_not():
        raise LeftOut(reason)
    with stand_in.installed() as machine:
        for dataset in run.datasets(("citeseer",), report):
            for name in COUNTED:
                counts = requests(machine, name, dataset.matrix)
                report.add({"graph": dataset.name, "work": name} | counts)
    report.note("These are counts on an emulated device, and say nothing of speed.")


def against_fused(run: Run, report: Report) -> None:
    try:
        lagpm.plan("edge", backend="cupy")
    except lagpm.LagpmError as lack:
        raise LeftOut(str(lack).rstrip(".")) from None
    for dataset in run.datasets(FIVE_GRAPHS, report):
        for name, work in _TIMED.items():
            count = partial(work.count, dataset, threads=run.threads)
            on_device = partial(count, backend="cupy")
            first, cupy = timed(on_device), best_time(on_device)
            count(backend="fused")  # compiles
            fused = best_time(partial(count, backend="fused"))
            require_equal(cupy.result, fused.result, f"{name} on {dataset.name}, against fused")
            source = "fused, known" if work.check(dataset, cupy.result) else "fused"
            report.add(
                {"graph": dataset.name, "work": name, "first call": first.seconds}
                | {"cupy": cupy.seconds, "fused": fused.seconds}
                | {"speed-up": fused.seconds / cupy.seconds, "checked against": source}
            )
