"""What the driver tells the writer."""

from dataclasses import dataclass
from typing import Any

from rhvrp.model import CurvePoint
from rhvrp.runners.tracking.destination import Destination


@dataclass(frozen=True)
class Assignment:
    """The first message. A `background` writer yields to the solvers and outwaits failures."""

    destination: Destination
    background: bool = False
    runs: bool = True
    report: bool = False


@dataclass(frozen=True)
class StoredRow:
    row: dict[str, Any]


@dataclass(frozen=True)
class NewPoints:
    cell: dict[str, Any]
    points: list[CurvePoint]


@dataclass(frozen=True)
class Finish:
    """The last message: catch up, then exit."""


Message = StoredRow | NewPoints | Finish
