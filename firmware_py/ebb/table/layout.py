"""How the rows under one header turn into numbers."""

from ebb.table import cells as text
from ebb.table.columns import (
    DIVISORS,
    MILLISECONDS,
    OF_CELLS,
    ZEROS,
    Column,
    is_bdf,
    is_plain,
    unit_of,
)
from ebb.table.series import MAX_CELL_V, Series, is_pack

TYPE_CHECKING = False
if TYPE_CHECKING:
    # time_ms, voltage_v, current with the file's sign or NaN, temperature_c, min_cell_v, direction
    Row = tuple[int, float, float, float | None, float | None, int]

MAX_TIME_MS, MAX_VOLTAGE_V, MAX_CURRENT_A = 10**13, 1500.0, 5000.0
MIN_TEMPERATURE_C, MAX_TEMPERATURE_C = -80.0, 200.0
DISCHARGING, CHARGING = 1, -1
UNKNOWN = float("nan")

_BLANKS = ("", "nan", "-nan", "na", "n/a", "#n/a", "null", "none", "-", "--", "---")
# A pack hardly starts a log above this many °C, but a room is that warm in °F.
_WARMEST_START_C, _COLDEST_K = 62.0, 200.0
_DAY_NUMBERS = (3e4, 7e4)  # in spreadsheets, 1982 to 2091

_DIRECTIONS = (
    (DISCHARGING, ("dis", "dch", "entlad", "放电")),
    (CHARGING, ("chg", "cha", "laden", "充电")),
)


def direction_of(state: str) -> int:
    """DISCHARGING or CHARGING where a cycler's word for its state says so, else 0."""
    state = state.strip().lower()
    if state in ("d", "c") or state[:2] in ("d_", "c_"):
        return DISCHARGING if state[0] == "d" else CHARGING
    if not any(word in state for word in ("disab", "discon", "not", "charged", "charger")):
        for direction, words in _DIRECTIONS:
            if any(word in state for word in words):
                return direction
    return 0


