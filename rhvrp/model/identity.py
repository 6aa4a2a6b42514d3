"""Hashes that are stored, and so must stay the same in every release.

A field that is added later joins a hash by itself, under its name, but only while it differs from
its default. So nothing that is stored changes its hash, and no field can be forgotten.
"""

import hashlib
from collections.abc import Iterator, Mapping
from dataclasses import MISSING, Field, fields, is_dataclass
from functools import cache
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from _typeshed import DataclassInstance


def digest(*parts: object) -> str:
    """A hash of arrays and plain values that is the same on every machine."""
    sha = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            sha.update(repr(part.shape).encode())
            sha.update(np.ascontiguousarray(part, dtype="<f8").tobytes())
        else:
            sha.update(repr(part).encode())
        sha.update(b"\0")
    return sha.hexdigest()


def canonical(value: object) -> object:
    """5.0 and 5 are one limit, so they must be written alike."""
    if isinstance(value, float):
        return int(value) if value.is_integer() else float(value)
    return value


def later_fields(record: "DataclassInstance", first: tuple[str, ...]) -> dict[str, object]:
    """The record's fields, other than `first`, that differ from their defaults."""
    values = {field: getattr(record, field.name) for field in _beyond(type(record), first)}
    return {field.name: value for field, value in values.items() if not _is_default(field, value)}


def spelled_out(value: object) -> Iterator[object]:
    """Any nested value as parts for `digest`. The repr of a list would abridge an array in it."""
    if is_dataclass(value) and not isinstance(value, type):
        value = later_fields(value, ())
    if isinstance(value, Mapping):
        value = sorted(value.items(), key=lambda item: str(item[0]))
    if isinstance(value, set | frozenset):
        value = sorted(value, key=repr)
    if isinstance(value, list | tuple):
        yield f"{len(value)} items"
        for item in value:
            yield from spelled_out(item)
    else:
        yield value.item() if isinstance(value, np.generic) else value


@cache
def _beyond(kind: type["DataclassInstance"], first: tuple[str, ...]) -> list[Field[object]]:
    return [field for field in fields(kind) if field.init and field.name not in first]


def _is_default(field: Field[object], value: object) -> bool:
    default = field.default if field.default_factory is MISSING else field.default_factory()
    return not isinstance(value, np.ndarray) and default is not MISSING and value == default
