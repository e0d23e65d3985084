"""EVOKE, from the package `orbitsi` on PyPI, by the time of one call on a CSR matrix."""

import os
from functools import partial
from importlib.util import find_spec

import scipy.sparse

from ..timing import Timing, best_of, in_new_process, timed_or_killed
from . import Job, Peer, PeerUnavailable


def orbits(k: int) -> Peer:
    """Counts that are not induced, in ORCA's order."""
    return Peer("EVOKE", partial(_measure, k), one_thread=True)


def installed() -> bool:
    return find_spec("orbitsi") is not None


def count(
    A: scipy.sparse.csr_array, k: int, *, induced: bool = False, limit: float = 600
) -> Timing:
    """Run in another process, which can be silenced, and stopped at the limit."""
    return in_new_process(partial(_count, A, k, induced, limit))


def _measure(k: int, job: Job) -> Timing:
    if not installed():
        raise PeerUnavailable("the package orbitsi is not installed")
    try:
        return count(job.dataset.matrix, k, limit=job.limit)
    except ChildProcessError as error:
        raise PeerUnavailable(str(error)) from None


def _count(A: scipy.sparse.csr_array, k: int, induced: bool, limit: float) -> Timing:
    from orbitsi.orbit import EVOKEOrbitCounter
    from orbitsi.orbit.orbit_converter import OrbitMatrixConverter

    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # It prints its progress from C++.
    call = partial(EVOKEOrbitCounter.count_csr, A.indptr, A.indices, k)
    best = best_of(partial(timed_or_killed, call, limit))
    if induced:
        return Timing(best.seconds, OrbitMatrixConverter().noninduced_to_induced(best.result))
    return best
