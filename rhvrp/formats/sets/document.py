"""A set file as it is read: its keys, and its values for each customer as arrays."""

import numpy as np

from rhvrp.formats.limits import MAX_CELLS
from rhvrp.formats.tables.ids import customer_labels
from rhvrp.formats.text import located, quoted
from rhvrp.formats.yaml_nodes import YamlNode
from rhvrp.model import Instance
from rhvrp.model.arrays import FloatArray


class Document:
    """`keys` may stand at the top level, and `columns` under a customer."""

    def __init__(
        self, root: YamlNode, keys: tuple[str, ...], columns: tuple[str, ...], instance: Instance
    ) -> None:
        self.root, self.head = root, root.fields("this set", keys)
        self.labels, self.demand = customer_labels(instance), instance.demand
        self.rows: dict[int, dict[str, YamlNode]] = {}
        listing = self.needed("customers")
        for label, node in listing.entries("customers").items():
            if (index := self.customer(label, node)) in self.rows:
                raise node.error(f"duplicate customer {quoted(label)}.")
            self.rows[index] = node.fields(f"customer {label}", columns)
        self.listed = dict(zip(listing.entries("customers"), self.rows, strict=True))

    def needed(self, key: str) -> YamlNode:
        if key not in self.head:
            raise self.root.error(f'"{key}" is missing.')
        return self.head[key]

    def customer(self, label: str, node: YamlNode) -> int:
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
