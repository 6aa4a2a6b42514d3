"""Mirrors a sweep's Parquet rows into MLflow. Only the writer's process imports MLflow.

The driver's `tracker` sends `messages` to the `writer`. Its `mirror` turns rows into `records`, and
those into `runs` at the `destination`. `server` and `view` are for `rhvrp ui`.
"""

from rhvrp.runners.tracking.credentials import redact
from rhvrp.runners.tracking.tracker import Outcome, Tracker, open_tracker, sync

__all__ = ["Outcome", "Tracker", "open_tracker", "redact", "sync"]
