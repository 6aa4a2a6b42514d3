"""Parameters of `ils` and `amp`. Below, c is the dearest leg between two customers."""

from dataclasses import dataclass
from typing import ClassVar

from rhvrp.errors import InputError
from rhvrp.model.arrays import number, positive_number, whole_number


@dataclass(frozen=True)
class TabuParams:
    """What both searches share.

    Attributes:
        shortlist: eta, the length of the construction's restricted candidate list.
        tabu_tenure: nu, the most iterations for which a removed edge may not come back.
        tabu_patience: zeta, the iterations without improvement that end a tabu search.
        load_penalty: phi^Q, per unit of overload, in units of c over the largest capacity.
        site_penalty: phi^S, per customer on a vehicle that it bars, in units of c.
        neighbours: moves are tried between a customer and this many of its nearest. None is all
            customers, as in the paper.
        oscillate: let moves see a lower, adaptive load penalty, so that the search can cross
            overloaded plans. Plans are still ranked with `load_penalty`. False gives the paper's
            fixed penalties, and a search that stays feasible once it is.
    """

    shortlist: int = 3
    tabu_tenure: int = 30
    tabu_patience: int = 500
    load_penalty: float = 1000.0
    site_penalty: float = 100.0
    neighbours: int | None = 20
    oscillate: bool = True

    FIRST_PARAMETERS: ClassVar[tuple[str, ...]] = (
        *("shortlist", "tabu_tenure", "tabu_patience", "load_penalty"),
        *("site_penalty", "neighbours", "oscillate"),
    )

    def __post_init__(self) -> None:
        whole_number("shortlist", self.shortlist, 1, 1000)
        whole_number("tabu_tenure", self.tabu_tenure)
        whole_number("tabu_patience", self.tabu_patience, 1)
        positive_number("load_penalty", self.load_penalty)
        positive_number("site_penalty", self.site_penalty)
        if self.neighbours is not None:
            whole_number("neighbours", self.neighbours, 1)
        if not isinstance(self.oscillate, bool):
            raise InputError(f"oscillate is {self.oscillate!r}, but must be true or false.")


@dataclass(frozen=True)
class IlsParams(TabuParams):
    """Iterated local search.

    Attributes:
        attempts: chi, the perturbations without improvement that lead to a restart.
        radius: delta, within which routes are removed together, in units of c.
    """

    attempts: int = 10
    radius: float = 0.5

    FIRST_PARAMETERS: ClassVar[tuple[str, ...]] = (
        *TabuParams.FIRST_PARAMETERS,
        "attempts",
        "radius",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("attempts", self.attempts)
        number("radius", self.radius)


@dataclass(frozen=True)
class AmpParams(TabuParams):
    """Adaptive memory programming.

    Attributes:
        reference_size: mu, the number of plans in the reference set.
        reuse: theta, the chance that a route is drafted from the reference set.
    """

    reference_size: int = 16
    reuse: float = 0.7

    FIRST_PARAMETERS: ClassVar[tuple[str, ...]] = (
        *TabuParams.FIRST_PARAMETERS,
        "reference_size",
        "reuse",
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number("reference_size", self.reference_size, 1, 1000)
        number("reuse", self.reuse, 0, 1)
