"""Writes fixtures/checkpoints-format-1.zip. It patches the internals of lagpm at commit dc57127,
and only ever has to run against that commit:

    PYTHONHASHSEED=1 PYTHONPATH=CHECKOUT python tests/checkpoint_writer.py ARCHIVE.zip

`finished/NAME/` holds the checkpoint of each call but the `EDITION_CALLS`, whose finished ones are
in checkpoints-edition-2.zip. `unfinished/NAME/` holds one that was stopped part-way. For each name,
`expected.json` has the `answer`, as its `summary`, and the number of `jobs`. For a stopped call,
`unfinished` has:

- `job`: the number of the interrupted job, from 0, and `backend`: which ran it;
- `passes` and `length`: the job's passes, and the total length of their ranges of roots or slices;
- `passes_left` and `length_left`: what the release has left of those when it resumes.

checkpoints-format-1-python-3.12.zip holds `local-colours/`, from that call on Python 3.12.

The choice of back end for labels, arcs and weights follows the threads, and whether the `Graph`
has run that plan before. So each call here gets a new graph, and two threads unless it names some.
"""

import json
import os
import sys
import tempfile
import zipfile
import zlib
from contextlib import ExitStack, suppress
from itertools import pairwise, product
from pathlib import Path
from typing import NamedTuple
from unittest.mock import patch

import numpy as np
from checkpoint_calls import CALLS, EDITION_CALLS, skewed, summary

from lagpm import _checkpoint, _options, _passes, _row_log, _scheduler, _slices

_MAX_BYTES = 12_000  # of an unfinished folder, compressed


class Cut(Exception):
    pass


class Pass(NamedTuple):
    job: str
    backend: str
    slices: list[range]


def _scattered(nest, graph, *_):
    """Slices of about equally many edges, in an order that leaves gaps among the finished ones."""
    cuts = graph.indptr.searchsorted(np.arange(1, 6) * graph.n_entries // 6).tolist()
    slices = [range(*ends) for ends in pairwise(sorted({0, *cuts, graph.n_vertices}))]
    return slices[::2] + slices[1::2]


def _sliver_first(nest, graph, *_):
    """The sum over a few roots is mostly zeros, so it compresses well even on a large graph."""
    first = graph.n_vertices * 7 // 8
    last = first + 1 + graph.n_vertices // 100
    return [range(first, last), range(first), range(last, graph.n_vertices)]


def run(name, folder, stop=None, cut=_scattered):
    """The answer and the passes of a call, which is cut half-way through pass number `stop`."""
    passes, jobs, n_run = [], [], 0
    job_name, remaining = _checkpoint.Checkpoint.job_name, _slices.Ledger.remaining
    run_pass, search, hire = _scheduler._run_pass, _scheduler._search, _passes.Staff.within
    report, note = _passes._Reporter.run, _row_log.RowLog.note
    backends = {}  # of the ledgers that are saved: an estimate also runs passes that are not

    def named(*arguments):
        jobs.append(job_name(*arguments))
        return jobs[-1]

    def watched(function):
        def call(ledger, seconds, graph, inputs, run, *rest):
            if run.checkpoint:
                backends[ledger] = _passes.backend_name(run)
            return function(ledger, seconds, graph, inputs, run, *rest)

        return call

    def noted_remaining(ledger, slices):
        left = remaining(ledger, slices)
        if ledger in backends:
            passes.append(Pass(jobs[-1], backends.pop(ledger), left))
        return left

    def is_time():
        nonlocal n_run
        n_run += len(passes) - 1 == stop
        return n_run and n_run > len(passes[stop].slices) // 2

    def failing_report(*arguments):
        if is_time():
            raise Cut
        report(*arguments)

    def failing_note(log, found):
        """The slice that has just ended stays open, with its rows in the file."""
        if found is not None and found.rows is None and is_time():
            log.save()
            raise Cut
        note(log, found)

    skewed.cache_clear()
    with ExitStack() as stack:
        for change in (
            (_options, "_usable_cores", lambda: 2),
            (_passes.Staff, "within", lambda *a: hire(*a)._replace(size=1)),
            (_passes, "cut", cut),
            (_slices.Pace, "is_due", True),
            (_checkpoint, "_WORK_PER_SAVE", 0),
            (_checkpoint.Checkpoint, "job_name", named),
            (_scheduler, "_run_pass", watched(run_pass)),
            (_scheduler, "_search", watched(search)),
            (_slices.Ledger, "remaining", noted_remaining),
            (_passes._Reporter, "run", failing_report),
            (_row_log.RowLog, "note", failing_note),
        ):
            stack.enter_context(patch.object(*change))
        with suppress(Cut):
            return summary(CALLS[name](checkpoint=folder)), passes
    return None, passes


def _files(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def _work(passes, job):
    own = [each.slices for each in passes if each.job == job]
    return len(own), sum(len(piece) for slices in own for piece in slices)


def _stopped(name, answer, passes, scratch):
    """The files and the facts of a stop, in the middle of a later job if that takes few bytes."""
    jobs = list(dict.fromkeys(each.job for each in passes))

    def unfitness(stop):
        job, _, slices = passes[stop]
        own = [number for number, each in enumerate(passes) if each.job == job]
        place = jobs.index(job)
        return (
            not place,
            len(slices) < 2,
            abs(place - len(jobs) // 2),
            abs(stop - own[len(own) // 2]),
        )

    for cut, stop in product(
        (_scattered, _sliver_first), sorted(range(len(passes)), key=unfitness)
    ):
        (job, backend, slices), folder = passes[stop], scratch / f"{cut.__name__}-{stop}"
        if (stop == 0 and len(slices) < 2) or run(name, folder, stop, cut)[0] is not None:
            continue
        files = _files(folder)
        if sum(len(zlib.compress(data)) for data in files.values()) <= _MAX_BYTES:
            resumed, left = run(name, folder)
            assert resumed == answer and left[0].job == job
            work = *_work(passes, job), *_work(left, job)
            facts = dict(zip(("passes", "length", "passes_left", "length_left"), work, strict=True))
            return files, {"job": jobs.index(job), "backend": backend, **facts}
    return {}, None


def write(archive, scratch):
    def add(path, data):
        archive.writestr(zipfile.ZipInfo(path), data, zipfile.ZIP_DEFLATED, 9)

    expected = {}
    for name in CALLS:
        answer, passes = run(name, folder := scratch / name / "finished")
        finished = {} if name in EDITION_CALLS else _files(folder)
        unfinished, facts = _stopped(name, answer, passes, scratch / name)
        for kind, files in ("finished", finished), ("unfinished", unfinished):
            for file, data in files.items():
                add(f"{kind}/{name}/{file}", data)
        n_jobs = len({each.job for each in passes})
        expected[name] = {"answer": answer, "jobs": n_jobs, "unfinished": facts}
    add("expected.json", json.dumps(expected, indent=1))


if __name__ == "__main__":
    if os.environ.get("PYTHONHASHSEED") != "1":
        sys.exit("Set PYTHONHASHSEED=1, since the plan for labels that are tuples follows it.")
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(sys.argv[1], "w") as archive:
        write(archive, Path(scratch))
