"""Every case, with its goals. lagpm counts the same kind, induced or not, as its peer."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from importlib import import_module
from typing import Any, NamedTuple

from . import algebra, baseline, calls, first, large_queries, mining, planner, solo
from .checkouts import Call
from .data import LARGE_GRAPH, REAL_GRAPHS, BipartiteDataset, Run
from .fringes import fringes
from .loading import loading
from .lsqb import MESSAGE_QUERIES, PERSON_QUERIES, Queries
from .peers import (
    Peer,
    bclist,
    escape,
    evoke,
    fase,
    formulas,
    graphminer,
    graphset,
    libraries,
    pivoter,
    scope,
)
from .races import Goal, Race, Work, bicliques, cliques, motifs, orbits, pattern
from .report import Report
from .untuned import untuned


class Case(NamedTuple):
    title: str
    measure: Callable[[Run, Report], None]
    # Roughly, on two cores with the real graphs and every peer. Else it runs by name only.
    minutes: float | None = None


def _late(name: str, *arguments: Any) -> Callable[[Run, Report], None]:
    """For modules that import lagpm's internals, so that a change there fails only their cases."""
    module, function = name.split(".")

    def measure(run: Run, report: Report) -> None:
        getattr(import_module(f".{module}", __package__), function)(run, report, *arguments)

    return measure


def _race(work: Work, speed_up: float, peer: Peer, *substitutes: Peer, **options: Any) -> Race:
    return Race(work, (Goal(speed_up, (peer,), substitutes),), **options)


def _against_miners(name: str, speed_up: float, *substitutes: Peer) -> Race:
    miners = graphset.pattern(name), graphminer.pattern(name)
    return Race(pattern(name), (Goal(speed_up, miners, substitutes),))


def _on_real_graphs(work: Work, speed_up: float, peer: Peer, *substitutes: Peer) -> Race:
    return _race(work, speed_up, peer, *substitutes, graphs=REAL_GRAPHS, from_cold=True)


def _against_graphset(name: str, speed_up: float, *substitutes: Peer) -> Race:
    return _on_real_graphs(pattern(name), speed_up, graphset.pattern(name), *substitutes)


def _large(name: str, what: str, minutes: float | None) -> Case:
    race = replace(
        _RACES[name], graphs=(LARGE_GRAPH,), patience=30, from_cold=False, on_one_thread=False
    )
    return Case(f"{what} in a power-law graph of 30 million edges", race, minutes)


def _against_formula(name: str) -> Race:
    return _race(pattern(name, backend="graphblas"), 1 / 1.5, formulas.graphblas(name))


def _directed(k: int) -> Race:
    work, igraph = motifs(k, induced=True, directed=True), libraries.directed_motifs(k)
    return _race(work, 20, igraph, graphs=("email-Eu-core",))


def _against_fase(k: int, speed_up: float) -> Race:
    work = motifs(k, induced=True, directed=True)
    return _race(work, speed_up, fase.directed_motifs(k), graphs=("celegans-directed",))


def _bicliques(p: int, q: int, *, is_target: bool) -> Race:
    goal = Goal(1, (bclist.bicliques(p, q),), is_target=is_target)
    return Race(bicliques(p, q), (goal,), graphs=("marvel",), kind=BipartiteDataset)


def _against_baseline(what: str, chosen: tuple[Call, ...], minutes: float) -> Case:
    return Case(f"{what}, against --baseline", partial(baseline.later_calls, chosen), minutes)


def _second_process(what: str, chosen: tuple[Call, ...], minutes: float) -> Case:
    return Case(f"{what} in a second process", partial(baseline.second_process, chosen), minutes)


