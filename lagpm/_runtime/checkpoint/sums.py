"""The progress of a job that adds up, kept in a checkpoint."""

from __future__ import annotations

import time
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from lagpm._runtime.slices import PartialResults, between
from lagpm.kernels.common.backend import Rows
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import Result

if TYPE_CHECKING:
    from lagpm._runtime.checkpoint.folder import Checkpoint

_WORK_PER_SAVE = 10  # so saving takes at most a tenth of the time


class JobCheckpoint:
    """The record of one job: the outputs of its finished passes, and a part of the next."""

    def __init__(
        self, checkpoint: Checkpoint, name: str, passes: Sequence[Pass], outputs: dict[Result, Any]
    ) -> None:
        """`outputs` holds the job's arguments, and receives what was computed before."""
        name += ".npz"
        self._checkpoint, self._name, self._passes = checkpoint, name, passes
        self._outputs, self._due = outputs, 0.0
        self._results = [result for pass_ in passes for result in pass_.results]
        facts, arrays = checkpoint.read(name)
        self.n_finished: int = facts.get("passes", 0)
        outputs |= self._unpack("outcome", arrays)
        self.backend: str | None = facts["backend"] if facts.get("done") else None  # of `_done`
        self._done = [piece for ends in facts.get("done", ()) for piece in between(*ends)]
        self._parts = self._unpack("part", arrays)

    def resume(self, number: int, backend: str) -> PartialResults:
        """The first pass that is asked for has what the record holds."""
        partials = PartialResults(self._passes[number])
        # Back ends agree on a pass, but need not on which root a match is counted at.
        if backend == self.backend:
            partials.add(self._done, self._parts)
        self._done, self._parts, self.backend = [], {}, None
        self._running_on = backend
        return partials

    def save(self, n_finished: int, partials: PartialResults | None = None) -> None:
        """The end of the job is always saved, and the rest as often as is cheap."""
        if (start := time.monotonic()) < self._due and n_finished < len(self._passes):
            return
        arrays = self._pack("outcome", self._outputs)
        arrays |= self._pack("part", partials.parts() if partials else {})
        done = partials.done if partials else []
        facts = {"passes": n_finished, "backend": self._running_on, "done": done}
        self._checkpoint.write(self._name, facts, arrays)
        self._due = start + _WORK_PER_SAVE * (time.monotonic() - start)

    def _pack(self, kind: str, outputs: Mapping[Result, Any]) -> dict[str, Any]:
        arrays = {}
        for number, result in enumerate(self._results):
            if isinstance(output := outputs.get(result), Rows):
                arrays[f"{kind}-{number}-rows"], output = output
            if output is not None:
                arrays[f"{kind}-{number}"] = output
        return arrays

    def _unpack(self, kind: str, arrays: Mapping[str, Any]) -> dict[Result, Any]:
        outputs = {}
        for number, result in enumerate(self._results):
            if (values := arrays.get(f"{kind}-{number}")) is not None:
                rows = arrays.get(f"{kind}-{number}-rows")
                outputs[result] = values if rows is None else Rows(rows, values)
        return outputs
