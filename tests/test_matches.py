"""`find_matches`, `contains_pattern` and `lagpm find`."""

import json
import math
import random
import tracemalloc
from collections import Counter

import marked
import networkx as nx
import numpy as np
import pytest
import scipy.sparse
from marked import Case, cases
from scale import working_threads

import lagpm
from lagpm import Graph, contains_pattern, find_matches
from lagpm._cli import main
from lagpm._counting import matches


def rows_of(batches, k):
    rows = []
    for batch in batches:
        assert (batch.dtype, batch.shape[1:]) == (np.int64, (k,))
        assert len(batch)
        rows += map(tuple, batch.tolist())
    return rows


def listed(case, **options):
    """How often each copy is listed. A row that is no embedding gives a set that is no copy."""
    batches = find_matches(case.graph, case.pattern, induced=case.induced, **options)
    return Counter(map(case.copy_of, rows_of(batches, len(case.query))))


@cases(dict.fromkeys(marked.FEATURES[1::2], 2), 12)
def test_each_copy_is_listed_once(features, seed, induced, backend):
    case = Case(features, seed, induced)
    assert listed(case, backend=backend) == Counter(case.copies), case
    found = contains_pattern(case.graph, case.pattern, induced=induced, backend=backend)
    assert found is bool(case.copies)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(s, marks=pytest.mark.slow) for s in range(1, 40))]
)
def test_plain_patterns(seed, induced, backend):
    case = Case("", seed, induced)
    assert listed(case, backend=backend) == Counter(case.copies), case


@cases({"arcs absent": 3}, 8)
def test_contains_a_pattern_from_another_graph(features, seed, induced, backend):
    """These have a copy only about half of the time."""
    case = Case(features, seed, induced, n=7)
    host = Case(features, seed + 100, induced, n=6).host
    graph = marked.prepared(host)
    found = contains_pattern(graph, case.pattern, induced=induced, backend=backend)
    assert found is bool(case.embeddings_in(host)), case


@cases({"labels wildcards": 0}, 4)
def test_through_a_vertex_or_an_edge(features, seed, induced, backend):
    case, rng = Case(features, seed, induced), random.Random(seed)
    image = min(case.embeddings, default=range(len(case.query)))
    u, v = rng.choice(list(case.query.edges))

    def edges(copy):
        arcs = [(min(copy)[a], min(copy)[b]) for a, b in case.query.edges]
        return {*arcs, *(arc[::-1] for arc in arcs if not case.query.is_directed())}

    expected = [copy for copy in case.copies if image[v] in min(copy)]
    assert listed(case, through=image[v], backend=backend) == Counter(expected), case
    for pair in (image[u], image[v]), tuple(rng.sample(list(case.host), 2)):
        expected = [copy for copy in case.copies if pair in edges(copy)]
        assert listed(case, through=pair, backend=backend) == Counter(expected), (case, pair)
        both = [pair, pair[::-1]]
        expected = [copy for copy in case.copies if edges(copy) & {*both}]
        assert listed(case, through=both, backend=backend) == Counter(expected), (case, both)


def test_limits(backend):
    case = Case("", 0, induced=False)
    for limit in 0, 1, 7, len(case.copies), 10**30:
        found = listed(case, limit=limit, backend=backend)
        assert len(found) == found.total() == min(limit, len(case.copies))
        assert found.keys() <= case.copies


def test_threads_and_memory_change_nothing(sliced, backend):
    graph = nx.gnp_random_graph(50, 0.5, seed=0)
    expected = sorted(sorted(c) for c in nx.enumerate_all_cliques(graph) if len(c) == 4)

    def cliques(**options):
        return rows_of(find_matches(graph, "4-clique", backend=backend, **options), 4)

    for rows in sliced(cliques):
        assert sorted(map(sorted, rows)) == expected


def test_a_search_ends_early(backend):
    """K200 holds 10^15 of these cycles."""
    graph, options = Graph(np.ones((200, 200))), {"backend": backend, "timeout": 30}
    before = working_threads()
    assert contains_pattern(graph, "7-cycle", **options)
    assert len(rows_of(find_matches(graph, "7-cycle", limit=1000, **options), 7)) == 1000
    batches = find_matches(graph, "7-cycle", **options)
    assert len(next(batches))
    del batches
    assert working_threads() <= before


def test_what_no_search_could_rule_out_is_counted():
    """A bipartite graph has no odd cycle, and this one has 10^15 paths that might close one."""
    assert not contains_pattern(nx.complete_bipartite_graph(150, 150), "7-cycle", timeout=30)


