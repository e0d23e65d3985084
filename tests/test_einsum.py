"""`einsum` against trying every value of every index."""

import math
import time
from fractions import Fraction

import dense
import networkx as nx
import numpy as np
import oracle
import pytest
import scipy.sparse as sp

import lagpm
from lagpm import einsum
from lagpm._counting.einsum import evaluation

A = oracle.matrix_of(oracle.random_graph(9, 0))


@pytest.mark.parametrize(
    "first", [0, 20, 40, *(pytest.param(n, marks=pytest.mark.slow) for n in range(60, 1000, 20))]
)
def test_random_expressions(first, backend):
    for seed in range(first, first + 20):
        arguments, options = dense.random_expression(seed)
        expected = dense.entries(*arguments, **options)
        is_matrix = len(arguments[0].split("->")[1]) == 2
        if is_matrix and any(not -(2**63) <= x < 2**63 for x in expected.values()):
            with pytest.raises(lagpm.CountOverflowError):
                einsum(*arguments, **options, backend=backend)
        else:
            found = einsum(*arguments, **options, backend=backend)
            dense.check(found, expected, options["semiring"])


@pytest.mark.parametrize("subscripts", ["ij,jk,kl,li->i", "ij,jk,ik,kl->jl", "ij,jk,kl->"])
def test_floats_are_as_accurate_as_stated(subscripts, backend):
    rng, n_factors = np.random.default_rng(0), subscripts.count(",") + 1
    W = A * 10.0 ** rng.uniform(-8, 8, A.shape) * rng.choice([-1, 1], A.shape)
    W = sp.csr_array(W)
    found = einsum(subscripts, *[W] * n_factors, backend=backend)
    fractions = np.vectorize(Fraction, [object])(W.toarray())
    exact, sizes = (np.einsum(subscripts, *[x] * n_factors) for x in (fractions, abs(fractions)))
    found = found.toarray() if sp.issparse(found) else found
    errors = abs(np.vectorize(Fraction, [object])(found) - exact)
    assert np.all(errors <= sizes * (9**4 + n_factors) / 2**53)


def test_a_sum_with_no_terms_is_exactly_zero(backend):
    tree = oracle.matrix_of(nx.balanced_tree(3, 3)) * 0.1
    options = {"distinct": True, "backend": backend}
    assert einsum("ij,jk,kl,li->", *[tree] * 4, **options) == 0.0
    assert not einsum("ij,jk,kl,li->i", *[tree] * 4, **options).any()
    assert einsum("ij,jk,kl,li->ik", *[tree] * 4, **options).nnz == 0
    assert einsum("ij,jk,kl,li->", *[tree] * 4, semiring="min_plus", **options) == math.inf


def test_integers_do_not_overflow(backend):
    W = A * (2**62 - 1)
    assert (
        einsum("ij,jk,ki->", W, -W, W, backend=backend)
        == -int((A @ A @ A).trace()) * W.max().item() ** 3
    )


def test_copies_and_transposes_of_an_operand_are_recognised(monkeypatch):
    queries, run_query = [], evaluation.run_query

    def recording(query, *rest):
        queries.append(query)
        return run_query(query, *rest)

    monkeypatch.setattr(evaluation, "run_query", recording)
    assert einsum("ij,kj,ki->", A, A.copy(), A.T.tocoo()) == (A @ A @ A).trace()
    [[term]] = [query.terms for query in queries]
    assert term.is_clique
    assert not term.constraints


def test_graphblas_operands_masks_and_semirings():
    gb = pytest.importorskip("graphblas")
    W = gb.io.from_scipy_sparse(sp.csr_array(A * np.arange(1, 10)))
    M = gb.Matrix.from_coo([0, 1, 2, 3], [1, 2, 0, 3], [0, 1, 1, 1], nrows=9, ncols=9)
    for mask in M.S, M.V, ~M.S, ~M.V:
        found = einsum("ij,kj->ik", W, W, semiring=gb.semiring.min_plus, mask=mask)
        assert found.isequal(gb.semiring.min_plus(W @ W.T).new(mask=mask), check_dtype=True)
    x = gb.Vector.from_coo([2], [1.5], size=9)
    assert einsum("ji,j->i", W, x).isequal((W.T @ x).new())
    assert einsum("ij,j->i", W.T, x).isequal((W.T @ x).new())


def test_a_matrix_with_many_more_columns_than_entries():
    B = sp.csr_array(([2, 3, 5], ([0, 1, 1], [7, 7, 10**9])), (2, 2 * 10**9))
    assert einsum("ij,kj->ik", B, B, memory="200MB").toarray().tolist() == [[4, 6], [6, 34]]


def test_a_cyclic_expression_fits_where_its_products_would_not():
    wheel = oracle.matrix_of(nx.wheel_graph(4001))  # its square has 16 million entries
    assert einsum("ij,jk,ki->", wheel, wheel * 2, wheel * 3, memory="40MB") == 36 * 4000
    with pytest.raises(lagpm.MemoryBudgetError, match="mask="):
        einsum("ij,jk->ik", wheel, wheel, memory="40MB")
    assert einsum("ij,jk->ik", wheel, wheel, mask=wheel, memory="40MB").sum() == 6 * 4000


def test_a_checkpoint_serves_only_its_own_values(tmp_path):
    W = sp.csr_array(A * np.arange(1, 10) / 2)
    arguments, options = ("ij,jk,ki->i", W, W, W), {"semiring": "max_plus"}
    for _ in range(2):
        found = einsum(*arguments, **options, checkpoint=tmp_path)
        dense.check(found, dense.entries(*arguments, **options), "max_plus")
    with pytest.raises(lagpm.CheckpointError):
        einsum("ij,jk,ki->i", W, W, W * 2, **options, checkpoint=tmp_path)
    with pytest.raises(lagpm.CheckpointError):
        einsum(*arguments, semiring="min_plus", checkpoint=tmp_path)


def test_a_timeout_ends_a_long_expression(monkeypatch, empty_plan_cache):
    monkeypatch.setattr("lagpm._planner.budget._LONGEST_SECONDS", 0.02)
    W, start = sp.csr_array(np.random.default_rng(0).random((300, 300))), time.monotonic()
    with pytest.raises(TimeoutError), pytest.warns(lagpm.OutOfReachWarning):
        einsum("ij,ik,il,im,jk,jl,jm,kl,km,lm->", *[W] * 10, timeout=5)  # planning comes first
    assert time.monotonic() - start < 60


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        (("ij,jk", A, A), {}, "->"),
        (("ij,jk->ijk", A, A), {}, "two"),
        (("ij->k", A), {}, "'k'"),
        (("ij->ii", A), {}, "'ii'|twice"),
        (("ijk->", A), {}, "'ijk'"),
        (("i1->", A), {}, "'i1'"),
        (("ij,jk->", A), {}, "name 2 operands, but the call has 1"),
        (("i->", A), {}, r"shape \(9, 9\)"),
        (("ij,jk->", A, A[:4]), {}, "'j' has size 9 in operand 1.*4 in operand 2"),
        (("ij->", A), {"semiring": "plus_max"}, "not available.*'min_plus'"),
        (("ij->", A), {"distinct": "ik"}, "'ik'"),
        (("ij->", A), {"mask": A}, "result is a number"),
        (("ij->i", A), {"mask": A}, r"shape \(9, 9\)"),
        (("ij->", A * 1j), {}, "complex"),
        (("ij->", A * np.nan), {"semiring": "min_plus"}, "nan"),
    ],
)
def test_bad_input_is_named(arguments, options, message):
    with pytest.raises(lagpm.LagpmError, match=message):
        einsum(*arguments, **options)
