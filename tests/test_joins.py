"""Labelled patterns that the planner counts by itself, from their pruned relations."""

import marked
import networkx as nx
import pytest
from marked import Case

import lagpm
from lagpm._planner import joins
from lagpm._runtime import scheduler


@pytest.fixture
def passes(monkeypatch):
    run_pass, noted = scheduler._run_pass, []
    monkeypatch.setattr(scheduler, "_run_pass", lambda *a: (noted.append(1), run_pass(*a))[1])
    return noted


@pytest.mark.parametrize("features", [f for f in marked.FEATURES if "labels" in f])
def test_counts(features, induced, passes):
    for seed in range(6):
        case = Case(features, seed, induced)
        assert lagpm.count_pattern(case.graph, case.pattern, induced=induced) == len(case.copies)
    assert "absent" in features or len(passes) < 6


def test_all_known_queries_need_no_pass(data_dir, passes):
    folder = data_dir / "graphs" / "HPRD_queries"
    graph = lagpm.read_graph(data_dir / "graphs" / "HPRD.graph")
    for line in (folder / "expected_output.res").read_text().split():
        name, embeddings = line.split(":")
        query = lagpm.read_graph(folder / f"{name}.graph")
        pattern = lagpm.Pattern(query.to_scipy(), labels=query.labels)
        assert lagpm.count_pattern(graph, pattern) * pattern.automorphisms == int(embeddings), name
    assert not passes


@pytest.mark.parametrize(("most_cells", "is_joined"), [(5, False), (50, False), (5000, True)])
def test_a_join_that_grows_gives_way_to_a_plan(
    most_cells, is_joined, passes, monkeypatch, empty_plan_cache
):
    monkeypatch.setattr(joins, "_MAX_CELLS", most_cells)
    star = lagpm.Graph(nx.star_graph(8), labels=["hub", *["leaf"] * 8])
    pattern = lagpm.Pattern("0-1 0-2 0-3", labels=["hub", *["leaf"] * 3])
    assert lagpm.count_pattern(star, pattern) == 56
    assert bool(passes) != is_joined


def test_a_named_back_end_does_the_counting(passes, backend):
    star = lagpm.Graph(nx.star_graph(3), labels=[1, 0, 0, 0])
    assert lagpm.count_pattern(star, lagpm.Pattern("0-1", labels=[1, 0]), backend=backend) == 3
    assert passes
