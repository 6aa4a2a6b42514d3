"""The formats of the public benchmarks, and telling them apart.

`vrplib` reads the keywords that `vrplib_keywords` has split, and `fixed_layouts` the formats that
have none. `distance_rules` says how a file's distances are rounded. `vrplib_writer` writes an
instance as VRPLIB.
"""

from pathlib import Path

from rhvrp.formats.benchmarks.distance_rules import require_clear_solomon_rule
from rhvrp.formats.benchmarks.fixed_layouts import is_solomon, read_by_header, read_solomon
from rhvrp.formats.benchmarks.vrplib import read_vrplib
from rhvrp.formats.benchmarks.vrplib_keywords import Keywords, has_keywords
from rhvrp.formats.lines import Line, parse_number, split_lines
from rhvrp.formats.user_files import IgnoredFeatures, add_error_location, error_at, read_text
from rhvrp.model import Instance
from rhvrp.text import quoted


def read_benchmark(path: Path, ignored: IgnoredFeatures, rule_chosen: bool) -> Instance:
    """Read a benchmark file, in the format that its content shows.

    `rule_chosen` says that the user has chosen a distance rule, so that none is in doubt.
    """
    lines = split_lines(read_text(path), path)
    instance: Instance | None
    with add_error_location(path):
        if has_keywords(lines):
            instance = read_vrplib(Keywords(lines, ignored), rule_chosen)
        elif is_solomon(lines):
            if not rule_chosen:
                require_clear_solomon_rule(lines[0])
            instance = read_solomon(lines, ignored)
        else:
            instance = read_by_header(lines, ignored)
    if instance is None:
        raise error_at(
            lines[0].location if lines else path,
            f"no known format starts with {quoted(lines[0].text if lines else '')}. "
            "Expected VRPLIB, the layout of Solomon, Cordeau, Taillard or Duhamel, or a table "
            "with the columns id and demand.",
        )
    instance.name = path.stem
    return instance


def is_benchmark(lines: list[Line]) -> bool:
    """Return whether the lines have a benchmark's keywords, or start with a line of numbers."""
    if has_keywords(lines) or is_solomon(lines):
        return True
    return bool(lines) and all(parse_number(word) is not None for word in lines[0].words)
