"""Keeps the credentials in a tracking URI out of messages and saved files."""

import re
from urllib.parse import unquote

HIDDEN = "***"

# Up to the last "@" of the word, because people paste passwords with "@" and "/" unescaped.
_USER = re.compile(r"(?<=://)\S+(?=@)")
_QUERY = re.compile(r"(://[^\s?]*\?)([^\s'\"]+)")
_SHORTEST_SECRET = 4  # hiding every "a" or "1" would make a message unreadable


def redact(text: str, uri: str | None = None) -> str:
    """The text without the user, password and query of any URI in it.

    The secrets of `uri` are also hidden where they stand alone, as drivers quote them in errors.
    """
    if uri is not None:
        for secret in sorted(_secrets(uri), key=len, reverse=True):
            text = text.replace(secret, HIDDEN)
    return _QUERY.sub(rf"\1{HIDDEN}", _USER.sub(HIDDEN, text))


def _secrets(uri: str) -> set[str]:
    login, _, address = uri.partition("://")[2].rpartition("@")
    password = login.partition(":")[2]
    values = [pair.partition("=")[2] for pair in re.split("[&;]", address.partition("?")[2])]
    found = {login, password, *re.split("[@/:?#]", login), *values}
    return {s for secret in found for s in (secret, unquote(secret)) if len(s) >= _SHORTEST_SECRET}
