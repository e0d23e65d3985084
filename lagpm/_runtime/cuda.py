"""Whether this machine can run the cupy back end, and what it lacks if not."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from lagpm._util import units
from lagpm._util.errors import MemoryBudgetError, MissingExtraError, OptionError
from lagpm.kernels.common.backend import DeviceTooSmall

_INSUFFICIENT_DRIVER, _NO_DEVICE = 35, 100
_OR_CPU = "or leave backend= out to count on the CPU."


def require_device(where: str = "") -> None:
    try:
        from cupy.cuda import runtime
    except ImportError as error:
        is_absent = isinstance(error, ModuleNotFoundError) and error.name in ("cupy", "cupy.cuda")
        state = "is not installed" if is_absent else "is broken"
        raise MissingExtraError(
            f"{where}backend='cupy' needs CuPy, which {state} ({error}). Install it with pip "
            'install "lagpm[cuda12]" or "lagpm[cuda13]", as nvidia-smi shows your CUDA version, '
            f"{_OR_CPU}",
            name="cupy",
        ) from None
    try:
        if runtime.getDeviceCount():
            return
        status, reason = _NO_DEVICE, ""
    except runtime.CUDARuntimeError as error:
        status, reason = error.status, str(error)
    if status == _NO_DEVICE:
        lack = "a CUDA device, and the driver finds none. Check nvidia-smi and CUDA_VISIBLE_DEVICES"
    elif status != _INSUFFICIENT_DRIVER:
        lack = f"a working NVIDIA driver, and it reports {reason}. Check nvidia-smi"
    elif version := runtime.driverGetVersion():
        lack = (
            f"a newer NVIDIA driver than this one for CUDA {version // 1000}.{version % 1000 // 10}"
            ". Update it, install the CuPy for that version"
        )
    else:
        lack = "an NVIDIA driver, and none is installed. Install one"
    raise OptionError(f"{where}backend='cupy' needs {lack}, {_OR_CPU}")


def device_chooser(backend: str) -> Callable[[], None]:
    """A call that gives another thread this one's current device. A new thread has device 0."""
    if backend != "cupy":
        return lambda: None
    require_device()
    from cupy import cuda

    return cuda.Device(cuda.runtime.getDevice()).use


@contextmanager
def refusing_small_devices() -> Iterator[None]:
    """The scheduler does not retry a `MemoryBudgetError`, and the back end has tried already."""
    try:
        yield
    except DeviceTooSmall as lack:
        number, needed, free = lack.args
        raise MemoryBudgetError(
            f"the count needs at least {units.size(needed)} ({needed} bytes) on CUDA device "
            f"{number}, which has {units.size(free)} ({free} bytes) free. Free some of its "
            f"memory, raise CUPY_GPU_MEMORY_LIMIT if that is set, {_OR_CPU}"
        ) from None
