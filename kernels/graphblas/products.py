"""The counts and folds that go to GraphBLAS as products."""

from __future__ import annotations

from collections.abc import Mapping
from functools import lru_cache

from ..ir.products import DotProduct, SparseProduct, recognise
from ..ir.schedule import Pass
from ..ir.steps import Step


@lru_cache(maxsize=1 << 8)
def find_products(pass_: Pass) -> Mapping[Step, SparseProduct]:
    products = recognise(pass_)
    if pass_.semiring.bits:  # GraphBLAS holds no Python integers, but it can still count
        return {step: p for step, p in products.items() if isinstance(p, DotProduct)}
    return products
