"""ESCAPE (github.com/cgradwohl/escape_code), by the time of its whole process: it reports none.

`--escape` is the checkout. Its `exe/` holds `count_five`.
"""

import lagpm

from ..timing import Timing, best_of
from . import Job, Peer

# The connected patterns that end its output, in its order. "01" is the edge 0-1.
_PATTERNS = (
    "01 02 03 04",
    "01 02 03 34",
    "01 12 23 34",
    "01 02 12 03 04",
    "01 02 12 03 34",
    "01 02 12 03 14",
    "01 12 23 03 04",
    "01 12 23 34 04",
    "01 02 12 03 04 34",
    "01 02 03 12 13 24",
    "01 02 03 12 13 04",
    "01 12 23 03 04 14",
    "02 03 04 12 13 14",
    "01 02 03 04 12 13 14",
    "01 02 03 12 13 23 04",
    "01 02 03 04 12 23 34",
    "02 03 04 12 13 14 23",
    "01 02 03 04 12 23 34 14",
    "01 02 03 12 13 23 04 14",
    "01 02 03 04 12 13 14 23 24",
    "01 02 03 04 12 13 14 23 24 34",
)


def five_motifs() -> Peer:
    """Counts that are not induced."""
    return Peer("ESCAPE", _measure, "escape", one_thread=True)


def _measure(job: Job) -> Timing:
    [program] = job.find("exe/count_five")
    path = job.dataset.edge_file
    seconds = best_of(lambda: job.execute(program, path, untimed=0)).seconds
    counts = (job.dataset.scratch / "out.txt").read_text().split()[-len(_PATTERNS) :]
    patterns = [lagpm.Pattern([(int(e[0]), int(e[1])) for e in p.split()]) for p in _PATTERNS]
    return Timing(seconds, dict(zip(patterns, map(float, counts), strict=True)))
