"""The arrays that go into a product, and the form in which its matrix comes back."""

from typing import NamedTuple

import numpy as np

from ..storage.segments import Indices


class Csr(NamedTuple):
    offsets: Indices
    columns: Indices
    values: Indices


def widened(values: Indices) -> Indices:
    """A copy in 64 bits, since a product adds in the type of its operands."""
    return values.astype(np.float64 if values.dtype.kind == "f" else np.int64)
