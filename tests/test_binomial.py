"""The order in which a binomial sum places its kinds changes its length, and never its value."""

import random
from itertools import combinations, permutations

import numpy as np
import pytest

from lagpm.semirings.binomial import _recurrence, compile_sum, evaluate, pascal_columns


def placements(kinds, outside):
    """By trying them all. `outside` has the anchors that each vertex is adjacent to."""
    if not kinds:
        return 1
    (anchors, count), *rest = kinds
    able = [v for v, adjacent in outside.items() if adjacent & anchors == anchors]
    return sum(
        placements(rest, {v: outside[v] for v in outside.keys() - taken})
        for taken in combinations(able, count)
    )


def value(recurrence, outside):
    counts = [
        np.array([sum(adjacent & anchors == anchors for adjacent in outside.values())])
        for anchors in recurrence.anchor_sets
    ]

    def binomials(padding, stage):
        return pascal_columns(len(outside), stage.draws, padding)

    return evaluate(recurrence, counts, binomials, lambda: None)[0]


def test_a_shortened_sum_counts_the_placements():
    rng, n_shortened = random.Random(0), 0
    for _ in range(12):
        kinds = tuple((anchors, 1 + (anchors == rng.randint(1, 7))) for anchors in range(1, 8))
        outside = dict(enumerate(rng.choices([3, 5, 6, 7, 7], k=sum(n for _, n in kinds))))
        short = compile_sum(kinds, 10_000)
        n_shortened += short.n_moves < _recurrence(kinds[::-1], 10**5).n_moves
        assert value(short, outside) == placements(kinds, outside)
    assert n_shortened >= 6


@pytest.mark.parametrize(
    "kinds",
    [((1, 1), (3, 1), (4, 10), (5, 1), (6, 10)), ((1, 2), (3, 3), (4, 10), (5, 1), (6, 10))],
)
def test_it_comes_near_the_best_order(kinds):
    found = compile_sum(kinds, 10_000).n_moves
    assert not any(_recurrence(order, int(found / 1.05)) for order in permutations(kinds))
