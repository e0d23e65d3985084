"""Device arrays in numpy. They have only the calls that the back end needs, and CuPy's limits.

They hold no objects, never mix with host arrays or those of another device, and reduce to arrays.
Where CuPy would quietly wrap an index or leave memory as it was, they raise or fill in rubbish.
Each thread is taken to have its own stream, so an array changes threads only after a wait.

A call that writes to the device counts as one launch, and one that needs a value or a size from it
as one wait. CuPy takes several of either for some calls, such as `unique`.
"""

import operator
import threading
from collections import Counter, defaultdict
from types import SimpleNamespace

import numpy as np


class OutOfMemoryError(MemoryError):
    pass


class Machine:
    """The emulated devices, with a record of what they have done."""

    def __init__(self):
        self._thread = threading.local()
        self.n_syncs = Counter()  # by device
        self.reset()

    def reset(self, n_devices=1, capacity=1 << 28):
        self.n_devices, self.capacity = n_devices, capacity
        self.used = Counter()
        self.opened = set()  # choosing a device makes a context on it, which takes its memory
        self.n_allocations = self.n_refusals = self.downloaded_bytes = self.uploaded_bytes = 0
        self.failures = {}  # the error that an allocation raises, by its number
        self.launches = Counter()  # of our kernels and of cuSPARSE, by name and device
        self.n_launches = self.n_waits = 0  # CuPy's own launches included
        self.pinned_bytes = 0
        self._free_blocks, self._busy_blocks = Counter(), defaultdict(Counter)

    def launch(self, name):
        self.launches[name, self.current] += 1
        self.n_launches += 1

    def wait(self, device=None):
        self.n_waits += 1
        self._free_blocks.update(
            self._busy_blocks.pop(self.current if device is None else device, {})
        )

    def stage(self, n_bytes):
        """CuPy's pool of pinned host memory rounds up to a power of two, and keeps its blocks.

        A block is taken to be busy until the next wait, which is the latest that a copy can end.
        """
        size = max(1 << (n_bytes - 1).bit_length(), 512)
        if self._free_blocks[size]:
            self._free_blocks[size] -= 1
        else:
            self.pinned_bytes += size
        self._busy_blocks[self.current][size] += 1

    @property
    def current(self):
        return getattr(self._thread, "device", 0)

    @current.setter
    def current(self, number):
        assert 0 <= number < self.n_devices
        self._thread.device = number
        self.opened.add(number)


machine = Machine()


class _Allocation:
    _array = None

    def __init__(self, array):
        self.device, self._used = machine.current, machine.used
        self._thread, self._n_syncs = threading.get_ident(), machine.n_syncs[self.device]
        machine.n_allocations += 1
        error = machine.failures.pop(machine.n_allocations, None)
        if error or self._used[self.device] + array.nbytes > machine.capacity:
            machine.n_refusals += 1
            raise (error or OutOfMemoryError)(f"Out of memory allocating {array.nbytes:,} bytes")
        self._array = array
        self._used[self.device] += array.nbytes

    def require_finished(self):
        is_ours = self._thread == threading.get_ident() and self.device == machine.current
        assert is_ours or self._n_syncs < machine.n_syncs[self.device], "nothing waited for it"

    def __del__(self):
        if (array := self._array) is not None:
            self._used[self.device] -= array.nbytes
            if array.dtype == np.int32:  # so that a set whose pool is gone gives a wrong count
                array[...] = -1


def on_host(value):
    """The numpy array behind an operand, which must be on the current device."""
    if type(value) is ndarray:
        assert value._allocation.device == machine.current, "the array is on another device"
        value._allocation.require_finished()
        return value._array
    if isinstance(value, tuple | list):
        return type(value)(map(on_host, value))
    if value is None or type(value) in (int, float, bool, slice):
        return value
    raise TypeError(f"Unsupported type {type(value)}")


