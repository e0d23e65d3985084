"""Checkpoints that earlier releases wrote open whole, and go on from where they stopped."""

import json
import sys
import zipfile
from pathlib import Path

import pytest
from checkpoint_calls import CALLS, EDITION_CALLS, summary
from scale import cases, python

import lagpm
from lagpm._planner.cost import routines
from lagpm._planner.planner import Planner
from lagpm._runtime import scheduler
from lagpm._runtime.checkpoint import folder
from lagpm._runtime.slices import PartialResults
from lagpm._util.errors import FileAccessError
from lagpm.kernels.common.prices import BACKENDS, COMPILED

FIXTURES = Path(__file__).parent / "fixtures"
with zipfile.ZipFile(FIXTURES / "checkpoints-format-1.zip") as _archive:
    EXPECTED = json.loads(_archive.read("expected.json"))
# A filter is known by its bytecode.
NAMES = [name for name in CALLS if name != "filter-py311" or sys.version_info[:2] == (3, 11)]
UNFINISHED = [name for name in NAMES if EXPECTED[name]["unfinished"]]
# Planning these again takes long, and a finished folder needs the same plan as an unfinished one.
COSTLY = ("social-", "cliquish-", "starry-", "dense-", "motifs-directed-4", "motifs-two")


def unpack(state, name, place):
    archive, prefix = "checkpoints-format-1.zip", f"{state}/{name}/"
    if state == "finished" and name in EDITION_CALLS:
        archive, prefix = "checkpoints-edition-2.zip", f"{name}/"
    with zipfile.ZipFile(FIXTURES / archive) as files:
        files.extractall(place, [file for file in files.namelist() if file.startswith(prefix)])
    return place / prefix


@pytest.fixture
def work(monkeypatch):
    """For each job of a checkpoint, the length of what each of its passes still has to run."""
    jobs, saved = {}, set()
    record_name, remaining = folder.Checkpoint.record_name, PartialResults.remaining

    def named(*arguments):
        name = record_name(*arguments)
        jobs[name] = jobs.pop(name, [])
        return name

    def watched(function):
        def call(partials, seconds, graph, inputs, run, *rest):
            saved.update([partials] if run.checkpoint else [])
            return function(partials, seconds, graph, inputs, run, *rest)

        return call

    def noted(partials, slices):
        left = remaining(partials, slices)
        if partials in saved:
            saved.remove(partials)  # a pass asks again for each kind of slice
            [*jobs.values()][-1].append(sum(piece.stop - piece.start for piece in left))
        return left

    monkeypatch.setattr(folder.Checkpoint, "record_name", named)
    monkeypatch.setattr(PartialResults, "remaining", noted)
    for name in "_run_pass", "_search":
        monkeypatch.setattr(scheduler, name, watched(getattr(scheduler, name)))
    # The live planner is free: nothing here may depend on its constants.
    prices = COMPILED.prices._replace(loop=40.0, walk=2.0, scatter=3.0, census_set=200.0)
    monkeypatch.setitem(BACKENDS, "fused", COMPILED._replace(prices=prices))
    for constant in "_COLOUR_ROW", "_SAMPLE_STEP":
        monkeypatch.setattr(routines, constant, 5 * getattr(routines, constant))
    return jobs


@pytest.mark.parametrize(
    "name", cases(NAMES, *(n for n in NAMES if n not in UNFINISHED or not n.startswith(COSTLY)))
)
def test_a_finished_folder_runs_nothing(name, work, tmp_path, monkeypatch):
    path = unpack("finished", name, tmp_path)
    if name != "plan":  # which plans before it sees the checkpoint
        monkeypatch.setattr(Planner, "plan", lambda *_: pytest.fail("it planned"))
    assert summary(CALLS[name](checkpoint=path)) == EXPECTED[name]["answer"]
    assert not any(work.values())
    # It is migrated now, and needs no frozen code.
    monkeypatch.setitem(sys.modules, "lagpm._compat.migration", None)
    assert summary(CALLS[name](checkpoint=path)) == EXPECTED[name]["answer"]
    assert not any(work.values())


