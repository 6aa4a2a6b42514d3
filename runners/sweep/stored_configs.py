"""The configs that a sweep keeps, one file for each command, and how far they are trusted.

`rhvrp run DIR` starts from the latest of these files. Such a config may name code to run, hosts to
contact and variables to read, so it may do that only if this user wrote it, where it now lies.

The file's owner proves nothing, since an unpacked copy belongs to whoever unpacks it. Its text
alone proves nothing either, since a copy may come back with other code beside it. Each config
therefore gets a seal: a file with the user's signatures of its text together with its place.
"""

import json
import os
import re
import shlex
from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, NamedTuple

import yaml
from hydra.core.override_parser.types import Quote, QuotedString

from rhvrp.errors import InputError
from rhvrp.files import is_network_path, write_safely
from rhvrp.formats.user_files import error_at, read_text
from rhvrp.methods.registry import BOUNDS, PEERS, SEARCHES
from rhvrp.methods.user_code import is_code_reference
from rhvrp.runners.sweep.environment import (
    FromEnvironment,
    dotted_items,
    leaves,
    map_leaves,
    signature,
)
from rhvrp.runners.sweep.settings import Config
from rhvrp.runners.sweep.stored_code import consent_advice
from rhvrp.runners.tracking.destination import HIDDEN, redact

GROUPS = ("cluster", "tracking")
"""The keys that are set as a whole by the name of a file, as in `tracking=none`."""

_HEADER = "# Paths start from this folder, as seen from the sweep's: "
_KEYS_THAT_LOAD_FILES = {"defaults", "hydra"}  # No config that rhvrp has stored has these.
_ADDRESS_KEYS = ("cluster.address", "tracking.uri")
_NEEDS_NO_QUOTES = re.compile(r"[A-Za-z/][\w./:-]*", re.ASCII)


class StoredConfig(NamedTuple):
    """One config of a sweep's latest command.

    Attributes:
        base_folders: the folder in which that command ran, unless it is the current one.
        sealed: whether this user is known to have written the config.
        may_run_code: whether the new command asks to run the code that the folder names or holds.
    """

    path: Path
    values: dict[str, Any]
    base_folders: list[Path]
    sealed: bool
    may_run_code: bool = False

    @property
    def folder(self) -> Path:
        """Return the sweep's folder."""
        return self.path.parent.parent

    def values_for_hydra(self, typed: Collection[str]) -> Any:
        """Return the values to compose, without the groups among the new command's keys.

        The interpolations of a config without a seal are escaped, so it cannot read variables.
        """
        values = {k: v for k, v in self.values.items() if not (k in GROUPS and k in typed)}
        out = escape_interpolations(str(self.folder))
        not_carried_over = {"out": out, "rerun_other_code": None}
        return (values if self.sealed else escape_interpolations(values)) | not_carried_over


def latest_configs(folder: Path, may_run_code: bool = False) -> list[StoredConfig]:
    """Return the configs of a sweep's latest command.

    There are several after `--multirun`, and none in a folder that only `merge` has written.
    """
    paths = _config_files(folder)
    if not paths and (folder / "runs").is_dir():
        return []
    if not paths:
        raise InputError(
            f'"{folder}" is not of the form key=value, nor the folder of a sweep. '
            "See `rhvrp run --help`."
        )
    path = paths[-1]
    text, base_folders = read_text(path), []
    try:
        configs = list(yaml.safe_load_all(text))
        header = re.match(f'{re.escape(_HEADER)}(".*")', text)
        if header and not Path(relative := json.loads(header[1])).drive:  # A drive may be a host.
            base_folders = [(folder.resolve() / relative).resolve()]
    except (yaml.YAMLError, ValueError):
        configs = []
    if not configs or not all(map(_is_plain_config, configs)):
        raise error_at(path, "this is no config. Type the sweep's whole command instead.")
    base_folders = [base for base in base_folders if base != Path.cwd().resolve()]
    sealed = _is_sealed(path, text)
    return [StoredConfig(path, config, base_folders, sealed, may_run_code) for config in configs]


def record_configs(folder: Path, configs: Sequence[Config]) -> None:
    """Store and seal a command's configs in the sweep's folder.

    The working folder is noted as a relative path, so that a project can be moved as a whole.
    """
    working_folder = os.path.relpath(Path.cwd(), folder)
    (folder / "configs").mkdir(exist_ok=True)
    path = folder / "configs" / f"{datetime.now(UTC):%Y%m%dT%H%M%S}.yaml"
    if (latest := max(_config_files(folder), default=path)) > path:  # Another clock was ahead.
        path = latest.with_stem(f"{latest.stem}_")
    write_safely(path, f"{_HEADER}{json.dumps(working_folder)}\n{config_text(configs)}")
    with suppress(OSError):  # Where no key can be kept, the config counts as someone else's.
        write_safely(_seal_path(path), "\n".join(_signatures(path, read_text(path))))


