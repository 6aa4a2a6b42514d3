"""Reading set files, which `fit` or a person wrote."""

from collections.abc import Callable
from pathlib import Path

import numpy as np

from rhvrp.errors import unknown_name
from rhvrp.formats.limits import MAX_CELLS
from rhvrp.formats.set_origin import doubts
from rhvrp.formats.set_writer import VERSION
from rhvrp.formats.tables.labels import customer_labels
from rhvrp.formats.text import PathLike, listed, located, logger, quoted
from rhvrp.formats.yaml_nodes import Node, read_yaml
from rhvrp.model import Instance
from rhvrp.model.arrays import LARGEST, FloatArray
from rhvrp.uncertainty import Box, Budget, Cardinality, Discrete, Ellipsoid, Factor, UncertaintySet

_COMMON_KEYS = ("version", "set", "customers", "fitted")


def read_set(path: PathLike, instance: Instance) -> UncertaintySet:
    """Read a set file. What it leaves out of a customer is that customer's nominal demand.

    A set that was made for other customers is refused. A warning is logged where it may have been.
    """
    return read_set_file(path, instance)[0]


def read_set_file(path: PathLike, instance: Instance) -> tuple[UncertaintySet, list[str]]:
    """The set, and the warnings that were logged about it."""
    root = read_yaml(Path(path))
    head = {key.lower(): node for key, node in root.entries("a set file").items()}
    if "version" in head and head["version"].number("version", 1) > VERSION:
        raise head["version"].error(f"this rhvrp reads sets up to version {VERSION}. Upgrade it.")
    if "set" not in head:
        raise root.error(f"there is no line `set: NAME`, with one of {', '.join(_FAMILIES)}.")
    family = head["set"].text("set").lower()
    if family not in _FAMILIES:
        with located(head["set"].place):
            raise unknown_name("set", family[:40], _FAMILIES)
    build, keys, columns = _FAMILIES[family]
    with located(path):
        document = _Document(root, _COMMON_KEYS + keys, columns, instance)
        uncertainty = build(document)
    warnings = list(doubts(head.get("fitted"), instance, document.listed, uncertainty))
    if absent := [text for k, text in enumerate(document.labels.labels) if k not in document.rows]:
        warnings.append(
            f"the demands of {listed(absent)} are taken as certain, since the set does not list "
            "them."
        )
    for warning in warnings:
        logger.warning("%s: %s", path, warning)
    return uncertainty, warnings


class _Document:
    """A set file's top-level keys, and its values for each customer as arrays."""

    def __init__(
        self, root: Node, keys: tuple[str, ...], columns: tuple[str, ...], instance: Instance
    ) -> None:
        self.root, self.head = root, root.fields("this set", keys)
        self.labels, self.demand = customer_labels(instance), instance.demand
        self.rows: dict[int, dict[str, Node]] = {}
        listing = self.needed("customers")
        for label, node in listing.entries("customers").items():
            if (index := self.customer(label, node)) in self.rows:
                raise node.error(f"duplicate customer {quoted(label)}.")
            self.rows[index] = node.fields(f"customer {label}", columns)
        self.listed = dict(zip(listing.entries("customers"), self.rows, strict=True))

    def needed(self, key: str) -> Node:
        if key not in self.head:
            raise self.root.error(f'"{key}" is missing.')
        return self.head[key]

    def customer(self, label: str, node: Node) -> int:
        with located(node.place):
            return self.labels.index(label)

    def has(self, key: str) -> bool:
        return any(key in row for row in self.rows.values())

    def column(self, key: str, default: FloatArray | float = 0.0) -> FloatArray:
        values = np.zeros(len(self.demand)) + default
        for index, row in self.rows.items():
            if key in row:
                values[index] = row[key].number(key)
        return values

    def lists(self, key: str, default: FloatArray | float = 0.0, low: float = 0) -> FloatArray:
        """A row per customer. All lists must be as long as the first."""
        nodes = {index: row[key] for index, row in self.rows.items() if key in row}
        if not nodes:
            raise self.needed("customers").error(f'no customer has "{key}".')
        width = len(next(iter(nodes.values())).items(key))
        if width * len(self.demand) > MAX_CELLS:
            raise self.root.error(f"{key} is above the limit of {MAX_CELLS:,} numbers.")
        values: FloatArray = np.zeros((len(self.demand), width)) + np.reshape(default, (-1, 1))
        for index, node in nodes.items():
            if len(items := node.items(key)) != width:
                raise node.error(f"{key} has {len(items)} numbers here, but {width} further up.")
            values[index] = [item.number(key, low) for item in items]
        return values


