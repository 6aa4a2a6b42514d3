"""Tables for the terminal."""

from collections.abc import Iterable, Sequence

from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from rhvrp.runners.cli import printable


def print_table(header: Sequence[str], lines: Iterable[Sequence[str]]) -> None:
    """Print a table without its empty columns. Users' names are never read as markup."""
    body = list(lines)
    shown = [index for index in range(len(header)) if any(line[index] for line in body)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for index in shown:
        table.add_column(header[index], justify="right" if index else "left", overflow="fold")
    for line in body:
        table.add_row(*(Text(printable(line[index])) for index in shown))
    if body:
        console = Console()
        console.width = console.width if console.is_terminal else 200
        console.print(table)
        console.print()
