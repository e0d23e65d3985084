"""Running compiled code: its arguments, and a worker per thread."""

from __future__ import annotations

import ctypes
import weakref
from array import array
from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from lagpm._util.cache import RecentlyUsed
from lagpm.semirings import integers
from lagpm.semirings.binomial import pascal_columns
from lagpm.semirings.integers import Exact

from ..common.backend import BaseProgram, Lister, PassOutput, Rows, SliceQueue, Stop, output_size
from ..ir.bounds import Bounds
from ..ir.parts import Part
from ..ir.schedule import Pass
from ..ir.steps import BinomialSum, EmitRows, GlobalSum, Result, Side
from ..storage import hubs
from ..storage.adjacency import Adjacency
from .codegen import prefetch
from .codegen.arithmetic import zero_bits
from .codegen.bits import one_hot_rows
from .codegen.layout import Layout
from .nest import Nest

T = TypeVar("T")
_Totals = dict[GlobalSum, NDArray[np.uint64]]

_MarkCorner = ctypes.CFUNCTYPE(*[ctypes.c_int64] * 7)
_Flush = ctypes.CFUNCTYPE(ctypes.c_int64)

_LEAST_BATCH_ENTRIES, _BATCH_ENTRIES = 256, 1 << 17
_BYTES_PER_LISTED = 48  # an entry is copied a few times on its way to the caller

# Branch-free and vector loops write a little past the entries that they keep.
_SLACK = 64
_CACHE_LINE = 64
_SHARED_SECONDS = 3e-4  # less work does not repay waking a thread
_DRAINED_SLICE_SECONDS = 5e-5
_REMEMBERED = 256  # passes for each graph
# Requests for what the graph keeps anyway, apart from an index that it may drop.
_LASTING = {
    "primitive",
    "graph",
    "n_vertices",
    "first_of_degree",
    "first_hub",
    "hub_starts",
    "corner",
}


class _Compiled(NamedTuple):
    """What a graph remembers of a pass, for its next run. It does not keep the graph alive."""

    layout: Layout
    nest: Nest
    shared_bytes: int
    worker_bytes: int
    scratch: dict[int, int]  # by the number of its request: where each array of a worker begins
    scratch_bytes: int
    reads_transpose_index: bool
    totals: dict[GlobalSum, int]  # the number of the request for each
    answers: dict[
        int, tuple[int, Any]
    ]  # to lasting requests: a word, and the array at that address


