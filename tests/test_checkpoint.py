"""A run that is stopped at any point resumes to the exact answer, and skips what it had done."""

import itertools
import json
import math
import random
import time
from contextlib import suppress

import numpy as np
import pytest
from scale import CALLS, labelled, python, same, skewed, wait_until
from workers import Cut, saved_slices

import lagpm
from lagpm._cli import main
from lagpm._runtime import passes
from lagpm._runtime.checkpoint import folder, sums

GRAPH = labelled(150, 700)


@pytest.fixture
def cut_after(monkeypatch):
    """Makes runs save after every slice, and fail after so many saves. Returns the slices run."""
    write, left = folder.Checkpoint.write, [math.inf]
    slices = saved_slices(monkeypatch, passes._CheckpointingWorker, 3)

    def failing_write(*arguments):
        if left[0] <= 0:
            raise Cut
        write(*arguments)
        left[0] -= 1

    def cut_after(saves):
        left[0] = saves
        return slices

    monkeypatch.setattr(folder.Checkpoint, "write", failing_write)
    monkeypatch.setattr(sums, "_WORK_PER_SAVE", 0)
    return cut_after


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("backend", ["fused", pytest.param("graphblas", marks=pytest.mark.slow)])
def test_a_run_that_fails_again_and_again_still_finishes(name, backend, cut_after, tmp_path):
    expected = CALLS[name](GRAPH, backend=backend)
    for attempt in range(200):
        slices = cut_after(1 + attempt)
        with suppress(Cut):
            options = {"backend": backend, "threads": 1 + attempt % 2, "checkpoint": tmp_path}
            found = CALLS[name](GRAPH, **options)
            break
    assert attempt and same(found, expected)
    slices.clear()
    assert same(CALLS[name](GRAPH, backend=backend, checkpoint=tmp_path), expected)
    assert not slices


def test_finished_slices_do_not_run_again(cut_after, tmp_path):
    slices = cut_after(4)  # the manifest, the plan, and two slices
    with pytest.raises(Cut):
        lagpm.count_cliques(GRAPH, threads=1, checkpoint=tmp_path)
    saved = [*slices[0], *slices[1]]
    slices.clear()
    cut_after(math.inf)
    lagpm.count_cliques(GRAPH, checkpoint=tmp_path)
    assert sorted([*saved, *itertools.chain(*slices)]) == list(range(GRAPH.n_vertices))


@pytest.mark.parametrize("name", ["census", "by edge"])
def test_another_back_end_may_resume(name, cut_after, tmp_path):
    expected = CALLS[name](GRAPH)
    cut_after(4)
    with pytest.raises(Cut):
        CALLS[name](GRAPH, backend="fused", checkpoint=tmp_path)
    cut_after(math.inf)
    assert same(CALLS[name](GRAPH, backend="graphblas", checkpoint=tmp_path), expected)


def test_a_drawn_seed_is_kept(tmp_path):
    first, again = (
        lagpm.estimate_pattern(GRAPH, "4-path", iterations=5, checkpoint=tmp_path) for _ in "12"
    )
    assert first.value == again.value


_KILLED = """
import sys, lagpm, scale
found = lagpm.local_counts(scale.skewed(2000, 30_000), "5-cycle", checkpoint=sys.argv[1])
print(sum(int(count) * v for v, count in enumerate(found)))
"""


@pytest.mark.parametrize("kills", [1, pytest.param(12, marks=pytest.mark.slow)])
def test_sigkill(kills, tmp_path):
    def stamps():
        return {path.stat().st_mtime_ns for path in tmp_path.glob("?" * 32 + ".npz")}

    found = lagpm.local_counts(skewed(2000, 30_000), "5-cycle")
    delays = random.Random(0)
    for _ in range(kills):
        before = stamps()
        with python(_KILLED, tmp_path) as child:
            wait_until(lambda: stamps() != before or child.poll() is not None)  # noqa: B023
            time.sleep(delays.random() / 50)
            child.kill()
    assert stamps()
    assert np.array_equal(
        lagpm.local_counts(skewed(2000, 30_000), "5-cycle", checkpoint=tmp_path), found
    )


def test_the_checkpoint_of_another_run_is_refused(tmp_path):
    count = lagpm.count_pattern(GRAPH, "diamond", strategy="fringes", checkpoint=tmp_path)
    with pytest.raises(lagpm.CheckpointError, match="another graph"):
        lagpm.count_pattern(skewed(150, 700, 1), "diamond", strategy="fringes", checkpoint=tmp_path)
    with pytest.raises(lagpm.CheckpointError, match="another pattern or plan"):
        lagpm.count_pattern(GRAPH, "house", checkpoint=tmp_path)
    with pytest.raises(lagpm.CheckpointError, match="another pattern or plan"):
        lagpm.count_pattern(GRAPH, "diamond", strategy="contraction", checkpoint=tmp_path)
    assert lagpm.count_pattern(GRAPH, "diamond", strategy="fringes", checkpoint=tmp_path) == count


@pytest.mark.parametrize("name", ["labels", "frequent"])
def test_other_labels_are_refused(name, tmp_path):
    CALLS[name](GRAPH, checkpoint=tmp_path)
    with pytest.raises(lagpm.CheckpointError, match="other labels"):
        CALLS[name](lagpm.Graph(GRAPH, labels=np.arange(150) // 50), checkpoint=tmp_path)


def test_damage_is_detected_or_harmless(tmp_path):
    expected, refused = lagpm.count_cliques(GRAPH, checkpoint=tmp_path), 0
    for path in list(tmp_path.iterdir()):
        whole = path.read_bytes()
        for place in range(0, len(whole), 23):
            path.write_bytes(whole[:place])
            with pytest.raises(lagpm.CheckpointError, match="torn or damaged"):
                lagpm.count_cliques(GRAPH, checkpoint=tmp_path)
            path.write_bytes(whole[:place] + bytes([whole[place] ^ 1]) + whole[place + 1 :])
            try:
                assert lagpm.count_cliques(GRAPH, checkpoint=tmp_path) == expected
            except lagpm.CheckpointError:
                refused += 1
        path.write_bytes(whole)
    assert refused > 30


def test_a_bad_path_is_refused_and_left_alone(tmp_path):
    (notes := tmp_path / "notes.txt").write_text("mine")
    for path, error in [
        (tmp_path, lagpm.CheckpointError),
        (notes, lagpm.FileAccessError),
        (True, lagpm.OptionError),
        ("", lagpm.OptionError),
    ]:
        with pytest.raises(error, match="checkpoint="):
            lagpm.count_cliques(GRAPH, checkpoint=path)
    assert list(tmp_path.iterdir()) == [notes] and notes.read_text() == "mine"


def test_a_later_format_is_refused(tmp_path):
    manifest = {"version": folder.FORMAT_VERSION + 1, "name": "manifest.npz", "arrays": []}
    facts = json.dumps({**manifest, "choices": {}}).encode()
    np.savez(tmp_path / "manifest.npz", facts=np.frombuffer(facts, np.uint8))
    with pytest.raises(lagpm.CheckpointError, match="needs a later lagpm"):
        lagpm.count_pattern(GRAPH, "house", checkpoint=tmp_path)


def test_the_command_line(tmp_path, capsys):
    (graph := tmp_path / "graph.txt").write_text("1 2\n2 3\n3 1\n3 4\n")
    for pattern, status in [("triangle", 0), ("triangle", 0), ("wedge", 2)]:
        assert main(["count", str(graph), pattern, "--checkpoint", str(tmp_path / "c")]) == status
    output, errors = capsys.readouterr()
    assert output == "1\n1\n" and "--checkpoint" in errors
