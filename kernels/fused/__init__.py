"""The fused back end: each pass of a plan compiled to one native loop nest."""

from functools import partial

from ..common.dispatch import prepare_in

__all__ = ["prepare"]

prepare = partial(prepare_in, __name__)
