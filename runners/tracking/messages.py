"""What the driver tells the writer."""

from dataclasses import dataclass
from typing import Any

from rhvrp.model import CurvePoint
from rhvrp.runners.tracking.destination import Destination


@dataclass(frozen=True)
class Job:
    """The first message. A `background` writer yields to the solvers and outwaits failures."""

    destination: Destination
    background: bool = False
    runs: bool = True
    report: bool = False


@dataclass(frozen=True)
class Stored:
    row: dict[str, Any]


@dataclass(frozen=True)
class Progress:
    cell: dict[str, Any]
    points: list[CurvePoint]


@dataclass(frozen=True)
class Finish:
    """The last message: catch up, then exit."""


Message = Stored | Progress | Finish
