"""Reading a large edge list, beside pyarrow's CSV reader."""

from functools import partial

import numpy as np
import scipy.sparse

import lagpm
from lagpm._readers.files import read_file
from lagpm._readers.options import FileOptions

from .checks import require_equal
from .data import Run
from .report import Report
from .timing import best_time

N_EDGES, N_IDS = 10**7, 10**6


def loading(run: Run, report: Report) -> None:
    try:
        import pyarrow.csv
    except ImportError:
        report.note("Left out: it needs `pip install pyarrow`.")
        return
    pyarrow.set_cpu_count(run.threads)
    # Random ends are the worst case for the caches that preparing a graph relies on.
    sources, targets = np.random.default_rng(0).integers(0, N_IDS, (2, N_EDGES))
    path = run.scratch / "edges.csv"
    pyarrow.csv.write_csv(pyarrow.table({"source": sources, "target": targets}), path)

    theirs = best_time(partial(pyarrow.csv.read_csv, path))
    require_equal(theirs.result.num_rows, N_EDGES, "rows that pyarrow read")
    reading = best_time(partial(read_file, path, FileOptions())).seconds
    whole = best_time(partial(lagpm.read_graph, path))
    path.unlink()

    names, is_edge = whole.result.names, sources != targets
    ends = names.searchsorted(sources[is_edge]), names.searchsorted(targets[is_edge])
    A = scipy.sparse.csr_array((np.ones(len(ends[0]), np.bool_), ends), (len(names), len(names)))
    n_wrong = (whole.result.to_scipy() != A + A.T).nnz
    require_equal(n_wrong, 0, "entries that differ from the edges written")

    times = {"parsing and numbering": reading, "read_graph, preparation included": whole.seconds}
    for work, seconds in times.items():
        report.add({"work": work, "lagpm": seconds, "pyarrow": theirs.seconds})
        report.at_most(f"Time over pyarrow's for {work}", seconds / theirs.seconds, 2, "×")