def config_text(configs: Sequence[Config]) -> str:
    """Return the configs as YAML for Hydra, without credentials or values from the environment."""

    def stored(value: object) -> object:
        shown = value.expression if isinstance(value, FromEnvironment) else _escaped(value)
        return redact(shown) if isinstance(shown, str) else shown

    return yaml.safe_dump_all(map_leaves(stored, configs), sort_keys=False, allow_unicode=True)


def escape_interpolations(value: Any) -> Any:
    """Return a nested value with each `${` escaped, so that Hydra takes its texts literally."""
    return map_leaves(_escaped, value)


def _escaped(value: object) -> object:
    return re.sub(r"(\\*)\$\{", r"\1\1\\${", value) if isinstance(value, str) else value


def _config_files(folder: Path) -> list[Path]:
    return sorted((folder / "configs").glob("[0-9]*.yaml"))


def _is_plain_config(document: object) -> bool:
    return isinstance(document, dict) and _KEYS_THAT_LOAD_FILES.isdisjoint(document)


# Seals


def _is_sealed(path: Path, text: str) -> bool:
    with suppress(OSError, UnicodeError):
        return not {*_seal_path(path).read_text().split()}.isdisjoint(_signatures(path, text))
    return False


def _seal_path(path: Path) -> Path:
    return path.with_name(f".{path.stem}.seal")


def _signatures(path: Path, text: str) -> list[str]:
    """Return the two signatures of a config, of which either one proves that it is the user's.

    The first survives a change of permissions. The second survives a move of the folder, and no
    copy can have it.
    """
    place = path.parent.parent.resolve() / path.parent.name / path.name
    if place.resolve() != place:  # A link could borrow the config of another folder.
        return []
    file = place.stat()
    return [
        signature("config at a path", text, str(place)),
        signature("config in a file", text, file.st_ino, file.st_ctime_ns),
    ]


# What a new command must type again


def require_typed_again(
    config: Config, typed: Collection[str], stored: StoredConfig, only_to_read: bool
) -> None:
    """Raise InputError if the config has inherited a value that the new command must give itself.

    An address must be typed again if its credentials were left out. If the stored config has no
    seal, so must each value that `_reaches_outside`, and its code runs only on request. The error
    says what to type.
    """
    words, references = [], []
    for key, value in _inherited_items(config, typed):
        if "://" in str(value) and HIDDEN in str(value):
            raise error_at(stored.path, f"credentials are not stored, so give {key} again.")
        if any(_reaches_outside(key, leaf) for _, leaf in leaves(value)):
            words.append(f"{key}={_as_typed(value)}")
        elif not stored.may_run_code:
            references += [leaf for _, leaf in leaves(value) if _names_code(key, leaf)]
    if stored.sealed or only_to_read or not (words or references):
        return
    message = (
        f"{stored.folder} is not known to be yours: it is someone else's, a copy, edited, or of an "
        "earlier release."
    )
    if references:
        message += f" It names code. {consent_advice(stored.folder, references)}"
    if words:
        message += (
            " It names addresses or environment variables. If you trust them, add them to the "
            f"command: {shlex.join(words)}"
        )
    raise InputError(message)


def _inherited_items(config: Config, typed: Collection[str]) -> Iterator[tuple[str, object]]:
    """Yield the dotted keys and the values that do not come from the command line."""
    chosen_groups = tuple(f"{group}." for group in GROUPS if group in typed)
    for key, value in dotted_items(config):
        if not (isinstance(value, dict) or key in (*typed, "out") or key.startswith(chosen_groups)):
            yield key, value


def _reaches_outside(key: str, value: object) -> bool:
    """Return whether a single value names a host or a variable of the environment."""
    if key.startswith(_ADDRESS_KEYS):
        return value is not None
    return isinstance(value, str) and ("${" in value or is_network_path(value))


def _names_code(key: str, value: object) -> bool:
    """Return whether a single value names code that is not rhvrp's own."""
    if not isinstance(value, str):
        return False
    if re.match(r"(grids\..*\.)?programs\.", key):
        return True
    axis = key.rpartition(".")[2] if key.startswith("grids.") else key
    if axis in ("algorithms", "bounds"):
        return value not in SEARCHES | BOUNDS | PEERS
    return axis == "sets" and is_code_reference(value)


def _as_typed(value: object) -> str:
    """Return a value as it is written in an override."""
    if isinstance(value, list):
        return f"[{','.join(map(_as_typed, value))}]"
    if not isinstance(value, str):
        return "null" if value is None else str(value)
    if _NEEDS_NO_QUOTES.fullmatch(value):
        return value
    return QuotedString(value, Quote.double).with_quotes()