@pytest.mark.parametrize("name", UNFINISHED)
def test_an_unfinished_folder_goes_on_from_where_it_stopped(name, work, tmp_path):
    path, stop = unpack("unfinished", name, tmp_path), EXPECTED[name]["unfinished"]
    assert summary(CALLS[name](checkpoint=path, threads=3)) == EXPECTED[name]["answer"]
    *earlier, interrupted = [*work.values()][: stop["job"] + 1]
    assert not any(earlier)
    assert (len(interrupted), sum(interrupted)) == (stop["passes_left"], stop["length_left"])


@pytest.mark.parametrize(
    "name", ["signed", "colours-rounds", "frequent-batches", "list-disconnected"]
)
def test_a_migration_that_is_killed_at_any_write_loses_nothing(name, work, tmp_path, monkeypatch):
    path, write, left = unpack("finished", name, tmp_path), folder.Checkpoint.write, [0]

    def write_once(*arguments):
        if (left.pop() if left else None) is None:
            raise InterruptedError
        write(*arguments)

    monkeypatch.setattr(folder.Checkpoint, "write", write_once)
    for n_kills in range(100):
        left[:] = [0] * (1 + n_kills % 2)
        try:
            found = CALLS[name](checkpoint=path)
            break
        except InterruptedError:
            pass
    assert n_kills > 1 and summary(found) == EXPECTED[name]["answer"]
    assert not any(work.values())


@pytest.mark.parametrize("name", ["int-labels", "significance-4", "estimates"])
def test_a_finished_folder_need_not_be_writable(name, tmp_path, monkeypatch):
    def refuse(*_):
        raise FileAccessError("read-only")

    monkeypatch.setattr(folder.Checkpoint, "write", refuse)
    found = CALLS[name](checkpoint=unpack("finished", name, tmp_path))
    assert summary(found) == EXPECTED[name]["answer"]


def test_an_estimate_that_python_3_12_saved(work, tmp_path):
    """Its `sum` rounds otherwise than that of 3.11, which saved the other folders."""
    with zipfile.ZipFile(FIXTURES / "checkpoints-format-1-python-3.12.zip") as files:
        files.extractall(tmp_path)
    [name] = (path.name for path in tmp_path.iterdir())
    assert summary(CALLS[name](checkpoint=tmp_path / name)) == EXPECTED[name]["answer"]
    assert not any(work.values())


@pytest.mark.parametrize("seed", cases(["2", "3"], "2"))
def test_labels_that_were_sorted_by_their_hashes(seed, tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONHASHSEED", seed)
    code = (
        "import sys, checkpoint_calls as c; print(c.CALLS['tuple-labels'](checkpoint=sys.argv[1]))"
    )
    with python(code, unpack("unfinished", "tuple-labels", tmp_path)) as child:
        assert summary(int(child.stdout.read())) == EXPECTED["tuple-labels"]["answer"]


@pytest.mark.parametrize(
    ("written", "resumed", "fault"),
    [
        ("house", "induced", "another pattern or plan"),
        ("house", "cliques", "another graph"),
        ("tree", "sampled", "another pattern or plan"),
        ("embeddings", "aggregate", "another"),
    ],
)
def test_another_call_is_refused_and_changes_nothing(written, resumed, fault, tmp_path):
    path = unpack("finished", written, tmp_path)
    before = {file: file.read_bytes() for file in path.iterdir()}
    with pytest.raises(lagpm.CheckpointError, match=fault):
        CALLS[resumed](checkpoint=path)
    assert {file: file.read_bytes() for file in path.iterdir()} == before


def test_the_edition_that_was_never_released_is_refused_by_name(tmp_path):
    manifest = tmp_path / "manifest.npz"
    manifest.write_bytes((FIXTURES / "manifest-edition-1.npz").read_bytes())
    with pytest.raises(lagpm.CheckpointError, match="planner edition 1"):
        CALLS["cliques"](checkpoint=tmp_path)
