"""Finding the customer, depot or vehicle that a user's text names."""

from collections import Counter
from collections.abc import Iterable, Sequence
from difflib import get_close_matches

from rhvrp.errors import InputError
from rhvrp.formats.text import quoted
from rhvrp.model import Instance


class IdIndex:
    """Ids and their positions. Letter case may differ where that leaves no doubt; zeros may not."""

    def __init__(self, what: str, labels: Sequence[str]) -> None:
        self.what = what
        self.labels = list(labels)
        self._exact = {label: index for index, label in enumerate(labels)}
        uses = Counter(map(_folded, labels))
        self._folded = {_folded(t): i for i, t in enumerate(labels) if uses[_folded(t)] == 1}

    def __len__(self) -> int:
        return len(self.labels)

    def __contains__(self, text: str) -> bool:
        return self.find(text) is not None

    def position(self, text: str) -> int:
        """Return the position of an id, or -1 if it is unknown."""
        return -1 if (found := self.find(text)) is None else found

    def find(self, text: str) -> int | None:
        if text in self._exact:
            return self._exact[text]
        bare = text.removeprefix("'")  # A leading apostrophe keeps text from becoming a formula.
        return self._exact.get(bare, self._folded.get(_folded(bare)))

    def index(self, text: str) -> int:
        found = self.find(text)
        if found is None:
            raise InputError(f"unknown {self.what} {quoted(text)}.{self._advice(text)}")
        return found

    def share_in(self, texts: Iterable[str]) -> float:
        return len({self.find(text) for text in texts} - {None}) / len(self)

    def _advice(self, text: str) -> str:
        for label in self.labels:
            if text and label.lstrip("0") == text.lstrip("0"):
                return f" Did you mean {quoted(label)}? Ids are text, so leading zeros count."
        close = get_close_matches(text[:100], self.labels, n=1, cutoff=0.7)
        return f" Did you mean {quoted(close[0])}?" if close else ""


def customer_labels(instance: Instance) -> IdIndex:
    numbers = range(1, instance.num_customers + 1)
    return IdIndex("customer", [instance.customer_label(customer) for customer in numbers])


def depot_labels(instance: Instance) -> IdIndex:
    numbered = [f"depot {depot}" for depot in range(1, instance.num_depots + 1)]
    return IdIndex("depot", instance.ids[: instance.num_depots] if instance.ids else numbered)


def vehicle_labels(instance: Instance) -> IdIndex:
    """The names of the vehicle types. Types at different depots may share one."""
    names = [instance.vehicle_label(kind) for kind in range(1, instance.num_types + 1)]
    return IdIndex("vehicle", list(dict.fromkeys(names)))


def _folded(text: str) -> str:
    return " ".join(text.casefold().split())
