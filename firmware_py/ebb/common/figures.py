"""Numbers and durations as text, the same under CPython and MicroPython.

The two interpreters round `%f` differently, so everything here goes through integers.
"""

from ebb.errors import EbbError

_UNITS = (
    (0.001, "ms"),
    (1, "s sec secs second seconds"),
    (60, "m min mins minute minutes"),
    (3600, "h hr hrs hour hours"),
    (86400, "d day days"),
    (604800, "week weeks"),  # a w is a watt
)
_SECONDS_IN = {word: size_s for size_s, words in _UNITS for word in words.split()}
_FORMS = ((1, ""), (10, "%d.%01d"), (100, "%d.%02d"), (1000, "%d.%03d"), (10000, "%d.%04d"))
_LONGEST_S, _LONGEST_TEXT = 1e9, 60


def fixed(value: "float | None", places: int, unknown: str = "-") -> str:
    """`value` with one to four decimals, halves rounded away from zero."""
    if value is None or not -1e15 < value < 1e15:
        return unknown
    scale, form = _FORMS[places]
    size = abs(value)
    whole = int(size)  # split first: a single-precision board would lose digits in the product
    units = whole * scale + int((size - whole) * scale + 0.5)
    text = form % (units // scale, units % scale)
    return "-" + text if value < 0 and units else text


def seconds(time_ms: int) -> str:
    """Whole milliseconds as seconds, exactly."""
    return ("-%d.%03d" if time_ms < 0 else "%d.%03d") % divmod(abs(time_ms), 1000)


def percent(share: "float | None") -> str:
    return "-" if share is None else fixed(100 * share, 1) + "%"


def chance_text(chance: float) -> str:
    """Rounded down. The tails rest on assumptions that no log can check."""
    return "over 99%" if chance > 0.99 else "under 1%" if chance < 0.01 else "%d%%" % (100 * chance)


def hms(duration_s: "float | None") -> str:
    """h:mm:ss, rounded towards zero so that time left is never overstated."""
    if duration_s is None:
        return "-:--:--"
    whole = int(abs(duration_s))
    sign = "-" if duration_s <= -1 else ""
    return "%s%d:%02d:%02d" % (sign, whole // 3600, whole // 60 % 60, whole % 60)


def parse_share(text: str) -> float:
    """Read `50%` or `12.5 %` as a share from 0 to 1."""
    number = text.strip()
    try:
        share = float(number[:-1]) / 100 if number.endswith("%") else -1.0
    except ValueError:
        share = -1.0
    if not 0 <= share <= 1:
        raise EbbError("'%s' is not a charge from 0%% to 100%%, with its %% sign" % text)
    return share


def _sum_s(text: str, bare_unit: str) -> float:
    """Numbers that each have their unit, or one number with none."""
    number = text.rstrip("abcdefghijklmnopqrstuvwxyz")
    unit, before = text[len(number) :], number.rstrip("0123456789. ")
    if unit and before[-1:].isalpha() and before[-1] != "e":
        return _sum_s(before, "") + float(number[len(before) :]) * _SECONDS_IN[unit]
    return float(number) * _SECONDS_IN[unit or bare_unit]


def parse_duration_s(text: str, bare_unit: str = "s") -> float:
    """Read `90`, `90s`, `5m`, `5 minutes`, `1.5h`, `1h30m`, `2d`, `5:00` or `1:30:00`."""
    parts, total = text.strip().lower().split(":"), -1.0
    try:
        if "-" not in text and len(parts) <= 3 and len(text) <= _LONGEST_TEXT:
            if len(parts) == 1:
                total = _sum_s(parts[0], bare_unit)
            else:
                total = sum([float(part) * 60**k for k, part in enumerate(parts[::-1])])
    except (KeyError, ValueError):
        pass
    if not 0 <= total <= _LONGEST_S:
        raise EbbError("'%s' is not a duration such as 90s, 5m, 1.5h or 1:30:00" % text)
    return total
