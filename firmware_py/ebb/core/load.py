"""The future load that a prediction assumes."""

import struct

from ebb.common.text import harmless
from ebb.core import checks
from ebb.core.fields import Field, option_members, pack
from ebb.core.layout import LOAD_PART, LOAD_POINT
from ebb.core.load_text import FORMS, read_length_s, read_levels, written
from ebb.errors import EbbError, file_error

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any

    Span = float | tuple[float, float]
    Part = tuple[tuple[float, float], tuple[float, float]]  # levels, and lengths in seconds

LOADS = (
    "learned",
    "constant",
    "profile",
    "polynomial",
    "blocks",
    "choice",
    "markov",
    "learned_markov",
)

# In the order of ebb_load.
LOAD_FIELDS = (
    Field("kind", choices=LOADS),
    Field("unit", choices=("A", "W")),
    Field("low", -1e9, 1e9),
    Field("high", -1e9, 1e9),
    Field("point_count", 1, 0xFFFFFFFF, "I"),
    Field("ranges", 0, 64, "I"),
    Field("period_ms", 0, 0xFFFFFFFF, "I"),
    Field("rise"),
    Field("fall"),
    Field("extremes", 0, 1, "I"),
)

_MOST_PARTS, _MOST_TERMS = 32, 4
_LEVEL, _LENGTH_S = LOAD_FIELDS[2], Field("length_s", 0.001, 3456000)
_CHANCE = Field("chance", 0.000001, 1)


def _range(value: "Span", field: Field, what: str) -> "tuple[float, float]":
    """One number, or a pair from low to high."""
    listed = isinstance(value, (tuple, list)) or getattr(value, "ndim", 0) == 1
    ends: Any = value
    ends = list(ends) if listed and len(ends) == 2 else (value, value)
    low, high = field.checked(ends[0], "a " + what), field.checked(ends[1], "a " + what)
    if high < low:
        raise EbbError(f"a range of {what} goes from low to high, not {low:g} to {high:g}")
    return low, high


def _single(span: "tuple[float, float]") -> float:
    if span[0] != span[1]:
        raise EbbError(f"this load takes single values, not the range {span[0]:g}..{span[1]:g}")
    return span[0]