def _resident(array):
    if type(array) is not ndarray:
        raise TypeError(f"expected a cupy.ndarray, and got {type(array)}")
    return on_host(array)


class ndarray:
    __slots__ = ("_allocation", "_array")
    __array_ufunc__ = __hash__ = None

    def __init__(self, array, allocation=None):
        self._array = array = np.asarray(array)
        if array.dtype.kind not in "biuf":
            raise ValueError(f"Unsupported dtype {array.dtype}")
        self._allocation = allocation or _Allocation(array)
        machine.n_launches += allocation is None

    def __array__(self, *arguments, **keywords):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Use .get().")

    def _derived(self, array):
        is_view = array.base is not None and np.may_share_memory(array, self._array)
        return ndarray(array, self._allocation if is_view else None)

    shape, dtype, size, nbytes, flags = (
        property(operator.attrgetter(f"_array.{name}"))
        for name in ("shape", "dtype", "size", "nbytes", "flags")
    )

    @property
    def data(self):
        return SimpleNamespace(ptr=self._array.ctypes.data if self.size else 0)

    @property
    def device(self):
        return SimpleNamespace(id=self._allocation.device)

    def __len__(self):
        return len(self._array)

    def __iter__(self):
        raise TypeError("iterating would wait for the device at each element")

    def __int__(self):
        return int(self.get())

    def __bool__(self):
        return bool(self.get())

    def __getitem__(self, index):
        return self._derived(on_host(self)[_checked(index)])

    def __setitem__(self, index, values):
        on_host(self)[_checked(index)] = on_host(values)
        machine.n_launches += 1

    def get(self):
        self._allocation.require_finished()
        machine.downloaded_bytes += self.nbytes
        machine.wait(self._allocation.device)
        return self._array.copy()

    def set(self, arr):
        """From pageable memory, which takes nothing of the pinned pool but blocks."""
        assert isinstance(arr, np.ndarray) and (arr.dtype, arr.shape) == (self.dtype, self.shape)
        assert self.flags.c_contiguous
        on_host(self)[...] = arr
        machine.uploaded_bytes += self.nbytes
        machine.wait()

    @property
    def T(self):
        return self._derived(on_host(self).T)

    def copy(self):
        return ndarray(on_host(self).copy())

    def astype(self, dtype, *, copy=True):
        return self if not copy and dtype == self.dtype else ndarray(on_host(self).astype(dtype))

    def reshape(self, *shape):
        return self._derived(on_host(self).reshape(shape))

    def ravel(self):
        return self._derived(on_host(self).ravel())

    def view(self, dtype):
        return self._derived(on_host(self).view(dtype))

    def take(self, indices, axis=None):
        return ndarray(on_host(self).take(_checked(indices), axis))

    def repeat(self, repeats, axis=None):
        if type(repeats) is ndarray:
            machine.wait()
        return ndarray(on_host(self).repeat(on_host(repeats), axis))

    def cumsum(self, *, out=None):
        sums = on_host(self).cumsum(out=on_host(out))
        machine.n_launches += out is not None
        return ndarray(sums) if out is None else out

    def searchsorted(self, v, side="left"):
        return ndarray(on_host(self).searchsorted(on_host(v), side))

    def all(self, axis=None):
        return ndarray(on_host(self).all(axis))

    def any(self):
        return ndarray(on_host(self).any())

    def max(self, *, keepdims=False):
        return ndarray(on_host(self).max(keepdims=keepdims))

    def min(self, *, keepdims=False):
        return ndarray(on_host(self).min(keepdims=keepdims))

    def sum(self, axis=None, *, keepdims=False):
        return ndarray(on_host(self).sum(axis, keepdims=keepdims))

    def __neg__(self):
        return ndarray(-on_host(self))

    def __invert__(self):
        return ndarray(~on_host(self))


def _checked(index):
    index = on_host(index)
    for part in index if type(index) is tuple else [index]:
        if isinstance(part, np.ndarray) and (part.dtype.kind != "i" or part.min(initial=0) < 0):
            raise IndexError("an array of indices must hold integers that are not negative")
    return index


