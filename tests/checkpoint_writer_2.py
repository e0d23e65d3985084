"""Writes fixtures/checkpoints-format-2.zip. Once that format is released, it is never run again.

    python tests/checkpoint_writer_2.py

For each of the `format_2_calls`, `finished/NAME/` holds its checkpoint, and `unfinished/NAME/` what
a kill in the middle of a pass would have left. For each name, `expected.json` has the `answer`, as
its `summary`, and the slices of that pass that were `done`.
"""

import json
import tempfile
import zipfile
from contextlib import ExitStack
from itertools import pairwise
from pathlib import Path
from unittest.mock import patch

from checkpoint_calls import format_2_calls, summary

from lagpm._runtime import heavy_roots, passes, slices
from lagpm._runtime.checkpoint import sums
from lagpm._runtime.checkpoint.folder import Checkpoint
from lagpm.kernels.ir import serialisation

ARCHIVE = Path(__file__).parent / "fixtures" / "checkpoints-format-2.zip"


def _files(folder):
    return {path.name: path.read_bytes() for path in sorted(folder.iterdir())}


def _in_parts(_, pass_, graph, *__):
    """The hub in six parts, and then all other roots."""
    hub = graph.n_vertices - 1
    return [*heavy_roots._parts_of(pass_, graph, hub, 6), range(hub)]


def run(call, folder, steps):
    """The answer, and for each save, the slices that are done of a pass, and the folder."""
    write, states = Checkpoint.write, []

    def noted_write(checkpoint, name, facts, arrays):
        write(checkpoint, name, facts, arrays)
        steps.update(step[0] for step in facts.get("plan", {}).get("steps", ()))
        done = [] if facts.get("finished") else json.loads(json.dumps(facts.get("done", [])))
        states.append((done, _files(folder)))

    with (
        patch.object(Checkpoint, "write", noted_write),
        patch.object(passes, "cut", lambda *a: slices.cut(*a[:-1], 1e-12)),  # however brief
        patch.object(slices, "_SLICES_PER_THREAD", 6),
        patch.object(slices.SaveTimer, "is_due", True),
        patch.object(sums, "_WORK_PER_SAVE", 0),
    ):
        return summary(call(checkpoint=folder, threads=1)), states


def write(archive, scratch):
    def add(path, data):
        archive.writestr(zipfile.ZipInfo(path), data, zipfile.ZIP_DEFLATED, 9)

    expected, steps = {}, set()
    for name, call in format_2_calls().items():
        with ExitStack() as stack:
            if name.startswith("one-hub"):
                stack.enter_context(patch.object(passes, "_SPLIT_SECONDS", -1))
                stack.enter_context(patch.object(heavy_roots, "with_parts", _in_parts))
            answer, states = run(call, folder := scratch / name, steps)
        midway = [state for state, after in pairwise(states) if state[0] and after[0]]
        midway = midway or [state for state in states if state[0]] or [(None, {})]
        done, unfinished = midway[len(midway) // 2]
        for kind, files in ("finished", _files(folder)), ("unfinished", unfinished):
            for file, data in files.items():
                add(f"{kind}/{name}/{file}", data)
        expected[name] = {"answer": answer, "done": done}
    add("expected.json", json.dumps(expected, indent=1))
    if missing := serialisation._STEPS.keys() - steps:
        print("No stored plan has these steps:", *sorted(missing))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, zipfile.ZipFile(ARCHIVE, "w") as archive:
        write(archive, Path(scratch))
