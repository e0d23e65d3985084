"""LLVM itself: this CPU's features, and from assembly text to machine code in memory."""

from __future__ import annotations

import functools
from collections.abc import Iterator
from contextlib import contextmanager
from enum import IntEnum
from typing import Any

import llvmlite
import llvmlite.binding as llvm

from lagpm._util.calls import check_timeout
from lagpm._util.forks import fork_safe_lock
from lagpm._util.interrupts import deferred_interrupts

_POLL_SECONDS = 0.05

_lock = fork_safe_lock()  # LLVM's global context serves one thread at a time


class Effort(IntEnum):
    QUICK = 0  # no optimisation: a tenth of the time, for code that runs about 1.6 times as long
    NORMAL = 1
    THOROUGH = 2  # it also unrolls and vectorises


@functools.cache
@deferred_interrupts()
def _host() -> tuple[str, str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every platform
        features = ""
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def has_feature(name: str) -> bool:
    return f"+{name}" in _host()[2].split(",")


def extracts_bits() -> bool:
    """Whether the CPU has a quick PEXT. AMD's take hundreds of cycles before Zen 3."""
    return has_feature("bmi2") and _host()[1] not in ("bdver4", "znver1", "znver2")


def intersects_vectors() -> bool:
    """Whether the CPU has a quick VP2INTERSECT, as AMD's have from Zen 5 on. Intel's is slow."""
    return has_feature("avx512vp2intersect") and has_feature("sse4a")


def counts_bits_in_vectors() -> bool:
    return has_feature("avx512vpopcntdq")


@contextmanager
def _turn() -> Iterator[None]:
    """Wait for LLVM, which may still be at work for a call that was stopped."""
    with deferred_interrupts() as check_interrupt:  # llvmlite takes a lock too, at every call
        while not _lock.acquire(timeout=_POLL_SECONDS):
            check_interrupt()
            check_timeout()
        try:
            yield
        finally:
            _lock.release()


def identity() -> tuple[object, ...]:
    """What decides the machine code, besides its text and the effort."""
    return _host(), llvmlite.__version__


def _new_machine(level: int) -> Any:
    triple, cpu, features = _host()
    target = llvm.Target.from_triple(triple)
    return target.create_target_machine(cpu, features, opt=level, codemodel="jitdefault", jit=True)


_machine = functools.cache(_new_machine)


def _optimise(module: Any, machine: Any, effort: Effort) -> None:
    builder = llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options(2))
    if effort is Effort.THOROUGH:
        passes = builder.getModulePassManager()
    else:
        # Steps are hoisted and shared before they get here, so little is left to find.
        passes = llvm.create_new_module_pass_manager()
        passes.add_sroa_pass()
        passes.add_instruction_combine_pass()
        passes.add_simplify_cfg_pass()
        passes.add_loop_rotate_pass()
    passes.run(module, builder)


def assemble(text: str, effort: Effort) -> bytes:
    """An object file. Other threads run meanwhile."""
    with _turn():
        machine = _machine(2 if effort else 0)
        target = (
            f'target triple = "{machine.triple}"\ntarget datalayout = "{machine.target_data}"\n'
        )
        with llvm.parse_assembly(target + text) as module:
            module.verify()
            if effort:
                _optimise(module, machine, effort)
            return bytes(machine.emit_object(module))


class Loaded:
    """An object file in executable memory, for as long as this lives."""

    def __init__(self, machine_code: bytes, names: list[str]) -> None:
        with _turn():
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _new_machine(0))
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(machine_code))
            self._engine.finalize_object()
            self.addresses = {name: self._engine.get_function_address(name) for name in names}
