"""Dask workers in processes of their own, on loopback."""

import gc
import itertools
import logging
import math
import os
import pickle
import signal
import socket
import threading
import warnings

import networkx as nx
import numpy as np
import pytest
from scale import (
    CALLS,
    STREAMS,
    cases,
    copies,
    copies_by_networkx,
    labelled,
    same,
    skewed,
    wait_until,
    working_threads,
)
from workers import split_roots

import lagpm
from lagpm._cli import arguments, main
from lagpm._runtime.dask import reducer, row_stream

distributed = pytest.importorskip("distributed")

GRAPH = labelled(150, 700)


@pytest.fixture(scope="module")
def cluster(_own_cache):
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=2,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address="127.0.0.1:0",
            silence_logs=logging.CRITICAL,
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture
def client(cluster):
    cluster.wait_for_workers(2)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", category=lagpm.OutOfReachWarning)
        yield cluster


@pytest.fixture
def sent(client, monkeypatch):
    """The graphs that leave the client."""
    graphs, scatter = [], client.scatter

    def noted(values, *arguments, **options):
        graphs.extend(value for value in values if hasattr(value, "indptr"))
        return scatter(values, *arguments, **options)

    monkeypatch.setattr(client, "scatter", noted)
    return graphs


@pytest.mark.parametrize("name", CALLS)
@pytest.mark.parametrize("backend", ["fused", pytest.param("graphblas", marks=pytest.mark.slow)])
def test_every_kind_of_call(name, backend, client, monkeypatch):
    expected = CALLS[name](GRAPH, backend=backend)
    monkeypatch.delattr("lagpm._runtime.scheduler.run_here")
    assert same(CALLS[name](GRAPH, backend=backend, client=client), expected)


@pytest.mark.parametrize("name", cases(STREAMS, "matches", "table"))
def test_every_kind_of_stream(name, client, monkeypatch):
    expected = STREAMS[name](GRAPH, threads=1)
    monkeypatch.delattr("lagpm._runtime.scheduler.stream_here")
    assert STREAMS[name](GRAPH, client=client) == expected


def test_graphs_without_edges(client):
    assert lagpm.count_pattern(np.zeros((0, 0)), "edge", client=client) == 0
    assert lagpm.count_cliques(np.zeros((3, 3)), client=client) == {1: 3}
    assert not lagpm.contains_pattern(np.zeros((3, 3)), "edge", client=client)
    assert lagpm.Embeddings(np.zeros((0, 0)), client=client).count() == 0


def test_a_graph_is_sent_once(client, sent):
    graph = skewed(100, 400)
    for name in ("motifs", "cliques"):
        assert CALLS[name](graph, client=client) == CALLS[name](graph)
    assert len(sent) == 1


def test_a_store_is_opened_unless_workers_see_another(client, sent, tmp_path):
    GRAPH.save(path := tmp_path / "graph.lagpm")
    first, second, expected = lagpm.Graph.open(path), lagpm.Graph.open(path), CALLS["motifs"](GRAPH)
    assert CALLS["motifs"](first, client=client) == expected and not sent
    skewed(150, 700, seed=1).save(path)
    assert CALLS["motifs"](second, client=client) == expected and len(sent) == 1


def test_a_graph_that_no_worker_holds_goes_in_regions(client, sent):
    ring = nx.circulant_graph(12_000, [1, 2, 3])
    graph = lagpm.Graph(ring)
    found = lagpm.local_counts(graph, "triangle", client=client, memory="500kB")
    assert found.tolist() == list(nx.triangles(ring).values())
    assert len(sent) > 2 and max(part.n_entries for part in sent) < graph.n_edges


def test_a_region_takes_as_many_slices_as_it_has_room_for(client, sent, monkeypatch):
    """The whole ring takes 144 kB, and is cut into 600 slices."""
    monkeypatch.setattr(reducer, "cut", lambda *_: [range(v - 5, v) for v in range(3000, 0, -5)])
    ring = nx.circulant_graph(3000, [1, 2, 3])
    assert lagpm.count_pattern(ring, "triangle", client=client, memory="140kB") == 9000
    assert 5 < len(sent) < 60


@pytest.fixture
def cut_up(monkeypatch):
    """Every worker behaves as if the whole graph had left it too little room."""
    hand_out = reducer.DaskReducer.hand_out

    def hand_out_regions(self):
        self._too_small.update(self._workers)
        hand_out(self)

    monkeypatch.setattr(reducer.DaskReducer, "hand_out", hand_out_regions)
    monkeypatch.setattr(reducer, "cut", lambda _, A, *__: [range(v, v + 50) for v in (0, 50, 100)])


