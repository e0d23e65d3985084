"""BCList++ (github.com/LightWant/biclique), by its own time, which is in whole milliseconds.

That leaves out reading, ordering the vertices, pruning to the core and choosing a side.
`--bclist` is the checkout. Its `build/bin/` holds `run`.
"""

from functools import partial
from pathlib import Path

import numpy as np

from ..data import Dataset
from ..timing import Timing, best_of
from . import Job, Peer, extract


def bicliques(p: int, q: int) -> Peer:
    """Those of p rows and q columns."""
    return Peer("BCList++", partial(_measure, p, q), "bclist", one_thread=True)


def _measure(p: int, q: int, job: Job) -> Timing:
    [program] = job.find("build/bin/run")
    command = [program, "-f", _write_edges(job.dataset), "-p", p, "-q", q]

    def run() -> Timing:
        output = job.execute(*command).result
        [count] = extract(r"^ans ([\d.]+)$", output)
        [milliseconds] = extract(r"^time:(\d+)ms$", output)
        return Timing(max(int(milliseconds), 1) / 1000, float(count))

    return best_of(run)


def _write_edges(dataset: Dataset) -> Path:
    """A line `rows columns edges`, then each edge, with either side numbered from 0."""
    B, path = dataset.biadjacency.tocoo(), dataset.scratch / "graph.biedges"
    header = f"{B.shape[0]} {B.shape[1]} {B.nnz}"
    np.savetxt(path, np.column_stack([B.row, B.col]), fmt="%d", header=header, comments="")
    return path
