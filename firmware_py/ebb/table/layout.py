"""How the rows under one header turn into numbers."""

from ebb.table import cells as text
from ebb.table.columns import (
    DIVISORS,
    OF_CELLS,
    ZEROS,
    Column,
    is_bdf,
    is_plain,
    may_be_temperature,
    names_a_cell,
    unit_of,
)
from ebb.table.series import MAX_CELL_V, Series, are_alike, is_pack
from ebb.table.times import Times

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
_WARMEST_START_C, _KELVINS = 62.0, (260.0, 340.0)
_WAKING_PROBE = 85.0  # what a DS18B20 says before its first reading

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

    _TIMES = Times

    def __init__(self, columns: "dict[str, Column]", delimiter: str, names: "list[str]") -> None:
        self.columns, self.delimiter, self.names = columns, delimiter, names
        self.load = columns.get("current") or columns.get("power")
        self.bdf = bool(self.load and is_bdf(names, self.load))
        self.sign = -1 if self.bdf else 0  # of a discharge, where the format fixes it
        self.series: Series | None = None
        self.plan = False  # a plan has no unknown load
        self.numbers = text.Numbers()
        self.times = self._TIMES(columns["time"], columns.get("date"), self.numbers)
        self.width = 0  # cells in the first row
        self.assumed: list[str] = []  # the readings whose unit is a guess
        self.labelled = False  # each cell carries its name, and there is no header
        self.direction = 0
        self.sensor_seen = self.bdf  # cyclers write a temperature of 0 when they have no probe

    def read(self, cells: "list[str]") -> "Row | None":
        """One row, or None for a line that belongs to the table and is no row.

        Raises ValueError, IndexError or OverflowError if it is unreadable.
        """
        if self.labelled:
            labels, cells = text.unlabel(cells)
            if labels != self.names:
                raise ValueError("its labels differ from those above")
        if len(cells) != self.width:
            self._check_width(cells)
        if not self.numbers.decimal:
            self._find_decimal(cells)
        if not self.width:
            self._settle(cells)
        columns = self.columns
        time_ms = self.times.read(cells)
        voltage = self._number(cells, "voltage") if "voltage" in columns else 1.0
        load = self._load(cells, voltage)
        temperature = lowest = None
        if "temperature" in columns:
            temperature = self._temperature(cells, columns["temperature"])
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
            load = self._number(cells, "current")
        except ValueError:
            if self.plan or cells[self.load.index].strip().lower() not in _BLANKS:
                raise
            return UNKNOWN
        return abs(load) - abs(self._number(cells, "charging")) if "charging" in columns else load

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
                self.numbers.decimal = mark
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
        self._prefer_dates(cells)
        self.assumed = []
        try:
            self.times.settle(cells)
            voltage = self.columns.get("voltage")
            if self.series and voltage:
                self._settle_series(cells, self.series, voltage)
            bare = self._number(cells, "voltage") if voltage else 1.0
            self._load(cells, bare)
        except (ValueError, IndexError, OverflowError):
            self.numbers.decimal = ""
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
        state = self.columns.get("state")
        if state and "".join(cells[state.index : state.index + 1]).strip().isdigit():
            del self.columns["state"]
        self.width = len(cells)

    def _prefer_dates(self, cells: "list[str]") -> None:
        """Beside a column of dates, however that is headed, a bare T is the temperature."""
        columns, time = self.columns, self.columns["time"]
        if not may_be_temperature(time) or ":" in cells[time.index]:
            return
        if dated := [k for k, cell in enumerate(cells[: len(self.names)]) if text.is_stamp(cell)]:
            if time.name == "T":
                columns.setdefault("temperature", time)
            columns.pop("date", None)
            columns["time"] = Column(dated[0], self.names[dated[0]])
            self.times = self._TIMES(columns["time"], None, self.numbers)

    def _settle_series(self, cells: "list[str]", series: Series, voltage: Column) -> None:
        """Let the cells stand in for the lowest, and for a pack voltage that the table lacks."""
        first = [self._reading(cells, column) for column in series.columns]
        if voltage.rank != OF_CELLS and not any(first):
            self.series = None
            return
        cells_v = series.settle(first)
        agrees = voltage.rank != OF_CELLS and is_pack(self._reading(cells, voltage) or 0, cells_v)
        if not names_a_cell(series.columns[0]) and not agrees:  # V1, V2, V3 may be anything
            if voltage.rank != OF_CELLS:
                self.series = None
                return
            if not are_alike(cells_v):
                raise ValueError("it has several voltages; name one with --columns 'voltage=V1'")
        doubted = not agrees and (names_a_cell(voltage) or not is_plain(voltage))
        for role, what, stands_in in (
            ("voltage", "sum", voltage.rank == OF_CELLS or doubted),
            ("min_cell", "lowest", "min_cell" not in self.columns),
        ):
            if stands_in:
                self.columns[role] = series.stand_in(what)
                self.columns[role].rank = OF_CELLS
                self.assumed += [role] * bool(series.assumed)

    def _temperature(self, cells: "list[str]", column: Column) -> "float | None":
        """Unknown until the probe has given a reading, which settles a unit that nobody stated."""
        if not column.unit:
            first = self._optional(cells, "temperature", MIN_TEMPERATURE_C, _KELVINS[1])
            if not first or first == _WAKING_PROBE:
                self.sensor_seen = False
                return None
            column.unit = unit_of("temperature", text.split_unit(cells[column.index])[1]) or ""
            if not column.unit:
                warm = _WARMEST_START_C < first < MAX_TEMPERATURE_C
                column.unit = "K" if first > _KELVINS[0] else "degF" if warm else "degC"
                self.assumed.append("temperature")
        value = self._optional(cells, "temperature", MIN_TEMPERATURE_C, MAX_TEMPERATURE_C)
        self.sensor_seen = self.sensor_seen or bool(value)
        return value if self.sensor_seen else None

    def _measured(self) -> "list[str]":
        return [role for role in ("voltage", "current", "power") if role in self.columns]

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
            if self.numbers.decimal != ",":
                value = float(cell)
            elif "." in cell:
                raise ValueError
            else:
                value = float(cell.replace(",", "."))
        except ValueError:
            number, suffix = text.split_unit(self.numbers.plain(cell, column.index))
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
