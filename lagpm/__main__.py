"""`python -m lagpm`."""

import sys

from lagpm._cli import main

sys.exit(main())
