"""What the driver sends to a worker, which may have none of the user's files."""

import hashlib
import pickle
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, NamedTuple

from rhvrp.errors import InputError
from rhvrp.methods import Method
from rhvrp.methods.fingerprint import fingerprint, installed_versions
from rhvrp.methods.packing import PackedObject
from rhvrp.methods.user_code import Plugin, wrap_user_errors
from rhvrp.model import Instance
from rhvrp.runners.sweep.programs import Program

if TYPE_CHECKING:
    from rhvrp.results import Cell
    from rhvrp.uncertainty import UncertaintySet

InputsKey = tuple[str, str | None]
"""The digests of a problem's instance and of its set. One of the paper's sets has no digest."""

WarmUpInstances = Mapping[str, list[Instance]]
"""The instances that each method is prepared for before its first cell, by the method's name."""


class Inputs(NamedTuple):
    """A problem's unscaled instance, and its uncertainty set.

    The set is None if it is one of the paper's, which the worker builds. A set of a user's own
    class is packed together with that class.
    """

    instance: Instance
    uncertainty: "UncertaintySet | PackedObject | None" = None

    def size(self) -> int:
        """Return the bytes that these inputs take in Ray's object store."""
        arrays: list[pickle.PickleBuffer] = []
        rest = pickle.dumps(self, protocol=5, buffer_callback=arrays.append)
        return len(rest) + sum(array.raw().nbytes for array in arrays)


def inputs_key(cell: "Cell") -> InputsKey:
    """Return the key under which a sweep keeps the inputs of this cell."""
    return cell.problem.instance_digest, cell.problem.set_digest


def warm_up_instances(
    cells: Iterable["Cell"], inputs: Mapping[InputsKey, Inputs]
) -> WarmUpInstances:
    """Return, for each method, its smallest instance with each combination of side constraints."""
    distinct = {
        (cell.method, cell.problem.instance_digest, bool(cell.problem.travel_gamma)): cell
        for cell in cells
    }
    smallest: dict[str, dict[tuple[str, ...], Instance]] = {}
    for cell in sorted(distinct.values(), key=lambda each: each.problem.num_customers):
        instance = cell.problem.adjusted(inputs[inputs_key(cell)].instance)
        if features := instance.features:
            smallest.setdefault(cell.method, {}).setdefault(features, instance)
    return {method: list(instances.values()) for method, instances in smallest.items()}


class PackedMethod(NamedTuple):
    """A peer, a user's method or a program with its code, as it was when the sweep was planned.

    Attributes:
        installed: the versions of the packages that it needs on each node.
        code: a hash that changes with those versions, and with any edit of the source.
    """

    parcel: PackedObject
    installed: str
    code: str

    @classmethod
    def of(cls, method: Method) -> "PackedMethod":
        """Pack a method for the workers."""
        function, sources = method.plugin
        parcel = PackedObject.of(function, method.name, sources)
        with sources.active():
            installed = _installed_code(method)
            own = (
                function.command.digest()
                if isinstance(function, Program)
                else fingerprint(function)
            )
            identity = f"{own} {parcel.sources.digest()} {installed}"
        return cls(parcel, installed, hashlib.sha256(identity.encode()).hexdigest()[:8])

    def differs_from(self, method: Method) -> bool:
        """Return whether the function in memory differs from its file, which is what travels."""
        if method.plugin.sources.modules or not self.parcel.sources.modules:
            return False
        in_memory = fingerprint(method.plugin.function, into_modules=True)
        with wrap_user_errors(f"{method.name} cannot be loaded from its file"):
            from_files = self.parcel.unpacked()
            with self.parcel.import_context():  # It has only the modules loaded so far.
                return fingerprint(from_files, into_modules=True) != in_memory

    def unpacked(self) -> Method:
        """Return the method, or raise `InputError` if this node has other package versions."""
        method = Method(Plugin(self.parcel.unpacked(), self.parcel.sources))
        with self.parcel.sources.active():
            here = _installed_code(method)
        if here != self.installed:
            raise InputError(f"this node has {here}, but the driver has {self.installed}.")
        return method


def _installed_code(method: Method) -> str:
    """Return the versions of what the method needs on this node, and what does not travel."""
    if isinstance(function := method.plugin.function, Program):
        return function.command.installed()
    return installed_versions(function, method.declared.packages)
