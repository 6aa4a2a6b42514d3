"""Settings that keep Ray and MLflow from contacting anyone. Both read them when imported."""

import os

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # With statistics off, Ray still posts one report saying so.
    "RAY_USAGE_STATS_REPORT_URL": "file:///dev/null",
    # Under `uv run`, Ray would copy the working directory and build a second environment.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    "MLFLOW_DISABLE_TELEMETRY": "true",
    "DO_NOT_TRACK": "true",
    "MLFLOW_MODEL_CATALOG_URI": "",
    "MLFLOW_DISABLE_AGENT_HINT": "1",
    "MLFLOW_SERVER_ENABLE_JOB_EXECUTION": "false",
}
"""For every process, on a laptop or a cluster."""

LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}
"""Despite its name, this binds Ray to loopback on Linux too. It is wrong for a real cluster."""


def stay_offline() -> None:
    """Turn off all telemetry in this process and its children. Call it before the imports."""
    os.environ.update(QUIET)
