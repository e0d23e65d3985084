"""Pivoter (github.com/sjain12/Pivoter), by its own time, which includes ordering the vertices.

`--pivoter` is the checkout. It holds `bin/degeneracy_cliques` and the table `src/nCr.txt`.
"""

from ..timing import Timing, best_of
from . import Job, Peer, extract


def cliques() -> Peer:
    return Peer("Pivoter", _measure, "pivoter", one_thread=True)


def _measure(job: Job) -> Timing:
    [program] = job.find("bin/degeneracy_cliques")
    command = [program, "-i", job.dataset.edge_file, "-t", "A", "-k", 0, "-d", 0]

    def run() -> Timing:
        output = job.execute(*command, cwd=job.root).result
        counts = extract(r"^([1-9]\d*), ([\d.]+)$", output)
        seconds = extract(r"^time,.*\n([\d.]+),", output)[0]
        return Timing(float(seconds), {int(size): float(count) for size, count in counts})

    return best_of(run)
