"""What each back end charges for each kind of work. `python -m bench costs` fits these numbers.

The planner's cost model counts the work; docs/planner.md says how.
"""

from __future__ import annotations

from typing import NamedTuple


class Setup(NamedTuple):
    """Seconds that are spent once, however often a plan runs."""

    start: float  # loading the back end's libraries
    pass_: float  # making a pass ready, whatever its steps
    step: float
    program: float  # the same for a step that is a whole pass: pivoting, or a census


class Prices(NamedTuple):
    """Nanoseconds of one core."""

    result: float  # starting a result: its arrays, and its share of the threads
    step: float  # starting any step
    loop: float  # entering and leaving a loop of unknown length
    row: float
    bit_loop: float  # the same over a set of bits
    bit_row: float
    bit_sum: float  # a sum over a set of bits that needs no such loop, for each word
    word: float
    neighbours: float
    cold_row: float  # more for the row of a vertex that may be low, and so not in the cache
    cut: float  # finding where a selection begins
    call: float  # of an operation on lists
    mark: float
    walk: float  # an entry of a list that is looked up in a marker
    block: float  # comparing a block of a list with one of a short mask
    hub_row: float  # counting a row of bits against a mask
    search: float
    scatter: float
    gather: float
    transposed: float
    arithmetic: float
    move: float  # of a binomial sum, for each 64 bits
    pivot: float  # per triangle; it varies tenfold among social networks
    node: float  # of a backtracking search
    census_set: float  # for each enumerated set
    census_edge: float  # for each edge of each of its candidates


class Tariff(NamedTuple):
    setup: Setup
    prices: Prices
    backtracks: bool = False  # a search that decides at each row is no batch of products


class JoinPrices(NamedTuple):
    """Of a pass that is so small that it runs as joins in numpy."""

    step: float  # seconds
    cell: float  # seconds for each number of a table
    slowdown: float  # of the rest, beside compiled code


JOINS = JoinPrices(1.5e-5, 1.5e-8, 15.0)

_FUSED = Prices(
    result=60_000.0,
    step=0.0,
    loop=10.0,
    row=0.2,
    bit_loop=4.0,
    bit_row=0.75,
    bit_sum=2.0,
    word=0.08,
    neighbours=0.4,
    cold_row=3.0,
    cut=6.0,
    call=7.0,
    mark=2.0,
    walk=0.3,
    block=3.2,
    hub_row=3.0,
    search=15.0,
    scatter=0.8,
    gather=0.3,
    transposed=1.6,
    arithmetic=0.12,
    move=0.4,
    pivot=60.0,
    node=100.0,
    census_set=40.0,
    census_edge=1.3,
)
_GRAPHBLAS = Prices(  # it has nothing like `bit_sum` and `block`
    result=1_300_000.0,
    step=50_000.0,  # less than the fit, which makes plans of fewer steps that run slower
    loop=180.0,
    row=3.2,
    bit_loop=99.0,
    bit_row=8.0,
    bit_sum=1e4,
    word=7.8,
    neighbours=7.6,
    cold_row=0.0,
    cut=120.0,
    call=140.0,
    mark=41.0,
    walk=5.5,
    block=1e4,
    hub_row=45.0,
    search=220.0,
    scatter=15.0,
    gather=7.0,
    transposed=31.0,
    arithmetic=2.0,
    move=9.2,
    pivot=900.0,
    node=100.0,
    census_set=600.0,
    census_edge=20.0,
)

# Each name is a package of `kernels`. No device has been measured, so cupy's are a guess.
BACKENDS = {
    "graphblas": Tariff(Setup(0.4, 1e-3, 1e-4, 0.0), _GRAPHBLAS),
    "fused": Tariff(Setup(0.035, 5e-3, 1e-4, 0.15), _FUSED, backtracks=True),
    "cupy": Tariff(Setup(1.0, 1e-3, 1e-4, 0.0), _FUSED._replace(step=100_000.0)),
}
COMPILED = BACKENDS["fused"]
# Code that is not optimised runs so many times as long, and the other takes so long to compile.
QUICK_SLOWDOWN, OPTIMISING_FACTOR = 1.6, 4.0
MANY_RUNS = 64


def expected_runs(number: int) -> int:
    """How many runs to provide for at the run with this number: a third one foretells many."""
    return 1 if number < 3 else MANY_RUNS * (number - 2)