def _define(name):
    function, in_place = getattr(operator, f"__{name}__"), getattr(operator, f"__i{name}__", None)

    def update(self, other):
        in_place(on_host(self), on_host(other))
        machine.n_launches += 1
        return self

    setattr(ndarray, f"__{name}__", lambda a, b: ndarray(function(on_host(a), on_host(b))))
    if in_place:
        setattr(ndarray, f"__r{name}__", lambda a, b: ndarray(function(on_host(b), on_host(a))))
        setattr(ndarray, f"__i{name}__", update)


for _name in "add sub mul floordiv mod and or lshift rshift lt le eq ne ge gt".split():  # noqa: SIM905
    _define(_name)


def _unwritten(array):
    return ndarray(array, _Allocation(array))


def asarray(a, dtype=None):
    if type(a) is not ndarray:
        a = _unwritten(np.array(a, dtype))
        machine.stage(a.nbytes)
        machine.uploaded_bytes += a.nbytes
    elif a.device.id != machine.current:
        a._allocation.require_finished()
        assert a.flags.c_contiguous, "a copy between devices needs contiguous memory"
        a = ndarray(a._array.copy())
    return a.astype(dtype or a.dtype, copy=False)


def empty(shape, dtype):
    return _unwritten(np.full(shape, 0x5A5A5A5A).astype(dtype))


def zeros(shape, dtype):
    return ndarray(np.zeros(shape, dtype))


def ones(shape, dtype):
    return ndarray(np.ones(shape, dtype))


def full(shape, fill_value, dtype):
    return ndarray(np.full(shape, fill_value, dtype))


def arange(start, stop=None):
    return ndarray(np.arange(*on_host((start, stop)), dtype=np.int64))


def concatenate(tup):
    return ndarray(np.concatenate([_resident(array) for array in tup]))


def stack(tup, axis):
    return ndarray(np.stack([_resident(array) for array in tup], axis))


def column_stack(tup):
    return ndarray(np.column_stack([_resident(array) for array in tup]))


def tile(A, reps):
    return ndarray(np.tile(_resident(A), reps))


def frexp(x, /):
    return tuple(map(ndarray, np.frexp(_resident(x))))


def isfinite(x, /):
    return ndarray(np.isfinite(_resident(x)))


def flatnonzero(a):
    """CuPy compiles with -ftz=true."""
    if (values := _resident(a)).dtype == np.float32:
        values = ~(abs(values) < np.finfo(np.float32).smallest_normal)
    machine.wait()
    return ndarray(np.flatnonzero(values))


def searchsorted(a, v, side="left"):
    return ndarray(_resident(a).searchsorted(_resident(v), side))


def argsort(a, *, kind="stable"):
    assert kind == "stable"
    return ndarray(_resident(a).argsort(kind="stable"))


def sort(a):
    return ndarray(np.sort(_resident(a)))


def unique(ar, *, return_inverse=False):
    machine.wait()
    if not return_inverse:
        return ndarray(np.unique(_resident(ar)))
    return tuple(map(ndarray, np.unique(_resident(ar), return_inverse=True)))


def where(condition, x, y, /):
    return ndarray(np.where(_resident(condition), on_host(x), on_host(y)))


class _Ufunc:
    def __init__(self, function):
        self._function = function

    def __call__(self, x, y, /):
        return ndarray(self._function(_resident(x), on_host(y)))


class _AtomicUfunc(_Ufunc):
    def at(self, a, indices, b):
        """Atomic operations come in no order, and CuPy has only some of them for integers."""
        assert a.dtype == b.dtype == np.float64
        machine.n_launches += 1
        self._function.at(_resident(a), _checked(indices)[::-1], _resident(b)[::-1])


multiply = _Ufunc(np.multiply)
add, minimum, maximum = map(_AtomicUfunc, (np.add, np.minimum, np.maximum))
