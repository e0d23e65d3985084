"""A checkpoint: a folder with a manifest, and a record of how far each job of a call has come.

A record is named by a digest of all that decides its job's output, and is replaced whole. So
whichever record is found is true, whenever the run was killed. docs/scale.md has the format.
"""

from __future__ import annotations

import json
import os
import time
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from lagpm._planner.editions import EDITIONS, LATEST, Edition
from lagpm._runtime.digests import Digests, graph_digest
from lagpm._runtime.slices import PartialResults
from lagpm._util.errors import CheckpointError, FileAccessError, LagpmError, OptionError
from lagpm.kernels.common.backend import Rows
from lagpm.kernels.ir.schedule import Pass
from lagpm.kernels.ir.steps import Result
from lagpm.kernels.storage.adjacency import Adjacency
from lagpm.semirings import integers

T = TypeVar("T")

FORMAT_VERSION = 1
_MANIFEST, _DRAFT = "manifest.npz", "draft.tmp"
_WORK_PER_SAVE = 10  # so saving takes at most a tenth of the time


class Checkpoint:
    """The checkpoint of one call. It belongs to the call whose first job it has seen."""

    def __init__(self, path: object) -> None:
        if not isinstance(path, str | os.PathLike) or not os.fspath(path):
            raise OptionError(f"checkpoint={path!r}, but it must be the path of a folder.")
        self._given, self.path = os.fsdecode(path), Path(os.fsdecode(path)).absolute()
        self._digests, self._is_claimed = Digests(), False
        self._manifest: dict[str, Any] | None = None

    @property
    def edition(self) -> Edition:
        """The planner that began the call. A manifest that names none has the first."""
        if (number := self._opened().get("edition", 1)) not in EDITIONS:
            raise self._refusal(f"has planner edition {number}, which needs a later lagpm")
        return EDITIONS[number]

    def settled(self, name: str, value: T) -> T:
        """A choice that decides the jobs, such as a seed, as it was made in the first run."""
        chosen: T = self._opened()["choices"].setdefault(name, value)
        return chosen

    def record(
        self,
        passes: Sequence[Pass],
        wanted: set[Result],
        graph: Adjacency,
        outputs: dict[Result, Any],
        backend: str,
    ) -> JobCheckpoint:
        """`outputs` holds the job's arguments, and receives what was computed before."""
        plan = [
            (pass_.results, [r in wanted for r in pass_.results], [*map(outputs.get, pass_.inputs)])
            for pass_ in passes
        ]
        return JobCheckpoint(self, self.job_name(graph, plan) + ".npz", passes, outputs, backend)

    def job_name(self, graph: Adjacency, plan: object) -> str:
        """What a job's files are called. `plan` is all else that decides its output."""
        identity = {"graph": graph_digest(graph), "plan": self._digests(plan)}
        if not self._is_claimed:
            self._claim(identity)
        return self._digests(list(identity.values()))[:32]

    def _opened(self) -> dict[str, Any]:
        if self._manifest is None:
            with self.accessing():
                self.path.mkdir(parents=True, exist_ok=True)
                names = set(os.listdir(self.path)) - {_DRAFT}
            if names and _MANIFEST not in names:
                raise self._refusal("is a folder with other files in it")
            self._manifest = self.read(_MANIFEST)[0] or {"choices": {}, "edition": LATEST.number}
        return self._manifest

    def _claim(self, identity: Mapping[str, str]) -> None:
        manifest = self._opened()
        if "graph" not in manifest:
            manifest |= identity
            self.write(_MANIFEST, manifest, {})
        if manifest["graph"] != identity["graph"]:
            raise self._refusal("belongs to another graph")
        if manifest["plan"] != identity["plan"]:
            raise self._refusal(
                "belongs to another pattern or plan: other arguments, other labels, or another "
                "release of lagpm"
            )
        self._is_claimed = True

    def _refusal(self, fault: str) -> CheckpointError:
        return CheckpointError(
            f"checkpoint={self._given!r} {fault}. Pass another path, or delete it to start again."
        )

    def damage(self, name: str) -> CheckpointError:
        return self._refusal(f"is torn or damaged, in its file {name}")

    @contextmanager
    def accessing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FileAccessError(
                f"checkpoint={self._given!r} must be a folder that can be read and written "
                f"({error.strerror}). Pass another path."
            ) from None

    def read(self, name: str) -> tuple[dict[str, Any], dict[str, Any]]:
        """The facts and the arrays of a file, or none if there is no such file."""
        if not (self.path / name).exists():
            return {}, {}
        with self.accessing(), open(self.path / name, "rb") as file:
            try:
                with np.load(file, allow_pickle=False) as archive:
                    if archive.zip.testzip() is not None:
                        raise zipfile.BadZipFile
                    facts = json.loads(archive["facts"].tobytes())
                    if facts["version"] != FORMAT_VERSION:
                        raise self._refusal(
                            f"has format version {facts['version']}, which needs a later lagpm"
                        )
                    if facts["name"] != name:
                        raise zipfile.BadZipFile
                    return facts, {
                        key: _loaded(archive[key], *how) for key, *how in facts["arrays"]
                    }
            except (LagpmError, MemoryError):
                raise
            except Exception:  # zipfile and numpy report damage in many ways
                raise self.damage(name) from None

    def write(self, name: str, facts: Mapping[str, Any], arrays: Mapping[str, Any]) -> None:
        listed = [(key, array.dtype == object) for key, array in arrays.items()]
        text = json.dumps({**facts, "version": FORMAT_VERSION, "name": name, "arrays": listed})
        stored = {key: _stored(array) for key, array in arrays.items()}
        with self.accessing():
            with open(self.path / _DRAFT, "wb") as file:
                np.savez(file, facts=np.frombuffer(text.encode(), np.uint8), **stored)
                file.flush()
                os.fsync(file.fileno())
            os.replace(self.path / _DRAFT, self.path / name)


