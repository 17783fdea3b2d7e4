"""Drives a pipeline from a log or a recording, to the reports that a live run would give."""

import argparse
import struct
from bisect import bisect_left
from collections.abc import Callable, Iterable
from typing import Any

from ebb.core.layout import SAMPLE
from ebb.core.load import Load
from ebb.errors import EbbError
from ebb.pipeline import Pipeline, recorded_limits
from ebb_hil.logs.recordings import CHECKPOINT_ENTRY, DAMAGE_ENTRY, SAMPLE_ENTRY, read_recording

Seen = Callable[[Any], None]


def replay(pipeline: Pipeline, chunks: Iterable[bytes], seen: Seen | None = None) -> None:
    """Feed chunks of `<qffff` samples. Within a chunk, time must not fall.

    The core takes each run of samples between two predictions in one call, and stops early at one
    that the alarm has news of. `seen` is given the last sample of each run.
    """
    feed = pipeline.prognoser.feed_to_news
    pipeline.finish()
    for chunk in chunks:
        samples = memoryview(chunk).cast("B")
        times_ms = samples.cast("q")[:: SAMPLE.size // 8]
        start, count = 0, len(times_ms)
        while start < count:
            due = start
            if not pipeline.is_due(times_ms[start]):
                due = bisect_left(times_ms, pipeline.due_ms or 0, start)
            start += feed(samples[SAMPLE.size * start : SAMPLE.size * (due + 1)])
            if seen:
                seen(struct.unpack_from(SAMPLE.format, samples, SAMPLE.size * (start - 1)))
            pipeline.predict_now(times_ms[start - 1], start > due)


def given_settings(args: argparse.Namespace) -> list[str]:
    """Those that the flags give, for `kept`."""
    given = [name for name in ("every", "load") if getattr(args, name) is not None]
    return given + ["limits"] * ("reserve_given" in args or "critical_given" in args)


class Playback:
    """Plays the file at `path`, made by `ebb run --record`, into `pipeline`.

    `kept` names the settings for which the pipeline's own values stand, in place of the recorded
    ones: any of "every", "load" and "limits". With "learning" the pipeline also keeps what it has
    learned, and only adds to it; with "pack", the name of its pack.
    """

    def __init__(self, pipeline: Pipeline, path: str, kept: Iterable[str] = ()) -> None:
        self._pipeline, self._path, self._kept = pipeline, path, set(kept)
        self._overtaking = False
        self._changes: dict[str, Callable[[Any], object]] = {
            "skip": pipeline.skip,
            "coast": self._coast,
            "overtake": self._overtake,
            "load": lambda text: pipeline.set_load(Load.parse(text)),
            "limits": lambda limits_s: pipeline.set_limits(*limits_s),
            "new_pack": pipeline.new_pack,
            "duty": pipeline.set_duty,
            "every": pipeline.set_every,
            "charge": pipeline.set_charge,
            "reported": pipeline.start_from,
        }

    def run(self, seen: Seen | None = None, skipped: int = 0, most: int | None = None) -> int:
        """Give `seen` each sample but the first `skipped`, up to `most`. Returns their number."""
        count = 0
        for number, name, value in read_recording(self._path):
            if name == SAMPLE_ENTRY:
                count += 1
                if count <= skipped:
                    continue
                if seen:
                    seen(value)
            try:
                self._take(name, value)
            except EbbError:
                raise
            except (ValueError, TypeError, ArithmeticError):
                self._pipeline.events.note("unreadable", f"line {number} is damaged")
            if count == most:
                break
        self._pipeline.finish()
        return count

    def _take(self, name: str, value: Any) -> None:
        if name == SAMPLE_ENTRY:
            self._pipeline.feed(value, self._overtaking)
            self._overtaking = False
        elif name == CHECKPOINT_ENTRY:
            self._resume(value)
        elif name == DAMAGE_ENTRY:
            raise ValueError
        elif name in self._changes and name not in self._kept:
            self._changes[name](value)

    def _overtake(self, _: None) -> None:
        self._overtaking = True

    def _coast(self, silent_ms: int) -> None:
        self._pipeline.finish()
        self._pipeline.coast(silent_ms)

    def _resume(self, checkpoint: dict[str, Any] | None) -> None:
        pipeline, kept = self._pipeline, self._kept
        if checkpoint is None:
            if "learning" not in kept:
                pipeline.new_pack()
            raise ValueError
        if "load" in kept:
            checkpoint["load"] = None
        elif checkpoint["load"] is None:
            raise EbbError(f"{self._path} was recorded with a planned load; give it with --load")
        if "every" in kept:
            checkpoint["every_ms"] = pipeline.every_ms
        if "limits" in kept:
            checkpoint["alarms"][:2] = pipeline.alarms.limits[:2]
            checkpoint["charge_limits"] = pipeline.alarms.limits[2:]
        if "learning" in kept:
            self._go_on(checkpoint)
        else:
            pipeline.resume(checkpoint)

    def _go_on(self, checkpoint: dict[str, Any]) -> None:
        """Take the checkpoint's settings, and nothing of what was known when it was made."""
        pipeline, name = self._pipeline, (checkpoint.get("packs") or [None])[0]
        pipeline.finish()
        if "pack" not in self._kept and name != pipeline.packs.in_use():
            pipeline.new_pack(name)
        pipeline.every_ms, pipeline.due_ms = checkpoint["every_ms"], checkpoint["clock"][0]
        if checkpoint["load"]:
            pipeline.prognoser.load = Load.parse(checkpoint["load"])
        pipeline.alarms.set_limits(*recorded_limits(checkpoint))
        pipeline.set_duty(checkpoint.get("duty"))
