"""The way from the words of a command to the sweeps that they stand for.

`compose_all` makes the configs, through `overrides`, `stored_configs` and `config`. Then
`plan_launches` validates them with `settings`, and has `grid` expand them to cells. Nothing is
written or started until a `Launch` is run.
"""

import logging
import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from rhvrp.errors import InputError
from rhvrp.formats.user_files import error_at
from rhvrp.results.originals import Originals
from rhvrp.runners.sweep.config import compose_config
from rhvrp.runners.sweep.environment import Secrets
from rhvrp.runners.sweep.grid import Design, expand_grids
from rhvrp.runners.sweep.inputs import InputReader
from rhvrp.runners.sweep.overrides import expand_overrides, key_of, method_of, quote_value
from rhvrp.runners.sweep.requirements import warn_of_other_versions
from rhvrp.runners.sweep.settings import Config, Settings, read_grids, read_settings
from rhvrp.runners.sweep.stored_configs import escape_interpolations, latest_configs
from rhvrp.runners.sweep.stored_inputs import GivenSweep, StoredInputs
from rhvrp.runners.tracking.destination import redact

logger = logging.getLogger(__name__)


@dataclass(frozen=True)
class Launch:
    """A planned sweep: the cells that go to one folder, and the configs that they came from."""

    settings: Settings
    design: Design
    configs: Sequence[Config]
    secrets: Secrets


def compose_all(
    words: Sequence[str],
    multirun: bool,
    config_dir: Path | None,
    *,
    only_to_read: bool = False,
    run_stored_code: bool = False,
) -> list[Config]:
    """Return every config of a command. A word that is no override names a sweep to extend.

    Configs that are `only_to_read` may hold someone else's code and addresses. Never plan them.
    """
    folders = [word for word in words if _names_a_sweep(word)]
    stored = [
        config for folder in folders for config in latest_configs(Path(folder), run_stored_code)
    ]
    if len(folders) > 1:
        raise InputError(f"extend one sweep at a time, not {' and '.join(folders)}.")
    variants = expand_overrides([word for word in words if word not in folders], multirun)
    if not stored:
        if folders and not {"instances", "experiment"}.intersection(map(key_of, words)):
            raise error_at(folders[0], "it has no config of its own. Add a whole command to it.")
        out = [f"out={quote_value(escape_interpolations(folder))}" for folder in folders]
        return [compose_config([*out, *overrides], config_dir) for overrides in variants]
    configs = [
        compose_config(overrides, config_dir, earlier, only_to_read=only_to_read)
        for earlier in stored
        for overrides in variants
    ]
    return [config for index, config in enumerate(configs) if config not in configs[:index]]


def given_sweep(words: Sequence[str], run_stored_code: bool) -> GivenSweep | None:
    """Return the sweep that a command starts from, or None if it names none."""
    folder = next((Path(word) for word in words if _names_a_sweep(word)), None)
    if folder is None:
        return None
    stored, grids = latest_configs(folder), []
    if Originals.read(folder) == Originals():
        with suppress(InputError):  # The command itself may mend what is wrong with the config.
            for earlier in stored:
                grids += read_grids(
                    compose_config(["tracking=none"], None, earlier, only_to_read=True)
                )
    return GivenSweep(folder, stored[0].base_folders if stored else [], run_stored_code, grids)


def plan_launches(
    configs: Sequence[Config],
    objects: Mapping[str, Any] | None = None,
    given: GivenSweep | None = None,
) -> list[Launch]:
    """Validate and expand the configs. Those that differ only in their grids become one sweep.

    `objects` has the instances and functions that were passed in Python, by their references.
    The copies in the `given` sweep stand in for the inputs that are gone.
    """
    launches, objects, secrets = [], objects or {}, Secrets.of(configs)
    with secrets.hidden():
        all_settings = [read_settings(config) for config in configs]
        for index, settings in enumerate(all_settings):
            if settings in all_settings[:index]:
                continue
            group = [c for c, own in zip(configs, all_settings, strict=True) if own == settings]
            grids = [grid for config in group for grid in read_grids(config)]
            warn_of_other_versions(given.folder if given else settings.out)
            stored = StoredInputs(given, secrets, settings.dry_run)
            reader = InputReader(settings.out, objects, secrets, stored)
            design = expand_grids(grids, reader, objects)
            stored.log_replaced()
            launches.append(Launch(settings, design, group, secrets))
    return launches


def warn_of_idle_parameters(words: Sequence[str], launches: Sequence[Launch]) -> None:
    """Warn of each typed parameter or program that no cell uses. A config file may hold any."""
    running = {cell.method for launch in launches for cell in launch.design.cells}
    for key in map(key_of, words):
        name = key.removeprefix("programs.") if key.startswith("programs.") else method_of(key)
        if name is not None and name not in running:
            logger.warning("%s has no effect, because %s is not among the methods run.", key, name)


@contextmanager
def credentials_redacted() -> Iterator[None]:
    """Remove the credentials from any address that an InputError of the block quotes."""
    try:
        yield
    except InputError as error:
        raise InputError(*map(redact, error.lines)) from error.__cause__


def _names_a_sweep(word: str) -> bool:
    is_override = "=" in word or word.startswith("~")
    # A folder's name may hold "=". Path.is_dir would raise an error for a word that is too long.
    return not is_override or os.path.isdir(f"{word}/configs")  # noqa: PTH112
