"""Count patterns in large graphs exactly, by compiling them into sparse linear algebra."""

import os as _os

__version__ = "0.1.0"

# In a checkout, `kernels` and `semirings` lie beside this package instead of inside it.
if not _os.path.isdir(_os.path.join(__path__[0], "kernels")):
    __path__.append(_os.path.dirname(__path__[0]))
