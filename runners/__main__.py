"""`python -m rhvrp.runners` is the `rhvrp` command, where that is not on the path."""

import sys

from rhvrp.runners.cli import main

sys.exit(main())
