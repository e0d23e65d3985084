"""The `client=` of a call: its workers, and the values that they hold."""

from __future__ import annotations

from collections.abc import Callable, Collection
from typing import Any, NamedTuple

from lagpm._util.arguments import memory_bytes
from lagpm._util.errors import ClusterError, OptionError
from lagpm._util.extras import require


class WorkerResources(NamedTuple):
    threads: int
    memory: int


class Broadcast:
    """A value that leaves the client once. Each worker then fetches a copy, and keeps it."""

    def __init__(self) -> None:
        self.source: Any = None
        self.copies: dict[str, Any] = {}
        self.is_stored: dict[str, bool] = {}  # of a graph: whether the worker can open its store

    def at(self, client: Any, worker: str, value: Any) -> Any:
        if not self.held_by(worker):
            if not _is_alive(self.source):
                [self.source] = client.scatter([value], hash=False)
            self.copies[worker] = submit(client, worker, _keep_copy, self.source)
        return self.copies[worker]

    def held_by(self, worker: str) -> Any:
        """The future of its copy, unless it has none or has lost it."""
        future = self.copies.get(worker)
        return future if _is_alive(future) else None

    def release(self) -> None:
        for future in filter(None, [self.source, *self.copies.values()]):
            future.release()


def _is_alive(future: Any) -> bool:
    return future is not None and future.status in ("pending", "finished")


def submit(client: Any, worker: str, function: Callable[..., Any], *arguments: Any) -> Any:
    return client.submit(function, *arguments, workers=[worker], pure=False)


def _keep_copy(value: Any) -> Any:
    """As a task, it gives a worker a copy of its own, which Dask does not drop as redundant."""
    return value


class Cluster:
    """The client of one call. `memory` is the budget of each worker, if the caller set one."""

    def __init__(self, client: Any, memory: int | None) -> None:
        distributed = require("distributed", "dask", "client=")
        if not isinstance(client, distributed.Client) or client.asynchronous:
            raise OptionError(
                f"client={client!r}, but it must be a dask.distributed.Client that is not "
                "asynchronous, such as Client(LocalCluster()) or Client(address)."
            )
        self.client, self._memory = client, memory
        self._inputs: dict[int, tuple[Any, Broadcast]] = {}

    def workers(self) -> dict[str, WorkerResources]:
        """Without a budget, a worker uses half of Dask's limit, above which it would spill."""
        try:
            if self.client.status != "running":
                raise ConnectionError(f"it is {self.client.status}")
            workers = self.client.scheduler_info(n_workers=-1)["workers"]
        except OSError as error:
            raise ClusterError(
                f"the Dask client has no connection to its scheduler ({error}). Connect again; "
                "with checkpoint=, the run resumes."
            ) from None
        return {
            address: WorkerResources(
                w["nthreads"], self._memory or (w["memory_limit"] or 0) // 2 or memory_bytes(None)
            )
            for address, w in workers.items()
        }

    def require_portable(self, value: object, what: str) -> None:
        try:
            require("cloudpickle", "dask", "client=").dumps(value)
        except Exception as error:
            raise OptionError(
                f"{what} cannot be sent to the Dask workers, as it does not pickle ({error}). "
                "Leave out client=, or what does not pickle."
            ) from None

    def threads(self) -> int:
        return max(sum(resources.threads for resources in self.workers().values()), 1)

    def broadcasts(self, values: Collection[Any]) -> list[tuple[Any, Broadcast]]:
        """For the inputs of a pass. What the last pass read too is on the workers already."""
        self._inputs = {id(v): self._inputs.get(id(v), (v, Broadcast())) for v in values}
        return [self._inputs[id(value)] for value in values]
