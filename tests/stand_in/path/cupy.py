"""With this folder on its path, a new process gets the stand-in for `import cupy`."""

import stand_in

stand_in.install()
