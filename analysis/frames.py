"""Sweeps as pandas data frames. docs/report.md lists the columns."""

import pandas as pd

from rhvrp.analysis.study import MISSING, Folder, Study

_CONTEXT = ["sweep", "key", "instance", "variant", "set", "setting", "method", "solver", "seed"]


def load(*folders: Folder, missing: bool = False) -> pd.DataFrame:
    """A line per run of the sweeps, with its gaps.

    With `missing`, planned cells that have not run are included, with the status `missing`.
    """
    runs = Study(folders).runs
    return runs if missing else runs[runs["status"] != MISSING].reset_index(drop=True)


def load_curves(*folders: Folder) -> pd.DataFrame:
    """A line per improvement: `seconds`, `cost` and `lower_bound`, and the run's labels."""
    return _with_context(Study(folders), "curve")


def load_routes(*folders: Folder) -> pd.DataFrame:
    """A line per route of each run's plan, with its cost and loads, and the run's labels."""
    return _with_context(Study(folders), "routes")


def _with_context(study: Study, column: str) -> pd.DataFrame:
    entries = study.flattened(column)
    context = study.runs.loc[entries.pop("run"), _CONTEXT].reset_index(drop=True)
    return pd.concat([context, entries], axis=1)
