"""`cupy.RawModule`, by compiling the CUDA source for the host under warps.h."""

import ctypes
import re
import shutil
import subprocess
import sys
import tempfile
import threading
from functools import cache
from pathlib import Path

from .arrays import machine, ndarray, on_host

COMPILER = next(filter(None, map(shutil.which, ["c++", "g++", "clang++"])), None)
_one_at_a_time = threading.Lock()


def why_not():
    if sys.platform != "linux":
        return "the emulation of warps needs Linux's ucontext"
    return None if COMPILER else "the emulated device needs a C++ compiler, and none is on the PATH"


def kernel_names(code):
    return re.findall(r"^KERNEL (\w+)\(", code, re.MULTILINE)


@cache
def _compiled(code):
    exports = "".join(f"EXPORT({name})\n" for name in kernel_names(code))
    with tempfile.TemporaryDirectory() as folder:
        flags = "-std=c++17 -O2 -shared -fPIC -U_FORTIFY_SOURCE -x c++ -"
        header, library = Path(__file__).with_name("warps.h"), Path(folder, "kernels.so")
        command = [COMPILER, "-include", header, "-o", library, *flags.split()]
        subprocess.run(command, input=f"{code}\n{exports}", text=True, check=True)
        return ctypes.CDLL(str(library))


class RawModule:
    def __init__(self, code, *, options):
        with _one_at_a_time:
            self._library = _compiled(code)

    @cache  # noqa: B019
    def get_function(self, name):
        describe, run = (getattr(self._library, f"{part}_{name}") for part in ("signature", "run"))
        describe.restype, run.restype = ctypes.c_char_p, ctypes.c_bool
        with _one_at_a_time:
            parameters = describe().decode().split()

        def kernel(grid, block, args):
            (n_blocks,), (n_threads,) = grid, block
            assert 0 < n_blocks < 2**31 and 0 < n_threads <= 1024 and n_threads % 32 == 0
            words = [_word(*pair) for pair in zip(args, parameters, strict=True)]
            machine.launch(name)
            with _one_at_a_time:
                if not run(n_blocks, n_threads, (ctypes.c_int64 * len(words))(*words)):
                    raise RuntimeError(f"the lanes of a warp diverged in {name}")

        return kernel


def _word(argument, parameter):
    """CuPy checks no argument's type, so a mismatch would be garbage on a device."""
    if isinstance(argument, ndarray):
        array = on_host(argument)
        assert parameter == f"*{array.dtype.kind}{array.itemsize}", (parameter, array.dtype)
        assert array.flags.c_contiguous
        return argument.data.ptr
    assert parameter[0] == "*" if argument is None else parameter == f"={argument.dtype.str[1:]}"
    return int(argument or 0)
