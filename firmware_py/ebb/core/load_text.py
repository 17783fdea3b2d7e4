"""Reading and writing the numbers in a load's text, such as "20..30A" and "90s"."""

from ebb.common.figures import parse_duration_s
from ebb.common.text import printable
from ebb.errors import EbbError

FORMS = (
    "2A, 8W, a range such as 0.75..2A, blocks such as 20A@90s,8..12A, poly:2A,0.5A, "
    "choice:1A,2A, markov:1A,3A,0.4,0.5, markov or learned"
)

_LEVELS = (("ma", "A", 0.001), ("mw", "W", 0.001), ("kw", "W", 1000), ("a", "A", 1), ("w", "W", 1))
_LENGTHS = (("ms", "s", 0.001), ("min", "s", 60), ("m", "s", 60), ("s", "s", 1), ("h", "s", 3600))


def _quantity(text: str, units: "tuple[tuple[str, str, float], ...]") -> "tuple[float, str, float]":
    """Split "500mA" into 500, "A" and 0.001. A bare number has the unit ""."""
    text = text.strip().lower()
    for suffix, unit, scale in units:
        if text.endswith(suffix):
            return float(text[: -len(suffix)]), unit, scale
    return float(text), "", 0


def _span(text: str, units: "tuple[tuple[str, str, float], ...]") -> "tuple[float, float, str]":
    """The unit is "" unless both ends agree on it."""
    ends = [_quantity(part, units) for part in text.split("..", 1)]
    (low, low_unit, low_scale), (high, unit, scale) = ends[0], ends[-1]
    return low * (low_scale or scale), high * scale, unit if low_unit in ("", unit) else ""


def read_levels(texts: "list[str]") -> "tuple[list[tuple[float, float]], str]":
    """Each text's lowest and highest level, and their unit. ValueError if one is no number."""
    spans = [_span(text, _LEVELS) for text in texts]
    units = {unit for _, _, unit in spans}
    if len(units) != 1 or "" in units:
        raise EbbError(f"the load {','.join(texts)[:60]!r} needs one unit, A or W; write {FORMS}")
    return [(low, high) for low, high, _ in spans], spans[0][2]


def read_length_s(text: str) -> "tuple[float, float]":
    shortest_s, longest_s, unit = _span(text, _LENGTHS)
    if not unit:
        raise EbbError(f"the length {text[:60]!r} needs a unit: ms, s, min or h")
    return shortest_s, longest_s


def plan_words(text: str) -> "list[str]":
    """The loads and the times in a typed plan, each as one word with its unit."""
    text = text.lower()
    for mark in (", ", ";", "@", " + "):
        text = text.replace(mark, " ")
    words: list[str] = []
    for word in text.split():
        if word in ("for", "at", "then", "and"):
            continue
        if word.isalpha() and words and words[-1][-1].isdigit():
            words[-1] += word
        else:  # after a bare number, a comma may be a decimal one
            words += [word] if word.split(",")[0].isdigit() else word.strip(",").split(",")
    return words


def read_legs(words: "list[str]", bare_unit: str) -> "tuple[list[tuple[float, float]], str]":
    """Each leg's level and seconds, and the levels' unit. A leg's time may come first."""
    shown = printable(" ".join(words))
    pairs = [
        (one, other) if one.endswith("a") or one.endswith("w") else (other, one)
        for one, other in zip(words[::2], words[1::2])
    ]
    try:
        spans, unit = read_levels([level for level, _ in pairs]) if pairs else ([], "")
    except ValueError:
        raise EbbError(
            f"cannot read '{shown}'; give each leg a load, all in A or all in W, and then a time"
        ) from None
    if not pairs or len(words) % 2 or any(low != high or not abs(low) < 1e9 for low, high in spans):
        raise EbbError(f"each leg of '{shown}' needs one load and then a time, such as 220W 7m")
    return [(s[0], parse_duration_s(p[1], bare_unit)) for s, p in zip(spans, pairs)], unit


def written(low: float, high: float, unit: str) -> str:
    """With enough digits to be read back to the same bits."""
    return "%.10g%s" % (low, unit) if low == high else "%.10g..%.10g%s" % (low, high, unit)
