"""The graphblas back end: each step runs on many rows at once, with products by GraphBLAS."""

from functools import partial

from ..batch.dispatch import prepare_in

__all__ = ["prepare"]

prepare = partial(prepare_in, __name__)
