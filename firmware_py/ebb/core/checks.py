"""What a caller's arguments must be. Each check raises an EbbError that names the argument."""

import struct
import sys

from ebb.common.text import printable
from ebb.core.layout import SAMPLE
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

READINGS = ("voltage_v", "current_a", "temperature_c", "min_cell_v")
_LATEST_MS = 1 << 53  # 285,000 years. Text or a float, read as a time, lies far beyond it.


def warn(message: str, callers: int) -> None:
    """A warning that names the user's line, `callers` calls above the function that gives it."""
    try:
        import warnings
    except ImportError:  # MicroPython
        print("warning: " + message, file=sys.stderr)
    else:
        warnings.warn(message, stacklevel=callers + 2)


def shown(value: object) -> str:
    """A value as a message quotes it."""
    return printable(" ".join(repr(value).split()), 48)


def plain(value: "Any") -> "Any":
    """A numpy number, a Decimal or a Fraction as Python's int or float; all else as it is."""
    if getattr(value, "ndim", None) == 0:
        return value.item() if value.dtype.kind in "biuf" else value
    if not isinstance(value, (int, float)) and hasattr(value, "as_integer_ratio"):
        return float(value)
    return value


def number(value: "Any", name: str) -> float:
    """Any one number that is not NaN."""
    found = plain(value)
    if isinstance(found, float) and found == found:
        return found
    if isinstance(found, int) and abs(found) < 1 << 100:
        return found
    hint = ""
    if hasattr(value, "__len__") and not isinstance(value, (str, bytes)):
        hint = "; ebb_hil.replay takes whole columns" if name in READINGS + ("time_s",) else ""
    elif "time" in type(value).__name__.lower():
        hint = "; give seconds, as from timestamp() or total_seconds()"
    raise EbbError(f"{name} must be one number, not {shown(value)}{hint}")


def check_readings(readings: "tuple[Any, ...]") -> None:
    """Find the reading that the core could not take. NaN is for its guard to judge."""
    for name, value in zip(READINGS, readings):
        if not isinstance(plain(value), float) and (value is not None or name == READINGS[0]):
            number(value, name)


def items(values: "Any", name: str) -> "list[Any]":
    if not isinstance(values, (str, bytes, dict)):
        try:
            return list(values)
        except TypeError:
            pass
    raise EbbError(f"{name} must be a list, not {shown(values)}")


def pairs(rows: "Any", name: str, form: str) -> "list[Any]":
    found = items(rows, name)
    for place, row in enumerate(found):
        if type(row) is not tuple or len(row) != 2:
            found[place] = tuple(row) if getattr(row, "ndim", isinstance(row, list)) == 1 else row
            if not isinstance(found[place], tuple) or len(row) != 2:
                raise EbbError(f"each of {name} must be a pair {form}, not {shown(row)}")
    return found


def duration_s(value: "Any", name: str) -> float:
    found = number(value, name)
    if not 0 <= found <= 1e9:
        raise EbbError(f"{name} must be from 0 to 1e9 seconds, not {shown(value)}")
    return found


def able(value: "Any", member: str, name: str, what: str) -> None:
    """`value` must have a `member`, as `what` has. A function needs the member ""."""
    if not (hasattr(value, member) if member else callable(value)):
        raise EbbError(f"{name} must be {what}, not {shown(value)}")


def flag(value: "Any", name: str) -> bool:
    # On MicroPython a bool is no int.
    if value is not None and not isinstance(plain(value), (bool, int)):
        raise EbbError(f"{name} must be True or False, not {shown(value)}")
    return bool(value)


def text(value: "Any", name: str) -> str:
    if not isinstance(value, str):
        raise EbbError(f"{name} must be text, not {shown(value)}")
    return value


def path_of(value: "Any", what: str) -> str:
    """The name in a str or a Path."""
    name = value.__fspath__() if hasattr(value, "__fspath__") else value
    if not isinstance(name, str) or not name or "\0" in name:
        raise EbbError(f"expected {what}, not {shown(value)}")
    return name


def bytes_of(value: "Any", name: str) -> bytes:
    try:
        return bytes(memoryview(value))
    except (TypeError, ValueError):
        raise EbbError(f"{name} must be bytes, not {shown(value)}") from None


def check_packed(samples: "Any") -> None:
    """Refuse what is evidently no buffer of samples, at a cost that does not grow with its size."""
    try:
        view = memoryview(samples)
        size = getattr(view, "nbytes", len(view))
        count = size // SAMPLE.size
        places = (count // 2, count - 1) if count else ()
        times_ms = [abs(struct.unpack_from("<q", view, SAMPLE.size * k)[0]) for k in places]
    except (TypeError, ValueError, BufferError):
        fault = f"{shown(samples)} is not one stretch of bytes"
    else:
        if size % SAMPLE.size:
            fault = f"{size} bytes are not a whole number of them"
        elif count and (min(times_ms) > _LATEST_MS or getattr(view, "format", "") in ("d", "f")):
            fault = "these do not begin with a time in whole milliseconds"
        else:
            return
    raise EbbError(
        f"samples are packed as '{SAMPLE.format}', {SAMPLE.size} bytes each, but {fault}; "
        "ebb_hil.replay takes columns"
    )