class Load:
    """A pack's load, discharge positive. Make one with the class methods."""

    def __init__(self, text: str, points: bytes = b"", **members: "Any") -> None:
        self.text, self.points = text, points
        self.kind: str = members["kind"]
        self.unit: str = members.get("unit", "A")
        self.notes: list[str] = []  # what reading a file decided, for the user to see
        self.packed = pack(option_members(LOAD_FIELDS, members))

    def __str__(self) -> str:
        return self.text

    def __repr__(self) -> str:
        if self.kind != "profile":
            return "<Load %s>" % self.text
        count = len(self.points) // LOAD_POINT.size
        first_ms, last_ms = [
            struct.unpack_from("<q", self.points, LOAD_POINT.size * row)[0]
            for row in (0, count - 1)
        ]
        span = "from %.10g to %.10g s" % (first_ms / 1000, last_ms / 1000)
        return "<Load %s: %d rows in %s, %s>" % (self.text, count, self.unit, span)

    @classmethod
    def learned(cls) -> "Load":
        """The past load, carried on."""
        return cls("learned", kind="learned")

    @classmethod
    def constant(cls, level: float, high: "float | None" = None, unit: str = "A") -> "Load":
        """A steady current ("A") or power ("W"); with `high`, any one level up to that."""
        low, top = _range((level, level if high is None else high), _LEVEL, "load")
        return cls(written(low, top, unit), kind="constant", unit=unit, low=low, high=top)

    @classmethod
    def profile(cls, rows: "Iterable[tuple[float, float]]", unit: str = "A") -> "Load":
        """Rows of (time_s, level) on the samples' clock; each is the load since the row before."""
        points, last_s = [], -1e15
        for number, row in enumerate(checks.pairs(rows, "the rows", "(time_s, level)"), 1):
            time_s, level = [checks.number(value, f"row {number} of the plan") for value in row]
            if not last_s <= time_s < 1e15 or not -1e9 <= level <= 1e9:
                raise EbbError(f"row {number} of the plan goes back in time or is not a number")
            points.append(struct.pack(LOAD_POINT.format, round(time_s * 1000), level, 0))
            last_s = time_s
        if not points:
            raise EbbError("a plan needs at least one row")
        return cls("plan", b"".join(points), kind="profile", unit=unit, point_count=len(points))

    @classmethod
    def read(cls, path: object) -> "Load":
        """A profile from a file of time and current or power."""
        from ebb.core.profile import read_profile

        path = checks.path_of(path, "the path of a load profile")
        try:
            plan = read_profile(path)
        except OSError as error:
            raise file_error(error, path) from None
        points = b"".join(
            [struct.pack(LOAD_POINT.format, t, v, 0) for t, v in zip(plan.time_ms, plan.values)]
        )
        name = harmless(str(path))
        load = cls(name, points, kind="profile", unit=plan.unit, point_count=len(plan.values))
        load.notes = [f"{name}: read as {plan.summary}"] + plan.notes
        return load

    @classmethod
    def _of_parts(cls, text: str, kind: str, unit: str, parts: "list[Part]") -> "Load":
        if not 1 <= len(parts) <= _MOST_PARTS:
            raise EbbError(f"a load has 1 to {_MOST_PARTS} parts, not {len(parts)}")
        packed = [
            struct.pack(
                LOAD_PART.format, low, high, round(1000 * shortest_s), round(1000 * longest_s)
            )
            for (low, high), (shortest_s, longest_s) in parts
        ]
        # As the core will see them, after rounding.
        rows = [struct.unpack(LOAD_PART.format, part) for part in packed]
        period_ms = sum([row[2] for row in rows]) if rows[-1][3] else 0
        if period_ms > 1000 * _LENGTH_S.high:
            raise EbbError("one round of the blocks must last less than 40 days")
        ranges = sum([(row[0] < row[1]) + (row[2] < row[3]) for row in rows])
        members = {"point_count": len(parts), "ranges": ranges, "period_ms": period_ms}
        return cls(text, b"".join(packed), kind=kind, unit=unit, **members)

    @classmethod
    def polynomial(cls, coefficients: "Iterable[Span]", unit: str = "A") -> "Load":
        """c0 + c1 t + c2 t^2 + c3 t^3, t in hours from now. Each is a number or (low, high)."""
        spans = [
            _range(value, _LEVEL, "load") for value in checks.items(coefficients, "coefficients")
        ]
        if not 1 <= len(spans) <= _MOST_TERMS:
            raise EbbError(f"a polynomial has 1 to {_MOST_TERMS} coefficients, not {len(spans)}")
        text = "poly:" + ",".join([written(low, high, unit) for low, high in spans])
        return cls._of_parts(text, "polynomial", unit, [(span, (0, 0)) for span in spans])

    @classmethod
    def blocks(cls, blocks: "Iterable[tuple[Span, Span | None]]", unit: str = "A") -> "Load":
        """Pairs of level and length_s from now on, each a number or (low, high).

        A last length of None lasts to the end. Otherwise the blocks repeat, drawn afresh each time.
        """
        parts: list[Part] = []
        words = []
        for level, length_s in checks.pairs(blocks, "the blocks", "(level, length_s)"):
            if parts and not parts[-1][1][1]:
                raise EbbError("every block but the last needs a length, as in 20A@90s,8A")
            span = _range(level, _LEVEL, "load")
            lasts = (0, 0) if length_s is None else _range(length_s, _LENGTH_S, "length")
            parts.append((span, lasts))
            words.append(written(span[0], span[1], unit))
            words[-1] += "@" + written(lasts[0], lasts[1], "s") if lasts[1] else ""
        return cls._of_parts(",".join(words), "blocks", unit, parts)

    @classmethod
    def choice(cls, levels: "Iterable[float]", unit: str = "A") -> "Load":
        """Any one of these steady levels, with equal chance. Repeat a level to weight it."""
        ordered = sorted(
            [_LEVEL.checked(level, "a load") for level in checks.items(levels, "levels")]
        )
        if len(ordered) < 2:
            raise EbbError("a choice needs at least two levels")
        text = "choice:" + ",".join([written(level, level, unit) for level in ordered])
        return cls._of_parts(text, "choice", unit, [((v, v), (0, 0)) for v in ordered])

    @classmethod
    def markov(
        cls, low: float, high: float, rise: float, fall: float, tick_s: float = 1, unit: str = "A"
    ) -> "Load":
        """Two levels. Each tick, low turns high with the chance `rise`, and back with `fall`."""
        _range((low, high), _LEVEL, "load")
        for chance in (rise, fall):
            _CHANCE.checked(chance, "the chance of a switch")
        period_ms = round(1000 * _LENGTH_S.checked(tick_s, "a tick"))
        words = zip((low, high, rise, fall, tick_s), (unit, unit, "", "", "s"))
        text = "markov:" + ",".join([written(value, value, suffix) for value, suffix in words])
        members = {"low": low, "high": high, "rise": rise, "fall": fall, "period_ms": period_ms}
        return cls(text, b"", kind="markov", unit=unit, **members)

    @classmethod
    def learned_markov(cls, extremes: bool = False) -> "Load":
        """A Markov load learned from the past. Its levels are means, or else windows' extremes."""
        extremes = checks.flag(extremes, "extremes")
        text = "markov:extremes" if extremes else "markov"
        return cls(text, kind="learned_markov", extremes=extremes)

    @classmethod
    def parse(cls, text: str) -> "Load":
        """Read "2A", "8W", "0.75..2A", "learned", or another form of --load. It opens no file."""
        try:
            return cls._parse(checks.text(text, "a load to parse").strip().lower())
        except EbbError:
            raise
        except ValueError:
            raise EbbError(f"cannot read the load {text[:60]!r}; write {FORMS}") from None

    @classmethod
    def _parse(cls, text: str) -> "Load":
        if text == "learned":
            return cls.learned()
        if text in ("markov", "markov:extremes"):
            return cls.learned_markov(text != "markov")
        family, _, rest = text.rpartition(":")
        words = rest.split(",")
        if family == "markov" and len(words) in (4, 5):
            spans, unit = read_levels(words[:2])
            tick_s = _single(read_length_s(words[4])) if words[4:] else 1
            rise, fall = float(words[2]), float(words[3])
            return cls.markov(_single(spans[0]), _single(spans[1]), rise, fall, tick_s, unit)
        if family == "poly":
            return cls.polynomial(*read_levels(words))
        if family == "choice":
            spans, unit = read_levels(words)
            return cls.choice([_single(span) for span in spans], unit)
        if ":" in text:
            raise ValueError
        pieces = [word.partition("@") for word in words]
        spans, unit = read_levels([level for level, _, _ in pieces])
        if len(words) == 1 and "@" not in text:
            return cls.constant(spans[0][0], spans[0][1], unit)
        lengths = [read_length_s(length) if at else None for _, at, length in pieces]
        return cls.blocks(zip(spans, lengths), unit)
