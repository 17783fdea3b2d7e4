"""Members of the core's structs: their names, their limits and their bytes."""

import struct

from ebb.core.checks import plain, shown
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    # A C designator such as "coverage.max_current_a", a struct code, and the value.
    Member = tuple[str, str, float]


class Field:
    """One 32-bit member: a float ("f") or an unsigned integer ("I"), or one of some `choices`.

    `size_power` says how the value scales with the cell's capacity: -1 for a resistance.
    """

    def __init__(
        self,
        name: str,
        low: float = 0,
        high: float = 1,
        code: str = "f",
        *,
        size_power: int = 0,
        choices: "tuple[str, ...]" = (),
        about: str = "",
    ) -> None:
        self.name, self.low, self.high = name, low, high
        self.code = "I" if choices else code
        self.size_power, self.choices, self.about = size_power, choices, about

    def checked(self, value: "Any", label: str) -> float:
        """The number that stands for `value` in the struct. `label` names it in an error."""
        if self.choices:
            if not isinstance(value, str) or value not in self.choices:
                choices = ", ".join(self.choices)
                raise EbbError(f"{label} must be one of {choices}, not {shown(value)}")
            return self.choices.index(value)
        whole, value = self.code == "I", plain(value)
        numeric = isinstance(value, (int, float)) and not isinstance(value, bool)
        if not numeric or not self.low <= value <= self.high or (whole and value != int(value)):
            kind = "a whole number" if whole else "a number"
            limits = f"from {self.low} to {self.high}"
            raise EbbError(f"{label} must be {kind} {limits}, not {shown(value)}")
        return int(value) if whole else float(value)


class Table:
    """A C array of rows. A cell file has one list for each of its columns."""

    def __init__(self, name: str, rows: int, *columns: Field) -> None:
        self.name, self.rows, self.columns = name, rows, columns


def ohms(name: str, low: float = 0) -> Field:
    return Field(name, low, 1e6, size_power=-1)


def seconds(name: str) -> Field:
    return Field(name, 0.001, 1e6)


def pack(members: "Iterable[Member]") -> bytes:
    return b"".join([struct.pack("<" + code, value) for _, code, value in members])


def option_members(fields: "Iterable[Field]", options: "dict[str, Any]") -> "list[Member]":
    """A configuration struct, in which zero stands for an option that is not given."""
    members: list[Member] = []
    for field in fields:
        value = plain(options.get(field.name))
        if value is True or value is False:
            value = int(value)
        number = 0 if value is None else field.checked(value, field.name)
        members.append(("method" if not members else field.name, field.code, number))
    return members