@pytest.mark.parametrize("kind", [{}, {"directed": True, "labels": True}])
def test_a_census_from_regions(kind, client, cut_up, sent):
    arcs = [(v, (v + step) % 150) for v in range(150) for step in (1, -2, v % 5)]
    graph = lagpm.Graph.from_edges(arcs, labels=np.arange(150) % 3)
    found = lagpm.count_motifs(graph, 5, strategy="enumeration", client=client, **kind)
    assert found == lagpm.count_motifs(graph, 5, backend="graphblas", **kind)
    assert sent and all(part is not graph._data.adjacency for part in sent)


@pytest.mark.parametrize("name", cases(STREAMS, "matches", "limited"))
def test_streams_from_regions(name, client, cut_up, sent):
    chain = nx.disjoint_union_all(nx.powerlaw_cluster_graph(15, 3, 0.8, seed) for seed in range(10))
    chain.add_edges_from(
        [*itertools.combinations(range(7), 2), *((v, v + 9) for v in range(9, 140, 15))]
    )
    graph = lagpm.Graph(chain, labels=np.arange(150) % 3)
    assert STREAMS[name](graph, client=client) == STREAMS[name](graph, threads=1)
    assert sent and all(part is not graph._data.adjacency for part in sent)


@pytest.mark.parametrize("in_regions", [False, True])
@pytest.mark.parametrize("call", [CALLS["by edge"], STREAMS["matches"]], ids=["sums", "rows"])
def test_parts_of_roots_go_to_workers(call, in_regions, client, monkeypatch, request):
    expected, parts = call(GRAPH), split_roots(monkeypatch, 0.01)
    if in_regions:
        request.getfixturevalue("cut_up")
    assert same(call(GRAPH, client=client), expected)
    assert parts


_RING_LABELS = lagpm.Pattern("triangle", labels=[0, 1, 2])


@pytest.mark.slow
@pytest.mark.parametrize(
    "call",
    [
        lambda G, **o: lagpm.count_pattern(G, _RING_LABELS, **o),
        lambda G, **o: lagpm.local_counts(G, "triangle", at="edges", **o).data,
        lambda G, **o: lagpm.count_orbits(G, 4, **o),
        lambda G, **o: lagpm.count_cliques(G, **o),
        lambda G, **o: copies(lagpm.find_matches(G, _RING_LABELS, **o), "triangle"),
    ],
    ids=["labels", "by edge", "orbits", "cliques", "matches"],
)
def test_each_kind_of_call_in_a_budget_that_the_graph_exceeds(call, client, sent):
    graph = lagpm.Graph(nx.circulant_graph(20_000, [1, 2, 3]), labels=np.arange(20_000) % 3)
    assert same(call(graph, client=client, memory="900kB", backend="fused"), call(graph))
    assert max(part.n_entries for part in sent) < graph.n_edges


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (CALLS["frequent"], "frequent mining read all"),
        (lambda G, **o: list(lagpm.find_matches(G, "a-b c-d", **o)), "disconnected pattern"),
    ],
)
def test_what_cannot_be_cut_is_refused_before_it_is_sent(call, reason, client, sent):
    with pytest.raises(lagpm.MemoryBudgetError, match=f"needs at least.*ghost regions.*{reason}"):
        call(GRAPH, client=client, memory=5000)
    assert not sent


def test_a_budget_that_no_region_fits_is_refused(client):
    with pytest.raises(lagpm.MemoryBudgetError, match="needs at least"):
        lagpm.count_pattern(GRAPH, "triangle", client=client, memory=1000)


def _running_tasks(dask_worker):
    return dask_worker.state.executing_count


def test_a_killed_worker_neither_loses_nor_repeats_a_slice(client, monkeypatch):
    graph = skewed(1500, 20_000)
    monkeypatch.setattr(
        reducer, "bundle", lambda pending, *_: [pending.pop(0) for _ in pending[:8]]
    )
    expected = lagpm.local_counts(graph, "5-cycle")
    pids, collect, take_back = client.run(os.getpid), reducer.DaskReducer.collect, []

    def collect_and_kill(self):
        is_midway = self._partials.done and len(self.pending) > 4
        waiting = [task for task in self.running if task.future.status == "pending"]
        if is_midway and waiting and pids:
            os.kill(pids[waiting[-1].worker], signal.SIGKILL)
            pids.clear()
        take_back.extend(self._losses)
        return collect(self)

    monkeypatch.setattr(reducer.DaskReducer, "collect", collect_and_kill)
    assert np.array_equal(lagpm.local_counts(graph, "5-cycle", client=client), expected)
    assert take_back


