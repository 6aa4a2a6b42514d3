"""Filling the pages' templates, with all of the users' text escaped."""

import hashlib
from base64 import b64encode
from functools import cache
from importlib.metadata import version
from logging import LogRecord

from jinja2 import Environment, PackageLoader, StrictUndefined

from rhvrp.analysis.map_layout import route_colour
from rhvrp.text import counted


def render(template: str, **values: object) -> str:
    """Return the HTML of this folder's template of that name."""
    return _environment().get_template(f"{template}.html.j2").render(values)


def data_url(media_type: str, content: bytes) -> str:
    """Return an address that holds a whole file, so that a link can save it without a script."""
    return f"data:{media_type};base64,{b64encode(content).decode()}"


def amount(value: float, unit: str = "") -> str:
    """Return a load or a distance with its unit, such as "1,250.5 kg"."""
    return f"{value:,.10g} {unit}".rstrip()


def rounded(value: float) -> float:
    """Return an estimate with three significant digits, or from 100 on as a whole number."""
    return round(value) if abs(value) >= 100 else float(f"{value:.3g}")


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=PackageLoader(__package__, "."),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    script = environment.get_template("page.js").render()
    environment.globals |= {
        "counted": counted,
        "route_colour": route_colour,
        "version": version("rhvrp"),
        "script": script,
        "script_hash": b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    }
    environment.filters |= {
        "amount": amount,
        "message": LogRecord.getMessage,
        "money": "{:,.2f}".format,
        "sentence": lambda text: text[:1].upper() + text[1:],
    }
    return environment
