"""Reading an instance in any format, alone or together with a history and a plan.

All the files of a command are read in one go, so that one refusal can list all their questions.
"""

import os
from collections.abc import Iterable
from difflib import get_close_matches
from pathlib import Path
from typing import NamedTuple, Unpack

from rhvrp.errors import InputError, unknown_name
from rhvrp.formats import catalogue
from rhvrp.formats.benchmarks import is_benchmark, read_benchmark
from rhvrp.formats.lines import split_lines
from rhvrp.formats.plans import PlanFile, read_plan_in_attempt
from rhvrp.formats.tables.costs import stated_cost_options
from rhvrp.formats.tables.header import best_header
from rhvrp.formats.tables.history import read_history_table
from rhvrp.formats.tables.instance import InputFiles, read_tables
from rhvrp.formats.tables.layout import Layout, LayoutKeys, new_layout
from rhvrp.formats.tables.questions import ReadAttempt, read_or_ask
from rhvrp.formats.tables.rows import require_filters_matched, require_own_filters
from rhvrp.formats.tables.sheets import is_workbook, read_sheets
from rhvrp.formats.tables.unknown_columns import require_arguments_matched
from rhvrp.formats.user_files import IgnoredFeatures, PathLike, decode, error_at, read_bytes
from rhvrp.model import Instance
from rhvrp.model.distance import RULES
from rhvrp.model.history import History

_SNIFFED_CHARACTERS = 100_000  # The start of a file is enough to tell its format.


