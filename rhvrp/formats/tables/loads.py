"""Further loads, such as volume or pallets, which both the customers and the fleet state."""

import re
from dataclasses import replace

from rhvrp.formats.tables.columns import LOADS
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import split_unit, words

_USUAL = re.compile(
    "volumen?|weight|pallets|boxes|cartons|cases|crates|(roll)?cages|totes|parcels|packages|"
    "pieces|items|units|seats|passengers|ldm|gewicht|paletten|lademeter|poids|peso|colis"
)
_OF_A_LIMIT = {"max", "maximum", "capacity", "cap", "limit", "kapazitat", "capacite", "capacidad"}
_FILLERS = {*_OF_A_LIMIT, "demand", "total", "number", "num", "no", "of", "vehicle"}


def pair_loads(customers: Table, fleet: Table) -> list[str]:
    """Name the further loads that both tables have, and return their names.

    A load has a usual name, or the fleet's heading says capacity. `max` is not enough, since a
    height does not add up along a route, and a customer's `max weight` is what its street can bear.
    """
    amounts, limits = (
        {n: t.columns[n] for n in LOADS if n in t.columns} for t in (customers, fleet)
    )
    for k in customers.spare():
        if _OF_A_LIMIT.isdisjoint(parts := _words(customers.heading(k))):
            amounts.setdefault(_load_name(parts), k)
    for k in fleet.spare():
        name = _load_name(parts := _words(fleet.heading(k)))
        is_free = name in LOADS or name not in ("", *customers.declared, *fleet.declared)
        if is_free and (_USUAL.fullmatch(name) or "capacity" in parts):
            limits.setdefault(name, k)
    names = [name for name in limits if name in amounts]
    for table, found in ((customers, amounts), (fleet, limits)):
        for name in names:
            table.columns[name] = found[name]
            table.declared[name] = replace(table.declared["volume"], name=name)
        for name in (name for name in LOADS if name in table.columns and name not in names):
            table.note(f"{name} has no effect, since only this table has it.")
        table.bind_known()  # A heading that had a rival may now stand alone.
        table.drop_ignored()
    return [name for name in names if name in fleet.columns]


def _words(heading: str) -> tuple[str, ...]:
    return words(re.sub("(?i)(?<=demand)|(?<=capacity)", " ", heading))


def _load_name(parts: tuple[str, ...]) -> str:
    """Return the load that a heading such as `Max. volume (m3)` or `capacity_m3` is about."""
    plain = " ".join(word for word in parts if word not in _FILLERS)
    (_, *rest), unit = split_unit(f"load {plain}", "load")
    if unit and not rest:
        return plain if unit.quantity == "pieces" else unit.quantity
    name = "".join(rest) if _USUAL.fullmatch("".join(rest)) else " ".join(rest)
    return f"load {name}" if name.isdecimal() else {"vol": "volume"}.get(name, name)
