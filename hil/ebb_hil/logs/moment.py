"""Plays a log or a recording up to one moment, for `ebb replay --why`."""

import argparse
import math
from array import array
from bisect import bisect_right
from collections.abc import Iterable
from datetime import datetime

from ebb.common.figures import hms, parse_duration_s
from ebb.core.layout import SAMPLE
from ebb.errors import EbbError
from ebb.pipeline import Pipeline
from ebb.state.recording_format import DATE
from ebb_hil.logs.recordings import CHECKPOINT_ENTRY, SAMPLE_ENTRY, read_recording
from ebb_hil.logs.replaying import Playback, replay

Moment = float | datetime  # seconds from the first sample, or a date

_LATE_S = 60  # a moment this soon after the last sample is still of the log


def moment(text: str) -> Moment:
    """An argparse type."""
    try:
        return datetime.fromisoformat(text.strip()) if "-" in text else parse_duration_s(text)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"'{text}' is neither a time from the start, such as 12m, nor a date such as "
            "'2026-03-01 07:30'"
        ) from None


def _date(date_s: float) -> str:
    return f"{datetime.fromtimestamp(date_s):%Y-%m-%d %H:%M:%S}"


def play_log_to(pipeline: Pipeline, chunks: Iterable[bytes], when: Moment) -> str:
    """Returns words for the moment that was reached."""
    if isinstance(when, datetime):
        raise EbbError("only a recording is asked by date; give --why a time from the log's start")
    first_ms = last_ms = None
    until_ms, beyond = 0.0, False
    for chunk in filter(None, chunks):
        times_ms = memoryview(chunk).cast("B").cast("q")[:: SAMPLE.size // 8]
        if first_ms is None:
            first_ms, until_ms = times_ms[0], times_ms[0] + 1000 * when
        count = bisect_right(times_ms, until_ms)
        replay(pipeline, [chunk[: SAMPLE.size * count]])
        last_ms = times_ms[count - 1] if count else last_ms
        if beyond := count < len(times_ms):
            break
    if first_ms is None or last_ms is None:
        raise EbbError("the log has no sample")
    reached = hms((last_ms - first_ms) // 1000)
    if not beyond and until_ms > last_ms + 1000 * _LATE_S:
        raise EbbError(f"the log ends before that, {reached} from its start")
    pipeline.predict_now(last_ms)
    return reached


def _clocks(path: str) -> tuple["array[float]", "array[float]", "array[int]"]:
    """For each sample: seconds from the start, the date or NaN, and its own time.

    A clock that was set late dates the samples before it too, back to the start of their stretch.
    """
    elapsed_s, dates_s, times_ms = array("d"), array("d"), array("q")
    offset_s, told_s, undated = math.nan, None, 0
    for _, name, value in read_recording(path):
        if name == CHECKPOINT_ENTRY:
            offset_s, undated = math.nan, len(times_ms)
        elif name == DATE:
            try:
                told_s = datetime.fromisoformat(value).timestamp()
            except (TypeError, ValueError):
                continue
        elif name == SAMPLE_ENTRY:
            step_s = max(value[0] - times_ms[-1], 0) / 1000 if times_ms else 0
            elapsed_s.append((elapsed_s[-1] if times_ms else 0) + step_s)
            times_ms.append(value[0])
            if told_s is not None:
                if math.isnan(offset_s):
                    ago_s = (elapsed_s[-1] - then_s for then_s in elapsed_s[undated:-1])
                    dates_s[undated:] = array("d", (told_s - each_s for each_s in ago_s))
                offset_s, told_s = told_s - elapsed_s[-1], None
            dates_s.append(elapsed_s[-1] + offset_s)
    return elapsed_s, dates_s, times_ms


def play_recording_to(pipeline: Pipeline, path: str, kept: Iterable[str], when: Moment) -> str:
    """Returns words for the moment that was reached. A date with no zone is in this machine's."""
    elapsed_s, dates_s, times_ms = _clocks(path)
    clock, target_s = (
        (dates_s, when.timestamp()) if isinstance(when, datetime) else (elapsed_s, when)
    )
    known = [time_s for time_s in clock if not math.isnan(time_s)]
    if not known:
        raise EbbError("this recording has no dates; give --why a time from its start")
    if not min(known) <= target_s <= max(known) + _LATE_S:
        words = _date if clock is dates_s else hms
        raise EbbError(f"the recording runs from {words(min(known))} to {words(max(known))}")
    at = max((time_s, k) for k, time_s in enumerate(clock) if time_s <= target_s + 1e-6)[1]
    Playback(pipeline, path, kept).run(most=at + 1)
    pipeline.predict_now(times_ms[at])
    return hms(elapsed_s[at] + 1e-6) + (
        "" if math.isnan(dates_s[at]) else f" ({_date(dates_s[at])})"
    )
