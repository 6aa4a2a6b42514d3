"""Answering the refusal of tables as a user would: by saving the layout that it prints."""

import re
import shlex
from pathlib import Path

import pytest

from rhvrp.formats import QuestionsError
from rhvrp.formats.tables.layout import SETTINGS

AT_ONCE = None
"""Stands for the guess in a list of cases, where no question may be asked."""

MARK = "  # guess"


def guessed_words(message):
    """The options that a refusal guesses, as a shell would split them."""
    return shlex.split(" ".join(re.findall(r" Guess: (--.*)", message)))


def answered(read, guess, corrected=None):
    """A reader that demands one refusal with these guesses, and reads again under its layout.

    Args:
        guess: all the options that the refusal must guess, in any order.
        corrected: new texts for lines of the layout, which must be marked as guesses.
    """

    def read_twice(*files, **options):
        with pytest.raises(QuestionsError) as refusal:
            read(*files, **options)
        guesses, layout = _pairs(guessed_words(str(refusal.value))), refusal.value.layout
        assert guesses == _pairs(shlex.split(guess)), str(refusal.value)
        assert layout.count(MARK) == len(guesses)
        for old, new in (corrected or {}).items():
            assert layout.count(f" {old}{MARK}") + f"\n{layout}".count(f"\n{old}{MARK}") == 1
            layout = layout.replace(old + MARK, new)
        return _under(layout, read, files, options)

    return read if guess is AT_ONCE else read_twice


def trusting(read):
    """A reader that takes the guesses of at most one refusal, whatever they are."""

    def read_at_most_twice(*files, **options):
        try:
            return read(*files, **options)
        except QuestionsError as refusal:
            if MARK not in refusal.layout:
                raise
            layout = refusal.layout
        return _under(layout, read, files, options)

    return read_at_most_twice


def _under(layout, read, files, options):
    """The layout is whole, so it replaces the settings that the user had stated."""
    Path("printed.yaml").write_text(layout, encoding="utf-8")
    others = {name: value for name, value in options.items() if name not in SETTINGS}
    return read(*files, **others | {"layout": "printed.yaml"})


def _pairs(words):
    return sorted(set(zip(words[::2], words[1::2], strict=True)))
