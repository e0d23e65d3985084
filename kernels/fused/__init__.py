"""The fused back end: each pass of a plan compiled to one native loop nest."""

from .program import Program as prepare

__all__ = ["prepare"]
