"""Giving the records of a format-1 folder the plans and the names of the current format."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from lagpm._compat import counts, others
from lagpm._compat.digests import Digests
from lagpm._compat.rebuilt import Rebuilt
from lagpm._runtime.checkpoint.folder import (
    FORMAT_VERSION,
    MANIFEST,
    OTHER_GRAPH,
    OTHER_PLAN,
    Checkpoint,
)
from lagpm._runtime.checkpoint.problems import JobName, Problem
from lagpm._util.errors import FileAccessError
from lagpm.kernels.ir.serialisation import to_json
from lagpm.kernels.storage.adjacency import Adjacency

_EDITION = 2
_REBUILDERS: dict[str, Callable[..., Iterator[Rebuilt]]] = {
    "count": counts.rebuild,
    "embeddings": others.rebuild_embeddings,
    "estimate": others.rebuild_estimate,
    "frequent": others.rebuild_frequent,
}


class Migration:
    """Records have the same layout in both formats, so they stay, and the manifest lists them."""

    def __init__(self, checkpoint: Checkpoint) -> None:
        self._checkpoint, self._manifest = checkpoint, checkpoint.manifest
        self._rebuilt: dict[str, Rebuilt] = {}
        self._digest = Digests()
        if self._is_unclaimed and (edition := self._manifest.get("edition", 1)) != _EDITION:
            raise checkpoint.refusal(f"has planner edition {edition}, which was never released")

    @property
    def _is_unclaimed(self) -> bool:
        return bool(self._manifest["version"] == 1)

    def plan(self, problem: Problem[Any], name: str, stored: Any) -> Any:
        """The plan that the saved records follow, or else the stored one, which may be None."""
        if not (self._is_unclaimed or self._manifest["unmigrated"]):
            return stored
        graphs = {self._graph_digest(problem.graph)}
        for rebuilt in _REBUILDERS[problem.key[0]](problem, stored, self._manifest["choices"]):
            if rebuilt.first is None:  # it has no job, so the folder says nothing about it
                return rebuilt.plan
            graphs.add(self._graph_digest(rebuilt.first[0]))
            if self._has_begun(rebuilt) and (
                not stored or to_json(stored) == to_json(rebuilt.plan)
            ):
                self._rebuilt[name] = rebuilt
                if self._is_unclaimed:
                    self._upgrade_manifest()
                return rebuilt.plan
        if self._is_unclaimed:
            is_same_graph = self._manifest["graph"] in graphs
            raise self._checkpoint.refusal(OTHER_PLAN if is_same_graph else OTHER_GRAPH)
        return stored

    def adopt(self, job: JobName, graph: Adjacency, name: str) -> None:
        """Note which record, if any, is that of the job with this name."""
        manifest, rebuilt = self._manifest, self._rebuilt.get(job.plan)
        if rebuilt is None or name in manifest["renamed"] or not manifest["unmigrated"]:
            return
        for _, record in self._names(rebuilt, graph, job.part):
            if record in manifest["unmigrated"]:
                manifest["unmigrated"].remove(record)
                manifest["renamed"][name] = record
                with suppress(FileAccessError):
                    self._checkpoint.write(MANIFEST, manifest, {})
                return

    def _has_begun(self, rebuilt: Rebuilt) -> bool:
        assert rebuilt.first is not None
        manifest, names = self._manifest, self._names(rebuilt, *rebuilt.first)
        if self._is_unclaimed:
            return any(identity == [manifest["graph"], manifest["plan"]] for identity, _ in names)
        records = {*manifest["unmigrated"], *manifest["renamed"].values()}
        return any(record in records for _, record in names)

    def _names(
        self, rebuilt: Rebuilt, graph: Adjacency, part: tuple[int, ...]
    ) -> Iterator[tuple[list[str], str]]:
        """The digests of a job's graph and plan, and its record's name."""
        for job in rebuilt.jobs(part):
            identity = [self._graph_digest(graph), self._digest(job)]
            yield identity, self._digest(identity)[:32]

    def _graph_digest(self, graph: Adjacency) -> str:
        if Migration not in graph.derived:
            graph.derived[Migration] = self._digest((graph.indptr, graph.indices))
        return str(graph.derived[Migration])

    def _upgrade_manifest(self) -> None:
        with self._checkpoint.accessing():
            files = sorted(os.listdir(self._checkpoint.path))
        records = [file[:32] for file in files if re.fullmatch(r"[0-9a-f]{32}\.npz", file)]
        for key in "graph", "plan", "edition":
            del self._manifest[key]
        self._manifest |= {"version": FORMAT_VERSION, "unmigrated": records, "renamed": {}}
