"""Reading and writing instances, plans, sets and demand histories."""

from rhvrp.formats.generator import generate
from rhvrp.formats.instances import read
from rhvrp.formats.patterns import expand

__all__ = ["expand", "generate", "read"]
