"""The Labelled Subgraph Query Benchmark (github.com/ldbc/lsqb) through `einsum`, beside DuckDB."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

from ..checks import require_equal
from ..data import Run
from ..peers import PeerUnavailable, duckdb
from ..report import Bounded, Report, announce, mean
from ..timing import Phases
from .queries import QUERIES
from .tables import Network, generate, read

# Those that read only persons, places and tags, and those that also read messages.
PERSON_QUERIES = (3, 6, 9)
MESSAGE_QUERIES = (1, 2, 4, 5, 7, 8)

_DUCKDB_SECONDS = 120.0  # long, as nothing else checks a generated network
_RATIO = "× DuckDB"


@dataclass(frozen=True)
class Queries:
    """Some queries on a folder of `lsqb/`, or without one on a generated network of `n_persons`.

    `speed_up` is the goal for the geometric mean. Without it, the ratios are only reported.
    """

    numbers: Sequence[int]
    n_persons: int
    folder: str | None = None
    speed_up: float | None = None

    def __call__(self, run: Run, report: Report) -> None:
        network = self._network(run, report)
        try:
            database = duckdb.load(network.tables, run.threads, run.scratch)
        except PeerUnavailable as reason:
            report.note(f"DuckDB was left out: {reason}.")
            database = None
        for number in self.numbers:
            report.add(_row(number, network, database, run))
        ratios = [row[_RATIO] for row in report.rows]
        if overall := mean(ratios):
            report.rows.append({"query": "geometric mean", _RATIO: overall})
        if self.speed_up:
            doubt = None if overall else "no peer"
            least = overall and min(ratios, key=lambda ratio: ratio.value)
            report.at_least("speed-up over DuckDB", overall, self.speed_up, doubt=doubt)
            report.at_least("least speed-up over DuckDB", least, 1, doubt=doubt)

    def _network(self, run: Run, report: Report) -> Network:
        if self.folder:
            if run.data and (path := run.data / "lsqb" / self.folder).is_dir():
                return read(path)
            report.other_graphs = True
            report.note(f"A generated network stands in for lsqb/{self.folder}.")
        has_messages = any(number in MESSAGE_QUERIES for number in self.numbers)
        return generate(run.sized(self.n_persons), messages=has_messages)


def _row(number: int, network: Network, database: Any, run: Run) -> dict[str, Any]:
    query, where = QUERIES[number], f"query {number} on {network.name}"
    ours = Phases.of(partial(query.count, network.matrices, threads=run.threads))
    row = {"query": number, "data": network.name, "rows": ours.result} | ours.columns
    announce(row)
    expected, seconds = {"known": network.known.get(number)}, None
    if database:
        theirs = duckdb.count(database, query.sql, run.limit or _DUCKDB_SECONDS)
        expected["DuckDB"], seconds = theirs.result, Bounded(theirs.seconds, theirs.stopped)
    sources = [source for source, count in expected.items() if count is not None]
    for source in sources:
        require_equal(ours.result, expected[source], f"{where}, against {source}")
    return row | {
        "DuckDB": seconds,
        _RATIO: seconds and seconds / ours.running,
        "checked against": ", ".join(sources) or "nothing",
    }
