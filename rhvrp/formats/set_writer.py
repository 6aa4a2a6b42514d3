"""Writing set files: YAML with a line for each customer, under the planner's ids."""

import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import yaml

from rhvrp.errors import InputError
from rhvrp.formats.set_origin import MADE_FOR, made_for
from rhvrp.formats.tables.labels import customer_labels
from rhvrp.formats.text import PathLike, write_file
from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray
from rhvrp.uncertainty import Box, Budget, Cardinality, Discrete, Ellipsoid, Factor, UncertaintySet

VERSION = 1

_MEANINGS = {
    "budget": "Each demand lies between lower and upper, and each group's total within its limit.",
    "factor": "Demand is nominal + loadings . xi, for xi in [-1, 1]^F with |sum(xi)| <= beta F.",
    "ellipsoid": "A route carries its nominal demand plus one standard deviation of its total.",
    "cardinality": "Up to gamma demands rise from nominal by their deviation at the same time.",
    "discrete": "A route holds in every scenario. Each customer lists its demand in each.",
    "box": "Every demand may reach its upper limit at the same time.",
}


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
    family, head, columns = _contents(uncertainty, labels)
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
    write_file(Path(path), f"# {_MEANINGS[family]}\n{text}")


def _contents(
    demands: UncertaintySet, labels: list[str]
) -> tuple[str, dict[str, object], dict[str, FloatArray]]:
    match demands:
        case Box():
            return "box", {}, {"upper": demands.upper}
        case Budget():
            limits = {"lower": demands.lower, "upper": demands.upper}
            return "budget", {"groups": _groups(demands, labels)}, limits
        case Factor():
            columns = {"nominal": demands.nominal, "loadings": demands.loadings}
            return "factor", {"beta": demands.beta}, columns
        case Ellipsoid() if demands.covariance is not None:
            return "ellipsoid", {}, {"nominal": demands.nominal, "covariance": demands.covariance}
        case Ellipsoid():
            shared = {"loadings": demands.loadings} if demands.loadings.size else {}
            return "ellipsoid", {}, {"nominal": demands.nominal, "std": demands.std, **shared}
        case Cardinality():
            columns = {"nominal": demands.nominal, "deviation": demands.deviation}
            return "cardinality", {"gamma": demands.gamma}, columns
        case Discrete():
            return "discrete", {}, {"scenarios": demands.scenarios.T}
    raise InputError(f"a set file cannot hold a {type(demands).__name__}.")


def _groups(budget: Budget, labels: list[str]) -> dict[str, _Line]:
    if len(set(budget.names)) < len(budget.names):
        raise InputError("a set file needs a different name for each budget group.")
    return {
        name: _Line(limit=float(limit), customers=[labels[customer - 1] for customer in group])
        for name, limit, group in zip(budget.names, budget.limits, budget.groups, strict=True)
    }
