"""GraphMiner (github.com/chenxuhao/GraphMiner), by its own counting time.

`--graphminer` is the checkout. Its `bin/` holds `tc_omp_base`, `clique_omp_base`,
`sgl_omp_base` and `motif_omp_formula`. Where the other OpenMP variants below are there too,
each is run and the fastest counts.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

import lagpm

from ..data import Dataset
from ..timing import Timing, best_of
from . import Job, Peer, extract

_CLIQUE = ("clique_omp_base", "clique_omp_recursive")
_LISTING = ("sgl_omp_cmap", "sgl_omp_base")
_PROGRAMS = {
    "triangle": (("tc_omp_simd", "tc_omp_base"), []),
    "4-clique": (_CLIQUE, ["4"]),
    "5-clique": (_CLIQUE, ["5"]),
    "diamond": (_LISTING, ["diamond"]),
    "4-cycle": (_LISTING, ["rectangle"]),
    "house": (_LISTING, ["house"]),
}
_MOTIFS = ("3-star", "4-path", "tailed-triangle", "4-cycle", "diamond", "4-clique")


def pattern(name: str) -> Peer:
    def read(output: str) -> int:
        return int(extract(r"^(?:total_)?num\S* = (\d+)", output)[-1])

    return Peer("GraphMiner", partial(_fastest, *_PROGRAMS[name], read), "graphminer")


def four_motifs() -> Peer:
    """Induced counts."""

    def read(output: str) -> dict[Any, int]:
        counts = extract(r"^pattern \d+: (\d+)", output)
        return {lagpm.Pattern(p): int(count) for p, count in zip(_MOTIFS, counts, strict=True)}

    return Peer("GraphMiner", partial(_fastest, ("motif_omp_formula",), ["4"], read), "graphminer")


def _fastest(
    variants: tuple[str, ...], arguments: list[str], read: Callable[[str], Any], job: Job
) -> Timing:
    def run(program: Path) -> Timing:
        output = job.execute(program, _write(job.dataset), *arguments).result
        return Timing(float(extract(r"^runtime.* = (\S+)", output)[-1]), read(output))

    timings = []
    for program in job.find(*(f"bin/{variant}" for variant in variants)):
        try:
            timings.append(best_of(partial(run, program)))
        except TimeoutError:
            continue
        # A variant that is already behind need not finish.
        job = replace(job, limit=min(job.limit, timings[-1].seconds))
    if not timings:
        raise TimeoutError
    return min(timings, key=lambda timing: timing.seconds)


@cache
def _write(dataset: Dataset) -> Path:
    A, prefix = dataset.matrix, dataset.scratch / "graph"
    A.indptr.astype(np.int64).tofile(f"{prefix}.vertex.bin")
    A.indices.astype(np.int32).tofile(f"{prefix}.edge.bin")
    # Sizes; the widths of a vertex, an offset and the labels; the top degree; no features.
    meta = f"{A.shape[0]}\n{A.nnz}\n4 8 1 2\n{np.diff(A.indptr).max()}\n0\n0\n0\n"
    Path(f"{prefix}.meta.txt").write_text(meta)
    return prefix