class Program(BaseProgram):
    slice_seconds = 5e-4  # threads queue for the interpreter between slices, unless they drain

    def __init__(self, pass_: Pass, graph: Adjacency, inputs: Mapping[Result, Exact]) -> None:
        self.pass_, self.graph, self.inputs = pass_, graph, inputs
        counts = pass_.factors if pass_.semiring.is_counting else ()
        extremes = {
            r: (int(inputs[r].min(initial=0)), int(inputs[r].max(initial=0))) for r in counts
        }
        magnitudes = {r: max(-least, most) for r, (least, most) in extremes.items()}
        self.bounds = Bounds(graph, dict.fromkeys(pass_.factors, 1) | magnitudes)
        if (known := graph.derived.get(Program)) is None:
            known = graph.derived.setdefault(Program, RecentlyUsed[_Compiled](_REMEMBERED))
        if (compiled := known.get(key := (pass_, *extremes.values()))) is None:
            compiled = self._compile(any(least < 0 for least, _ in extremes.values()))
            known.put(key, compiled)
        self.compiled: _Compiled = compiled
        self.layout, self.nest = self.compiled.layout, self.compiled.nest
        self.shared_bytes, self.worker_bytes = compiled.shared_bytes, compiled.worker_bytes
        self.reads_transpose_index = compiled.reads_transpose_index
        self.shared: dict[Any, Any] = {}

    def _compile(self, is_signed: bool) -> _Compiled:
        pass_, graph, inputs = self.pass_, self.graph, self.inputs
        layout = Layout(pass_, self.bounds, prefetch.is_needed(graph), is_signed)
        nest, scratch, totals = Nest(pass_, layout), {}, {}
        shared = own = scratch_bytes = 0
        for number, (kind, *details) in enumerate(nest.requests):
            if kind == "scratch":
                scratch[number] = scratch_bytes
                scratch_bytes += self._scratch_bytes(*details[:2])
            elif kind == "relation" and details[1]:
                shared += 8 * graph.n_vertices + 4 * graph.n_entries
            elif kind == "corner":
                shared += 8 * hubs.WORDS * len(hubs.Hubs.of(graph).starts)
            elif kind == "listed_vertices":
                own += _BYTES_PER_LISTED * _LEAST_BATCH_ENTRIES
            elif kind == "pascal":
                shared += self._pascal_bytes(*details)
            elif kind == "output":
                total = pass_.steps[details[0]]
                assert isinstance(total, GlobalSum)
                totals[total] = number
                size = output_size(total.arity, graph) * details[1] // 8
                own += 0 if self.is_shared(total) else size
                shared += size if self.is_shared(total) else 0
                # Wide limbs are copied into an array of their own.
                shared += 0 if details[1] == 64 else size * 64 // details[1]
            elif kind == "input" and details[1] > 64:
                shared += len(inputs[pass_.steps[details[0]]]) * details[1] // 8
        is_symmetric = any(isinstance(r, GlobalSum) and r.symmetric for r in pass_.results)
        transposes = is_symmetric or ["graph", "transpose_index"] in nest.requests
        shared += graph.transpose_index_bytes * transposes
        own += scratch_bytes
        return _Compiled(layout, nest, shared, own, scratch, scratch_bytes, transposes, totals, {})

    def expect(self, seconds: float) -> None:
        self.nest.expect(seconds)
        is_sum = isinstance(self.pass_.results[0], GlobalSum)
        self.drains = self.nest.is_optimised and is_sum and not self.pass_.is_split
        if self.drains and seconds > _SHARED_SECONDS:
            self.slice_seconds = _DRAINED_SLICE_SECONDS

    def is_shared(self, total: GlobalSum) -> bool:
        """Whether slices write to disjoint places of the total, so that threads can share it."""
        is_by_root = all(fold.key and fold.key[0].parent is None for fold in total.folds)
        return is_by_root and not self.pass_.is_split

    def zeros(self, totals: Sequence[GlobalSum]) -> _Totals:
        """Narrow totals by vertex lie in one block, which the system fills in huge pages."""
        narrow = [total for total in totals if total.arity == 1 and self.layout.bits[total] == 64]
        block = np.zeros((len(narrow), self.graph.n_vertices, 1), np.uint64)
        arrays = dict(zip(narrow, block, strict=True))
        for total in totals:
            shape = output_size(total.arity, self.graph), self.layout.bits[total] // 64
            arrays[total] = arrays[total] if total in arrays else np.zeros(shape, np.uint64)
        return arrays

    def values_of(self, words: NDArray[np.uint64]) -> NDArray[Any]:
        """What the code wrote. It uses up the words."""
        if self.pass_.semiring.is_counting:
            return integers.from_limbs(words, signed=self.layout.is_signed)
        bits = words.view(np.int64).ravel()
        bits ^= zero_bits(self.pass_.semiring)
        return bits.view(np.float64)

    def _scratch_bytes(self, bits: int, length: int | str) -> int:
        if length == "vertices":
            length = self.graph.n_vertices
        elif isinstance(length, str):
            length = self.bounds(self.pass_.steps[int(length.removeprefix("entries "))])
        return -((length + _SLACK) * bits // 8 // -_CACHE_LINE) * _CACHE_LINE

    def _pascal_bytes(self, number: int, stage: int, bits: int) -> int:
        step = self.pass_.steps[number]
        assert isinstance(step, BinomialSum)
        rows = self.bounds.largest_region(step) + step.recurrence.n_fringes + 1
        return rows * len(step.recurrence.stages[stage].draws) * bits // 8

    def workers(self, count: int, spare_bytes: int, stop: Stop) -> Sequence[Worker]:
        if not isinstance(listing := self.pass_.results[0], EmitRows):
            shared = self.zeros([*filter(self.is_shared, self.compiled.totals)])
            workers = [Worker(self, stop, shared) for _ in range(count)]
            workers[0].totals |= shared  # only one may report them
            return workers
        entries = min(_LEAST_BATCH_ENTRIES + spare_bytes // _BYTES_PER_LISTED, _BATCH_ENTRIES)
        self.batch_rows = entries // len(listing.table.chain)
        return [_ListingWorker(self, stop) for _ in range(count)]

    def outputs(self, workers: list[Any]) -> list[Mapping[Result, PassOutput]]:
        """A total's width holds the sum of all its slices, so words are added unchecked."""
        first, *others = workers
        first.begin()
        for worker in others if self.pass_.semiring.is_counting else ():
            for total in [total for total in worker.totals if self.layout.bits[total] == 64]:
                first.totals[total] += worker.totals.pop(total)
        return super().outputs(workers)


def _aligned_zeros(n_bytes: int) -> NDArray[np.uint8]:
    """A vector that straddles two cache lines takes twice as long to load."""
    space = np.zeros(n_bytes + _CACHE_LINE, np.uint8)
    return space[-space.ctypes.data % _CACHE_LINE :]


class Worker:
    """Answers the requests of generated code, each with the method of its name."""

    def __init__(self, program: Program, stop: Stop, shared: _Totals) -> None:
        self._program, self._stop, self._shared_totals = program, stop, shared
        self.totals: _Totals = {}
        self._has_begun = False
        self._part: NDArray[np.int64] | None = None  # of a split pass
        self._was_optimised = program.nest.is_optimised
        compiled, self._words = program.compiled, array("Q")
        self._arrays = [scratch := np.zeros(compiled.scratch_bytes + _CACHE_LINE, np.uint8)]
        start = -(scratch.ctypes.data // -_CACHE_LINE) * _CACHE_LINE
        for number, request in enumerate(program.nest.requests):
            if number in compiled.scratch:
                self._words.append(start + compiled.scratch[number])
            elif request[0] == "output":
                self._words.append(0)
            else:
                self._words.append((compiled.answers.get(number) or self._ask(number, *request))[0])
        self._address = self._words.buffer_info()[0]

    def _ask(self, number: int, kind: str, *details: Any) -> tuple[int, Any]:
        value = getattr(self, kind)(*details)
        answer = value if isinstance(value, int) else value.ctypes.data, value
        self._arrays.append(value)
        if self._was_optimised and kind in _LASTING and details != ("transpose_index",):
            self._program.compiled.answers[number] = answer
        return answer

    def begin(self) -> None:
        """Make its own totals. It does so on its own thread, since clearing memory takes long."""
        if not self._has_begun:
            numbers, shared = self._program.compiled.totals, self._shared_totals
            self.totals |= self._program.zeros([total for total in numbers if total not in shared])
            for total, limbs in (self.totals | shared).items():
                self._words[numbers[total]] = limbs.ctypes.data
            self._has_begun = True

    def run(self, first: int, last: int) -> None:
        self.begin()
        nest = self._program.nest
        if not self._was_optimised:  # its primitives may have moved
            self._was_optimised = nest.is_optimised
            for place, (kind, *rest) in enumerate(nest.requests):
                if kind == "primitive":
                    self._words[place] = nest.primitive(*rest)
        if self._part is not None:
            self._part[:] = (part := Part(first, last)).children(self.n_vertices())
            first, last = part.root, part.root + 1
        nest.run(self._address, first, last)
        self._stop.check()

    def drain(self, queue: SliceQueue) -> None:
        self.begin()
        self._program.nest.drain(self._address, queue.address)
        self._stop.check()

    def outputs(self) -> Mapping[Result, PassOutput]:
        self.begin()
        return {total: self._program.values_of(limbs) for total, limbs in self.totals.items()}

    def _shared(self, key: Any, make: Callable[[], T]) -> T:
        if key not in self._program.shared:
            self._program.shared[key] = make()
        return self._program.shared[key]

    def stop(self) -> int:
        return self._stop.address

    def part(self) -> NDArray[Any]:
        self._part = np.zeros(2, np.int64)
        return self._part

    def primitive(self, name: str) -> int:
        return self._program.nest.primitive(name)

    def graph(self, name: str) -> NDArray[Any]:
        return getattr(self._program.graph, name)

    def n_vertices(self) -> int:
        return self._program.graph.n_vertices

    def all_vertices(self) -> NDArray[Any]:
        return self._shared("vertices", lambda: np.arange(self.n_vertices(), dtype=np.int32))

    def first_of_degree(self, degree: int) -> int:
        return self._program.graph.first_of_degree(degree)

    def first_hub(self) -> int:
        return hubs.Hubs.of(self._program.graph).first

    def hub_starts(self) -> NDArray[Any]:
        return hubs.Hubs.of(self._program.graph).starts

    def corner(self, side: int) -> NDArray[Any]:
        """Each hub's neighbours among the hubs, on one side."""
        graph, key = self._program.graph, (hubs.Hubs, side)
        if key not in graph.derived:
            first, starts = hubs.Hubs.of(graph)
            starts = graph.diagonal[first:] if side == Side.ABOVE else starts
            ends = graph.diagonal[first:] if side == Side.BELOW else graph.indptr[first + 1 :]
            bits = _aligned_zeros(8 * hubs.WORDS * len(starts))
            lists = (part.ctypes.data for part in (graph.indices, starts, ends))
            _MarkCorner(self.primitive("mark_corner"))(*lists, len(starts), first, bits.ctypes.data)
            return graph.derived.setdefault(key, bits)
        return graph.derived[key]

    def one_hot(self, words: int) -> NDArray[Any]:
        return self._shared(("one hot", words), lambda: one_hot_rows(words))

    def input(self, number: int, bits: int) -> NDArray[Any]:
        result = self._program.pass_.steps[number]
        assert isinstance(result, Result)
        values = self._program.inputs[result]
        return self._shared(result, lambda: integers.to_limbs(values, bits // 64))

    def relation(self, number: int, part: int) -> NDArray[Any]:
        graph, given = self._program.graph, self._program.pass_.steps[number]
        assert isinstance(given, Result)
        return self._shared((given, "CSR"), lambda: graph.restricted(self._program.inputs[given]))[
            part
        ]

    def largest_region(self, number: int) -> int:
        step = self._program.pass_.steps[number]
        assert isinstance(step, BinomialSum)
        return self._program.bounds.largest_region(step)

    def pascal(self, number: int, stage: int, bits: int) -> NDArray[Any]:
        step = self._program.pass_.steps[number]
        assert isinstance(step, BinomialSum)
        size = self._program.bounds.largest_region(step)
        table = (size, step.recurrence.stages[stage].draws, step.recurrence.n_fringes)

        def make() -> NDArray[Any]:
            return np.hstack([integers.to_limbs(c, bits // 64) for c in pascal_columns(*table)])

        return self._shared((table, bits), make)


class _ListingWorker(Worker, Lister):
    """Rows are handed on whenever `room` runs out. It starts at one, for those who want one."""

    def __init__(self, program: Program, stop: Stop) -> None:
        listing = program.pass_.results[0]
        assert isinstance(listing, EmitRows)
        Lister.__init__(self, listing)
        self._fill = np.array([0, 1], np.int64)  # the rows that are written, and the room
        self._vertices = np.empty((program.batch_rows, len(listing.table.chain)), np.int32)
        self._values = np.empty((program.batch_rows, program.layout.bits[listing] // 64), np.uint64)
        self._failure: BaseException | None = None
        this = weakref.proxy(self)  # a cycle would keep the buffers past the run
        self._callback = _Flush(lambda: this._flush())
        super().__init__(program, stop, {})

    def _flush(self) -> int:
        length, room = self._fill.tolist()
        self._fill[:] = 0, min(8 * room, len(self._vertices))
        try:
            if length:
                values = self._program.values_of(self._values[:length].copy())
                self.emit(Rows(self._vertices[:length].copy(), values))
        except BaseException as error:  # it cannot pass through generated code
            self._failure = error
        return self._failure is not None

    def run(self, first: int, last: int) -> None:
        super().run(first, last)
        if self._failure or self._flush():
            assert self._failure is not None
            raise self._failure

    def outputs(self) -> Mapping[Result, PassOutput]:
        return self.listed()

    def listed_fill(self) -> NDArray[Any]:
        return self._fill

    def listed_flush(self) -> int:
        return ctypes.cast(self._callback, ctypes.c_void_p).value or 0

    def listed_vertices(self) -> NDArray[Any]:
        return self._vertices

    def listed_values(self) -> NDArray[Any]:
        return self._values
