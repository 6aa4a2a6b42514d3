"""Reading set files, which `fit` or a person wrote."""

from pathlib import Path

from rhvrp.errors import unknown_name
from rhvrp.formats.sets.document import Document
from rhvrp.formats.sets.layouts import LAYOUTS
from rhvrp.formats.sets.origin import origin_warnings
from rhvrp.formats.sets.writer import VERSION
from rhvrp.formats.text import PathLike, error_at, listed, located, logger
from rhvrp.formats.yaml_nodes import read_yaml
from rhvrp.model import Instance
from rhvrp.uncertainty import UncertaintySet

_COMMON_KEYS = ("version", "set", "customers", "fitted")


def read_set(path: PathLike, instance: Instance) -> UncertaintySet:
    """Read a set file. What it leaves out of a customer is that customer's nominal demand.

    A set that was made for other customers, for fewer, or for demands that the instance has
    outgrown is refused. A warning is logged where it may have been.
    """
    return read_set_file(path, instance)[0]


def read_set_file(path: PathLike, instance: Instance) -> tuple[UncertaintySet, list[str]]:
    """The set, and the warnings that were logged about it."""
    root = read_yaml(Path(path))
    head = {key.lower(): node for key, node in root.entries("a set file").items()}
    if "version" in head and head["version"].number("version", 1) > VERSION:
        raise head["version"].error(f"this rhvrp reads sets up to version {VERSION}. Upgrade it.")
    if "set" not in head:
        raise root.error(f"there is no line `set: NAME`, with one of {', '.join(LAYOUTS)}.")
    family = head["set"].text("set").lower()
    if family not in LAYOUTS:
        with located(head["set"].place):
            raise unknown_name("set", family[:40], LAYOUTS)
    layout = LAYOUTS[family]
    with located(path):
        document = Document(root, _COMMON_KEYS + layout.keys, layout.columns, instance)
        uncertainty = layout.read(document)
    warnings = list(origin_warnings(head.get("fitted"), instance, document.listed, uncertainty))
    if absent := [text for k, text in enumerate(document.labels.labels) if k not in document.rows]:
        if "fitted" in head:  # Such a file listed all its customers, so these are new.
            raise error_at(
                path,
                f"the set was made without the customers {listed(absent)}, so a plan would have no "
                "margin for them. Make the set again, or, to take their demands as certain, delete "
                "`fitted` with the lines under it.",
            )
        warnings.append(
            f"the demands of {listed(absent)} are taken as certain, since the set does not list "
            "them."
        )
    for warning in warnings:
        logger.warning("%s: %s", path, warning)
    return uncertainty, warnings
