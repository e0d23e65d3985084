"""Pgbsc (github.com/DSC-SPIDAL/harp, branch pgbsc), and its kernels in plain scipy and numpy.

`--pgbsc` is the checkout. Pgbsc is timed by its own clock for one colouring, which leaves out
reading and its index tables. Its counts are not compared: it draws its own colourings.
"""

import time
from itertools import combinations

import numpy as np
import scipy.sparse

from ..timing import Timing
from . import Job, PeerUnavailable, extract

Edges = list[tuple[int, int]]

_BATCH = 64


def measure(job: Job, tree: Edges) -> Timing:
    """The result is the peak of resident memory in GB, as Pgbsc samples it."""
    [root] = job.find(".")
    programs = sorted(root.glob("sc-*.bin"))
    if not programs:
        raise PeerUnavailable(f"{root} holds no sc-*.bin")
    U = scipy.sparse.triu(job.dataset.matrix, format="coo")
    files = {"graph": (U.shape[0], np.column_stack([U.row, U.col])), "tree": (len(tree) + 1, tree)}
    for name, (n, edges) in files.items():
        path = job.dataset.scratch / f"{name}.pgbsc"
        np.savetxt(path, edges, fmt="%d", header=f"{n}\n{len(edges)}", comments="")
    command = programs[0], "graph.pgbsc", "tree.pgbsc", 1, job.threads, 0, 0
    output = job.execute(*command, untimed=10).result
    gibibytes = max(map(float, extract(r"^Mem utilization compute step.*: +([\d.]+) GB", output)))
    seconds = extract(r"^Time for count per iter: +([\d.]+)", output)[0]
    return Timing(float(seconds), gibibytes * 2**30 / 1e9)


def plain(A: scipy.sparse.csr_array, tree: Edges, colours: np.ndarray, limit: float) -> Timing:
    """The paper's Algorithm 4 on one thread: colourful embeddings of a tree of (parent, child)."""
    A, k, start = A.astype(np.float32), len(tree) + 1, time.perf_counter()

    def numbered(size: int) -> dict[frozenset[int], int]:
        return {frozenset(s): i for i, s in enumerate(combinations(range(k), size))}

    def check_time() -> None:
        if time.perf_counter() - start > limit:
            raise TimeoutError

    def table(root: int) -> tuple[np.ndarray, int]:
        """One row for each colour set, and the size of the sets."""
        active, a = (colours == np.arange(k)[:, None]).astype(np.float32), 1
        for child in (v for u, v in tree if u == root):
            passive, p = table(child)
            for first in range(0, len(passive), _BATCH):
                check_time()
                passive[first : first + _BATCH] = (A @ passive[first : first + _BATCH].T).T
            actives, passives, sets = numbered(a), numbered(p), numbered(a + p)
            joined, product = (
                np.zeros((len(sets), len(colours)), np.float32),
                np.empty_like(active[0]),
            )
            for row, whole in zip(joined, sets, strict=True):
                check_time()
                for part in map(frozenset, combinations(whole, a)):
                    row += np.multiply(
                        active[actives[part]], passive[passives[whole - part]], product
                    )
            active, a = joined, a + p
            del passive
        return active, a

    try:
        count = float(table(0)[0].sum(dtype=np.float64))
    except TimeoutError:
        return Timing(limit)
    return Timing(time.perf_counter() - start, count)
