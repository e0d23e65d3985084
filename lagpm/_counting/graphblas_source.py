"""A plan as a module that needs only python-graphblas and numpy."""

from __future__ import annotations

import re
import textwrap

from lagpm._counting.graphblas_algebra import Translator
from lagpm._counting.graphblas_lines import Lines, signed_sum
from lagpm._counting.plan_text import _MEANINGS
from lagpm._pattern.bitgraph import components
from lagpm._pattern.data import PatternData
from lagpm._planner.plan import StepPlan
from lagpm._util.errors import PatternError
from lagpm.kernels.ir.steps import Result, walk

_COUNT = '''\
def count(A):
    """The number of {copies} in the graph of a square gb.Matrix.

    The diagonal, stored zeros, values and direction are ignored.
    """
    if A.nrows != A.ncols:
        raise ValueError(f"A must be square, but its shape is {{A.shape}}")
    A = gb.select.offdiag(A).new(bool)
    A = (A | A.T).new().V.new("INT64")
    degrees = A.reduce_rowwise().to_dense(0).astype(float)
{ranking}
    # Overflow: INT64 wraps, which is harmless if the sums themselves fit. None exceeds this
    # bound on the homomorphisms. Where the bound is too large, a run in floats decides.
    with np.errstate(over="ignore"):
        bound = {bound}
    if not (bound < 9e18 or all(total < 9e18 for total in sums(A.dup("FP64")))):
        raise OverflowError("a sum of this count does not fit in 64 bits")
    [{names}] = map(int, sums(A))
    return {formula}
'''
_RANKING = """\
    order = np.argsort(degrees, kind="stable")  # any order is right, and this one is fast
    A = A[order, order].new()
"""
_SUMS = '''\
def sums(A):
    """A is symmetric and holds ones. v1, v2, ... are the vertices of a match."""
    # Memory: nothing is sliced, so every matrix is held whole until the function returns.
    # One can have an entry for each partial match, which may be far more than A has.
{body}
    return [{names}]
'''
_DEFINITIONS = {
    "plus_pair": "gb.semiring.plus_pair[A.dtype]",
    "any_pair": "gb.semiring.any_pair[A.dtype]",
    "L": "gb.select.tril(A, -1).new()",
    "U": "gb.select.triu(A, 1).new()",
}
_FUNCTIONS = {
    "selection": '''\
def selection(X, axis):
    """A row for each entry of X, which selects that entry's row (axis 0) or column (axis 1)."""
    rows, columns = np.arange(X.nvals), X.to_coo(values=False)[axis]
    return gb.Matrix.from_coo(rows, columns, 1, X.dtype, nrows=X.nvals, ncols=X.shape[axis])
''',
    "select": '''\
def select(X, compare, S):
    """The entries of X whose column compares so with the one that S selects in their row."""
    rows, columns, values = X.to_coo()
    keep = compare(columns, S.to_coo()[1][rows])
    return gb.Matrix.from_coo(rows[keep], columns[keep], values[keep], nrows=X.nrows, ncols=X.ncols)
''',
    "to_vector": '''\
def to_vector(X, M):
    """An element for each entry of M: the value of X there."""
    values = M.ewise_union(X, gb.binary.second, 0, 0).new(mask=M.S).to_coo()[2]
    return gb.Vector.from_coo(np.arange(M.nvals), values, size=M.nvals)
''',
    "to_matrix": '''\
def to_matrix(x, M):
    """The entries of M, with the elements of x as their values."""
    rows, columns, _ = M.to_coo(values=False)
    return gb.Matrix.from_coo(rows, columns, x.to_dense(0), nrows=M.nrows, ncols=M.ncols)
''',
    "choose": '''\
def choose(X, k):
    """The binomial coefficient of each entry. It is capped where count would raise anyway."""
    X = X.dup()
    *indices, sizes = X.to_coo()
    sizes = sizes.clip(0).astype(np.int64)
    table = [min(math.comb(size, k), 2**63 - 1) for size in range(sizes.max(initial=0) + 1)]
    X.build(*indices, np.array(table)[sizes], clear=True)
    return X
''',
}


def source_of(pattern: PatternData, induced: bool, plan: StepPlan) -> str:
    _check(pattern)
    (formula,), notes, lines = plan.formulas, dict(plan.notes), Lines()
    translator, names = Translator(lines), {}
    for result in walk(plan.wanted, through_results=True):
        if isinstance(result, Result):
            note = notes.get(result)
            meaning = note and f"{_MEANINGS[note.strategy]} {PatternData(note.shape)}"
            names[result] = translator.define(result, meaning or "a factor of a later sum")
    total = signed_sum((scale, names[source.result]) for source, scale in formula.terms.items())
    if formula.divisor != 1:
        total = f"({total})" if len(formula.terms) > 1 else total
        total += f" // {formula.divisor}"
    returned = ", ".join(name for result, name in names.items() if result in plan.wanted)
    body, (total, returned) = lines.render(total, returned)
    words = set(re.findall(r"\b\w+", re.sub("#.*|gb[.]select", "", "\n".join(body))))
    definitions = [f"{name} = {text}" for name, text in _DEFINITIONS.items() if name in words]
    count = _COUNT.format(
        copies=f"{'induced ' * induced}copies of {pattern}",
        ranking=_RANKING * bool(words & {"L", "U", "tril", "triu", "select"}),
        bound=_bound(pattern),
        names=returned,
        formula=total,
    )
    sums = _SUMS.format(body=textwrap.indent("\n".join(definitions + body), "    "), names=returned)
    imports = (
        "import math\n\n" * ("choose" in words) + "import graphblas as gb\nimport numpy as np\n"
    )
    return "\n\n".join([imports, sums, count, *(f for n, f in _FUNCTIONS.items() if n in words)])


def _check(pattern: PatternData) -> None:
    if not pattern.constraints:
        return
    causes = {
        "labels": pattern.labels or pattern.edge_labels,
        "conditions": pattern.where,
        "arcs": pattern.directed,
        "absent pairs": pattern.absent and not pattern.directed,
    }
    cause = " and ".join(name for name, is_there in causes.items() if is_there) or "constraints"
    raise PatternError(
        f"the pattern {pattern} has {cause}, and to_graphblas exports only plain undirected "
        "patterns, induced or not. Export its shape alone, or count it with Plan.run."
    )


def _bound(pattern: PatternData) -> str:
    """No connected pattern has more homomorphisms than the star of its size (Sidorenko, 1994)."""
    parts = components(pattern.shape, (1 << len(pattern.shape)) - 1)
    return " * ".join(f"np.sum(degrees**{part.bit_count() - 1})" for part in parts)
