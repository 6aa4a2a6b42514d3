"""Writing set files: YAML with a line for each customer, under the planner's ids."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from rhvrp.errors import InputError
from rhvrp.formats.sets.layouts import LAYOUTS
from rhvrp.formats.sets.origin import MADE_FOR, made_for
from rhvrp.formats.tables.ids import customer_labels
from rhvrp.formats.text import PathLike, write_file
from rhvrp.model import Instance
from rhvrp.uncertainty import UncertaintySet

VERSION = 1


class _Line(dict[str, Any]):
    """A mapping that is written on one line."""


class _Id(str):
    """Text that is always quoted, so that no other program reads 008 as a number."""


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


_Dumper.add_representer(
    _Line, lambda dumper, line: dumper.represent_mapping("tag:yaml.org,2002:map", line, True)
)
_Dumper.add_representer(
    _Id, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", str(text), '"')
)


def write_set(
    path: PathLike,
    instance: Instance,
    uncertainty: UncertaintySet,
    *,
    fitted: Mapping[str, object] | None = None,
) -> None:
    """Write a set file, as JSON if its name ends so. `fitted` only records where it came from."""
    uncertainty.require_size(instance.num_customers)
    labels: list[str] = [_Id(label) for label in customer_labels(instance).labels]
    family = "box" if uncertainty.FAMILY == "nominal" else uncertainty.FAMILY or ""
    if family not in LAYOUTS:
        raise InputError(f"a set file cannot hold a {type(uncertainty).__name__}.")
    head, columns = LAYOUTS[family].contents(uncertainty, labels)
    for key, entries in head.items():
        if isinstance(entries, dict):
            head[key] = {name: _Line(entry) for name, entry in entries.items()}
    customers = {
        label: _Line({key: values[index].tolist() for key, values in columns.items()})
        for index, label in enumerate(labels)
    }
    record = made_for(instance, {label: index for index, label in enumerate(labels)})
    origin = {**(fitted or {}), MADE_FOR: _Line({key: _Id(text) for key, text in record.items()})}
    document = {"version": VERSION, "set": family, "fitted": origin, **head, "customers": customers}
    if Path(path).suffix.lower() == ".json":
        write_file(Path(path), json.dumps(document, ensure_ascii=False, indent=1) + "\n")
        return
    text = yaml.dump(document, Dumper=_Dumper, sort_keys=False, allow_unicode=True, width=10**9)
    write_file(Path(path), f"# {LAYOUTS[family].meaning}\n{text}")
