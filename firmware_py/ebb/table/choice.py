"""The value of --columns."""

from ebb.common.text import printable
from ebb.errors import EbbError
from ebb.table.columns import (
    CHOSEN,
    ROLES,
    SPELLINGS,
    Column,
    is_plain,
    match,
    split_heading,
    unit_of,
)


class Choice:
    """What --columns says: places (`time,current,voltage`), headings (`voltage=U2`) or units.

    A unit follows a colon, as in `current:mA`. Units alone leave the places to the header.
    """

    def __init__(self, text: "str | None", needed: int = 3) -> None:
        self.places: dict[str, Column] = {}
        self.headings: dict[str, Column] = {}
        for index, entry in enumerate(text.split(",") if text else ()):
            spec, named, heading = [part.strip() for part in entry.partition("=")]
            if spec.lower() in ("", "-", "_", "skip", "ignore") and not named:
                continue
            role, unit = self._role(spec)
            if role in self.places or role in self.headings:
                raise EbbError(f"--columns names the {role} twice")
            target = self.headings if named else self.places
            target[role] = Column(index, heading if named else f"column {index + 1}", unit)
        named_columns = list(self.places.items()) + list(self.headings.items())
        self.units = {role: column.unit for role, column in named_columns if column.unit}
        whole = len(self.places) >= needed
        if (self.headings or not whole) and all(c.unit for c in self.places.values()):
            self.places = {}
        if self.places and self.headings:
            raise EbbError("--columns takes places (time,voltage) or headings (time=T), not both")

    @staticmethod
    def _role(spec: str) -> "tuple[str, str]":
        role, _, unit_text = spec.lower().replace("-", "_").partition(":")
        if role in ROLES:
            unit = unit_of(role, unit_text) if role in SPELLINGS else ""
            if unit is None or (unit_text and not unit):
                known = sorted(set(SPELLINGS.get(role, {}).values()))
                raise EbbError(f"--columns: '{spec}' has an unknown unit; use {', '.join(known)}")
            return role, unit
        for role in ("min_cell", "time", "voltage", "current", "temperature", "power"):
            column = match(role, 0, spec, "")
            if column and is_plain(column) and ":" not in spec:
                return role, column.unit
        raise EbbError(
            f"--columns: '{printable(spec)}' is not one of {', '.join(ROLES)}; "
            "write - for a column to skip"
        )

    def find(self, names: "list[str]", units: "list[str]") -> "dict[str, Column]":
        """The chosen columns that this header has, with its units where the user gave none."""
        lowered = [printable(name).lower() for name in names]
        found = {}
        for role, wish in (self.places or self.headings).items():
            if self.headings and wish.name.lower() not in lowered:
                continue
            index = wish.index if self.places else lowered.index(wish.name.lower())
            name = names[index] if index < len(names) else wish.name
            unit = wish.unit
            if not unit and role in SPELLINGS and index < len(names):
                units_cell = units[index] if index < len(units) else ""
                seen = match(role, index, name, units_cell)
                unit = (
                    seen.unit if seen else unit_of(role, split_heading(name)[1] or units_cell) or ""
                )
            found[role] = Column(index, name, unit, CHOSEN)
        return found
