"""Mirrors a sweep's Parquet rows into MLflow. Only the writer's process imports MLflow."""

from rhvrp.runners.tracking.credentials import redact
from rhvrp.runners.tracking.tracker import Outcome, Tracker, open_tracker, sync

__all__ = ["Outcome", "Tracker", "open_tracker", "redact", "sync"]
