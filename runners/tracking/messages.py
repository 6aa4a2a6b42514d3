"""What the driver tells the writer."""

from dataclasses import dataclass
from typing import Any

from rhvrp.model import CurvePoint
from rhvrp.runners.tracking.destination import Destination


@dataclass(frozen=True)
class Assignment:
    """The first message. A `background` writer yields to the solvers and outwaits failures.

    Nobody tells the writer of the rows of joined sweeps, so in the background it watches those.
    """

    destination: Destination
    background: bool = False
    runs: bool = True
    report: bool = False


@dataclass(frozen=True)
class StoredRow:
    row: dict[str, Any]


@dataclass(frozen=True)
class NewPoints:
    """What a running cell has found up to the time `at`, which may be nothing new."""

    cell: dict[str, Any]
    points: list[CurvePoint]
    at: float


@dataclass(frozen=True)
class Finish:
    """The last message: catch up, then exit."""


Message = StoredRow | NewPoints | Finish
