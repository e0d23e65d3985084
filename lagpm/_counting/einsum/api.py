"""`einsum`: its arguments, and its result."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from lagpm._counting.algebra import Algebra, semiring_name
from lagpm._counting.einsum.evaluation import Expression
from lagpm._counting.einsum.layout import Factor
from lagpm._counting.einsum.subscripts import Subscripts, distinct_pairs, parse_subscripts
from lagpm._counting.sums import Entries
from lagpm._io.readers.operands import Operand, is_from_graphblas, read_mask, read_operand
from lagpm._results.sparse import as_graphblas, as_scipy
from lagpm._runtime.context import Options, RunContext
from lagpm._runtime.passes import require_memory
from lagpm._util.errors import GraphError, OptionError, PatternError
from lagpm._util.interrupts import interruptible

if TYPE_CHECKING:
    from typing_extensions import Unpack


@interruptible
def einsum(
    subscripts: str,
    *operands: Any,
    semiring: Any = "plus_times",
    distinct: Any = None,
    mask: Any = None,
    **options: Unpack[Options],
) -> Any:
    """A sum of products of sparse matrices and vectors, in a semiring.

    It is planned like a count, so a cyclic expression builds no intermediate matrix.

    Parameters
    ----------
    subscripts
        As in numpy, with an explicit ``->`` and up to two output indices. A term with ``~`` holds
        where its operand has no non-zero entry, and adds no factor.
    *operands
        Matrices of any shape, or vectors: scipy, GraphBLAS, cupyx or numpy. Every stored entry
        takes part, zeros and the diagonal included, and a missing one gives no term.
    semiring
        ``"plus_times"``, ``"plus_pair"``, ``"min_plus"``, ``"max_plus"``, ``"min_times"``,
        ``"max_times"``, ``"min_max"``, ``"max_min"`` or ``"lor_land"``, or python-graphblas's
        object for one of those.
    distinct
        Groups of indices that must take different values, such as ``"ij kl"``; True for all.
    mask
        The output entries to compute: those that are not zero in a matrix or a vector, or a
        GraphBLAS mask such as ``M.S`` or ``~M.V``.
    **options
        As for `count_pattern`, but there is no `strategy` to force.

    Returns
    -------
    int, float, bool, numpy.ndarray or scipy.sparse.csr_array
        A vector or a matrix is one of GraphBLAS if an operand is. Where there is no term, a number
        or a numpy vector holds the semiring's zero, and any other result has no entry. Integers
        are exact.

    Examples
    --------
    >>> import scipy.sparse
    >>> W = scipy.sparse.csr_array([[0, 1, 5], [1, 0, 2], [5, 2, 0]])
    >>> einsum("ij,jk,ki->", W, W, W)
    60
    >>> einsum("ij,jk->ik", W, W, semiring="min_plus", mask=W).toarray().tolist()
    [[0, 7, 3], [7, 0, 6], [3, 6, 0]]
    """
    run = RunContext.start(options, ("auto",))
    parsed, name = parse_subscripts(subscripts), semiring_name(semiring)
    pairs = distinct_pairs(distinct, parsed.indices)
    read, sizes = _read_operands(parsed, operands)
    terms = [(*term, each) for term, each in zip(parsed.terms, read, strict=True)]
    algebra = Algebra.of(
        name, [each.values for _, is_complement, each in terms if not is_complement]
    )
    shape, factors = tuple(sizes[index] for index in parsed.output), _Factors(algebra)
    for indices, is_complement, operand in terms:
        factors.add(
            indices,
            operand.nonzero() if is_complement else operand,
            not is_complement,
            is_complement,
        )
    if mask is not None:
        if not shape:
            raise OptionError("mask= selects entries, but the result is a number. Make it a term.")
        selected, is_complement = read_mask(mask, shape)
        factors.add(parsed.output, selected, False, is_complement)
    is_for_graphblas = bool(shape) and any(map(is_from_graphblas, operands))
    if len(shape) == 2 or (shape and not is_for_graphblas):
        require_memory(16 * shape[0], run)
    expression = Expression(factors.found, pairs, parsed.output, sizes, algebra.semiring)
    if len(shape) == 2 or is_for_graphblas:
        places, sums = _with_zeros(expression, run)
        return (as_graphblas if is_for_graphblas else as_scipy)(shape, places, algebra.decode(sums))
    places, sums = expression.entries(run)
    dense = algebra.semiring.zeros(shape[0] if shape else 1).astype(sums.dtype)
    dense[places or slice(len(sums))] = sums
    return algebra.decode(dense) if shape else algebra.decode(dense).tolist()[0]


def _read_operands(
    parsed: Subscripts, given: Sequence[Any]
) -> tuple[list[Operand], dict[str, int]]:
    if len(given) != len(parsed.terms):
        raise PatternError(
            f"the subscripts name {len(parsed.terms)} operands, but the call has {len(given)}. "
            "Pass a matrix as often as it is used."
        )
    read: dict[int, Operand] = {}
    sizes: dict[str, tuple[int, str]] = {}
    for number, ((indices, _), data) in enumerate(zip(parsed.terms, given, strict=True), 1):
        name = f"operand {number} ({indices!r})"
        shape = (read.get(id(data)) or read.setdefault(id(data), read_operand(data, name))).shape
        if len(shape) != len(indices):
            raise GraphError(f"{name} has shape {shape}, so its term needs {len(shape)} indices.")
        for index, size in zip(indices, shape, strict=True):
            if (known := sizes.setdefault(index, (size, name)))[0] != size:
                raise GraphError(
                    f"index {index!r} has size {known[0]:,} in {known[1]}, but {size:,} in {name}. "
                    "Check their shapes, and the order of their indices."
                )
    return [read[id(data)] for data in given], {index: size for index, (size, _) in sizes.items()}


class _Factors:
    """Recognises entries that it has seen, also as a copy or transposed, so that plans can too."""

    def __init__(self, algebra: Algebra) -> None:
        self._algebra = algebra
        self.found: list[Factor] = []
        self._encoded: list[tuple[Any, Any]] = []

    def add(self, indices: str, operand: Operand, has_values: bool, is_complement: bool) -> None:
        if len(set(indices)) < len(indices):
            indices, operand = indices[0], operand.diagonal()
        values = self._encode(operand.values) if has_values else None
        for known in (factor.operand for factor in self.found):
            for step in 1, -1:
                if known.shape == operand.shape[::step] and all(
                    map(_equal, known.indices, operand.indices[::step])
                ):
                    return self.found.append(Factor(indices[::step], known, values, is_complement))
        self.found.append(Factor(indices, operand, values, is_complement))

    def _encode(self, values: Any) -> Any:
        for given, encoded in self._encoded:
            if _equal(values, given):
                return encoded
        self._encoded.append((values, encoded := self._algebra.encode(values)))
        return encoded


def _equal(left: Any, right: Any) -> bool:
    return left is right or (left.dtype.kind == right.dtype.kind and np.array_equal(left, right))


def _with_zeros(expression: Expression, run: RunContext) -> Entries:
    """An integer sum of 0 is an entry too if it has a term, which takes a count to tell."""
    found, factors = expression.entries(run), expression.factors
    are_positive = all(f.values is None or (f.values > 0).all() for f in factors)
    if are_positive or not expression.semiring.is_counting:
        return found
    places = expression.without_values().entries(run).places
    both = [np.concatenate(axes) for axes in zip(places, found.places, strict=True)]
    # In a stable sort, each entry with a value comes just after its place among all the entries.
    spots = np.flatnonzero(np.lexsort(both[::-1]) >= len(places[0]))
    sums = np.zeros(len(places[0]), found.values.dtype)
    sums[spots - np.arange(1, len(spots) + 1)] = found.values
    return Entries(places, sums)
