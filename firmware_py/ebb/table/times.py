"""A table's column of times: numbers in some unit, clock readings or dates."""

from ebb.table import cells as text
from ebb.table.columns import MILLISECONDS, Column, unit_of

_DAY_NUMBERS = (3e4, 7e4)  # in spreadsheets, 1982 to 2091


class Times:
    """Reads the time of each row. `date` is a column of dates beside it, if there is one."""

    def __init__(self, column: Column, date: "Column | None", numbers: text.Numbers) -> None:
        self._column, self._date, self._numbers = column, date, numbers
        self.style = ""  # "number", "clock", "date", or "date+clock" in two columns
        self.assumed = False  # whether the unit is a guess
        self.origin_ms = 0  # added to each time
        self.local_ms: int | None = None  # the time of day at time 0, on a clock with no zone
        self.doubts_days = False  # whether the second row may yet show the times to be dates
        self.checking_unit = False  # whether the dates may yet correct the unit of time
        self.dated_unit = False  # whether they have settled it
        self._first = (0.0, 0)  # the first row's time as written, and by its date
        self._calendar = text.Calendar()
        self._begun = False

    @property
    def settled(self) -> bool:
        return not (self.checking_unit or self.doubts_days)

    def read(self, cells: "list[str]") -> int:
        if self.doubts_days and self._begun:
            self._check_days(cells)
        if self.checking_unit and self._date:
            self._check_unit(cells, self._date)
        self._begun = True
        return self._time(cells) + self.origin_ms

    def settle(self, cells: "list[str]", may_be_days: bool) -> None:
        """Take the style, and a unit that nobody stated, from the first row."""
        column, date, self._begun = self._column, self._date, False
        cell = cells[column.index]
        if ":" in cell:
            day = cells[date.index] if date and date.index < len(cells) else ":"
            split = ":" not in day and text.has_date(day)
            self.style = "date" if text.has_date(cell) else "date+clock" if split else "clock"
            self._time(cells)
            self.local_ms = 0 if self.style == "clock" else self._calendar.local_ms
            if self.style == "clock" and cell.count(":") == 1 and not column.unit:
                self.assumed = True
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
            if column.unit == "s" and date and "".join(cells[date.index :][:1]).count(":") >= 2:
                self._start_unit_check(size, cells[date.index])
            elif _DAY_NUMBERS[0] < size < _DAY_NUMBERS[1]:
                self._first = (size, 0)
                self.doubts_days = may_be_days
                if "date" in column.name.lower():
                    self._count_days()
        elif column.unit == "d" and _DAY_NUMBERS[0] < size < _DAY_NUMBERS[1]:
            self.local_ms = 0

    def _check_days(self, cells: "list[str]") -> None:
        """A spreadsheet's dates are day numbers, whose steps are far too fine for seconds."""
        index = self._column.index
        number = text.split_unit(self._numbers.plain(cells[index], index))[0]
        step, digits = float(number) - self._first[0], len(number.partition(".")[2])
        self.doubts_days = False
        if step >= 0 and (step < 0.002 and digits > 3 or step < 0.05 and digits > 7):
            self._count_days()

    def _count_days(self) -> None:
        self._column.unit, self.doubts_days = "d", False
        self.local_ms = text.to_ms(repr(self._first[0]), "d")
        self.origin_ms = -self.local_ms

    def _start_unit_check(self, time: float, date: str) -> None:
        try:
            self._first, self.checking_unit = (time, self._calendar.read(date)), True
        except ValueError:
            pass

    def _check_unit(self, cells: "list[str]", date: Column) -> None:
        """Maccor writes minutes under a heading with no unit. The dates beside them tell."""
        column = self._column
        passed = float(self._numbers.plain(cells[column.index], column.index)) - self._first[0]
        try:
            passed_ms = self._calendar.read(cells[date.index]) - self._first[1]
        except (ValueError, IndexError):
            passed_ms = -1
        self.checking_unit = 0 <= passed_ms < 4000 and passed < 60
        for unit in ("s", "min", "h"):
            scale = MILLISECONDS[unit]
            if passed_ms >= 4000 and abs(passed * scale - passed_ms) <= 1000 + 0.1 * passed_ms:
                column.unit, self.origin_ms = unit, round(self._first[0] * (1000 - scale))
                self.assumed = False
                self.dated_unit = True
                return

    def _time(self, cells: "list[str]") -> int:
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
            return text.clock_ms(cell, column.unit)
        if style == "date+clock" and self._date:
            cell = cells[self._date.index] + " " + cell
        return self._calendar.read(cell if ":" in cell else cell + " 0:00")
