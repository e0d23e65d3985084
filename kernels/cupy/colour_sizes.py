"""The sizes of colour tables on their way to a device and on it. This does not import CuPy."""

import math

from ..ir.colour_steps import ColourTable

_LINK_BYTES = 64


def full_width(table: ColourTable) -> int:
    """The sets of a table's size that its rows have between them, each with its own colour."""
    return math.comb(table.colouring.n_colours, table.size + 1)


def host_row_bytes(table: ColourTable) -> int:
    """For a row that goes between the host and a device, with a link to it."""
    return _LINK_BYTES + 2 * table.width * table.colouring.precision.itemsize