def _box(document: _Document) -> Box:
    return Box(document.column("upper", document.demand))


def _budget(document: _Document) -> Budget:
    upper = document.column("upper", document.demand)
    lower = document.column("lower", np.minimum(document.demand, upper))
    for index in np.flatnonzero(lower > upper).tolist():
        node = document.rows[index]["lower"]
        raise node.error(f"lower is {lower[index]:g}, above the upper demand of {upper[index]:g}.")
    groups, limits = [], []
    group_of: dict[int, str] = {}
    named = document.needed("groups").entries("groups")
    for name, node in named.items():
        fields = node.fields(f"group {name}", ("limit", "customers"))
        if len(fields) < 2:
            raise node.error(f'group {quoted(name)} needs a "limit" and its "customers".')
        limits.append(fields["limit"].number("limit"))
        members = []
        for item in fields["customers"].items("customers"):
            members.append(document.customer(item.text("a customer"), item))
            if (other := group_of.setdefault(members[-1], name)) != name:
                raise item.error(
                    f"budget groups {quoted(other)} and {quoted(name)} overlap: both hold customer "
                    f"{quoted(item.text('a customer'))}. Keep each customer in at most one."
                )
        groups.append([index + 1 for index in members])
    return Budget(lower, upper, groups, limits, names=list(named))


def _factor(document: _Document) -> Factor:
    beta = document.head["beta"].number("beta", 0, 1) if "beta" in document.head else 1.0
    loadings = document.lists("loadings", low=-LARGEST)
    return Factor(document.column("nominal", document.demand), loadings, beta)


def _ellipsoid(document: _Document) -> Ellipsoid:
    nominal = document.column("nominal", document.demand)
    if not document.has("covariance"):
        loadings = document.lists("loadings", low=-LARGEST) if document.has("loadings") else None
        return Ellipsoid(nominal, std=document.column("std"), loadings=loadings)
    listing, order = document.needed("customers"), list(document.rows)
    if document.has("std") or document.has("loadings"):
        raise listing.error("give either a covariance, or std and loadings, but not both.")
    rows = document.lists("covariance", low=-LARGEST)
    if rows.shape[1] != len(order):
        raise listing.error(f"each covariance needs {len(order)} numbers, one per listed customer.")
    covariance = np.zeros((len(nominal), len(nominal)))
    covariance[:, order] = rows
    return Ellipsoid(nominal, covariance)


def _cardinality(document: _Document) -> Cardinality:
    nominal, gamma = document.column("nominal", document.demand), document.needed("gamma")
    return Cardinality(nominal, document.column("deviation"), gamma.number("gamma"))


def _discrete(document: _Document) -> Discrete:
    return Discrete(document.lists("scenarios", document.demand).T)


# For each family: its builder, its further top-level keys, and the keys of a customer.
_Keys = tuple[str, ...]
_FAMILIES: dict[str, tuple[Callable[[_Document], UncertaintySet], _Keys, _Keys]] = {
    "budget": (_budget, ("groups",), ("lower", "upper")),
    "factor": (_factor, ("beta",), ("nominal", "loadings")),
    "ellipsoid": (_ellipsoid, (), ("nominal", "std", "loadings", "covariance")),
    "cardinality": (_cardinality, ("gamma",), ("nominal", "deviation")),
    "discrete": (_discrete, (), ("scenarios",)),
    "box": (_box, (), ("upper",)),
}
