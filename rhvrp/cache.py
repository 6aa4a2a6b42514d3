"""The folder for what rhvrp can make again."""

import os
from pathlib import Path

from platformdirs import user_cache_path


def chosen_cache() -> Path:
    """$RHVRP_CACHE, or else the user's cache folder. It may not exist yet."""
    return Path(os.environ.get("RHVRP_CACHE") or user_cache_path("rhvrp"))