class Inputs(NamedTuple):
    """The instance, the history and the plan that a command has read."""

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

    Args:
        source: a benchmark file, a table of customers, or a name such as `demo-fleet`.
        fleet: the table of vehicles that goes with a table of customers.
        matrix: a table of road distances, used instead of the customers' coordinates.
        times: a table of travel times, used instead of distance over speed.
        history: a history, whose means are the demands if the customers have no such column.
        distance_rule: `euclidean`, `rounded`, `rounded_up`, `one_decimal_down`, `three_decimals` or
            `great_circle`, to overrule the file. A file that suggests two rules needs it.
        ignore: features to leave out, with a warning: `time_windows` (also depots' hours),
            `duration` (also limits on length), `open_routes`, `max_stops`, `loads`, `time_costs`,
            `outsourcing`, one outside the model that an error has named, or `all`.
        layout: a YAML file with the keys of `settings`, which overrule it. A file of depots that it
            names is looked for from the layout's folder.
        **settings: what the tables leave open. To mean one table, put its name before a column or
            a heading, as in `history.id`.

            - `columns`: the tables' own headings, as in `{"demand": "TOTAL_KG"}`.
            - `units`: those that the headings leave out, as in `{"capacity": "t"}`.
            - `sheets`: where a workbook has each table, as in `{"customers": "Stops"}`.
            - `depot`: the ids of the depots, or the file of a table of depots.
            - `where`, `skip`: the rows to keep or to leave out, as in `{"status": "open"}`.
            - `encoding`: that of text files, such as `cp1250`, if the detected one garbles names.
            - `decimal`: the decimal mark, `.` or `,`, for numbers such as 1.200.
            - `date_format`: `day-first`, `month-first`, `year-first`, or such as `%d.%m.%y`.
            - `no_leg`: the numbers in a matrix that mark a leg that does not exist, or `none`.

    Raises:
        QuestionsError: if the tables leave something open. Its `layout` has a guess for each.
        InputError: if a file is missing or faulty, or has a feature that the model lacks.
    """
    layout = new_layout(layout, **settings)
    if settings.get("depot") and not is_table(source, layout):
        raise error_at(source, "--depot goes with a table of customers, but this is none.")
    files = InputFiles(source, fleet, matrix, times, history)
    return read_inputs(files, layout, ignore, distance_rule).instance


def read_history(
    path: PathLike,
    instance: Instance,
    *,
    layout: PathLike | Layout | None = None,
    **settings: Unpack[LayoutKeys],
) -> History:
    """Read the past demands of an instance's customers, in the unit of its demands.

    An empty cell, or a row that is absent, means no order. A day without any entry is left out.
    An id that the instance lacks is taken as a former customer, and skipped with a warning.

    Args:
        path: a table with the columns `date`, `id` and `demand`, or a grid of days and customers,
            either way round.
        instance: the instance whose customers the table names.
        layout: a layout file, as in `rhvrp.read`.
        **settings: what the table leaves open, as in `rhvrp.read`.

    Returns:
        A named tuple. `days` has each day's name in order of time, with dates like "2025-03-31".
            `demand` is an array with a row per day and a column per customer.
    """

    def read_alone(attempt: ReadAttempt) -> History:
        history = read_history_table(attempt, path, instance)
        require_filters_matched(attempt, path, has_customers=False)
        if instance.ids:
            require_own_filters(attempt, path)
        return history

    return read_or_ask(read_alone, new_layout(layout, **settings))


def read_inputs(
    files: InputFiles,
    layout: Layout,
    ignore: str | Iterable[str] = (),
    distance_rule: str | None = None,
    *,
    plan: PathLike | None = None,
    departures: bool = True,
    needs_fleet: bool = True,
) -> Inputs:
    """Read all the files of a command.

    Args:
        departures: whether to read the departure times that the plan states.
        needs_fleet: whether to refuse a table of customers that comes without one of vehicles.
    """
    if needs_fleet and files.fleet is None and is_table(files.instance, layout):
        raise error_at(files.instance, "a table of customers needs one of vehicles. Add --fleet.")

    def read_all(attempt: ReadAttempt) -> Inputs:
        instance = _read_instance(attempt, files, distance_rule)
        history = plan_file = None
        if files.history is not None:
            history = read_history_table(attempt, files.history, instance)
        if plan is not None:
            plan_file = read_plan_in_attempt(attempt, Path(plan), instance, departures=departures)
        if instance.ids:  # Only an instance from tables has ids.
            require_arguments_matched(attempt, files.instance)
        require_filters_matched(attempt, files.instance, has_customers=bool(instance.ids))
        return Inputs(instance, history, plan_file)

    ignored = IgnoredFeatures(ignore)
    inputs = read_or_ask(read_all, layout, ignored)
    ignored.check_unknown_names(files.instance)
    return inputs


def is_table(source: PathLike, layout: Layout | None = None) -> bool:
    """Return whether the source is a table of customers, and no benchmark or catalogue name."""
    if catalogue.find_name(str(source)):
        return False
    path, layout = Path(source), layout or Layout()
    content = _read_instance_bytes(path)
    if is_workbook(content) or path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
        return True
    encoding = layout.value("encoding", "customers", "")
    if is_benchmark(split_lines(decode(content, path, encoding)[:_SNIFFED_CHARACTERS], path)):
        return False
    sheets = (sheet for sheet in read_sheets(path, encoding) if sheet.top_rows)
    return any(len(best_header(sheet, "customers", layout, None).known) > 1 for sheet in sheets)


def _read_instance(attempt: ReadAttempt, files: InputFiles, distance_rule: str | None) -> Instance:
    """Read the instance in a file, or the one that the catalogue has under this name."""
    source, rule_chosen = files.instance, distance_rule is not None
    table_options = {"--fleet": files.fleet, "--matrix": files.matrix, "--times": files.times}
    given = [option for option, path in table_options.items() if path is not None]
    given += stated_cost_options(attempt.layout)
    if is_table(source, attempt.layout):
        instance = read_tables(attempt, files)
    elif given:
        raise error_at(source, f"{given[0]} goes with a table of customers, but this is none.")
    elif name := catalogue.find_name(str(source)):
        instance = catalogue.read_named(name, attempt.ignored, rule_chosen)
    else:
        instance = read_benchmark(Path(source), attempt.ignored, rule_chosen)
    if distance_rule is not None:
        if distance_rule not in RULES:
            raise unknown_name("distance rule", distance_rule, RULES)
        if instance.matrix is not None:
            raise error_at(source, "its distances come from a matrix, so no distance rule applies.")
        if distance_rule == "great_circle":
            instance.units["distance"] = "km"
        elif instance.degrees:  # On a plane, the distances between degrees have no unit.
            instance.units.pop("distance", None)
        instance.distance_rule = distance_rule
    return instance


def _read_instance_bytes(path: Path) -> bytes:
    """Return the file's content. For a missing file with a bare name, suggest a catalogue name."""
    if os.path.exists(path) and not path.is_file():  # noqa: PTH110  (Path raises for a long name)
        raise error_at(path, "this is a folder or a pipe, but an instance must be a file.")
    try:
        return read_bytes(path)
    except InputError:
        if path.suffix or len(path.parts) > 1 or len(path.name) > 100 or path.exists():
            raise
    close = get_close_matches(path.name, catalogue.names(), n=1)
    advice = f'Did you mean "{close[0]}"?' if close else "See `rhvrp data list`."
    raise error_at(path, f"no such file or catalogue name. {advice}")