class Layout:
    """The columns, units and number style of a table. Its first row settles what is left open."""

    def __init__(self, columns: "dict[str, Column]", delimiter: str, names: "list[str]") -> None:
        self.columns, self.delimiter, self.names = columns, delimiter, names
        self.load = columns.get("current") or columns.get("power")
        self.bdf = bool(self.load and is_bdf(names, self.load))
        self.source = "Battery Data Format" if self.bdf else ""  # a format that fixes the sign
        self.sign = -1 if self.bdf else 0
        self.series: Series | None = None
        self.plan = False  # a plan has no unknown load, and its times are never dates in disguise
        self.decimal = ""  # "." or ",", once a number has shown it
        self.width = 0  # cells in the first row
        self.assumed: list[str] = []  # the roles whose unit is a guess
        self.time_style = ""  # "number", "clock", "date", or "date+clock" in two columns
        # Nested exports indent their records under rows that sum up each cycle and step.
        indent = min([k for k, name in enumerate(names) if name] or [0])
        self.indent = indent if indent > 1 else 0
        self.labelled = False  # each cell carries its name, and there is no header
        self.direction = 0
        self.origin_ms = 0  # added to each time
        self.local_ms: int | None = None  # the time of day at time 0, on a clock with no zone
        self.doubts_days = False  # whether the second row may yet show the times to be dates
        self.checking_unit = False  # whether the dates may yet correct the unit of time
        self.dated_unit = False  # whether they have settled it
        self._first = (0.0, 0)  # the first row's time as written, and by its date
        self.sensor_seen = self.bdf  # cyclers write a temperature of 0 when they have no probe
        self._calendar = text.Calendar()
        self._mixed: list[int] = []  # columns that use the other decimal mark

    def read(self, cells: "list[str]") -> "Row":
        """One row. Raises ValueError, IndexError or OverflowError if it is unreadable."""
        if self.labelled:
            labels, cells = text.unlabel(cells)
            if labels != self.names:
                raise ValueError("its labels differ from those above")
        if len(cells) != self.width:
            self._check_width(cells)
        if not self.decimal:
            self._find_decimal(cells)
        if not self.width:
            self._settle(cells)
        elif self.doubts_days:
            self._check_days(cells)
        columns = self.columns
        if self.checking_unit:
            self._check_unit(cells)
        time_ms = self._time(cells) + self.origin_ms
        voltage = self._number(cells, "voltage") if "voltage" in columns else 1.0
        load = self._load(cells, voltage)
        temperature = lowest = None
        if "temperature" in columns:
            temperature = self._optional(cells, "temperature", MIN_TEMPERATURE_C, MAX_TEMPERATURE_C)
            if not self.sensor_seen:
                self.sensor_seen = bool(temperature)
                temperature = temperature or None
        if "min_cell" in columns:
            lowest = self._optional(cells, "min_cell", 0.0, MAX_CELL_V)
        if "state" in columns and columns["state"].index < len(cells):
            self.direction = direction_of(cells[columns["state"].index])
        return time_ms, voltage, load, temperature, lowest, self.direction

    def _load(self, cells: "list[str]", voltage: float) -> float:
        columns = self.columns
        if self.load is None:
            return UNKNOWN
        try:
            if "current" not in columns:
                return self._number(cells, "power") / (voltage or 1.0)
            if "controllers" in columns and self._has_total(cells):
                return self._number(cells, "total_current")
            load = self._number(cells, "current")
        except ValueError:
            if self.plan or cells[self.load.index].strip().lower() not in _BLANKS:
                raise
            return UNKNOWN
        return abs(load) - abs(self._number(cells, "charging")) if "charging" in columns else load

    def _has_total(self, cells: "list[str]") -> bool:
        """Whether several motor controllers share the pack, so that one's current is a part."""
        return "total_current" in self.columns and self._number(cells, "controllers") > 1

    def _check_width(self, cells: "list[str]") -> None:
        """Refuse lines that ran together or were cut inside a number that we use."""
        limit = max(self.width, len(self.names)) or len(cells)
        spaced = self.delimiter == " " and self.width
        if any(cell.strip().lstrip("-")[:1].isdigit() for cell in cells[limit:]) or spaced:
            raise ValueError(f"it has {len(cells)} cells where {limit} are expected")
        if len(cells) < self.width and any(c.index == len(cells) - 1 for c in self._needed()):
            raise ValueError("it is cut short")

    def _needed(self) -> "list[Column]":
        needed = [self.columns[role] for role in self._measured() + ["time"]]
        return needed + self.series.columns if self.series else needed

    def _find_decimal(self, cells: "list[str]") -> None:
        for column in self._needed():
            cell = cells[column.index]
            place = max(cell.rfind("."), cell.rfind(","))
            if place >= 0 and cell[place + 1 : place + 2].isdigit() and ":" not in cell:
                mark = cell[place]
                # No battery has 4.190 mV.
                thousands = column.unit == "mV" and text.is_grouped(cell, mark)
                if not (thousands and "." in cell and "," in cell):
                    mark = ("," if mark == "." else ".") if thousands else mark
                self.decimal = mark
                return

    def _settle(self, cells: "list[str]") -> None:
        """Take the style of the times, and any unit that nobody stated, from the first row."""
        if self.delimiter == " " and self.names and not cells[0].lstrip("-[")[:1].isdigit():
            raise ValueError("it starts with a word")  # as tables of settings in preambles do
        if self.load and not self.load.unit and self.load.name.lower() == "load":
            suffix = text.split_unit(cells[self.load.index])[1]
            if not suffix:
                raise ValueError("its load has no unit; head it 'load (A)' or 'load (W)'")
            if unit_of("current", suffix) and "power" in self.columns:
                self.columns["current"] = self.columns.pop("power")
        self.assumed = []
        try:
            self._settle_time(cells)
            voltage = self.columns.get("voltage")
            if self.series and voltage:
                self._settle_series(cells, self.series, voltage)
            bare = self._number(cells, "voltage") if voltage else 1.0
            self._load(cells, bare)
        except (ValueError, IndexError, OverflowError):
            self.decimal = ""
            raise
        bare = 0 if not voltage or self.columns["voltage"].unit else bare
        prefix = "m" if MAX_VOLTAGE_V < bare < 1e5 else "u" if 1e6 < bare < 1e8 else ""
        guesses = {"voltage": "V", "min_cell": "V", "current": "A", "charging": "A", "power": "W"}
        for role, column in self.columns.items():
            if column.unit or role not in guesses:
                continue
            cell = cells[column.index] if column.index < len(cells) else ""
            column.unit = unit_of(role, text.split_unit(cell)[1]) or ""
            if not column.unit:
                large = role == "min_cell" and (self._optional(cells, role, 100, 1e4) or 0) > 0
                column.unit = ("m" if large else prefix) + guesses[role]
                self.assumed.append(role)
        if "temperature" in self.columns and not self.columns["temperature"].unit:
            self._settle_temperature(cells, self.columns["temperature"])
        state = self.columns.get("state")
        if state and "".join(cells[state.index : state.index + 1]).strip().isdigit():
            del self.columns["state"]
        self.width = len(cells)

    def _settle_series(self, cells: "list[str]", series: Series, voltage: Column) -> None:
        """Let the cells stand in for the lowest, and for a pack voltage that the table lacks."""
        first = [self._reading(cells, column) for column in series.columns]
        if voltage.rank != OF_CELLS and not any(first):
            self.series = None
            return
        cells_v = series.settle(first)
        doubted = not is_plain(voltage) and not is_pack(self._reading(cells, voltage) or 0, cells_v)
        for role, what, stands_in in (
            ("voltage", "sum", voltage.rank == OF_CELLS or doubted),
            ("min_cell", "lowest", "min_cell" not in self.columns),
        ):
            if stands_in:
                self.columns[role] = series.stand_in(what)
                self.columns[role].rank = OF_CELLS
                self.assumed += [role] * bool(series.assumed)

    def _settle_temperature(self, cells: "list[str]", column: Column) -> None:
        suffix = text.split_unit("".join(cells[column.index : column.index + 1]))[1]
        column.unit = unit_of("temperature", suffix) or ""
        if not column.unit:
            first = self._optional(cells, "temperature", _WARMEST_START_C, 2 * _COLDEST_K)
            column.unit = "degC" if first is None else "degF" if first < _COLDEST_K else "K"
            self.assumed.append("temperature")

    def _measured(self) -> "list[str]":
        return [role for role in ("voltage", "current", "power") if role in self.columns]

    def _settle_time(self, cells: "list[str]") -> None:
        column, date = self.columns["time"], self.columns.get("date")
        cell = cells[column.index]
        if ":" in cell:
            day = cells[date.index] if date and date.index < len(cells) else ":"
            split = ":" not in day and text.has_date(day)
            self.time_style = "date" if text.has_date(cell) else "date+clock" if split else "clock"
            self._time(cells)
            self.local_ms = 0 if self.time_style == "clock" else self._calendar.local_ms
            if self.time_style == "clock" and cell.count(":") == 1 and not column.unit:
                self.assumed.append("time")
            return
        number, suffix = text.split_unit(self._plain(cell, column.index))
        size, unit = float(number), unit_of("time", suffix)
        if unit is None:
            raise ValueError("its time is no number")
        self.time_style, column.unit = "number", column.unit or unit
        if not column.unit:
            # Only Unix time is this large, and its size gives its unit away.
            column.unit = ("s", "ms", "us", "ns")[(size > 1e11) + (size > 1e14) + (size > 1e17)]
            self.assumed.append("time")
            if column.unit == "s" and date and "".join(cells[date.index :][:1]).count(":") >= 2:
                self._start_unit_check(size, cells[date.index])
            elif _DAY_NUMBERS[0] < size < _DAY_NUMBERS[1]:
                self._first = (size, 0)
                self.doubts_days = not self.plan
                if "date" in column.name.lower():
                    self._count_days()
        elif column.unit == "d" and _DAY_NUMBERS[0] < size < _DAY_NUMBERS[1]:
            self.local_ms = 0

    def _check_days(self, cells: "list[str]") -> None:
        """A spreadsheet's dates are day numbers, whose steps are far too fine for seconds."""
        index = self.columns["time"].index
        number = text.split_unit(self._plain(cells[index], index))[0]
        step, digits = float(number) - self._first[0], len(number.partition(".")[2])
        self.doubts_days = False
        if step >= 0 and (step < 0.002 and digits > 3 or step < 0.05 and digits > 7):
            self._count_days()

    def _count_days(self) -> None:
        self.columns["time"].unit, self.doubts_days = "d", False
        self.local_ms = text.to_ms(repr(self._first[0]), "d")
        self.origin_ms = -self.local_ms

    def _start_unit_check(self, time: float, date: str) -> None:
        try:
            self._first, self.checking_unit = (time, self._calendar.read(date)), True
        except ValueError:
            pass

    def _check_unit(self, cells: "list[str]") -> None:
        """Maccor writes minutes under a heading with no unit. The dates beside them tell."""
        column = self.columns["time"]
        passed = float(self._plain(cells[column.index], column.index)) - self._first[0]
        try:
            passed_ms = self._calendar.read(cells[self.columns["date"].index]) - self._first[1]
        except (ValueError, IndexError):
            passed_ms = -1
        self.checking_unit = 0 <= passed_ms < 4000 and passed < 60
        for unit in ("s", "min", "h"):
            scale = MILLISECONDS[unit]
            if passed_ms >= 4000 and abs(passed * scale - passed_ms) <= 1000 + 0.1 * passed_ms:
                column.unit, self.origin_ms = unit, round(self._first[0] * (1000 - scale))
                self.assumed.remove("time")
                self.dated_unit = True
                return

    def _time(self, cells: "list[str]") -> int:
        column, style = self.columns["time"], self.time_style
        cell = cells[column.index]
        if style == "number":
            if self.decimal != ",":
                try:
                    return text.to_ms(cell, column.unit)
                except ValueError:
                    pass
            number, suffix = text.split_unit(self._plain(cell, column.index))
            unit = unit_of("time", suffix) if suffix else column.unit
            if not unit:
                raise ValueError("its time is no number")
            return text.to_ms(number, unit)
        if style == "clock":
            return text.clock_ms(cell, column.unit)
        if style == "date+clock":
            cell = cells[self.columns["date"].index] + " " + cell
        return self._calendar.read(cell if ":" in cell else cell + " 0:00")

    def _plain(self, cell: str, index: int) -> str:
        """A number with a decimal point and no other mark."""
        cell = text.bare(cell)
        other = "." if self.decimal == "," else ","
        if other in cell:
            if index not in self._mixed and text.is_grouped(text.split_unit(cell)[0], other):
                cell = cell.replace(other, "")
            elif index not in self._mixed:
                self._mixed.append(index)
        return cell.replace(",", ".")

    def _number(self, cells: "list[str]", role: str) -> float:
        column = self.columns[role]
        if column.rank == OF_CELLS and self.series:
            readings = [self._value(cells, each, "voltage") for each in self.series.columns]
            cells_v = self.series.cells_v(readings)
            if role == "voltage" and min(cells_v) <= 0:
                raise ValueError("it lacks a cell's voltage")
            return sum(cells_v) if role == "voltage" else min(cells_v)
        return self._value(cells, column, role)

    def _reading(self, cells: "list[str]", column: Column) -> "float | None":
        try:
            return self._value(cells, column, "voltage")
        except (ValueError, IndexError):
            return None

    def _value(self, cells: "list[str]", column: Column, role: str) -> float:
        cell, unit = cells[column.index], column.unit
        try:
            if self.decimal != ",":
                value = float(cell)
            elif "." in cell:
                raise ValueError
            else:
                value = float(cell.replace(",", "."))
        except ValueError:
            number, suffix = text.split_unit(self._plain(cell, column.index))
            stated = unit_of(role, suffix) if suffix else unit
            if not number or (suffix and not stated):
                raise ValueError(f"its {role} is no number") from None
            value, unit = float(number), stated or ""
        if unit in ZEROS:
            value -= ZEROS[unit]
        return value / DIVISORS[unit] if unit in DIVISORS else value

    def _optional(self, cells: "list[str]", role: str, low: float, high: float) -> "float | None":
        try:
            value = self._number(cells, role)
        except (ValueError, IndexError):
            return None
        return value if low < value < high else None
