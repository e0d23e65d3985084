"""Matrices and vectors with every entry that they store, zeros and the diagonal included."""

from __future__ import annotations

import sys
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

from lagpm._io.readers.objects import is_cupy
from lagpm._util.errors import ArgumentTypeError, GraphError


class Operand(NamedTuple):
    """No entry is repeated. The arrays may be the caller's: never write to them."""

    shape: tuple[int, ...]
    indices: tuple[NDArray[Any], ...]  # an array for each axis
    values: NDArray[Any]  # booleans, integers or floats

    def transposed(self) -> Operand:
        return Operand(self.shape[::-1], self.indices[::-1], self.values)

    def select(self, keep: NDArray[np.bool_]) -> Operand:
        if keep.all():
            return self
        return Operand(self.shape, tuple(axis[keep] for axis in self.indices), self.values[keep])

    def nonzero(self) -> Operand:
        return self.select(self.values != 0)

    def diagonal(self) -> Operand:
        _, (rows, _), values = self.select(np.equal(*self.indices))
        return Operand((min(self.shape),), (rows,), values)


def is_from_graphblas(data: object) -> bool:
    return type(data).__module__.startswith("graphblas.")


def read_operand(data: Any, name: str) -> Operand:
    """`name` is what errors call it."""
    data = data.get() if is_cupy(data) else data
    if scipy.sparse.issparse(data):
        found = _from_sparse(data, name)
    elif is_from_graphblas(data) and getattr(data, "ndim", 0) in (1, 2) and hasattr(data, "dtype"):
        found = _from_graphblas(data)
    elif isinstance(data, list | tuple) or hasattr(data, "__array__"):
        found = _from_dense(data, name)
    else:
        raise ArgumentTypeError(
            f"{name} is of type {type(data).__name__}, but it must be a matrix or a vector from "
            "scipy, GraphBLAS, numpy or CuPy. For a Graph, pass its to_scipy()."
        )
    return found._replace(values=_real(found.values, name))


def read_mask(mask: Any, shape: tuple[int, ...], name: str = "mask") -> tuple[Operand, bool]:
    """The entries that a mask names, and whether it selects all the others instead."""
    is_graphblas_mask = isinstance(
        mask, getattr(sys.modules.get("graphblas.core.mask"), "Mask", ())
    )
    found = read_operand(mask.parent if is_graphblas_mask else mask, name)
    if found.shape != shape:
        raise GraphError(f"{name} has shape {found.shape}, but it must have shape {shape}.")
    if not is_graphblas_mask:
        return found.nonzero(), False
    return (found if mask.structure else found.nonzero()), bool(mask.complement)


def _from_graphblas(data: Any) -> Operand:
    if type(data).__name__ == "TransposedMatrix":
        return _from_graphblas(data.T).transposed()
    *indices, values = (
        data if type(data).__name__ in ("Matrix", "Vector") else data.new()
    ).to_coo()
    return Operand(tuple(data.shape), tuple(axis.view(np.int64) for axis in indices), values)


def _from_dense(data: Any, name: str) -> Operand:
    try:
        array = np.asarray(data)
    except ValueError:
        raise GraphError(f"{name} has rows of different lengths.") from None
    if array.ndim not in (1, 2):
        raise GraphError(f"{name} has {array.ndim} dimensions, but it must have one or two.")
    if np.ma.is_masked(data):  # a masked entry is not stored
        indices = np.nonzero(~np.ma.getmaskarray(data))
        return Operand(array.shape, indices, array[indices])
    if array.flags.f_contiguous and not array.flags.c_contiguous:
        return _from_dense(array.T, name).transposed()
    grid = np.indices(array.shape, np.int32).reshape(array.ndim, array.size)
    return Operand(array.shape, tuple(grid), array.ravel())


def _from_sparse(data: Any, name: str) -> Operand:
    if len(data.shape) > 2:
        raise GraphError(f"{name} has {len(data.shape)} dimensions, but it must have one or two.")
    if data.format == "csc":
        return _from_sparse(data.T, name).transposed()
    if data.format == "csr" and len(data.shape) == 2:
        indptr, lengths = data.indptr, np.diff(data.indptr)
        if indptr[0] or lengths.min(initial=0) < 0 or indptr[-1] > len(data.indices):
            raise GraphError(f"{name} is damaged: its indptr is out of order. Build it again.")
        rows = np.arange(len(lengths), dtype=data.indices.dtype).repeat(lengths)
        indices, values = (rows, data.indices[: len(rows)]), data.data[: len(rows)]
    else:
        stored = data.tocoo()
        indices, values = (stored.row, stored.col)[-len(data.shape) :], stored.data
    for axis, size in zip(indices, data.shape, strict=True):
        if len(axis) and not 0 <= axis.min() <= axis.max() < size:
            raise GraphError(f"{name} is damaged: an index lies outside its shape. Build it again.")
    return _without_repeats(Operand(tuple(data.shape), indices, values))


def _without_repeats(operand: Operand) -> Operand:
    """They add up as in scipy, except that the sum never wraps."""

    def starts(indices: Any) -> Any:
        major, minor = indices[0], indices[-1]
        return (major[1:] > major[:-1]) | ((major[1:] == major[:-1]) & (minor[1:] > minor[:-1]))

    if starts(operand.indices).all():
        return operand
    order = np.lexsort(operand.indices[::-1])
    indices, values = [axis[order] for axis in operand.indices], operand.values[order]
    if len(firsts := np.flatnonzero(np.r_[True, starts(indices)])) < len(values):
        kind = values.dtype.kind
        wide = {"b": np.bool_, "f": np.float64, "c": np.complex128}.get(kind, object)
        values = np.add.reduceat(values.astype(wide), firsts, dtype=wide)
    return Operand(operand.shape, tuple(axis[firsts] for axis in indices), values)


def _real(values: NDArray[Any], name: str) -> NDArray[Any]:
    if values.dtype.kind in "biuf":
        return values
    if values.dtype == object:
        items = values.tolist()
        if all(isinstance(item, Integral | np.bool_) for item in items):
            return np.array([*map(int, items)], object)
        if all(isinstance(item, Real) for item in items):
            return values.astype(np.float64)
    raise GraphError(
        f"{name} has values of type {values.dtype}, but they must be booleans, integers or real "
        "floats. Convert it first."
    )