def _searching():
    return bool(working_threads())


def _kill(client, worker):
    os.kill(client.run(os.getpid, workers=[worker])[worker], signal.SIGKILL)


@pytest.fixture
def pages(monkeypatch):
    """For each page that arrives: its worker, its bytes, and whether it leaves a slice open."""
    noted, fresh = [], row_stream.DaskRowStream.fresh

    def note(self, task, page):
        n_bytes = sum(found.rows.nbytes for found in page.found if found.rows is not None)
        noted.append((task.worker, n_bytes, n_bytes > 0 and page.found[-1].rows is not None))
        return fresh(self, task, page)

    monkeypatch.setattr(row_stream.DaskRowStream, "fresh", note)
    return noted


@pytest.mark.parametrize("backend", ["fused", pytest.param("graphblas", marks=pytest.mark.slow)])
def test_a_worker_killed_inside_one_root_neither_loses_nor_repeats_a_match(backend, client, pages):
    n, memory, is_killed, codes = 130, 2_000_000 if backend == "fused" else 20_000_000, False, []
    options = {"client": client, "memory": memory, "backend": backend}
    for batch in lagpm.find_matches(nx.star_graph(n), "3-star", **options):
        codes.append(np.sort(batch, axis=1) @ (n + 1) ** np.arange(4))
        if not is_killed and sum(map(len, codes)) > 5000 and pages[-1][2]:
            _kill(client, pages[-1][0])
            is_killed = True
    codes = np.concatenate(codes)
    assert len(codes) == len(np.unique(codes)) == math.comb(n, 3)
    assert sum(n_bytes for _, n_bytes, _ in pages) > 16 * len(codes)  # some came twice
    assert max(n_bytes for _, n_bytes, _ in pages) < memory / 8


