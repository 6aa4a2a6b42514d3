"""The parameters of `hybrid`."""

from dataclasses import dataclass
from typing import ClassVar

from rhvrp.errors import InputError
from rhvrp.model.arrays import number, positive_number, whole_number


@dataclass(frozen=True)
class HybridParams:
    """The parameters of `hybrid`. Temperatures are in mean costs of a leg between customers.

    Attributes:
        removed: the mean number of customers that an iteration takes out, from up to 16 routes.
        string_length: the most customers that an iteration takes from one route. With
            outsourcing or long routes, this and `removed` count double.
        start_temperature: the first temperature of an episode, times a factor for its kind.
        end_temperature: the last temperature of an episode.
        episode_length: an episode's iterations, in units of n^2, or of 10 n^1.5 above n = 100.
        feasible_share: the share of iterations that the penalty aims to spend in feasible plans.
        partition: whether to recombine pooled routes by set partitioning.
        threads: how many cores to use. With more than one, a seed no longer fixes the plan.
    """

    removed: int = 5
    string_length: int = 5
    start_temperature: float = 0.45
    end_temperature: float = 0.07
    episode_length: float = 2.5
    feasible_share: float = 0.4
    partition: bool = True
    threads: int = 1

    FIRST_PARAMETERS: ClassVar[tuple[str, ...]] = (
        *("removed", "string_length", "start_temperature", "end_temperature"),
        *("episode_length", "feasible_share", "partition"),
    )

    def __post_init__(self) -> None:
        whole_number("removed", self.removed, 1, 1000)
        whole_number("string_length", self.string_length, 1, 1000)
        positive_number("end_temperature", self.end_temperature)
        number("start_temperature", self.start_temperature, self.end_temperature)
        positive_number("episode_length", self.episode_length)
        number("feasible_share", self.feasible_share, 0.01, 0.99)
        whole_number("threads", self.threads, 1, 4096)
        if not isinstance(self.partition, bool):
            raise InputError(f"partition is {self.partition!r}, but must be true or false.")
