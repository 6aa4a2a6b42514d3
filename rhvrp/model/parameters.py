"""Turning a user's mapping into a method's validated parameters."""

from collections.abc import Mapping
from dataclasses import fields
from typing import TYPE_CHECKING, TypeVar

from rhvrp.errors import unknown_name

if TYPE_CHECKING:
    from _typeshed import DataclassInstance

Params = TypeVar("Params", bound="DataclassInstance")


def build_params(kind: type[Params], method: str, values: Mapping[str, object] | None) -> Params:
    """An instance of the dataclass `kind`, whose defaults fill in what `values` leaves out."""
    known = [field.name for field in fields(kind)]
    for name in values or {}:
        if name not in known:
            raise unknown_name(f"{method} parameter", name, known)
    return kind(**(values or {}))
