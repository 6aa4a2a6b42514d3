"""Mirrors sweeps' Parquet rows into MLflow, and serves its dashboard.

The driver's `tracker` starts the `writer` in a process of its own. Its `mirror` reads the rows into
the analysis's scoreboard, gives them `names` and `metrics`, and writes them as `runs` over a
`connection` to the `destination`. `means` keeps a run per solver. `views` and `server` are what
`rhvrp ui` shows.
"""

from rhvrp.runners.tracking.credentials import redact
from rhvrp.runners.tracking.tracker import Outcome, Tracker, open_tracker, sync

__all__ = ["Outcome", "Tracker", "open_tracker", "redact", "sync"]
