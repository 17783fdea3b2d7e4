"""Numbers and durations as text, the same under CPython and MicroPython.

The two interpreters round `%f` differently, so everything here goes through integers.
"""

from ebb.errors import EbbError

_SECONDS_IN = {"s": 1, "sec": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}
_FORMS = ((1, ""), (10, "%d.%01d"), (100, "%d.%02d"), (1000, "%d.%03d"), (10000, "%d.%04d"))
_LONGEST_S = 1e9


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


def parse_duration_s(text: str, bare_unit: str = "s") -> float:
    """Read `90`, `90s`, `5m`, `5 min`, `1.5h`, `2d`, `5:00` or `1:30:00`."""
    lowered = text.strip().lower()
    number = lowered.rstrip("abcdefghijklmnopqrstuvwxyz")
    unit, parts = lowered[len(number) :], number.split(":")
    total = -1.0
    if "-" not in number and (len(parts) == 1 or (len(parts) <= 3 and not unit)):
        try:
            total = 0.0
            for part in parts:
                total = 60 * total + float(part)
            if len(parts) == 1:
                total *= _SECONDS_IN[unit or bare_unit]
        except (KeyError, ValueError):
            total = -1.0
    if not 0 <= total <= _LONGEST_S:
        raise EbbError("'%s' is not a duration such as 90s, 5m, 1.5h or 1:30:00" % text)
    return total
