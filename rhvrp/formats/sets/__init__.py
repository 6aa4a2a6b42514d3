"""Set files: an uncertainty set as YAML or JSON, with a line for each customer under its id.

`families` has the keys of each family of sets, and `origin` checks that a file is used with the
instance that it was made for.
"""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from rhvrp.errors import InputError, unknown_name
from rhvrp.formats.ids import customer_labels
from rhvrp.formats.sets.families import FAMILY_FORMATS, FamilyFormat, SetDocument
from rhvrp.formats.sets.origin import MADE_FOR, check_origin, made_for
from rhvrp.formats.user_files import PathLike, add_error_location, error_at, logger, write_file
from rhvrp.formats.yaml_nodes import YamlNode, read_yaml
from rhvrp.model import Instance
from rhvrp.text import listed, quoted
from rhvrp.uncertainty import UncertaintySet

_COMMON_KEYS = ("version", "set", "customers", "fitted")

VERSION = 1
"""The version of the format that is written, and the newest that is read."""


def read_set(path: PathLike, instance: Instance) -> UncertaintySet:
    """Read an uncertainty set for an instance from a set file, which is YAML or JSON.

    Ids are text, with or without quotes. A demand that the file leaves out is the instance's, a
    deviation is 0, and a factor set's `beta` is 1. A `covariance` is the customer's row of a
    positive semidefinite matrix, in the order in which the file lists the customers. In a file
    without `fitted`, customers that are left out are certain, and a warning names them.

    Raises:
        InputError: if the file is faulty or has YAML aliases, or if the set was made for other
            customers, for fewer, or for demands that the instance has outgrown. If that is only
            likely, a warning is logged.
    """
    return read_set_file(path, instance)[0]


def read_set_file(path: PathLike, instance: Instance) -> tuple[UncertaintySet, list[str]]:
    """Read a set file as `read_set` does, and also return the warnings that were logged."""
    root = read_yaml(Path(path))
    family = _family_format(root)
    with add_error_location(path):
        document = SetDocument(root, _COMMON_KEYS + family.keys, family.columns, instance)
        uncertainty = family.read(document)
    fitted, labels = document.top_level.get("fitted"), document.customers.labels
    warnings = []
    if warning := check_origin(fitted, instance, document.listed, uncertainty):
        warnings.append(warning)
    if absent := listed((quoted(t) for k, t in enumerate(labels) if k not in document.rows), 5):
        if fitted is not None:  # Such a file listed all its customers, so these are new.
            raise error_at(
                path,
                f"the set was made without the customers {absent}, so a plan would have no "
                "margin for them. Make the set again, or, to take their demands as certain, delete "
                "`fitted` with the lines under it.",
            )
        warnings.append(
            f"the demands of {absent} are taken as certain, since the set does not list them."
        )
    for warning in warnings:
        logger.warning("%s: %s", path, warning)
    return uncertainty, warnings


def write_set(
    path: PathLike,
    instance: Instance,
    uncertainty: UncertaintySet,
    *,
    fitted: Mapping[str, object] | None = None,
) -> None:
    """Write a set file, as JSON if its name ends in .json and otherwise as YAML.

    The file records hashes of the customers' places and demands, under `fitted` as `made_for`, so
    that `read_set` can refuse it for another instance.

    Args:
        path: the file to write or replace.
        instance: the instance whose ids name the customers.
        uncertainty: a set of one of the built-in families. `Nominal` is written as a box.
        fitted: notes on where the set came from, which have no effect on it.
    """
    uncertainty.require_size(instance.num_customers)
    labels: list[str] = [_Quoted(label) for label in customer_labels(instance).labels]
    if reason := why_no_set_file(uncertainty):
        raise InputError(f"{reason}.")
    family = _family_name(uncertainty)
    top_level, columns = FAMILY_FORMATS[family].contents(uncertainty, labels)
    for key, entries in top_level.items():
        if isinstance(entries, dict):
            top_level[key] = {name: _OneLine(entry) for name, entry in entries.items()}
    customers = {
        label: _OneLine({key: values[index].tolist() for key, values in columns.items()})
        for index, label in enumerate(labels)
    }
    record = made_for(instance, {label: index for index, label in enumerate(labels)})
    origin = dict(fitted or {})
    origin[MADE_FOR] = _OneLine({key: _Quoted(text) for key, text in record.items()})
    document = {"version": VERSION, "set": family, "fitted": origin, **top_level}
    document["customers"] = customers
    if Path(path).suffix.lower() == ".json":
        write_file(Path(path), json.dumps(document, ensure_ascii=False, indent=1) + "\n")
        return
    text = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10**9)
    write_file(Path(path), f"# {FAMILY_FORMATS[family].meaning}\n{text}")


def why_no_set_file(uncertainty: UncertaintySet) -> str | None:
    """Return a reason if the set is of a user's own family, which has no format, or else None."""
    if _family_name(uncertainty) in FAMILY_FORMATS:
        return None
    return f"a set file cannot hold a {type(uncertainty).__name__}"


def _family_name(uncertainty: UncertaintySet) -> str:
    return "box" if uncertainty.FAMILY == "nominal" else uncertainty.FAMILY or ""


def _family_format(root: YamlNode) -> FamilyFormat:
    """Return the format of the family that a file names, if its version can be read."""
    nodes = {key.lower(): node for key, node in root.entries("a set file").items()}
    if "version" in nodes and nodes["version"].number("version", 1) > VERSION:
        raise nodes["version"].error(f"this rhvrp reads sets up to version {VERSION}. Upgrade it.")
    if "set" not in nodes:
        raise root.error(f"there is no line `set: NAME`, with one of {', '.join(FAMILY_FORMATS)}.")
    name = nodes["set"].text("set").lower()
    if name not in FAMILY_FORMATS:
        raise nodes["set"].error(str(unknown_name("set", name[:40], FAMILY_FORMATS)))
    return FAMILY_FORMATS[name]


class _OneLine(dict[str, Any]):
    """A mapping that is written on one line."""


class _Quoted(str):
    """Text that is always quoted, so that no other program reads 008 as a number."""


class _Dumper(yaml.SafeDumper):
    """A YAML writer that writes each value out, since the reader refuses aliases."""

    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(
    _OneLine, lambda dumper, line: dumper.represent_mapping("tag:yaml.org,2002:map", line, True)
)
_Dumper.add_representer(
    _Quoted, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", str(text), '"')
)