def _stored(array: Any) -> Any:
    if array.dtype != object:
        return array
    return integers.to_limbs(array, integers.limbs_for(integers.magnitude(array)))


def _loaded(array: Any, is_wide: bool) -> Any:
    return integers.from_limbs(array).astype(object) if is_wide else array


class JobCheckpoint:
    """The record of one job: the outputs of its finished passes, and a part of the next."""

    def __init__(
        self,
        checkpoint: Checkpoint,
        name: str,
        passes: Sequence[Pass],
        outputs: dict[Result, Any],
        backend: str,
    ) -> None:
        self._checkpoint, self._name, self._passes = checkpoint, name, passes
        self._outputs, self._backend, self._due = outputs, backend, 0.0
        self._results = [result for pass_ in passes for result in pass_.results]
        facts, arrays = checkpoint.read(name)
        self.n_finished: int = facts.get("passes", 0)
        outputs |= self._unpacked("outcome", arrays)
        # Back ends agree on a pass, but need not on which root a match is counted at.
        is_usable = facts.get("backend") == backend
        self._done = [range(*ends) for ends in facts["done"]] if is_usable else []
        self._parts = self._unpacked("part", arrays) if is_usable else {}

    def partials(self, number: int) -> PartialResults:
        """The first that is asked for has what the record holds."""
        partials = PartialResults(self._passes[number])
        partials.add(self._done, self._parts)
        self._done, self._parts = [], {}
        return partials

    def save(self, n_finished: int, partials: PartialResults | None = None) -> None:
        """The end of the job is always saved, and the rest as often as is cheap."""
        if (start := time.monotonic()) < self._due and n_finished < len(self._passes):
            return
        arrays = self._packed("outcome", self._outputs)
        arrays |= self._packed("part", partials.parts() if partials else {})
        done = partials.done if partials else []
        facts = {"passes": n_finished, "backend": self._backend, "done": done}
        self._checkpoint.write(self._name, facts, arrays)
        self._due = start + _WORK_PER_SAVE * (time.monotonic() - start)

    def _packed(self, kind: str, outputs: Mapping[Result, Any]) -> dict[str, Any]:
        arrays = {}
        for number, result in enumerate(self._results):
            if isinstance(output := outputs.get(result), Rows):
                arrays[f"{kind}-{number}-rows"], output = output
            if output is not None:
                arrays[f"{kind}-{number}"] = output
        return arrays

    def _unpacked(self, kind: str, arrays: Mapping[str, Any]) -> dict[Result, Any]:
        outputs = {}
        for number, result in enumerate(self._results):
            if (values := arrays.get(f"{kind}-{number}")) is not None:
                rows = arrays.get(f"{kind}-{number}-rows")
                outputs[result] = values if rows is None else Rows(rows, values)
        return outputs
