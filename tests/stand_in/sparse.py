"""`cupyx.scipy.sparse`, with SciPy in cuSPARSE's place."""

import numpy as np
import scipy.sparse

from .arrays import machine, ndarray, on_host, zeros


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
    _is_canonical = None

    def __init__(self, arg1, shape=None):
        """CuPy waits to check the ends of the offsets that it is given."""
        if shape is None:
            n_offsets = arg1[self.format == "csc"] + 1
            arg1, shape = (zeros(0, float), zeros(0, np.int32), zeros(n_offsets, np.int32)), arg1
        else:
            machine.wait()
        (self.data, self.indices, self.indptr), self.shape = arg1, shape
        self._on_host()

    @classmethod
    def _of(cls, parts, shape):
        matrix = object.__new__(cls)
        (matrix.data, matrix.indices, matrix.indptr), matrix.shape = parts, shape
        matrix._is_canonical = True
        return matrix

    def _on_host(self):
        _require_sparse_dtype(self.data)
        matrix = self._SCIPY(on_host((self.data, self.indices, self.indptr)), self.shape)
        matrix.check_format()
        return matrix

    def get(self):
        return self._SCIPY((self.data.get(), self.indices.get(), self.indptr.get()), self.shape)

    @property
    def has_canonical_format(self):
        if self._is_canonical is None:
            self._is_canonical = self._on_host().has_canonical_format
            machine.wait()
        return self._is_canonical

    @has_canonical_format.setter
    def has_canonical_format(self, value):
        self._is_canonical = value

    def _operand(self):
        """CuPy would sum duplicates in place, and so change arrays that others share."""
        matrix, parts = self._on_host(), (self.data, self.indices, self.indptr)
        assert self.has_canonical_format and matrix.has_canonical_format
        assert self.indices.dtype == self.indptr.dtype == np.int32 and matrix.dtype != bool
        assert matrix.nnz == len(self.data) and all(part.flags.c_contiguous for part in parts)
        return matrix

    def __matmul__(self, other):
        matrix = self._operand()
        assert matrix.dtype == (other.data if isinstance(other, spmatrix) else other).dtype
        if isinstance(other, spmatrix):
            return _spgemm(matrix, other._operand())
        if not other.flags.f_contiguous:
            other = ndarray(np.asfortranarray(on_host(other)))
        result = ndarray(np.asfortranarray(matrix @ on_host(other)))
        machine.launch("spmm" if len(other.shape) == 2 else "spmv")
        return result


class csc_matrix(_Compressed):
    format, _SCIPY = "csc", scipy.sparse.csc_matrix


class csr_matrix(_Compressed):
    format, _SCIPY = "csr", scipy.sparse.csr_matrix

    @property
    def T(self):
        assert self.has_canonical_format
        return csc_matrix._of((self.data, self.indices, self.indptr), self.shape[::-1])


def _spgemm(left, right):
    """Its workspace grows with the terms. SciPy drops sums that cancel, as cuSPARSE might."""
    assert left.format == right.format == "csr"
    n_terms = int(np.diff(right.indptr)[left.indices].sum())
    _workspace = zeros(2 * n_terms, np.int64)
    result = left @ right
    result.sort_indices()
    machine.launch("spgemm")
    machine.wait()
    parts = result.data, result.indices.astype(np.int32), result.indptr.astype(np.int32)
    return csr_matrix._of(map(ndarray, parts), result.shape)
