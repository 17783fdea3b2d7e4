"""The text of one cell: numbers in any locale, clock readings and dates."""

from ebb.table.columns import MILLISECONDS

DAY_MS = 86400000
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_RAW_BLANK = chr(0xDCA0)  # a no-break space in a file that is not UTF-8
_SINGLE_PRECISION = float("16777217") == float("16777216")  # as on most MicroPython boards


def split(line: str, delimiter: str) -> "list[str]":
    """The cells of a line. A space as the delimiter stands for any run of blanks."""
    if '"' not in line:
        return line.split() if delimiter == " " else line.split(delimiter)
    cells = [""]
    for place, part in enumerate(line.split('"')):
        if place % 2:
            cells[-1] += part
        else:
            pieces = part.split(delimiter)
            cells[-1] += pieces[0]
            cells += pieces[1:]
    if len(cells) == 1 and delimiter != " ":  # a spreadsheet took the whole line for one cell
        return cells[0].split(delimiter)
    return [cell for cell in cells if cell] if delimiter == " " else cells


def unlabel(cells: "list[str]") -> "tuple[list[str], list[str]]":
    """The labels and the values of cells such as `V=4.1` or `Current: 20 mA`."""
    pairs = [cell.partition("=" if "=" in cell else ":") for cell in cells if cell.strip()]
    return [pair[0].strip() for pair in pairs], [pair[2] for pair in pairs]


def is_grouped(text: str, mark: str) -> bool:
    """Whether `mark` could separate thousands in `text`, as in 12,345."""
    first, *groups = text.strip().lstrip("+-").split("." if mark == "," else ",")[0].split(mark)
    if not groups or not first.isdigit() or len(first) > 3 or first[0] == "0":
        return False
    return all(len(group) == 3 and group.isdigit() for group in groups)


def bare(text: str) -> str:
    """A number without the dress that spreadsheets give it."""
    for blank in "\u00a0\u202f\u2009'’" + _RAW_BLANK:
        text = text.replace(blank, "")
    text = "".join([chr(ord(c) - 0xFEE0) if "！" <= c <= "～" else c for c in text])  # full width
    text = text.strip().lstrip("=").replace("\u2212", "-").replace("\u2013", "-")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    return text.replace(" ", "") if is_grouped(text.split(",")[0], " ") else text


class Numbers:
    """A table's way of writing numbers."""

    def __init__(self) -> None:
        self.decimal = ""  # "." or ",", once a number has shown it
        self._mixed: list[int] = []  # columns that use the other decimal mark

    def plain(self, cell: str, index: int) -> str:
        """A number with a decimal point and no other mark."""
        cell = bare(cell)
        other = "." if self.decimal == "," else ","
        if other in cell:
            if index not in self._mixed and is_grouped(split_unit(cell)[0], other):
                cell = cell.replace(other, "")
            elif index not in self._mixed:
                self._mixed.append(index)
        return cell.replace(",", ".")


def split_unit(text: str) -> "tuple[str, str]":
    """Part `4.1 V` into its number and its unit."""
    end = len(text)
    while end and not text[end - 1].isdigit():
        end -= 1
    return text[:end], text[end:].strip()


