"""The costs from a user's own files that a sweep's runs are compared with, and their file."""

from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import pyarrow as pa

from rhvrp.errors import InputError
from rhvrp.results.schema import KNOWN_COST_SCHEMA, DamagedFileError, read_table, write_table

KNOWN_COSTS_FILE = "best_known.parquet"


class KnownCost(NamedTuple):
    """A cost at which a problem is known to have a plan, from outside the sweep's runs.

    Attributes:
        problem: the key of the problem.
        source: the name of the table that states the cost, or of the file that holds the plan.
        is_checked: whether the cost is that of a plan which the checker has accepted.
        is_for_problem: whether the cost may serve as the problem's published cost. A plan that was
            made for smaller vehicles is feasible too, but to beat it is no achievement.
    """

    problem: str
    cost: float
    source: str
    is_checked: bool = False
    is_for_problem: bool = True


def read_known_costs(folder: Path) -> list[KnownCost]:
    """Return a sweep's known costs. Raise `InputError` if their file is damaged.

    To go on without them would make every gap look smaller than it is.
    """
    path = folder / KNOWN_COSTS_FILE
    try:
        return [KnownCost(**row) for row in read_table(path, KNOWN_COST_SCHEMA).to_pylist()]
    except FileNotFoundError:
        return []
    except DamagedFileError:
        raise InputError(f"{path} is damaged. Delete it, and repeat the sweep's command.") from None


def write_known_costs(folder: Path, costs: Iterable[KnownCost]) -> None:
    """Replace a sweep's known costs. A sweep without any has no such file."""
    if rows := [cost._asdict() for cost in dict.fromkeys(costs)]:
        write_table(folder / KNOWN_COSTS_FILE, pa.Table.from_pylist(rows, KNOWN_COST_SCHEMA))
    else:
        (folder / KNOWN_COSTS_FILE).unlink(missing_ok=True)
