"""Reads a whole log, and checks with hindsight what a stream has to take on trust."""

import os

import numpy as np

from ebb.common.text import harmless
from ebb.core import checks
from ebb.errors import EbbError
from ebb.table.columns import is_countdown, is_plain
from ebb.table.layout import Layout
from ebb.table.sign import CLEAR, SIGN_NAMES, Sign, contradiction
from ebb.table.tally import (
    BACKWARD,
    IMPOSSIBLE,
    NO_BATTERY,
    NO_CURRENT,
    REPEATED,
    UNREADABLE,
    Tally,
)
from ebb_hil.logs.files import Progress
from ebb_hil.logs.formats import row_blocks
from ebb_hil.logs.jumps import note_jumps
from ebb_hil.logs.log import Log, Reading
from ebb_hil.logs.rows import (
    CURRENT,
    DIRECTION,
    MAX_BYTES,
    MAX_ROWS,
    TIME,
    VOLTAGE,
    Array,
    as_block,
)
from ebb_hil.logs.signs import EVIDENCE_ROWS, apply_sign, sign_score
from ebb_hil.logs.tables import FileParser
from ebb_hil.logs.units import check_units


def read_log(
    path: str | os.PathLike[str],
    *,
    columns: str | None = None,
    current_sign: str | None = None,
    progress: Progress | None = None,
    sheet: str | None = None,
    battery: int | None = None,
    capacity_ah: float | None = None,
) -> Log:
    """Read a log. `columns`, `current_sign`, `sheet` and `battery` are as the flags of those names.

    `progress` is called with the share read so far. `Log.reading` tells what was decided.
    The pack's `capacity_ah` settles whether a time with no unit is in seconds or milliseconds.
    """
    path = checks.path_of(path, "the path of a log")
    parser = FileParser(columns, current_sign, sheet, battery, capacity_ah)
    parser.reader.keeps_no_pack = False
    table = _whole_table(path, parser, progress)
    table = _drop_spikes(_with_or_without_current(table, parser.tally), parser.tally)
    layout = parser.reader.layout
    assert layout is not None  # or there would have been no rows
    sign, reason = _convert_sign(table, parser, layout)
    temperature_c, min_cell_v = (None if np.isnan(a).all() else a for a in table[3:DIRECTION])
    described: dict[str, dict[str, str | int]] = {
        role: {"column": column.index + 1, "name": column.name, "unit": _unit(layout, role)}
        for role, column in layout.columns.items()
        if role not in ("date", "controllers", "total_current")
        or (role == "date" and layout.times.style == "date+clock")
    }
    reading = Reading(
        described, sign, reason, parser.tally.dropped, [], parser.source, parser.serial
    )
    name = harmless(os.path.basename(os.path.normpath(path)))
    log = Log(
        name, table[TIME] / 1000, table[VOLTAGE], table[CURRENT], temperature_c, min_cell_v, reading
    )
    try:
        _check(log, layout, parser.tally)
    except EbbError as error:
        raise EbbError(f"{harmless(path)}: {error}") from None
    reading.notes.extend(parser.tally.notes + parser.tally.losses())
    return log


def _whole_table(path: str, parser: FileParser, progress: Progress | None) -> Array:
    too_large = (
        f"{harmless(path)}: too large to hold; split it, or use `ebb replay`, which has no limit"
    )
    if os.path.isfile(path) and os.path.getsize(path) > MAX_BYTES:
        raise EbbError(f"{too_large} (the limit is {MAX_BYTES >> 30} GiB)")
    blocks, rows = [], 0
    for block in row_blocks(path, parser, progress):
        blocks.append(block)
        rows += block.shape[1]
        if rows > MAX_ROWS:
            raise EbbError(f"{too_large} (the limit is {MAX_ROWS:,} rows)")
    return np.concatenate([*blocks, as_block(parser.timeline.finish())], axis=1)


def _unit(layout: Layout, role: str) -> str:
    if role == "time" and layout.times.style != "number":
        return "date" if layout.times.style == "date" else "h:m:s"
    return layout.columns[role].unit or ("degC" if role == "temperature" else "")


def _with_or_without_current(table: Array, tally: Tally) -> Array:
    """A whole log has a current in every row or in none, whichever keeps more of it."""
    unknown = np.isnan(table[CURRENT])
    if unknown.all() or not unknown.any():
        return table
    tally.notes[:] = [note for note in tally.notes if NO_CURRENT not in note]
    if unknown.mean() > 0.5:
        tally.note(f"in {unknown.mean():.0%} of the rows {NO_CURRENT} throughout")
        table[CURRENT] = np.nan
        return table
    example = f"no current at {table[TIME, np.argmax(unknown)] / 1000:.10g} s"
    tally.drop(UNREADABLE, example, int(unknown.sum()))
    return table[:, ~unknown]


