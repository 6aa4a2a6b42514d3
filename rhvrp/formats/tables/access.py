"""The vehicle types that may serve each customer, by `allowed`, `forbidden` and `depot`."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from rhvrp.errors import InputError
from rhvrp.formats.tables.ids import IdIndex
from rhvrp.formats.tables.places import Places
from rhvrp.formats.text import located
from rhvrp.model import VehicleType
from rhvrp.model.arrays import BoolArray

_EVERY = ("all", "any", "*", "alle", "tous", "todos")


def allowed_types(places: Places, fleet: Sequence[VehicleType], kinds: Sequence[str]) -> BoolArray:
    """Flag the types that may serve each customer. `kinds` are their texts in the column `type`."""
    names = np.array([[vehicle.name for vehicle in fleet], kinds], object)
    vehicles = IdIndex("vehicle", [name for name in dict.fromkeys(names.ravel()) if name])
    homes = np.array([vehicle.depot for vehicle in fleet])

    def of_vehicle(name: str) -> BoolArray:
        return np.asarray((names == vehicles.labels[vehicles.index(name)]).any(axis=0))

    rules: list[tuple[str, IdIndex, Callable[[str], BoolArray]]] = [
        ("allowed", vehicles, of_vehicle),
        ("forbidden", vehicles, of_vehicle),
        ("depot", places.depots, lambda name: homes == places.depot(name)),
    ]
    allowed = np.ones((len(places.ids) - places.num_depots, len(fleet)), bool)
    for column, known, flags_of in rules:
        for k, texts in enumerate(places.of_customers(column)):
            for text in (text for text in texts if text in known or text.lower() not in _EVERY):
                node = places.num_depots + k
                with located(f"{places.at(node)}, customer {places.ids[node]}"):
                    is_named = np.any([flags_of(name) for name in _split(text, known)], axis=0)
                    allowed[k] &= ~is_named if column == "forbidden" else is_named
                    if not allowed[k].any():
                        raise InputError("no vehicle may serve it. An empty cell allows all.")
    return allowed


def _split(text: str, known: IdIndex) -> list[str]:
    """Split a list at the first kind of separator that is there, since a name may hold others."""
    if (text := text.strip()) in known:
        return [text]
    if text.lower() in ("", "none", "-"):
        return []
    for separator in (r"[;|\n]", ",", r"[/+&]| and | or "):
        if len(parts := re.split(separator, text)) > 1:
            return [name for part in parts for name in _split(part, known)]
    return text.split() if all(word in known for word in text.split()) else [text]
