"""The depots and the customers. A customer may have a row for each of its orders."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from logging import WARNING
from operator import itemgetter

import numpy as np

from rhvrp.formats.tables import accounting, values
from rhvrp.formats.tables.cells import among, each
from rhvrp.formats.tables.ids import IdIndex
from rhvrp.formats.tables.measures import Clock, Field
from rhvrp.formats.tables.table import Table
from rhvrp.formats.tables.units import Unit
from rhvrp.formats.text import error_at, listed, quoted
from rhvrp.model.arrays import BoolArray, FloatArray
from rhvrp.model.clock import clock_time
from rhvrp.model.distance import RULES

Load = tuple[FloatArray, Unit | None]
"""An amount for each customer, and their unit if the table states one."""

_DAY = 1440
_FAR = 8  # Times the usual distance from the centre.
_FAR_KM = 300  # No day's round trip goes further.
_FAR_ON_A_PLANE = 10_000  # A map's coordinates are larger, and those of a made-up plane smaller.


@dataclass(frozen=True)
class Places:
    """The depots and then the customers.

    Attributes:
        rows: each place's rows in `table`. A depot of `depot_table` has none, and comes first.
        labels: for each heading that is a label, its text for each place.
    """

    table: Table
    depot_table: Table | None
    ids: list[str]
    rows: list[list[int]]
    num_depots: int
    labels: dict[str, list[str]]

    @property
    def tables(self) -> list[Table]:
        """Return the table of customers, and that of depots if there is one."""
        return [self.table, self.depot_table] if self.depot_table else [self.table]

    @property
    def on_earth(self) -> bool:
        """Return whether the coordinates are degrees."""
        return self.table.has("lat") and self.table.has("lon")

    @cached_property
    def depots(self) -> IdIndex:
        """Return the depots' ids."""
        return IdIndex("depot", self.ids[: self.num_depots])

    @cached_property
    def index(self) -> IdIndex:
        """Return the ids of all places."""
        return IdIndex("id", self.ids)

    def at(self, node: int) -> str:
        """Return where a place is first written."""
        if self.rows[node]:
            return self.table.at(self.rows[node][0])
        return self.depot_table.at(node) if self.depot_table else self.table.place

    def depot(self, text: str) -> int:
        """Return the depot that a cell names, also if it was renamed for a customer's sake."""
        renamed = self.depots.find(f"depot {text}") if self.depots.find(text) is None else None
        return self.depots.index(text) if renamed is None else renamed

    def of_customers(self, name: str) -> list[list[str]]:
        """Return the different texts in each customer's rows, but not the empty ones."""
        texts = self.table.texts(name)
        found = (dict.fromkeys(texts[rows]) for rows in self.rows[self.num_depots :])
        return [[text for text in group if text not in values.EMPTY] for group in found]

    def load(self, name: str) -> Load:
        """Return each customer's demand or further load over all its orders, and the unit."""
        table = self.table
        table.require_unshared(name)
        amounts, unit = Field.of(table, name).converted()
        table.refuse(np.isnan(amounts) & ~table.is_depot, f"{name} is empty. Write 0 for none.")
        table.refuse(
            (amounts > 0) & table.is_depot, f"a depot has no {name}. Leave it empty, or 0."
        )
        return np.array([math.fsum(amounts[rows]) for rows in self.rows[self.num_depots :]]), unit

    def agreed(self, name: str, listed: FloatArray, own: FloatArray | None = None) -> FloatArray:
        """Return for each place the one value of its rows, or NaN. Some rows may leave it out.

        `listed` has a value for each row of `table`, and `own` for each of `depot_table`.
        """
        least, most = (self._reduced(pick, listed, own) for pick in (np.fmin, np.fmax))
        if (differs := least < most).any():
            first, *_, last = self.rows[node := differs.argmax()]
            raise error_at(
                self.table.at(last),
                f"duplicate id {quoted(self.ids[node])}: it is also in row "
                f"{self.table.rows[first]}, with another {name}. Orders of one customer share a "
                "visit. To tell them apart, pass --column id=HEADING.",
            )
        return most

    def points(self, *, needed: bool) -> FloatArray | None:
        """Return each place's coordinates. Unless they are `needed`, some may be missing."""
        names = axes(self.table)
        if not all(map(self.table.has, names)):
            return None
        columns = [[Field.of(table, name).numbers() for table in self.tables] for name in names]
        points = np.column_stack(
            [self.agreed(n, *each) for n, each in zip(names, columns, strict=True)]
        )
        if np.isnan(points).any():
            node, axis = np.argwhere(np.isnan(points))[0]
            if needed:
                raise error_at(self.at(node), f"{names[axis]} is empty.")
            self.table.reading.note(f"{self.at(node)}: {names[axis]} is empty, so there is no map.")
            return None
        self._check_strays(points, needed=needed)
        return points

    def windows(self, clock: Clock) -> dict[str, FloatArray]:
        """Return `earliest` and `latest`. One visit must suit all the orders of its customer."""
        opens, closes = zip(*(_windows(table, clock) for table in self.tables), strict=True)
        earliest, latest = self._reduced(np.fmax, *opens), self._reduced(np.fmin, *closes)
        if np.isnan([earliest, latest]).all():
            return {}
        if (closed := earliest > latest).any():
            node, label = int(closed.argmax()), clock_time if clock.settle() else "{:g}".format
            cause = f"the window opens at {label(earliest[node])}, after it closes at "
            cause += f"{label(latest[node])}."
            if self.rows[node][1:]:
                cause += " For a visit to each order, tell them apart with --column id=HEADING."
            elif clock.has_units:
                cause += f" If it runs over midnight, write {clock_time(latest[node] + _DAY)}."
            raise error_at(self.at(node), cause)
        return {"earliest": np.nan_to_num(earliest), "latest": np.nan_to_num(latest, nan=np.inf)}

    def _reduced(
        self, pick: np.ufunc, listed: FloatArray, own: FloatArray | None = None
    ) -> FloatArray:
        found = np.array([pick.reduce(listed[rows], initial=np.nan) for rows in self.rows])
        if own is not None:
            found[: len(own)] = np.where(np.isnan(own), found[: len(own)], own)
        return found

    def _check_strays(self, points: FloatArray, *, needed: bool) -> None:
        """Refuse swapped degrees, and the 0,0 of a geocoder that failed. Warn of other strays."""
        on_earth = self.on_earth
        is_placed = points.any(axis=1) | (not points.any())
        distance = RULES["great_circle" if on_earth else "euclidean"]
        centre = np.quantile(points[is_placed], 0.5, axis=0, method="lower")
        away = distance(points, centre)
        usual = float(np.median(away[is_placed])) if is_placed.sum() > 2 else 0.0
        far = away > max(_FAR * usual, _FAR_KM if on_earth else _FAR_ON_A_PLANE)
        if on_earth:
            outside = (np.abs(points[:, 0]) > 180) | (np.abs(points[:, 1]) > 90)
            self._refuse(outside, "this is no place on Earth. Are lat and lon swapped?")
            swapped = far & (distance(points[:, ::-1], centre) < away / 4) & (len(points) > 2)
            self._refuse(swapped, "this lies far from the rest. Are lat and lon swapped?")
        with self.table.reading.deferring():
            remedy = "Give its true coordinates, or leave it out with --skip."
            self._refuse(far & ~is_placed & needed, f"0,0 is far from the rest. {remedy}")
        if far.any() and (on_earth or usual):
            names = listed([self.ids[k] for k in np.flatnonzero(far)])
            self.table.note(f"check the coordinates of {names}, far from the rest.", WARNING)

    def _refuse(self, flags: BoolArray, cause: str) -> None:
        if flags.any():
            node = int(flags.argmax())
            raise error_at(f"{self.at(node)}, place {quoted(self.ids[node])}", cause)


