"""Readers of texts that allow no question. `support.questions` turns them into ones that do."""

import logging

import pytest

from rhvrp import read
from rhvrp.formats import read_history, read_plan

PLACES = "id,x,y,demand\ndepot,0,0,\nA,3,4,5\nB,6,8,4\nC,-3,4,7\n"
VANS = "type,capacity\nvan,10\n"


@pytest.fixture
def tables(save, caplog):
    """Reads texts as the tables of an instance. Three customers and vans stand in."""
    caplog.set_level(logging.INFO)

    def read_texts(customers=PLACES, fleet=VANS, matrix=None, times=None, history=None, **options):
        texts = {"fleet": fleet, "matrix": matrix, "times": times, "history": history}
        files = {kind: text and save(f"{kind[0]}.csv", text) for kind, text in texts.items()}
        return read(save("c.csv", customers), **files, **options)

    return read_texts


@pytest.fixture
def history(save, tables):
    """Reads a text as the history of an instance, or else of the one that stands in."""
    return lambda text, instance=None, **options: read_history(
        save("h.csv", text), instance or tables(), **options
    )


@pytest.fixture
def routes(save, tables):
    """Reads a text as a plan, and returns the customers of each route."""

    def read_text(text, instance=None, **options):
        plan = read_plan(save("p.csv", text), instance or tables(), **options)
        return [list(route.customers) for route in plan.routes]

    return read_text


@pytest.fixture
def warned(caplog):
    return lambda: " ".join(r.getMessage() for r in caplog.records if r.levelno >= logging.WARNING)
