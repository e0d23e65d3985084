"""Every case, with its target. lagpm counts the same kind, induced or not, as its peer."""

from collections.abc import Callable

from . import coverage, estimates, gpu, mining, roofline, scale, solo, store
from .data import Run
from .loading import loading
from .peers import Peer, escape, evoke, formulas, graphminer, graphset, pivoter, scope
from .races import Race, Target, Work, cliques, motifs, orbits, pattern
from .report import Report


def _race(work: Work, speed_up: float, *peers: Peer) -> Race:
    return Race(work, (Target(speed_up, peers),))


def _against_miners(name: str, speed_up: float) -> Race:
    return _race(pattern(name), speed_up, graphset.pattern(name), graphminer.pattern(name))


def _against_formula(name: str) -> Race:
    return _race(pattern(name, backend="graphblas"), 1 / 1.5, formulas.graphblas(name))


CASES: dict[str, tuple[str, Callable[[Run, Report], None]]] = {
    "triangle": ("Triangles", _against_miners("triangle", 3)),
    "diamond": ("Diamonds", _against_miners("diamond", 2)),
    "4-cycle": ("4-cycles", _against_miners("4-cycle", 15)),
    "4-clique": ("4-cliques", _against_miners("4-clique", 8)),
    "5-clique": ("5-cliques", _against_miners("5-clique", 8)),
    "graphblas-triangle": ("Triangles on the graphblas back end", _against_formula("triangle")),
    "graphblas-4-cycle": ("4-cycles on the graphblas back end", _against_formula("4-cycle")),
    "graphblas-4-clique": ("4-cliques on the graphblas back end", _against_formula("4-clique")),
    "raw-matrix": (
        "Triangles from a scipy matrix, preparation included",
        Race(
            pattern("triangle", raw=True),
            (Target(15, (formulas.scipy_triangles(),)),),
            graphs=("Enron",),
        ),
    ),
    "fringes": ("fringe-16, and with 10 more fringes of each kind", solo.fringes),
    "loading": ("Reading ten million edges from CSV", loading),
    "start-up": ("Importing and counting in a new process", solo.start_up),
    "4-motifs": ("4-vertex motifs", _race(motifs(4, induced=True), 10, graphminer.four_motifs())),
    "house": ("Houses", _race(pattern("house"), 30, graphset.pattern("house"))),
    "5-motifs": ("5-vertex motifs", _race(motifs(5, induced=False), 8, escape.five_motifs())),
    "15-orbits": ("Orbits to 4 vertices", _race(orbits(4, induced=False), 8, evoke.orbits(4))),
    "73-orbits": (
        "Orbits to 5 vertices",
        Race(
            orbits(5, induced=False),
            (Target(3, (scope.five_orbits(),)), Target(6, (evoke.orbits(5),))),
        ),
    ),
    "407-orbits": (
        "Orbits of 6 vertices",
        Race(
            orbits(6, induced=False),
            (Target(5, (scope.six_orbits(),)),),
            graphs=("web-spam",),
            limit=600.0,
        ),
    ),
    "cliques": ("Cliques of all sizes", _race(cliques(), 4, pivoter.cliques())),
    "planner": ("The planner's choice for patterns of 5 to 7 vertices", solo.planner),
    "compiling": ("Planning and compiling with empty caches", solo.compiling),
    "molecules": ("73 orbits for 10,000 molecule-like graphs of 25 vertices", solo.molecules),
    "memory": ("Peak memory beyond the loaded graph and the result", solo.memory),
    "budget": ("5-vertex motifs within 128 MB", scale.budget),
    "growth": ("Ten times the edges at a fixed degree distribution", scale.growth),
    "two": ("Two threads, and two Dask workers, against one thread", scale.two),
    "projection": ("A projection to 1,000 workers", scale.projection),
    "store": ("A generated skewed graph, converted and counted from its store", store.large_graph),
    "frequent-4": ("Frequent patterns to 4 edges, at support 50", mining.frequent(50, 4, 2)),
    "frequent-5": ("Frequent patterns to 5 edges, at support 100", mining.frequent(100, 5, 10)),
    "queries": ("200 labelled queries, with empty caches", mining.queries),
    "directed-3": ("Directed 3-vertex motifs", mining.directed_motifs(3)),
    "directed-4": ("Directed 4-vertex motifs", mining.directed_motifs(4)),
    "listing": ("Listing 4-cliques", mining.listing),
    "12-tree": ("A binary tree of 12 vertices", estimates.race(12, 8, {"Pgbsc": 3, "plain": 8})),
    "15-tree": ("A binary tree of 15 vertices", estimates.race(15, 4, {"Pgbsc": 6}, 0.333)),
    "17-tree": ("A binary tree of 17 vertices", estimates.largest(17, "gowalla", 18)),
    "20-tree": ("A binary tree of 20 vertices", estimates.largest(20, "Enron", 18)),
    "colour-kernels": ("The kernels of colour coding on one core", roofline.kernels),
    "coverage-trees": ("Coverage of intervals for known trees", coverage.trees),
    "coverage-motifs": ("Coverage of intervals on graphs with hubs", coverage.motifs),
    "coverage-few": ("Coverage of intervals for a few copies", coverage.few_copies),
    "coverage-vertices": ("Coverage of each vertex's interval", coverage.by_vertex),
    "gpu": ("The cupy back end beside the fused one", gpu.against_fused),
}
