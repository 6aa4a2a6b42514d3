"""The one error that bad input raises, and the one that ends a command for other reasons."""

from collections.abc import Iterable, Iterator
from difflib import get_close_matches


class InputError(ValueError):
    """Input that cannot be used. The message says where, what, and what to do.

    It has one line, unless it is given several.
    """

    @property
    def lines(self) -> list[str]:
        """Return the lines of the message. A user's text in one may hold any character."""
        return [str(line) for line in self.args] or [""]

    def __str__(self) -> str:
        return "\n".join(self.lines)


class HaltError(Exception):
    """A command cannot go on, through no fault of its input: there is no disk, or no worker."""


def unknown_name(what: str, name: object, known: Iterable[str]) -> InputError:
    """The error for a mistyped name, with the closest known one as a suggestion."""
    choices = list(known)
    close = get_close_matches(str(name).lower(), choices, n=1)
    others = f"Choose from {', '.join(choices)}." if choices else "There is none to choose from."
    advice = f'Did you mean "{close[0]}"?' if close else others
    return InputError(f'unknown {what} "{name}". {advice}')


def causes(error: BaseException | None) -> Iterator[BaseException]:
    """The error, and then all that led to it."""
    while error is not None:
        yield error
        error = error.__cause__ or error.__context__
