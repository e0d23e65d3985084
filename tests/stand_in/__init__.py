"""A stand-in for CuPy and its devices, on which the real cupy back end runs without a GPU."""

import os
import sys
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np
import pytest
import scipy.sparse

from . import arrays
from .arrays import machine, ndarray, on_host
from .kernels import RawModule, why_not

__all__ = ["BY_EMULATION", "CONTENTS", "CUPY", "MODULES", "installed", "why_not"]

BY_EMULATION = pytest.mark.slow(reason="the device is emulated")
# The values of `backend` that take the conformance suite to the stand-in and to a real device.
CUPY = [
    pytest.param("cupy", id="cupy", marks=[pytest.mark.stand_in, BY_EMULATION]),
    pytest.param("cupy", id="gpu", marks=[pytest.mark.gpu, pytest.mark.slow]),
]


class spmatrix:
    pass


def _require_sparse_dtype(data):
    if data.dtype.kind not in "bf":
        raise ValueError("Only bool, float32, float64, complex64 and complex128 are supported")


class coo_matrix(spmatrix):
    format = "coo"

    def __init__(self, arg1, shape):
        (self.data, (self.row, self.col)), self.shape = arg1, shape
        _require_sparse_dtype(self.data)

    def get(self):
        entries = self.data.get(), (self.row.get(), self.col.get())
        return scipy.sparse.coo_matrix(entries, self.shape)


class _Compressed(spmatrix):
    def __init__(self, arg1, shape):
        (self.data, self.indices, self.indptr), self.shape = arg1, shape
        _require_sparse_dtype(self.data)
        self._on_host().check_format()

    def _on_host(self):
        return self._SCIPY(on_host((self.data, self.indices, self.indptr)), self.shape)

    def get(self):
        return self._SCIPY((self.data.get(), self.indices.get(), self.indptr.get()), self.shape)


class csc_matrix(_Compressed):
    format, _SCIPY = "csc", scipy.sparse.csc_matrix


class csr_matrix(_Compressed):
    format, _SCIPY = "csr", scipy.sparse.csr_matrix

    def __matmul__(self, other):
        matrix, dense = self._on_host(), on_host(other)
        # CuPy would sum duplicates in place, and so change arrays that others share.
        assert matrix.has_canonical_format and matrix.dtype == dense.dtype != bool
        machine.launches["spmm" if dense.ndim == 2 else "spmv", machine.current] += 1
        return ndarray(np.asfortranarray(matrix @ dense))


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
        machine.n_waits[self._number] += 1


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
    maximum minimum multiply ndarray ones searchsorted sort stack tile unique where zeros"""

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
