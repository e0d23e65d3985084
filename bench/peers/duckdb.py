"""DuckDB, on tables that it has loaded into memory."""

import threading
from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ..timing import Timing, best_of, timed
from . import PeerUnavailable


def load(tables: Mapping[str, np.ndarray], threads: int, scratch: Path) -> Any:
    """A database with a table of the columns `source` and `target` for each array of pairs."""
    try:
        import duckdb
    except ImportError:
        raise PeerUnavailable("it is not installed") from None
    database = duckdb.connect(config={"threads": threads, "temp_directory": str(scratch / "spill")})
    database.execute("SET enable_progress_bar = false")
    for name, pairs in tables.items():
        database.register("pairs", {"source": pairs[:, 0].copy(), "target": pairs[:, 1].copy()})
        database.execute(f"CREATE TABLE {name} AS FROM pairs")
        database.unregister("pairs")
    database.execute("ANALYZE")
    return database


def count(database: Any, sql: str, limit: float) -> Timing:
    """The best time of a query that returns one number."""
    return best_of(partial(_run_once, database, sql, limit))


def _run_once(database: Any, sql: str, limit: float) -> Timing:
    from duckdb import InterruptException

    timer = threading.Timer(limit, database.interrupt)
    timer.start()
    try:
        return timed(lambda: database.execute(sql).fetchone()[0])
    except InterruptException:
        return Timing(limit)
    finally:
        timer.cancel()
