"""Adapters for the systems that lagpm is measured against, one module each.

A peer gets the cleaned graph in the numbering of its file, and orders it if it has a way to.
"""

import os
import re
import subprocess
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..data import Dataset
from ..timing import Timing, timed


class PeerUnavailable(Exception):
    """A peer is missing or failed. The case goes on without it."""


@dataclass(frozen=True)
class Job:
    """What an adapter is given: the graph, the peer's folder, its threads and its time limit."""

    dataset: Dataset
    root: Path | None
    threads: int
    limit: float

    def find(self, *names: str) -> list[Path]:
        """Those of the named files that the peer's folder holds: at least one."""
        if self.root is None:
            raise PeerUnavailable("its path was not given")
        if found := [self.root / name for name in names if (self.root / name).exists()]:
            return found
        raise PeerUnavailable(f"{self.root} holds no {' or '.join(names)}")

    def execute(self, *command: Any, cwd: Path | None = None, untimed: float = 2) -> Timing:
        """A program's wall time and output; `TimeoutError` at the limit.

        It gets `untimed` more seconds for what its own clock leaves out, so that the limit is a
        lower bound on what that clock would have shown.
        """
        try:
            timing = timed(
                lambda: subprocess.run(
                    list(map(str, command)),
                    cwd=cwd or self.dataset.scratch,
                    env=os.environ | {"OMP_NUM_THREADS": str(self.threads)},
                    timeout=self.limit + untimed,
                    capture_output=True,
                    text=True,
                    errors="replace",
                )
            )
        except subprocess.TimeoutExpired:
            raise TimeoutError from None
        except OSError as error:
            raise PeerUnavailable(str(error)) from None
        if status := timing.result.returncode:
            last_words = " ".join((timing.result.stderr or timing.result.stdout).split())[-200:]
            raise PeerUnavailable(f"{command[0]} ended with status {status}: {last_words}")
        return Timing(timing.seconds, timing.result.stdout)


@dataclass(frozen=True)
class Peer:
    """One system at one task.

    `measure` returns the best time and the counts. `arrange` puts lagpm's result in the form
    of those counts. `option` names the command-line option that gives the system's folder.
    """

    name: str
    measure: Callable[[Job], Timing]
    option: str | None = None
    one_thread: bool = False
    arrange: Callable[[Any], Any] = lambda result: result


def extract(regex: str, output: str) -> list[Any]:
    """The matches of `regex` in a program's output: at least one."""
    if found := re.findall(regex, output, flags=re.MULTILINE):
        return found
    raise PeerUnavailable(f"its output has nothing like {regex!r}")
