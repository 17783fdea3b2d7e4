"""A table's column of times: numbers in some unit, clock readings or dates."""

from ebb.table import cells as text
from ebb.table.columns import Column, unit_of


class Times:
    """Reads the time of each row. `date` is a column of dates beside it, if there is one."""

    def __init__(self, column: Column, date: "Column | None", numbers: text.Numbers) -> None:
        self._column, self._date, self._numbers = column, date, numbers
        self.style = ""  # "number", "clock", "date", or "date+clock" in two columns
        self.assumed = False  # whether the unit is a guess
        self.local_ms: int | None = None  # the time of day at time 0, on a clock with no zone
        self._calendar = text.Calendar()

    def settle(self, cells: "list[str]") -> None:
        """Take the style, and a unit that nobody stated, from the first row."""
        column, date = self._column, self._date
        cell = cells[column.index]
        if ":" in cell:
            day = cells[date.index] if date and date.index < len(cells) else ":"
            split = ":" not in day and text.has_date(day)
            self.style = "date" if text.has_date(cell) else "date+clock" if split else "clock"
            self.read(cells)
            self.local_ms = 0 if self.style == "clock" else self._calendar.local_ms
            self.assumed = self.style == "clock" and cell.count(":") == 1 and not column.unit
            return
        number, suffix = text.split_unit(self._numbers.plain(cell, column.index))
        size, unit = float(number), unit_of("time", suffix)
        if unit is None:
            raise ValueError("its time is no number")
        self.style, column.unit = "number", column.unit or unit
        if not column.unit:
            # Only Unix time is this large, and its size gives its unit away.
            column.unit = ("s", "ms", "us", "ns")[(size > 1e11) + (size > 1e14) + (size > 1e17)]
            self.assumed = True

    def read(self, cells: "list[str]") -> int:
        column, style = self._column, self.style
        cell = cells[column.index]
        if style == "number":
            if self._numbers.decimal != ",":
                try:
                    return text.to_ms(cell, column.unit)
                except ValueError:
                    pass
            number, suffix = text.split_unit(self._numbers.plain(cell, column.index))
            unit = unit_of("time", suffix) if suffix else column.unit
            if not unit:
                raise ValueError("its time is no number")
            return text.to_ms(number, unit)
        if style == "clock":
            return self._clock_ms(cell)
        if style == "date+clock" and self._date:
            cell = cells[self._date.index] + " " + cell
        return self._calendar.read(cell if ":" in cell else cell + " 0:00")

    def _clock_ms(self, cell: str) -> int:
        return text.clock_ms(cell, self._column.unit)
