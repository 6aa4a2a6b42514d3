"""The closed list of units, and splitting a heading into its words and its unit."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache, lru_cache

import numpy as np

from rhvrp.model.arrays import FloatArray


@dataclass(frozen=True, eq=False)
class Unit:
    """A unit of `size` kilograms, litres, kilometres or seconds.

    Each unit exists once, so units compare by identity. Only those of one `quantity` convert.
    A unit of speed covers `size` kilometres in `seconds`.
    """

    name: str
    quantity: str
    size: float = 1.0
    seconds: int = 1

    @property
    def dimension(self) -> str:
        """Return "length", "time" or "speed", or "load" for whatever a vehicle carries."""
        return self.quantity if self.quantity in ("length", "time", "speed") else "load"


_MILE = 1.609344
_OTHER_SPELLINGS = {
    Unit("kg", "weight"): "kgs kgm kilo kilos kilogram kilograms kilogramm kilogrammes",
    Unit("g", "weight", 0.001): "gram grams gramm grammes gramos",
    Unit("t", "weight", 1000): "tonne tonnes tonnen toneladas mt to",
    Unit("tons", "weight", 1000): "ton tn",
    Unit("lb", "weight", 0.45359237): "lbs pound pounds",
    Unit("oz", "weight", 0.45359237 / 16): "ounces",
    Unit("cwt", "hundredweights"): "",  # One may be 100 pounds or 112, so it does not convert.
    Unit("l", "volume"): "ltr litre litres liter liters litros",
    Unit("hl", "volume", 100): "",
    Unit("m3", "volume", 1000): "cbm",
    Unit("ft3", "volume", 28.316846592): "cuft cft",
    Unit("gal", "gallons"): "gallons",  # Britain's are a fifth larger than America's.
    Unit("pallets", "pallets"): "pallet paletten palettes palets",
    Unit("pieces", "pieces"): "pcs cases boxes cartons crates parcels stuck colis cajas",
    Unit("km", "length"): "kms kilometre kilometres kilometer kilometers kilometros",
    Unit("m", "length", 0.001): "metre metres meter meters metros",
    Unit("mi", "length", _MILE): "mile miles",
    Unit("ft", "length", _MILE / 5280): "feet",
    Unit("days", "time", 86400): "",
    Unit("h", "time", 3600): "hr hrs hour hours std stunden heures horas",
    Unit("min", "time", 60): "mins minute minutes minuten minutos",
    Unit("s", "time"): "sec secs seconds sekunden segundos",
    Unit("hhmm", "time", 0): "",  # A time of day as 0830 or 8.30.
    Unit("mm:ss", "time", 60): "mmss",
    Unit("km/h", "speed", 1.0, 3600): "kmh kph kmph kmperh kmperhr kmperhour",
    Unit("km/min", "speed", 1.0, 60): "kmpermin",
    Unit("mph", "speed", _MILE, 3600): "miperh milesperhour",
    Unit("m/s", "speed", 0.001): "mps mpers mpersec",
}
UNITS = {
    word: unit for unit, others in _OTHER_SPELLINGS.items() for word in (unit.name, *others.split())
}
"""Each unit under its name and under its other spellings."""

# How a rate may spell each unit of time after the word `per`.
_RATE_UNITS = {
    "h": "h|hrs?|hours?|std|stunde|heure|hora",
    "min": "mins?|minutes?|minuto",
    "s": " s|secs?|seconds?|sekunde",
}

_SYMBOLS = {"/": " per ", "#": " no ", "€": " eur ", "$": " usd ", "£": " gbp "}
_WORD_BREAK = re.compile(r"(?<=[a-z]{2})(?=[A-Z])|(?i:(?<=per)(?=km|mile)|(?<=00)(?=[a-z]))")
_SIGNIFICANT_DIGITS = 12  # Enough for any load, and few enough that 1.1 t is exactly 1100 kg.


@lru_cache(2**16)
def words(text: str) -> tuple[str, ...]:
    """Return the words of `Max. weight`, `MAX_WEIGHT` or `maxWeight`, in lower case, unaccented."""
    text = _WORD_BREAK.sub(" ", re.sub(r"\b1[.,' ]000", "1000", text[:200]))
    letters = unicodedata.normalize("NFKD", text.translate(str.maketrans(_SYMBOLS)).casefold())
    return tuple(re.findall(r"[^\W_]+", re.sub("[\u0300-\u036f]", "", letters)))


def compact(text: str) -> str:
    """Return the `words` of a text without anything between them, as in `maxweight`."""
    return "".join(words(text))


@lru_cache(1024)
def unit_named(text: str) -> Unit | None:
    """Return the unit that the whole text names, such as `kg`, `km/h` or `1000 l`, or None."""
    multiple, name = re.findall("(10{1,6})?(.*)", compact(text))[0]
    unit = UNITS.get(name)
    return _multiple(int(multiple), unit) if unit and multiple else unit


@cache
def _multiple(times: int, unit: Unit) -> Unit:
    return replace(unit, name=f"{times} {unit.name}", size=times * unit.size)


def split_unit(heading: str, dimension: str) -> tuple[tuple[str, ...], Unit | None]:
    """Return the words of a heading without its last unit of this dimension, and that unit."""
    all_words = words(heading)
    end = len(all_words)
    if dimension in ("load", "time") and "per" in all_words:  # In `kg per pallet`, it is kg.
        end = all_words.index("per")
    for stop in range(end, 0, -1):
        for start in range(max(0, stop - 3), stop):
            text = " ".join(all_words[start:stop])
            # A lone letter, or `to` for tonnes, is a unit only at the end and after another word.
            may_be_a_word = (len(text) == 1 or text == "to") and (stop < end or not start)
            if (unit := unit_named(text)) and unit.dimension == dimension and not may_be_a_word:
                before = all_words[:start]
                if before[-1:] in (("in",), ("en",)):  # As in `weight in kg`.
                    before = before[:-1]
                return before + all_words[stop:], unit
    return all_words, None


def unit_of_rate(text: str) -> Unit | None:
    """Return the unit of time in a rate such as `cost per hour`, `EUR/min` or `hourly wage`."""
    spaced = " ".join(words(text))
    for name, spellings in _RATE_UNITS.items():
        if re.search(rf"(per time|p[aeo]r|pro) ?({spellings})\b", spaced):
            return UNITS[name]
    return UNITS["h"] if re.search("hourly|horaire|stunden(satz|lohn|kosten)", spaced) else None


def unit_in_titles(titles: Sequence[str], dimension: str) -> Unit | None:
    """Return the unit of a title such as `Loads in tonnes`, `Distances (m) in May` or `seconds`."""
    pattern = r"(?:\b[ie]n |\(|^(?=\w{2,}$))(\w+)(?=[).,]|$)"
    named = (unit_named(m) for title in titles for m in re.findall(pattern, title[:200]))
    found = {unit for unit in named if unit and unit.dimension == dimension}
    return found.pop() if len(found) == 1 else None


def is_convertible(unit: Unit, target: Unit) -> bool:
    """Return whether the units convert. Beside pounds, a ton may be 2,000 of them or 2,240."""
    return unit.quantity == target.quantity and {unit.name, target.name} != {"tons", "lb"}


def scaled(amounts: FloatArray, factor: float) -> FloatArray:
    """Return the amounts times the factor, without the error that binary fractions leave."""
    if factor == 1:
        return amounts
    return np.array(
        [float(f"{product:.{_SIGNIFICANT_DIGITS}g}") for product in (amounts * factor).tolist()]
    )
