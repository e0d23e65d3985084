"""Checkpoints of format 2, and the plans stored in them, mean what they meant when written."""

import json
import zipfile

import pytest
from checkpoint_calls import format_2_calls, summary
from checkpoint_writer_2 import ARCHIVE

from lagpm._planner.planner import Planner
from lagpm._runtime.checkpoint.folder import Checkpoint
from lagpm._runtime.slices import PartialResults


def _expected(path):
    with zipfile.ZipFile(path) as archive:
        return json.loads(archive.read("expected.json"))


CALLS, EXPECTED = format_2_calls(), _expected(ARCHIVE)


def unpack(state, name, place):
    prefix = f"{state}/{name}/"
    with zipfile.ZipFile(ARCHIVE) as files:
        files.extractall(place, [file for file in files.namelist() if file.startswith(prefix)])
    return place / prefix


def test_exact_answers_are_those_of_the_release_before():
    earlier = _expected(ARCHIVE.with_name("checkpoints-format-1.zip"))
    drawn = {"colours-directed", "sampled", "estimates", "local-colours", "significance"}
    shared = (earlier.keys() & CALLS.keys()) - drawn
    assert len(shared) > 20
    assert [name for name in shared if EXPECTED[name]["answer"] != earlier[name]["answer"]] == []


@pytest.mark.parametrize("name", ["one-hub", "one-hub-matches"])
def test_some_folders_were_stopped_inside_a_root(name):
    assert any(end % 1 for ends in EXPECTED[name]["done"] for end in ends)


@pytest.mark.parametrize("name", CALLS)
def test_a_finished_folder_neither_plans_nor_saves(name, tmp_path, monkeypatch):
    """A pass that ran again would be saved again."""
    if name != "plan":  # which plans before it sees the checkpoint
        monkeypatch.setattr(Planner, "plan", lambda *_: pytest.fail("it planned"))
    monkeypatch.setattr(Checkpoint, "write", lambda *_: pytest.fail("it saved"))
    found = CALLS[name](checkpoint=unpack("finished", name, tmp_path))
    assert summary(found) == EXPECTED[name]["answer"]


@pytest.mark.parametrize("name", [name for name in CALLS if EXPECTED[name]["done"]])
def test_an_unfinished_folder_goes_on_from_where_it_stopped(name, tmp_path, monkeypatch):
    remaining, resumed = PartialResults.remaining, []

    def noted(partials, slices):
        resumed.append(json.loads(json.dumps(partials.done)))
        return remaining(partials, slices)

    monkeypatch.setattr(PartialResults, "remaining", noted)
    found = CALLS[name](checkpoint=unpack("unfinished", name, tmp_path), threads=3)
    assert summary(found) == EXPECTED[name]["answer"]
    assert EXPECTED[name]["done"] in resumed
