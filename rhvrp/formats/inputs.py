"""Reading an instance, a history and a plan, alone or together, with one refusal for them all."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple, Unpack

from rhvrp.formats.instances import is_table, read_instance
from rhvrp.formats.plans import PlanFile, plan_in
from rhvrp.formats.tables.columns import COLUMNS
from rhvrp.formats.tables.history import history_of, read_orders
from rhvrp.formats.tables.ids import customer_labels, depot_labels
from rhvrp.formats.tables.instance import Files
from rhvrp.formats.tables.layout import Layout, LayoutKeys, new_layout
from rhvrp.formats.tables.questions import Reading, settle
from rhvrp.formats.tables.units import unit_named
from rhvrp.formats.text import PathLike, error_at, quoted
from rhvrp.formats.unsupported import Ignored
from rhvrp.model import Instance
from rhvrp.reliability.history import History


class Inputs(NamedTuple):
    """What a command has read."""

    instance: Instance
    history: History | None
    plan: PlanFile | None


def read(
    source: PathLike,
    *,
    fleet: PathLike | None = None,
    matrix: PathLike | None = None,
    times: PathLike | None = None,
    history: PathLike | None = None,
    distance_rule: str | None = None,
    ignore: str | Iterable[str] = (),
    layout: PathLike | Layout | None = None,
    **settings: Unpack[LayoutKeys],
) -> Instance:
    """Read an instance from a file, or by its catalogue name. The content tells the format.

    Tables that leave something open raise `QuestionsError`, whose `layout` has a guess for each.

    Args:
        fleet: the table of vehicles that goes with a table of customers.
        matrix: a table of road distances, used instead of that table's coordinates.
        times: a table of travel times, used instead of distance over speed.
        history: a history, whose means are the demands if the customers have no such column.
        distance_rule: one of the rules of `Instance`, such as `euclidean`, to overrule the file.
            A file that suggests two rules is refused without it.
        ignore: features to leave out: `time_windows`, `duration`, `open_routes`, one outside the
            model that an error has named, such as `pickups`, or `all`.
        layout: a YAML file of settings. The arguments overrule it.
        settings: `columns`, `units`, `sheets`, `depot`, `where`, `skip`, `encoding`, `decimal`,
            `date_format` and `no_leg`, as in `columns={"demand": "TOTAL_KG"}`.
    """
    files = Files(source, fleet, matrix, times, history)
    if settings.get("depot") and not is_table(source, new_layout(layout, **settings)):
        raise error_at(source, "--depot goes with a table of customers, but this is none.")
    return read_inputs(files, new_layout(layout, **settings), ignore, distance_rule).instance


def read_history(
    path: PathLike,
    instance: Instance,
    *,
    layout: PathLike | Layout | None = None,
    **settings: Unpack[LayoutKeys],
) -> History:
    """Read a history, in the unit of the instance's demands.

    An empty cell, or a row that is absent, means no order. The options are those of `read`.
    """
    return settle(lambda reading: _history(reading, path, instance), new_layout(layout, **settings))


def read_inputs(
    files: Files,
    layout: Layout,
    ignore: str | Iterable[str] = (),
    distance_rule: str | None = None,
    *,
    plan: PathLike | None = None,
    departures: bool = True,
    needs_fleet: bool = True,
) -> Inputs:
    """Read all the files of a command. `departures` says whether those of the plan are wanted."""
    if needs_fleet and files.fleet is None and is_table(files.instance, layout):
        raise error_at(files.instance, "a table of customers needs one of vehicles. Add --fleet.")

    def read_all(reading: Reading) -> Inputs:
        instance = read_instance(reading, files, distance_rule)
        inputs = Inputs(
            instance,
            None if files.history is None else _history(reading, files.history, instance),
            None if plan is None else plan_in(reading, Path(plan), instance, departures=departures),
        )
        for entry in layout.entries - reading.found.keys() if instance.ids else ():
            if entry.setting in ("where", "skip") and entry.key.partition(".")[0] not in COLUMNS:
                cause = f"no table has the heading {quoted(entry.key)} to choose rows by."
                raise error_at(files.instance, f"{cause} For a history, write history.HEADING.")
        return inputs

    inputs = settle(read_all, layout, ignored := Ignored(ignore))
    ignored.report_unknown(files.instance)
    return inputs


def _history(reading: Reading, path: PathLike, instance: Instance) -> History:
    customers = customer_labels(instance)
    unit = unit_named(instance.load_unit or reading.layout.value("units", "demand"))
    orders = read_orders(reading, path, customers, depot_labels(instance), unit)
    return history_of(reading, orders, customers, instance.demand, unit)