@pytest.mark.slow
@pytest.mark.parametrize("name", STREAMS)
@pytest.mark.parametrize("backend", ["fused", "graphblas"])
def test_slices_that_are_lost_halfway_run_again_in_regions(name, backend, client, monkeypatch):
    fresh, go_on, lost = row_stream.DaskRowStream.fresh, row_stream.DaskRowStream._go_on, []

    def lose_half_of_the_first_pages(self, task, page):
        if len(self._abandoned) > 2 or not page.found:
            return fresh(self, task, page)
        lost.append(task)
        self._too_small.add(task.worker)
        kept = page.found[: len(page.found) // 2]
        kept[-1:] = [f if f.rows is None else f._replace(rows=f.rows[:3]) for f in kept[-1:]]
        return fresh(self, task, page._replace(found=kept))

    def go_on_unless_lost(self, task, attempt):
        if task not in lost:
            return go_on(self, task, attempt)
        self.running.append(task)
        self._take_back(task)

    monkeypatch.setattr(row_stream.DaskRowStream, "fresh", lose_half_of_the_first_pages)
    monkeypatch.setattr(row_stream.DaskRowStream, "_go_on", go_on_unless_lost)
    assert STREAMS[name](GRAPH, backend=backend, client=client) == STREAMS[name](GRAPH, threads=1)
    assert lost or name == "absent"


def test_a_slice_that_gives_other_rows_when_it_runs_again_is_an_error(client, monkeypatch):
    def lose_the_second_page(self, task, attempt):
        self.running.append(task)
        self._take_back(task)
        self._given = {roots: given._replace(crc=0) for roots, given in self._given.items()}

    monkeypatch.setattr(row_stream.DaskRowStream, "_go_on", lose_the_second_page)
    with pytest.raises(lagpm.ClusterError, match="other rows"):
        list(lagpm.find_matches(nx.star_graph(130), "3-star", client=client, memory="2MB"))


@pytest.mark.parametrize("how", cases(["limit", "drop", "first hit", "timeout"], "drop"))
def test_the_rest_of_an_endless_search_is_cancelled(how, client):
    dense = lagpm.Graph(np.random.default_rng(0).random((300, 300)) < 0.6)
    if how == "limit":
        assert sum(map(len, lagpm.find_matches(dense, "7-cycle", limit=999, client=client))) == 999
    elif how == "first hit":
        assert lagpm.contains_pattern(dense, "7-cycle", client=client)
    elif how == "timeout":
        bipartite = nx.complete_bipartite_graph(150, 150)
        with pytest.raises(TimeoutError):
            lagpm.contains_pattern(bipartite, "9-cycle", client=client, timeout=1)
    else:
        batches = lagpm.find_matches(dense, "7-cycle", client=client)
        assert len(next(batches)) and any(client.run(_searching).values())
        # The searches that wait leave the workers free for other calls.
        assert lagpm.count_pattern(np.ones((4, 4)), "triangle", client=client) == 4
        del batches
    wait_until(lambda: not any(client.run(_searching).values()), 10)


@pytest.mark.slow
def test_a_cancelled_search_ends_without_the_garbage_collector(client):
    dense = lagpm.Graph(np.random.default_rng(0).random((300, 300)) < 0.6)
    client.run(gc.disable)
    try:
        for _ in range(12):
            assert lagpm.contains_pattern(dense, "7-cycle", client=client)
            wait_until(lambda: not any(client.run(_searching).values()), 10)
    finally:
        client.run(gc.enable)


def test_matches_from_a_cluster_resume_without_it(client, tmp_path):
    graph = skewed(60, 200)
    assert len(
        next(lagpm.find_matches(graph, "4-cycle", limit=50, client=client, checkpoint=tmp_path))
    )
    found = lagpm.find_matches(graph, "4-cycle", checkpoint=tmp_path)
    assert copies(found, "4-cycle") == copies_by_networkx(graph, "4-cycle")


def test_a_filter_that_fails_or_cannot_be_sent(client):
    table, lock = lagpm.Embeddings(GRAPH, client=client), threading.Lock()
    with pytest.raises(lagpm.OptionError, match="does not pickle"):
        table.filter(lambda batch: lock).count()
    with pytest.raises(lagpm.OptionError, match="one boolean for each row"):
        table.filter(lambda batch: True).count()


def test_a_timeout_stops_the_workers_inside_a_slice(client):
    dense = np.random.default_rng(0).random((200, 200)) < 0.7
    lagpm.count_cliques(dense, 3, client=client)
    with pytest.raises(TimeoutError):
        lagpm.count_cliques(dense, client=client, timeout=0.5)
    wait_until(lambda: not any(client.run(_running_tasks).values()), 10)
    assert CALLS["cliques"](GRAPH, client=client) == CALLS["cliques"](GRAPH)


def test_a_run_on_a_cluster_resumes_without_it(client, tmp_path, monkeypatch):
    graph = skewed(1000, 20_000)

    def until_a_task_is_done(self):
        if self._partials.done:
            raise KeyboardInterrupt
        if not self.running:
            self._start(*self._workers.popitem())

    monkeypatch.setattr(reducer.DaskReducer, "hand_out", until_a_task_is_done)
    with pytest.raises(KeyboardInterrupt):
        lagpm.count_cliques(graph, client=client, checkpoint=tmp_path)
    assert len(list(tmp_path.iterdir())) == 3  # the manifest, the plan and the record
    assert lagpm.count_cliques(graph, checkpoint=tmp_path) == lagpm.count_cliques(graph)


def test_a_plan_pickles_without_its_client(client):
    plan = pickle.loads(pickle.dumps(lagpm.plan("triangle", client=client)))
    assert plan.run(np.ones((4, 4))) == 4


def test_bad_clients(client, monkeypatch):
    with pytest.raises(lagpm.OptionError, match=r"dask\.distributed\.Client"):
        lagpm.count_cliques(GRAPH, client="127.0.0.1:8786")
    (closed := distributed.Client(client.scheduler.address, set_as_default=False)).close()
    with pytest.raises(lagpm.ClusterError, match="no connection"):
        lagpm.count_cliques(GRAPH, client=closed)
    monkeypatch.setattr(lagpm, "__version__", "0.0")
    with pytest.raises(lagpm.ClusterError, match="same release"):
        lagpm.count_cliques(GRAPH, client=client)


def test_the_command_line(client, tmp_path, capsys, monkeypatch):
    (graph := tmp_path / "graph.txt").write_text("1 2\n2 3\n3 1\n3 4\n")
    command = ["count", str(graph), "triangle", "--scheduler"]
    monkeypatch.delattr("lagpm._runtime.scheduler.run_here")
    assert main([*command, client.scheduler.address]) == 0
    assert capsys.readouterr().out == "1\n"
    monkeypatch.delattr("lagpm._runtime.scheduler.stream_here")
    assert main(["find", str(graph), "wedge", "--scheduler", client.scheduler.address]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 1 + 5
    monkeypatch.setattr(arguments, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        assert main([*command, f"127.0.0.1:{unanswered.getsockname()[1]}"]) == 2
    assert "no Dask scheduler answers" in capsys.readouterr().err