def _drop_spikes(table: Array, tally: Tally) -> Array:
    """Drop lone readings that some battery could give, but not this one."""
    if table.shape[1] < 20:
        return table
    volts, amps = (np.pad(row, 1, mode="reflect") for row in np.abs(table[VOLTAGE : CURRENT + 1]))
    low_v, high_v = np.minimum(volts[:-2], volts[2:]), np.maximum(volts[:-2], volts[2:])
    spikes = ((volts[1:-1] > 1.8 * high_v) | (volts[1:-1] < 0.4 * low_v)) & (low_v > 1)
    # A real pulse, however short, moves the voltage.
    unmoved = np.abs(volts[1:-1] - volts[:-2]) < 0.005 * high_v
    usual_a = np.maximum(np.maximum(amps[:-2], amps[2:]), np.percentile(amps, 95))
    spikes |= (amps[1:-1] > 20 * usual_a) & (usual_a > 0.02) & unmoved & (amps[1:-1] > 20)
    if not spikes.any():
        return table
    time_ms, voltage_v, current_a = table[:3, np.argmax(spikes)]
    example = f"a spike of {voltage_v:g} V, {current_a:g} A at {time_ms / 1000:.10g} s"
    tally.drop(IMPOSSIBLE, example, int(spikes.sum()))
    return table[:, ~spikes]


def _convert_sign(table: Array, parser: FileParser, layout: Layout) -> tuple[str, str]:
    """Make discharge positive, in place. Returns the file's convention and how we know it."""
    current_a, direction = table[CURRENT], table[DIRECTION]
    if np.isnan(current_a).all():
        return "unknown", "there is no current"
    stated, labelled = parser.sign.stated, direction != 0
    if labelled.any() and current_a[labelled].min() >= 0 and not parser.stated_sign:
        seen = np.unique(direction[labelled & (current_a > 0)])
        others = stated or (seen[0] if len(seen) == 1 else 1)
        current_a[:] = np.where(labelled, direction, others) * current_a + 0.0
        if sign_score(table[VOLTAGE], current_a) <= -2 * CLEAR:
            parser.tally.note("the voltage contradicts the states; --current-sign overrides them")
        return "unsigned", "the state of each row gives the direction"
    score = sign_score(table[VOLTAGE], current_a)
    if stated:
        sign = stated
        speaker = "Battery Data Format" if layout.bdf else "its format"
        reason = "set by --current-sign" if parser.stated_sign else f"{speaker} says so"
        if score * stated <= -2 * CLEAR:
            parser.tally.note(contradiction(stated))
    elif abs(score) >= CLEAR / 6:
        sign, reason = 1 if score > 0 else -1, "the voltage falls under that current"
    else:
        sign, reason = -1 if current_a.sum() < 0 else 1, "a guess, as the voltage hardly moves"
        if current_a.any():
            parser.tally.note(
                f"the voltage does not show which sign discharges; took {SIGN_NAMES[sign]}, "
                "which --current-sign overrides"
            )
    streamed = table[:, :EVIDENCE_ROWS].copy()
    current_a[:] = sign * current_a + 0.0
    if not stated:
        apply_sign(Sign(0, Tally()), streamed)
        sizes = np.abs(streamed[CURRENT])
        if sizes[streamed[CURRENT] != current_a[:EVIDENCE_ROWS]].sum() > 0.02 * sizes.sum():
            parser.tally.note(
                "replay and run cannot look ahead, and would mistake the sign at first; "
                f"give them --current-sign {SIGN_NAMES[sign]}"
            )
    return SIGN_NAMES[sign], reason


def _check(log: Log, layout: Layout, tally: Tally) -> None:
    """Refuse a result that points to a misread, and note what looks odd."""
    lost = sum(
        count for reason, count in tally.dropped.items() if reason not in (REPEATED, NO_BATTERY)
    )
    if lost > len(log):
        clock = layout.columns["time"]
        cure = "sort it oldest first"
        if is_countdown(clock.name):
            cure = f"'{clock.name}' is a time left, not a clock"
        elif not is_plain(clock):
            cure = f"if '{clock.name}' is no clock, use --columns 'time=HEADING'; or else {cure}"
        hint = [cure] * (tally.dropped.get(BACKWARD, 0) > len(log))
        raise EbbError("most rows are unusable: " + "; ".join(tally.losses() + hint))
    if "temperature" in layout.columns and log.temperature_c is None:
        tally.note(f"'{layout.columns['temperature'].name}' holds no temperatures, and is ignored")
    check_units(log.time_s, log.voltage_v, log.current_a, layout)
    if not log.has_current:
        return
    note_jumps(log, tally)
    for discharge in log.discharges:
        volts = discharge.voltage_v[discharge.current_a > 0.5 * discharge.current_a.mean()]
        if len(volts) < 20:
            continue
        tops = np.array([part.max() for part in np.array_split(volts, 10)])
        if layout.times.assumed and discharge.duration_s < 150 and tops[-1] < 0.88 * tops[0]:
            tally.note(
                "a whole discharge in under 150 s is unlikely; if the time is in minutes, "
                "say so with --columns time:min"
            )
        regenerates = discharge.current_a.min() < -0.02 * discharge.current_a.max()
        if not regenerates and (tops - np.minimum.accumulate(tops)).max() > 0.1 * tops.max():
            tally.note(
                "the voltage climbs during a discharge; if the current has no sign, the log "
                "needs a column of states (charge, discharge)"
            )