def to_ms(text: str, unit: str) -> int:
    """A plain number in a unit of time, to the nearest millisecond."""
    scale = MILLISECONDS[unit]
    if _SINGLE_PRECISION and "e" not in text.lower():
        whole, _, fraction = text.strip().partition(".")
        if whole.isdigit():  # integers keep the digits that a 32-bit float would lose
            if scale < 1:
                return int(whole) // round(1 / scale)
            return int(whole) * int(scale) + int(float("0." + fraction) * scale + 0.5)
    return int((float(text) * scale + 0.5) // 1)


def clock_ms(text: str, pair_unit: str = "s") -> int:
    """Read `1:02:03.5`, `1:02:03:500` or `1:02:03 PM`.

    `pair_unit` is the unit of the second number where there are only two, as in `12:30`.
    """
    text = text.strip().lower().replace(",", ".")
    half = text[-2:] if text[-2:] in ("am", "pm") else ""
    parts = (text[:-2] if half else text).split(":")
    if len(parts) == 4 and len(parts[3]) == 3 and parts[3].isdigit():
        parts[2:] = [parts[2] + "." + parts[3]]
    if len(parts) == 2:
        parts = parts + ["0"] if half or pair_unit == "min" else ["0"] + parts
    hours, minutes, seconds = parts
    hour = int(hours) % 12 + 12 * (half == "pm") if half else int(hours)
    return (hour * 60 + int(minutes)) * 60000 + to_ms(seconds, "s")


def _day_number(year: int, month: int, day: int) -> "int | None":
    if not (1 <= month <= 12 and 1 <= day <= 31):
        return None
    year += 2000 if year < 100 else 0
    if month < 3:  # count from March, so that the leap day comes last
        year, month = year - 1, month + 12
    return 365 * year + year // 4 - year // 100 + year // 400 + (153 * month - 457) // 5 + day


def _day_numbers(text: str) -> "list[int | None]":
    """The day that a date means if read day first, and if read month first."""
    for mark in "/.-,":
        text = text.replace(mark, " ")
    words = text.lower().split()
    numbers = [int(word) for word in words if word.isdigit()]
    months = [_MONTHS.index(word[:3]) + 1 for word in words if word[:3] in _MONTHS]
    if months:
        day, year = numbers if numbers and numbers[0] <= 31 else numbers[::-1]
        return [_day_number(year, months[0], day)] * 2
    first, second, third = numbers
    if first > 31:
        return [_day_number(first, second, third)] * 2
    return [_day_number(third, second, first), _day_number(third, first, second)]


def has_date(text: str) -> bool:
    """Whether a date comes before the clock reading in `text`."""
    head = text.split(":")[0].lower()
    return any(head.count(mark) >= 2 for mark in "/-.") or any(m in head for m in _MONTHS)


def is_stamp(text: str) -> bool:
    """Whether `text` is a date with a time of day."""
    try:
        Calendar().read(text)
    except ValueError:
        return False
    return True


class Calendar:
    """Turns dates into milliseconds since the first one.

    Whether 01/02 is in January matters only when the date changes, and then the reading that
    makes the shorter step is the right one.
    """

    def __init__(self) -> None:
        self._date = ""
        self._days: list[int | None] = []
        self._midnight_ms = 0
        self._zoned = False

    @property
    def local_ms(self) -> "int | None":
        """The time of day at time 0, or None where a zone makes the clock safe from changes."""
        return None if self._zoned else -self._midnight_ms % DAY_MS

    def read(self, text: str) -> int:
        text = text.strip().upper()
        start = text.index(":")
        while start and text[start - 1].isdigit():
            start -= 1
        date, clock, zone_ms = text[:start].rstrip("T _"), text[start:], 0
        if clock[-5:-4] == " " and clock[-4:].isdigit():  # C's ctime puts the year last
            date, clock = date + clock[-5:], clock[:-5]
        self._zoned = any(mark in clock for mark in ("Z", "UTC", "GMT", "+", "-"))
        for name in ("Z", "UTC", "GMT"):
            clock = clock.replace(name, "")
        for mark, sign in (("+", 1), ("-", -1)):
            if mark in clock:
                clock, zone = clock.split(mark)
                zone = zone.replace(":", "")
                zone_ms = sign * (int(zone[:2]) * 60 + int(zone[2:] or 0)) * 60000
        time_ms = clock_ms(clock, "min") - zone_ms
        if date != self._date or not self._days:
            self._turn_to(_day_numbers(date), time_ms)
            self._date = date
        return self._midnight_ms + time_ms

    def _turn_to(self, days: "list[int | None]", time_ms: int) -> None:
        steps = [new - old for new, old in zip(days, self._days) if new and old]
        if not (steps if self._days else any(days)):
            raise ValueError("no such date")
        if self._days:
            self._midnight_ms += min(steps, key=abs) * DAY_MS
        else:
            self._midnight_ms = -time_ms
        self._days = days
