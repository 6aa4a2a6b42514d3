"""`rhvrp run` composes a sweep's config, and runs the cells that its folder lacks."""

from collections.abc import Sequence
from pathlib import Path

from rhvrp.runners.offline import stay_offline
from rhvrp.runners.sweep.environment import Secrets
from rhvrp.runners.sweep.launch import run_all
from rhvrp.runners.sweep.planning import (
    Launch,
    compose_all,
    credentials_redacted,
    given_sweep,
    plan_launches,
    warn_of_idle_parameters,
)
from rhvrp.runners.sweep.settings import read_settings
from rhvrp.runners.sweep.stored_configs import config_text


def run(
    overrides: Sequence[str] = (),
    *,
    multirun: bool = False,
    config_dir: Path | None = None,
    cfg: str | None = None,
    run_stored_code: bool = False,
) -> int:
    """Run the sweep that the overrides describe. With `cfg`, only print its composed config."""
    stay_offline()
    with credentials_redacted():
        configs = compose_all(
            overrides, multirun, config_dir, only_to_read=bool(cfg), run_stored_code=run_stored_code
        )
        if cfg:
            print(config_text(configs), end="")
            return 0

        def plan() -> list[Launch]:
            launches = plan_launches(configs, given=given_sweep(overrides, run_stored_code))
            warn_of_idle_parameters(overrides, launches)
            return launches

        return run_all(plan)


def output_folders(
    overrides: Sequence[str] = (), *, multirun: bool, config_dir: Path | None = None, **_: object
) -> list[Path]:
    """Return the folders that `run` would write to with the same arguments, and run nothing."""
    stay_offline()
    with credentials_redacted():
        configs = compose_all(overrides, multirun, config_dir, only_to_read=True)
        with Secrets.of(configs).hidden():
            return sorted({read_settings(config).out for config in configs})