_RACES = {
    "triangle": _against_graphset(
        "triangle", 4, formulas.graphblas("triangle"), *libraries.triangles()
    ),
    "diamond": _against_miners("diamond", 2, evoke.pattern("diamond")),
    "4-cycle": _against_graphset(
        "4-cycle", 15, formulas.graphblas("4-cycle"), evoke.pattern("4-cycle")
    ),
    "4-clique": _against_graphset(
        "4-clique", 10, formulas.graphblas("4-clique"), libraries.clique(4)
    ),
    "5-clique": _against_miners("5-clique", 8, libraries.clique(5)),
    "raw-matrix": _race(
        pattern("triangle", raw=True), 15, libraries.scipy_triangles(), graphs=("Enron",)
    ),
    "house": _race(pattern("house"), 30, graphset.pattern("house"), evoke.pattern("house")),
    "4-motifs": _race(
        motifs(4, induced=True), 10, graphminer.four_motifs(), evoke.motifs(4, induced=True)
    ),
    "5-motifs": _race(
        motifs(5, induced=False), 8, escape.five_motifs(), evoke.motifs(5, induced=False)
    ),
    "15-orbits": _on_real_graphs(orbits(4, induced=False), 10, evoke.orbits(4)),
    "73-orbits": _on_real_graphs(orbits(5, induced=False), 6, scope.five_orbits(), evoke.orbits(5)),
    "407-orbits": _race(orbits(6, induced=False), 5, scope.six_orbits(), graphs=("web-spam",)),
    "cliques": _race(cliques(), 4, pivoter.cliques(), libraries.cliques()),
}

