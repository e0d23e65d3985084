"""Peregrine (github.com/pdclab/peregrine), by its own time, which leaves out reading the graph.

`--peregrine` is the checkout. It holds `bin/fsm`, `bin/convert_data` and its own copy of TBB.
"""

import re
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import scipy.sparse

import lagpm

from ..timing import Timing, best_of
from . import Job, Peer, extract


def frequent(min_support: int, max_edges: int) -> Peer:
    """It finds the smaller patterns too, but prints only those of `max_edges` edges."""

    def largest(found: dict[Any, int]) -> dict[Any, int]:
        return {pattern: n for pattern, n in found.items() if len(pattern.edges) == max_edges}

    measure = partial(_measure, min_support, max_edges)
    return Peer("Peregrine", measure, "peregrine", arrange=largest)


def _measure(min_support: int, max_edges: int, job: Job) -> Timing:
    [program], folder = job.find("bin/fsm"), _converted(job)

    def run() -> Timing:
        output = _execute(job, program, folder, max_edges, min_support, job.threads)
        found = re.findall(r"^(\[.*\]): (\d+)$", output, flags=re.MULTILINE)
        seconds = extract(r"^finished in ([\d.e-]+)s", output)[0]
        return Timing(float(seconds), {_pattern(text): int(support) for text, support in found})

    return best_of(run)


def _execute(job: Job, *command: Any) -> str:
    [libraries] = job.find("tbb2020/lib/intel64/gcc4.8")
    return job.execute("env", f"LD_LIBRARY_PATH={libraries}", *command).result


def _converted(job: Job) -> Path:
    scratch, labels = job.dataset.scratch, job.dataset.graph.labels
    if not (folder := scratch / "peregrine").exists():
        U = scipy.sparse.triu(job.dataset.matrix, format="coo")
        files = scratch / "peregrine.edges", scratch / "peregrine.labels"
        np.savetxt(files[0], np.column_stack([U.row, U.col]), fmt="%d")
        used = np.union1d(U.row, U.col)
        np.savetxt(files[1], np.column_stack([used, labels[used]]), fmt="%d")
        _execute(job, *job.find("bin/convert_data"), *files, folder)
    return folder


def _pattern(text: str) -> "lagpm.Pattern":
    """An edge is `[vertex,label-vertex,label]`, with vertices from 1."""
    edges, labels = [], {}
    for edge in extract(r"\[(\d+),(\d+)-(\d+),(\d+)\]", text):
        u, labels[int(edge[0])], v, labels[int(edge[2])] = map(int, edge)
        edges.append((u - 1, v - 1))
    return lagpm.Pattern(edges, labels=[labels[v] for v in sorted(labels)])
