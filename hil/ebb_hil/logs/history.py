"""Home Assistant's history export: one entity after another, with a row only at a change."""

import csv
import math
import re
from collections.abc import Iterable, Iterator
from datetime import UTC, datetime
from itertools import chain, islice

from ebb.common.text import printable
from ebb.errors import EbbError
from ebb.table.tally import UNREADABLE, Tally
from ebb_hil.logs.rows import MAX_ROWS

Change = tuple[float, int, str]  # seconds, the entity's column, and its new value

_HEADER = re.compile(rb"(?im)^(?=.*entity.?id)(?=.*\bstate\b)(?=.*last.?changed).*?([,;\t]).*\n")
_NAMES = ("entityid", "state", "lastchanged")
_MOST_ENTITIES = 200
_TOGETHER_S = 0.5  # changes this close came from one reading of the device
_FILL_S, _LONGEST_FILL_S = 60, 86400


def is_history(head: bytes) -> bool:
    return bool(_HEADER.search(head[:4096]))


def as_table(texts: Iterator[bytes], tally: Tally) -> Iterator[bytes]:
    """The same history as an ordinary table, with a column for each entity."""
    entities: dict[str, int] = {}
    try:
        changes = sorted(islice(_changes(texts, entities, tally), MAX_ROWS + 1))
    except csv.Error as error:
        raise EbbError(f"this history of Home Assistant's is damaged: {error}") from None
    if len(changes) > MAX_ROWS:
        raise EbbError(f"too large to hold; the limit is {MAX_ROWS:,} changes")
    tally.note("this is Home Assistant's history; each value holds until its next change")
    lines = ["\t".join(["time (s)", *entities])]
    for time_s, values in _rows(changes, len(entities)):
        lines.append("\t".join([f"{time_s - changes[0][0]:.3f}", *values]))
        if len(lines) >= 10_000:
            yield "\n".join([*lines, ""]).encode()
            lines = []
    yield "\n".join([*lines, ""]).encode()


def _changes(texts: Iterator[bytes], entities: dict[str, int], tally: Tally) -> Iterator[Change]:
    """Those of the entities that have numbers for states, which are added to `entities`."""
    head = next(texts)
    header = _HEADER.search(head)
    assert header
    lines = (line for text in chain([head[header.start() :]], texts) for line in text.splitlines())
    rows = csv.reader(
        (str(line, "utf-8", "replace") for line in lines), delimiter=chr(header[1][0])
    )
    names = [re.sub("[^a-z]", "", name.lower()) for name in next(rows)]
    for row in rows:
        try:
            entity, state, stamp = (row[names.index(name)].strip() for name in _NAMES)
            moment = datetime.fromisoformat(stamp)
            time_s = moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except (ValueError, IndexError, OverflowError):
            if "".join(row).strip():
                tally.drop(UNREADABLE, f"the change '{printable(','.join(row), 80)}'")
            continue
        entity, value = printable(entity, 80), _number(state)
        if value or entity in entities:
            yield time_s, entities.setdefault(entity, len(entities)), value
        if len(entities) > _MOST_ENTITIES:
            raise EbbError(f"it has over {_MOST_ENTITIES} entities; export only the battery's")


def _number(state: str) -> str:
    """Empty for `unavailable`, `unknown` and any other word."""
    try:
        value = float(state.replace(",", "."))
    except ValueError:
        return ""
    return repr(value) if math.isfinite(value) else ""


def _rows(changes: Iterable[Change], width: int) -> Iterator[tuple[float, list[str]]]:
    """A sample's current is the load up to it, so the old values are repeated up to a change."""
    values, since_s = [""] * width, None
    for time_s, column, value in changes:
        if since_s is None:
            since_s = time_s
        elif time_s - since_s > _TOGETHER_S:
            yield since_s, values
            if time_s - since_s <= _LONGEST_FILL_S:
                for minute in range(1, math.ceil((time_s - since_s - _TOGETHER_S) / _FILL_S)):
                    yield since_s + minute * _FILL_S, values
                yield time_s - 0.001, values
            since_s = time_s
        values[column] = value
    if since_s is not None:
        yield since_s, values