CASES = {
    "triangle": Case("Triangles", _RACES["triangle"], 0.6),
    "diamond": Case("Diamonds", _RACES["diamond"], 0.2),
    "4-cycle": Case("4-cycles", _RACES["4-cycle"], 1.5),
    "4-clique": Case("4-cliques", _RACES["4-clique"], 0.8),
    "5-clique": Case("5-cliques", _RACES["5-clique"], 0.4),
    "triangle-large": _large("triangle", "Triangles", 1.5),
    "4-clique-large": _large("4-clique", "4-cliques", 1.5),
    "15-orbits-large": _large("15-orbits", "Orbits to 4 vertices", 4),
    "73-orbits-large": _large("73-orbits", "Orbits to 5 vertices", None),
    "floor": Case("A call on a prepared small graph", _late("kernels.floor"), 0.1),
    "older-processors": Case(
        "The kernels without the newest vector instructions", _late("kernels.older_processors"), 2
    ),
    "graphblas-triangle": Case("Triangles on GraphBLAS", _against_formula("triangle"), 0.1),
    "graphblas-4-cycle": Case("4-cycles on GraphBLAS", _against_formula("4-cycle"), 0.2),
    "graphblas-4-clique": Case("4-cliques on GraphBLAS", _against_formula("4-clique"), 0.2),
    "raw-matrix": Case("Triangles from a scipy matrix, with preparing", _RACES["raw-matrix"], 0.1),
    "raw-orbits": Case("15 orbits from a scipy matrix and from a Graph", baseline.raw_orbits, 0.3),
    "fringes": Case("fringe-16, and with 10 more fringes of each kind", fringes, 0.6),
    "loading": Case("Reading ten million edges from CSV", loading, 0.3),
    "start-up": Case("Importing and counting in a new process", solo.start_up, 0.2),
    "second-process": _second_process("Six common calls", calls.SECOND_PROCESS, 1.0),
    "second-6-cycle": _second_process("Induced 6-cycles", (calls.INDUCED_CYCLE,), 0.5),
    "second-directed": _second_process("Directed 4-vertex motifs", (calls.DIRECTED_MOTIFS,), 2.5),
    "4-motifs": Case("4-vertex motifs", _RACES["4-motifs"], 0.3),
    "house": Case("Houses", _RACES["house"], 0.6),
    "5-motifs": Case("5-vertex motifs", _RACES["5-motifs"], 2.3),
    "15-orbits": Case("Orbits to 4 vertices", _RACES["15-orbits"], 1.5),
    "73-orbits": Case("Orbits to 5 vertices", _RACES["73-orbits"], 8),
    "407-orbits": Case("Orbits of 6 vertices", _RACES["407-orbits"], 1.9),
    "cliques": Case("Cliques of all sizes", _RACES["cliques"], 0.7),
    "2x2-biclique": Case("Marvel's 2x2 bicliques", _bicliques(2, 2, is_target=False), 0.1),
    "3x3-biclique": Case(
        "Marvel's 3x3 bicliques ahead of BCList++", _bicliques(3, 3, is_target=True), 0.2
    ),
    "lsqb-0.003": Case("LSQB at scale 0.003", Queries(range(1, 10), 50, "sf0.003"), 0.1),
    "lsqb-0.1": Case(
        "LSQB's queries 3, 6 and 9 at scale 0.1", Queries(PERSON_QUERIES, 1700, "sf0.1", 10), 0.1
    ),
    "lsqb-generated": Case(
        "LSQB's queries 3, 6 and 9 on ten times the persons",
        Queries(PERSON_QUERIES, 17_000, speed_up=10),
        0.7,
    ),
    "lsqb-messages": Case(
        "LSQB's other six queries on that network", Queries(MESSAGE_QUERIES, 17_000), 1.0
    ),
    "einsum": Case("einsum beside count_homomorphisms", algebra.homomorphisms, 0.3),
    "einsum-semirings": Case("Float weights and min-plus beside a count", algebra.semirings, 0.3),
    "mask": Case("Local 5-cycles at 100 vertices, and at all", algebra.masked, 0.2),
    "through": Case("Houses through 200 new edges, and a recount", algebra.through, 0.3),
    "planner": Case("The planner's choice for 5 to 7 vertices", planner.choices, 1.0),
    "first-known": Case("First calls for known counts, against --baseline", first.known, 4),
    "first-fresh": Case("First calls for random patterns, against --baseline", first.fresh, 3),
    "first-triangle": Case("A first triangle count", first.triangle, 0.1),
    "first-graphset": Case("Whole processes for 6 and 7 vertices", first.against_graphset, 2),
    "costs-refit": Case("The back ends' prices, fitted anew", _late("costs.refit"), 2),
    "costs-regret": Case(
        "The forecast, and first calls by each strategy", _late("costs.regret"), 1
    ),
    "compiling": Case("Planning and compiling with empty caches", solo.compiling, 0.3),
    "molecules": Case("73 orbits for 10,000 graphs of 25 vertices", solo.molecules, 0.2),
    "memory": Case("Peak memory beyond the loaded graph and the result", solo.memory, 0.4),
    "budget": Case("5-vertex motifs within 128 MB", _late("scale.budget"), 0.3),
    "growth": Case(
        "Ten times the edges at a fixed degree distribution", _late("scale.growth"), 0.8
    ),
    "two": Case("Two threads, and two Dask workers, against one thread", _late("scale.two"), 4.0),
    "one-hub": Case("Two threads on a job that is one hub", _late("kernels.one_hub"), 0.5),
    "regions": Case("Dask workers with room for a part of the graph", _late("scale.regions"), 1),
    "projection": Case("A projection to 1,000 workers", _late("scale.projection"), 0.7),
    "store": Case(
        "A skewed graph, converted and counted from its store", _late("store.large_graph"), 7
    ),
    "hubs": Case("Holding a store's longest rows in memory, and not", _late("store.hubs"), 0.4),
    "frequent-4": Case("Frequent patterns to 4 edges, support 50", mining.frequent(50, 4, 2), 0.1),
    "frequent-5": Case(
        "Frequent patterns to 5 edges, support 100", mining.frequent(100, 5, 10), 0.4
    ),
    "collection": Case("Frequent patterns of 422 molecules", _late("miners.collection", 1), 0.5),
    "collection-10": Case("The same, each ten times", _late("miners.collection", 10), 1.5),
    "recipes": Case("The manual's clique recipes, against --baseline", _late("miners.recipes"), 1),
    "tables": Case("Embeddings beside find_matches and the census", _late("miners.tables"), 0.2),
    "queries": Case("200 labelled queries, with empty caches", mining.queries, 0.6),
    "queries-yeast": Case("Labelled queries of 16 to 32 vertices", large_queries.yeast, 2),
    "queries-human": Case("Generated queries on a dense labelled graph", large_queries.human, 1.5),
    "directed-3": Case("Directed 3-vertex motifs", _directed(3), 0.1),
    "directed-4": Case("Directed 4-vertex motifs", _directed(4), 0.5),
    "fase-4": Case("Directed 4-vertex motifs of C. elegans", _against_fase(4, 2), 0.1),
    "fase-5": Case("Directed 5-vertex motifs of C. elegans", _against_fase(5, 3), 0.3),
    "baseline-directed": _against_baseline("Directed 4-vertex motifs", calls.DIRECTED, 1.0),
    "8-motifs": Case("8-vertex motifs of citeseer", _late("census.eight_motifs"), 1.0),
    "significance": Case(
        "Directed 4-vertex motifs against 1,000 random graphs",
        _late("significance.against_igraph"),
        0.8,
    ),
    "e-coli": Case(
        "The motifs of E. coli in Milo et al. 2002", _late("significance.published"), 0.4
    ),
    "listing": Case("Listing 4-cliques", mining.listing, 0.1),
    "estimates-yeast": Case("Estimates of labelled queries", _late("sampling.queries"), 0.8),
    "sampled-7-motifs": Case("A sampled census of 7 vertices", _late("sampling.census", 7, 20), 1),
    "12-tree": Case(
        "A binary tree of 12 vertices",
        _late("estimates.race", 12, 8, {"Pgbsc": 3, "plain": 8}),
        0.7,
    ),
    "15-tree": Case(
        "A binary tree of 15 vertices", _late("estimates.race", 15, 4, {"Pgbsc": 6}, 1 / 3), 1.7
    ),
    "17-tree": Case(
        "A binary tree of 17 vertices", _late("estimates.largest", 17, "gowalla", 18), 0.5
    ),
    "20-tree": Case(
        "A binary tree of 20 vertices", _late("estimates.largest", 20, "Enron", 18), 0.7
    ),
    "kernels": Case(
        "Triangles and 4-cycles against one core's limits", _late("roofline.exact"), 0.2
    ),
    "colour-kernels": Case(
        "Colour coding against one core's limits", _late("roofline.colour_coding"), 0.6
    ),
    "untuned": Case("Graphs and patterns that nothing was tuned on", untuned, 3),
    "baseline-patterns": _against_baseline("Single patterns", calls.PATTERNS, 0.8),
    "baseline-motifs": _against_baseline("Motifs, orbits and cliques", calls.MOTIFS, 0.8),
    "baseline-attributes": _against_baseline("Labels, arcs and weights", calls.ATTRIBUTES, 0.5),
    "baseline-inputs": _against_baseline("Matrices, lists and tiny graphs", calls.INPUTS, 0.5),
    "baseline-estimates": _against_baseline("Estimates and significance", calls.ESTIMATES, 0.5),
    "baseline-mining": _against_baseline("Listing and mining", calls.MINING, 0.5),
    "baseline-graphblas": _against_baseline("The graphblas back end", calls.GRAPHBLAS, 0.4),
    "gpu": Case("The cupy back end beside the fused one", _late("gpu.against_fused"), 0.1),
    "gpu-counts": Case("What cupy asks of an emulated device", _late("gpu.on_the_emulation"), 0.3),
    "coverage-trees": Case("Coverage of intervals for known trees", _late("coverage.trees")),
    "coverage-motifs": Case("Coverage of intervals on graphs with hubs", _late("coverage.motifs")),
    "coverage-census": Case("Coverage of a sampled census", _late("sampling.census_coverage")),
    "coverage-few": Case("Coverage of intervals for a few copies", _late("coverage.few_copies")),
    "coverage-vertices": Case("Coverage of each vertex's interval", _late("coverage.by_vertex")),
}
