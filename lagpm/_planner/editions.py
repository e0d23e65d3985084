"""The planner's editions.

A checkpoint resumes only the plan that it began, so it records the edition that made that plan.
A change that gives any query another plan needs a new edition, and a switch here that keeps the
earlier ones as they were. tests/test_released_checkpoints.py holds them to it.
"""

from __future__ import annotations

from typing import NamedTuple


class Edition(NamedTuple):
    number: int
    splits_at_the_top: bool  # tries the cases of which vertex of an atom ranks highest
    samples_hubs: bool  # sees the few edges among hubs, and the neighbours that hubs share
    prices_bits: bool  # knows what a hub's row of bits saves, and what transposing bits costs
    shares_search_budget: bool  # the searches for one pattern draw on one purse
    reuses_totals: bool  # a batch takes one count from the local counts that another needs
    shortens_sums: bool  # searches the orders in which a binomial sum places its kinds of fringe
    max_terms: int  # of a contraction
    suits_any_cpu: bool  # an estimate's digest leaves out its memory, which follows vector width


EDITIONS = {
    1: Edition(1, False, False, False, False, False, False, 1500, False),
    2: Edition(2, True, True, True, True, True, True, 8000, True),
}
LATEST = EDITIONS[max(EDITIONS)]
