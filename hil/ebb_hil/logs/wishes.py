"""What the user has said about a log."""

from dataclasses import dataclass
from typing import cast

from ebb.core.fields import Field


@dataclass(frozen=True)
class Wishes:
    """The values of --columns, --sheet and --battery, and the capacity on the pack's label."""

    columns: str | None = None
    sheet: str | None = None
    battery: int | None = None
    capacity_ah: float | None = None

    @classmethod
    def of(
        cls, columns: str | None, sheet: object, battery: object, capacity_ah: float | None
    ) -> "Wishes":
        """From a caller's arguments. A sheet may be given by its number."""
        if battery is not None:
            battery = Field("", 0, 255, "I").checked(battery, "battery")
        sheet = None if sheet is None else str(sheet)
        return cls(columns, sheet, cast(int | None, battery), capacity_ah)
