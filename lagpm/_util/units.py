"""Quantities as people read them."""

from __future__ import annotations

_TIMES = (("years", 31_557_600), ("days", 86_400), ("hours", 3600), ("min", 60), ("s", 1))
_SIZES = (("TB", 1e12), ("GB", 1e9), ("MB", 1e6), ("kB", 1e3))


def duration(seconds: float) -> str:
    return _scaled(seconds, (*_TIMES, ("ms", 1e-3), ("µs", 1e-6)))


def size(n_bytes: float) -> str:
    return _scaled(n_bytes, (*_SIZES, ("B", 1)))


def number(count: float) -> str:
    if count >= 1e6:
        return f"{count:.1e}".replace("e+0", "e").replace("e+", "e")
    return f"{float(f'{count:.3g}'):,.{1 if count % 1 and count < 10 else 0}f}"


def _scaled(amount: float, units: tuple[tuple[str, float], ...]) -> str:
    name, unit = next((pair for pair in units if amount >= pair[1]), units[-1])
    return f"{number(amount / unit)} {name}"
