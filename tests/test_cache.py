"""The cache of plans and code saves time, and can never change a count."""

import json
import os

import networkx as nx
import numpy as np
import pytest
from scale import labelled, python

import lagpm
from lagpm._cli import main
from lagpm._planner import cache as plan_cache
from lagpm._planner.planner import Planner
from lagpm._util import cache
from lagpm._util.digests import digest

KEYS = [digest(number) for number in range(100)]


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("LAGPM_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(plan_cache, "_WORTH_A_FILE_SECONDS", 0)
    forget(monkeypatch)
    return tmp_path


def forget(monkeypatch):
    """As in a new process."""
    monkeypatch.setattr(plan_cache, "_recent", cache.RecentlyUsed(10**6))


@pytest.fixture
def searches(monkeypatch):
    search, noted = Planner._search, []
    monkeypatch.setattr(Planner, "_search", lambda *a: (noted.append(1), search(*a))[1])
    return noted


def arcs(seed):
    return nx.to_scipy_sparse_array(nx.gnm_random_graph(300, 3000, seed, directed=True))


_CALLS = {
    "house": lambda A: lagpm.count_pattern(A, "house"),
    "tiny": lambda A: lagpm.count_pattern(A[:9, :9], "edge"),
    "orbits": lambda A: lagpm.count_orbits(A, 4).tolist(),
    "motifs": lambda A: lagpm.count_motifs(A, 5),
    "cliques": lagpm.count_cliques,
    "directed": lambda A: lagpm.count_pattern(A, "a->b b->c a->c"),
    "weighted": lambda A: lagpm.count_pattern(A + A.T, "diamond", weighted=True),
    "matches": lambda A: sum(map(len, lagpm.find_matches(A, "a->b b->c c->a"))),
    "list": lambda A: lagpm.count_pattern([A, A], "house"),
}


@pytest.mark.parametrize("name", _CALLS)
def test_a_matrix_that_comes_again_is_not_planned_again(name, searches, monkeypatch):
    expected = _CALLS[name](arcs(0))
    assert searches
    searches.clear()
    assert _CALLS[name](arcs(0)) == expected
    forget(monkeypatch)
    assert _CALLS[name](arcs(0)) == expected
    assert not searches


def test_a_matrix_that_is_changed_in_place(monkeypatch):
    """Even if every graph had the same statistics."""
    key = plan_cache.graph_key
    monkeypatch.setattr(plan_cache, "graph_key", lambda q, *a: key(q, *a) if q.kinds else "same")
    A, rng = arcs(0).toarray(), np.random.default_rng(0)
    for _ in range(4):
        S = (A + A.T > 0).astype(int)
        assert lagpm.count_pattern(A, "a->b b->c c->a") == np.trace(A @ A @ A) // 3
        assert lagpm.count_homomorphisms(A, "5-cycle") == np.trace(np.linalg.matrix_power(S, 5))
        for tail, head in rng.permutation(np.argwhere(A))[:200]:  # the same edges, other arcs
            A[tail, head], A[head, tail] = 0, 1
        A[:, rng.integers(300)] = rng.integers(2)
        np.fill_diagonal(A, 0)


@pytest.mark.parametrize("backend", ["auto", "fused"])
def test_other_labels_on_the_same_edges(backend):
    star, wedge = nx.star_graph(6), lagpm.Pattern("a-b b-c", labels=["x", "hub", "y"])
    for labels, copies in ("xxxyyy", 9), ("xyxxxx", 5), ("xyxyzz", 4), ("xxxxxx", 0), ("yxyxyy", 8):
        graph = lagpm.Graph(star, labels=["hub", *labels])
        assert lagpm.count_pattern(graph, wedge, backend=backend) == copies


@pytest.mark.parametrize("is_sealed", [False, True])
def test_damage_costs_only_a_search(is_sealed, folder, searches, monkeypatch):
    expected = _CALLS["directed"](arcs(0))
    [(*_, path)] = cache.entries("plans")
    key, payload = os.path.basename(path), cache.load("plans", os.path.basename(path))
    wrong_array = payload.replace(b'"digest":"', b'"digest":"0')
    for damaged in b"", payload[:-9], b"[]", payload.replace(b"extend", b"fold"), wrong_array:
        if is_sealed:
            cache.store("plans", key, damaged)
        else:
            (folder / "plans" / key).write_bytes(digest(key, payload).encode() + damaged)
        forget(monkeypatch)
        searches.clear()
        assert _CALLS["directed"](arcs(0)) == expected and searches
        assert cache.load("plans", key) == payload


def test_a_second_process_neither_plans_nor_compiles():
    code = """if True:
        import sys, lagpm, scale
        print(lagpm.count_pattern(scale.skewed(500, 4000), "house", induced=True))
        print("lagpm._planner.choice" in sys.modules, "lagpm._compat" in sys.modules)"""
    first = python(code).communicate()[0].split()
    files = {path for kind in cache.KINDS for *_, path in cache.entries(kind)}
    assert first[1:] == ["True", "False"]
    assert python(code).communicate()[0].split() == [first[0], "False", "False"]
    assert {path for kind in cache.KINDS for *_, path in cache.entries(kind)} == files


def test_processes_fill_one_cache_and_survive_its_damage(folder):
    def counts(n_processes):
        code = "import lagpm; print(lagpm.count_pattern([[1] * 5] * 5, '4-cycle', backend='fused'))"
        children = [python(code) for _ in range(n_processes)]
        return {child.communicate()[0] for child in children}

    assert counts(2) == {"15\n"}
    files = [path for path in folder.glob("*/*") if path.name != "written"]
    assert {path.parent.name for path in files} == set(cache.KINDS)
    for path in files:
        path.write_bytes(path.read_bytes()[:-100] + bytes(100))
    assert counts(1) == {"15\n"}
    assert all(cache.load(path.parent.name, path.name) for path in files)


def test_the_limit_holds_and_what_is_in_use_stays(monkeypatch):
    monkeypatch.setenv("LAGPM_CACHE_SIZE", "100kB")
    for number, key in enumerate(KEYS):
        cache.store(kind := cache.KINDS[number % 2], key, bytes(3000))
        os.utime(cache.root() / kind / key, (number, number))
        assert cache.load("plans", KEYS[0])
        assert sum(size for kind in cache.KINDS for _, size, _ in cache.entries(kind)) <= 100_000
    assert cache.load("code", KEYS[-1]) and not cache.load("code", KEYS[1])


def test_a_limit_of_zero_writes_nothing_and_a_bad_one_is_named(folder, monkeypatch):
    monkeypatch.setenv("LAGPM_CACHE_SIZE", "0")
    assert lagpm.count_pattern(np.ones((5, 5)), "house") == 60 and not [*folder.iterdir()]
    monkeypatch.setenv("LAGPM_CACHE_SIZE", "large")
    with pytest.raises(lagpm.OptionError, match="LAGPM_CACHE_SIZE is 'large'"):
        lagpm.count_pattern(labelled(150, 700), "bull")


@pytest.mark.skipif(not hasattr(os, "getuid"), reason="needs Unix permissions")
@pytest.mark.parametrize("kind", cache.KINDS)
def test_the_cache_is_private_and_optional(kind, folder, monkeypatch):
    def full(*_):
        raise OSError(28, "No space left on device")

    key, other = KEYS[:2]
    cache.store(kind, key, b"entry")
    assert cache.load(kind, key) == b"entry" and not (folder / kind).stat().st_mode & 0o077
    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", full)
        cache.store(kind, other, b"entry")
    assert len([*cache.entries(kind)]) == 1
    (folder / kind).chmod(0o777)
    assert cache.load(kind, key) is None
    monkeypatch.setenv("LAGPM_CACHE_DIR", str(folder / kind / key))
    cache.store(kind, key, b"entry")
    assert cache.load(kind, key) is None


def test_the_command_shows_and_clears_only_its_own_files(folder, capsys):
    def run(action):
        assert main(["cache", action, "--json"]) == 0
        return json.loads(capsys.readouterr().out)

    assert run("info")["plans_files"] == 0
    cache.store("plans", KEYS[0], bytes(36))
    cache.store("code", KEYS[1], b"")
    (mine := folder / "code" / "notes.txt").write_text("mine")
    sizes = {"plans_files": 1, "plans_bytes": 100, "code_files": 1, "code_bytes": 64}
    assert run("info") == {"folder": str(folder), "limit_bytes": 256_000_000, **sizes}
    assert run("clear").items() >= dict.fromkeys(sizes, 0).items() and mine.exists()


def test_code_is_filed_under_the_sources_of_every_subfolder(folder, monkeypatch):
    monkeypatch.setattr(lagpm, "__path__", [str(folder)])
    (source := folder / "kernels" / "fused" / "codegen" / "loops.py").parent.mkdir(parents=True)
    digests = set()
    for text in "old", "new":
        source.write_text(text)
        digests.add(cache.source_digest.__wrapped__("kernels"))
    assert len(digests) == 2
