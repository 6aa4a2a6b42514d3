"""What counts as one solver in a comparison, and the label and the colour that it is shown with."""

import json
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple, Self

from rhvrp.analysis.published import Columns

# The colours are from Paul Tol's muted palette and then from Okabe and Ito's, both of which
# colour-blind readers can tell apart.
_METHOD_COLOURS = {"ils": "#332288", "amp": "#CC6677", "hybrid": "#44AA99"}
SPARE_COLOURS = (
    *("#999933", "#882255", "#88CCEE", "#117733", "#AA4499", "#DDCC77"),
    *("#E69F00", "#0072B2", "#D55E00", "#555555"),
)


class Solver(NamedTuple):
    """A method together with everything else that decides its results.

    Attributes:
        sweep: the name of the sweep's folder.
        kind: "search" or "bound".
        parameters: the method's parameters, as JSON.
        time_limit: None if the limit is per customer, so that it is one solver at every size.
        solver_hash: the hash of the solver's code. A cell that has not run yet has none.
    """

    sweep: str
    kind: str
    method: str
    parameters: str
    time_limit: float | None
    time_limit_per_customer: float | None
    iteration_limit: int | None
    solver_hash: str | None

    @classmethod
    def of(cls, sweep: str, cell: Columns) -> Self:
        """Return the solver of a row or a planned cell in the sweep of this name."""
        solver = cls._make((sweep, *(cell.get(name) for name in cls._fields[1:])))
        return solver._replace(time_limit=None) if solver.time_limit_per_customer else solver


def solver_labels(solvers: Iterable[Solver]) -> dict[Solver, str]:
    """Name each solver by its method, and by what differs among that method's solvers.

    The label is `amp`, or `amp (time_limit=5)` if `amp` has run with several time limits.
    """
    by_method: dict[str, dict[Solver, dict[str, Any]]] = defaultdict(dict)
    for solver in solvers:
        own = by_method[solver.method][solver] = solver._asdict()
        for name, value in json.loads(own.pop("parameters") or "{}").items():
            # A parameter that is named like a field gets a prefix.
            own[f"{solver.method}.{name}" if name in Solver._fields else name] = value
    labels = {}
    for method, settings in by_method.items():
        names = list(dict.fromkeys(name for own in settings.values() for name in own))
        # Its sweep's name tells a solver from those of other sweeps, so compare within each.
        shown = {
            sweep: varying_names([own for own in settings.values() if own["sweep"] == sweep], names)
            for sweep in {solver.sweep for solver in settings}
        }
        for solver, own in settings.items():
            words = [solver.sweep] if len(shown) > 1 else []
            words += format_assignments(own, shown[solver.sweep])
            labels[solver] = f"{method} ({', '.join(words)})" if words else method
    return labels


def solver_colours(methods: Mapping[str, str]) -> dict[str, str]:
    """Return a colour for each solver's label, given a mapping from the labels to their methods.

    The first solver of a built-in search gets that search's colour, and any other a spare one.
    """
    unused, spare = dict(_METHOD_COLOURS), cycle(SPARE_COLOURS)
    return {label: unused.pop(method, "") or next(spare) for label, method in methods.items()}


def varying_names(records: Sequence[Mapping[str, Any]], names: Iterable[str]) -> list[str]:
    """Return those of the names whose value is not the same in all the records."""
    return [name for name in names if len({repr(record.get(name)) for record in records}) > 1]


def format_assignments(record: Mapping[str, Any], names: Iterable[str]) -> list[str]:
    """Return `name=value` for each of the names that has a value in the record."""
    values = {name: record[name] for name in names if record.get(name) is not None}
    return [f"{k}={v:.12g}" if isinstance(v, float) else f"{k}={v}" for k, v in values.items()]
