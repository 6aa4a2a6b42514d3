"""Mirrors sweeps' Parquet rows into MLflow. Only the writer's process imports MLflow.

The driver's `tracker` sends `messages` to the `writer`. Its `mirror` notes rows in a `ledger`,
gives them `names` and `metrics`, and writes them as `runs` over a `connection` to the
`destination`. `live` extends running curves, and `means` keeps a run per solver. `views` and
`server` are what `rhvrp ui` shows.
"""

from rhvrp.runners.tracking.credentials import redact
from rhvrp.runners.tracking.tracker import Outcome, Tracker, open_tracker, sync

__all__ = ["Outcome", "Tracker", "open_tracker", "redact", "sync"]
