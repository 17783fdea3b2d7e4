"""Reading and writing the numbers in a load's text, such as "20..30A" and "90s"."""

from ebb.errors import EbbError

FORMS = (
    "2A, 8W, a range such as 0.75..2A, blocks such as 20A@90s,8..12A, poly:2A,0.5A, "
    "choice:1A,2A, markov:1A,3A,0.4,0.5, markov or learned"
)

_LEVELS = (("ma", "A", 0.001), ("mw", "W", 0.001), ("kw", "W", 1000), ("a", "A", 1), ("w", "W", 1))
_LENGTHS = (("ms", "s", 0.001), ("min", "s", 60), ("s", "s", 1), ("h", "s", 3600))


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


def written(low: float, high: float, unit: str) -> str:
    """With enough digits to be read back to the same bits."""
    return "%.10g%s" % (low, unit) if low == high else "%.10g..%.10g%s" % (low, high, unit)
