"""With this folder on its path, a new process gets the stand-in for `import cupy`."""

import sys

import stand_in

sys.modules.update(stand_in.MODULES)