@pytest.mark.parametrize("induced", [False, True])
@pytest.mark.parametrize("has_twins", [False, True])
def test_a_count_answers_when_the_search_is_overdue(induced, has_twins, monkeypatch):
    """Here a count is estimated at no time, and a search at a long one."""

    def overdue(*_):
        raise matches._Overdue

    graph = nx.complete_graph(9) if has_twins else nx.complement(nx.path_graph(9))
    monkeypatch.setattr(matches, "_has_row", overdue)
    monkeypatch.setattr(matches.Job, "seconds", lambda job, _: 99 if job.plan.columns else 0)
    assert contains_pattern(graph, "5-cycle", induced=induced) is not induced


def test_timeout_ends_a_listing(backend):
    with pytest.raises(TimeoutError):
        for _ in find_matches(np.ones((200, 200)), "7-cycle", backend=backend, timeout=0.3):
            pass


def test_one_roots_matches_stream_within_the_budget(backend, machine):
    graph, budget = Graph(nx.star_graph(2500)), 16_000_000
    if machine:  # an emulated device's memory is traced too
        machine.reset(capacity=budget // 2)
    assert contains_pattern(graph, "wedge", backend=backend)  # loads the back end
    tracemalloc.start()
    try:
        count = sum(map(len, find_matches(graph, "wedge", backend=backend, memory=budget)))
        assert tracemalloc.get_traced_memory()[1] < budget < count * 3 * 8 / 4
    finally:
        tracemalloc.stop()
    assert count == math.comb(2500, 2)


def test_batches_are_the_callers_to_keep(backend):
    batches = list(find_matches(np.ones((50, 50)), "4-clique", backend=backend, memory="8MB"))
    assert len(batches) > 1
    keys = np.sort(np.concatenate(batches), axis=1) @ 50 ** np.arange(4)
    assert len(keys) == np.count_nonzero(np.bincount(keys)) == math.comb(50, 4)


def test_small_cases(backend):
    for n in 0, 3:
        empty = scipy.sparse.csr_array((n, n))
        assert list(find_matches(empty, "edge", backend=backend)) == []
        assert not contains_pattern(empty, "edge", backend=backend)
        assert sorted(rows_of(find_matches(empty, "a", backend=backend), 1)) == [
            (v,) for v in range(n)
        ]
    [row] = rows_of(find_matches(nx.path_graph(4), "a-b c-d", backend=backend), 4)
    assert {frozenset(row[:2]), frozenset(row[2:])} == {frozenset([0, 1]), frozenset([2, 3])}


@pytest.mark.parametrize(
    "bad", [{"limit": -1}, {"limit": 1.5}, {"through": 3}, {"through": "a"}, {"through": (0, 1, 2)}]
)
def test_bad_options_are_refused_at_the_call(bad):
    with pytest.raises(lagpm.OptionError, match=f"{next(iter(bad))}="):
        find_matches(nx.complete_graph(3), "edge", **bad)


def test_command_line(tmp_path, capsys):
    (path := tmp_path / "paw.txt").write_text("12 7\n7 900000000000\n900000000000 12\n12 30\n")

    def find(*arguments, status=0):
        assert main(["find", str(path), *arguments]) == status
        return capsys.readouterr().out

    header, row = (line.split("\t") for line in find("a-b b-c c-a c-d").splitlines())
    assert header == ["v0", "v1", "v2", "v3"]
    assert (sorted(row[:2]), row[2:]) == (["7", "900000000000"], ["12", "30"])
    assert len(find("wedge").splitlines()) == 1 + 5
    assert len(find("wedge", "--induced").splitlines()) == 1 + 2
    assert len(find("wedge", "--limit", "3", "--csv").splitlines()) == 1 + 3
    assert len(find("wedge", "--through", "30").splitlines()) == 1 + 2
    assert len(find("wedge", "--through", "7", "12").splitlines()) == 1 + 3
    assert json.loads(find("4-clique", "--json"))["matches"] == []
    arcs = json.loads(find("a->b", "--json"))["matches"]
    assert sorted(arcs) == [[7, 900000000000], [12, 7], [12, 30], [900000000000, 12]]
    for bad in ["--limit", "-1"], ["--through", "8"], ["--through", "7", "12", "30"]:
        assert find("wedge", *bad, status=2) == ""
    assert find("wedge", "--timeout", "0", status=1) == ""
