"""Sweeps, tracking and the command line.

`cli` calls the `commands`, and `api` does the same for Python. A sweep goes through `planning`,
then `sweep`, which drives the `workers` and feeds `tracking`.
"""

from typing import TYPE_CHECKING

from rhvrp.lazy import lazy_getattr

if TYPE_CHECKING:
    from rhvrp.runners.api import run

__all__ = ["run"]

__getattr__ = lazy_getattr(__name__, __all__, ["api"])