def axes(table: Table) -> tuple[str, str]:
    """Return the columns that place a row. Degrees go before x and y."""
    hinted = (accounting.may_have(table, name) for name in ("lat", "lon"))
    in_degrees = all(map(table.has, ("lat", "lon"))) or (not table.has("x") and any(hinted))
    return ("lon", "lat") if in_degrees else ("x", "y")


def _windows(table: Table, clock: Clock) -> tuple[FloatArray, FloatArray]:
    """Return when each row opens and when it closes, with NaN where it does not say."""
    start, end = Field.of(table, "earliest"), Field.of(table, "latest")
    if table.has("window"):
        window = Field.of(table, "window")
        is_open = among(each(str.casefold, window.cells), (*values.EMPTY, *values.NO_LIMIT))
        pairs = each(values.window_ends, np.where(is_open, "-", window.cells))
        is_bad = ~pairs.astype(bool) | (~is_open & (start.cells + end.cells != ""))
        remedy = "To solve without, pass --ignore time_windows."
        window.refuse(is_bad, f"is not one window of its place, such as 08:00-12:00. {remedy}")
        start, end = (
            replace(window, cells=np.where(is_open, field.cells, each(itemgetter(k), pairs)))
            for k, field in enumerate((start, end))
        )
    opens, closes = clock.minutes(start), clock.minutes(end)
    at_midnight = each(lambda text: values.minutes(text) == 0, end.cells, bool)
    cause = "the window opens and closes at midnight. For the whole day, leave it empty."
    table.refuse(at_midnight & (opens == 0), cause)
    return opens, np.where(at_midnight, _DAY, closes)
