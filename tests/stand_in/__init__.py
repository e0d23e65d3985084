"""A stand-in for CuPy and its devices, on which the real cupy back end runs without a GPU."""

import os
import sys
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import pytest

from . import arrays
from .arrays import machine
from .kernels import RawModule, why_not
from .sparse import coo_matrix, csc_matrix, csr_matrix, spmatrix

__all__ = ["BY_EMULATION", "CONTENTS", "CUPY", "MODULES", "installed", "why_not"]

BY_EMULATION = pytest.mark.slow(reason="the device is emulated")
# The values of `backend` that take the conformance suite to the stand-in and to a real device.
CUPY = [
    pytest.param("cupy", id="cupy", marks=[pytest.mark.stand_in, BY_EMULATION]),
    pytest.param("cupy", id="gpu", marks=[pytest.mark.gpu, pytest.mark.slow]),
]


class Device:
    def __init__(self, device):
        self._number = device

    def __enter__(self):
        self._before, machine.current = machine.current, self._number
        return self

    def __exit__(self, *error):
        machine.current = self._before

    def use(self):
        machine.current = self._number

    def synchronize(self):
        machine.n_syncs[self._number] += 1
        machine.wait(self._number)


class MemoryPool:
    """It keeps no free blocks, and has no limit."""

    def free_bytes(self):
        return 0

    def get_limit(self):
        return 0

    def used_bytes(self):
        return machine.used[machine.current]

    def free_all_blocks(self):
        pass


class CUDARuntimeError(RuntimeError):
    def __init__(self, status):
        self.status = status


_FUNCTIONS = """add arange argsort asarray column_stack concatenate empty flatnonzero frexp full
    isfinite maximum minimum multiply ndarray ones searchsorted sort stack tile unique where
    zeros"""

CONTENTS = {
    "cupy": {name: getattr(arrays, name) for name in _FUNCTIONS.split()}
    | {"RawModule": RawModule, "get_default_memory_pool": lambda: MemoryPool()},
    "cupy.cuda": {"Device": Device, "MemoryPool": MemoryPool},
    "cupy.cuda.runtime": {
        "CUDARuntimeError": CUDARuntimeError,
        "driverGetVersion": lambda: 12080,
        "getDevice": lambda: machine.current,
        "getDeviceCount": lambda: machine.n_devices,
        "memGetInfo": lambda: (machine.capacity - machine.used[machine.current], machine.capacity),
    },
    "cupyx": {},
    "cupyx.scipy": {},
    "cupyx.scipy.sparse": {c.__name__: c for c in (coo_matrix, csc_matrix, csr_matrix, spmatrix)},
}

MODULES = {name: ModuleType(name) for name in CONTENTS}
for _name, _contents in CONTENTS.items():
    vars(MODULES[_name]).update(_contents)
    _parent, _, _child = _name.rpartition(".")
    if _parent:
        setattr(MODULES[_parent], _child, MODULES[_name])

# CuPy, and what is bound to it once imported.
_SWAPPED = (
    *("cupy.", "cupyx.", "lagpm.kernels.cupy."),
    *("lagpm._counting.local_on_device.", "lagpm._io.prepare_on_device."),
)


def _swap(modules):
    taken = {
        name: module for name, module in sys.modules.items() if f"{name}.".startswith(_SWAPPED)
    }
    for name in taken:
        del sys.modules[name]
    sys.modules.update(modules)
    return taken


@contextmanager
def installed():
    """Within this, `import cupy` gives the stand-in, here and in new processes."""
    real, here = _swap(MODULES), Path(__file__).parent
    machine.reset()
    path = [here / "path", here.parent, *filter(None, [os.environ.get("PYTHONPATH")])]
    try:
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("PYTHONPATH", os.pathsep.join(map(str, path)))
            patch.syspath_prepend(path[0])  # which multiprocessing hands on
            yield machine
    finally:
        MODULES.update(_swap(real))
