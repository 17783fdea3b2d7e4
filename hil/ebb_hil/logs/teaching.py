"""Plays logs into a state, each as a run of its own. The file changes once, at the end."""

import argparse
import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain
from typing import Any

from ebb.common.files import reason
from ebb.core.layout import SAMPLE
from ebb.errors import EbbError
from ebb.events import Events
from ebb.pipeline import Pipeline
from ebb.sources.serials import name_from_serial
from ebb.state.autosave import Autosave
from ebb.state.register import Register
from ebb.state.store import Store
from ebb_hil.logs import open_stream
from ebb_hil.logs.recordings import is_recording
from ebb_hil.logs.replaying import Playback, given_settings, replay
from ebb_hil.logs.seen import Entry, Seen, known_by

_DATES_MS = (1e12, 4e12)  # a log's clock that is Unix time, from 2001 to 2096


class Unusable(EbbError):
    """The fault is one log's, and others may be played."""


@dataclass(frozen=True)
class Lesson:
    pack: str | None
    capacity_ah: float | None
    learned: bool


class _Staged(Store):
    """Holds saves back until `commit`. With no path there is no file."""

    def __init__(self, path: str | None, events: Events) -> None:
        super().__init__(path or "", events)
        self.content, self._changed = super().load() if path else None, False

    def load(self) -> dict[str, Any] | None:
        return self.content

    def save(self, content: dict[str, Any]) -> None:
        self.content, self._changed = content, True

    def commit(self) -> None:
        if self.path and self.content and self._changed:
            try:
                super().save(self.content)
            except OSError as error:
                raise EbbError(f"save_failed: {self.path}: {reason(error)}") from None


class Teacher:
    """`args` are those of `ebb replay`, and `tell` takes lines for standard error."""

    def __init__(self, args: argparse.Namespace, tell: Callable[[str], object]) -> None:
        self._args, self._store = args, _Staged(args.state, Events(tell))
        try:
            self.seen = Seen(Register(self._store.content).logs)
        except (ArithmeticError, AttributeError, TypeError, ValueError) as error:
            raise EbbError(f"{args.state}: its content is damaged ({error})") from None

    def commit(self) -> None:
        self._store.commit()

    def knows(self, path: str) -> Entry | None:
        """The log as it was learned from, if there is nothing new in it."""
        now, then = self._identify(path)
        return then if now and then and then.whole == now.whole else None

    def _identify(self, path: str) -> tuple[Entry | None, Entry | None]:
        """The log as it is, and as it was learned from. Some of a log, or a pipe, is neither."""
        if self._args.state is None or self._args.discharge or not os.path.isfile(known_by(path)):
            return None, None
        try:
            now = Entry.of(path)
            return now, self.seen.find(path, now)
        except OSError as error:
            raise Unusable(f"{path}: {reason(error)}") from None

    def play(self, pipeline: Pipeline, path: str, pack: str | None, whole: bool) -> Lesson:
        """Learn from what is new in a log. With `whole`, one with nothing new is played too."""
        now, then = self._identify(path)
        if then and whole and pack not in (None, then.pack):
            then = None  # the user says that it is of another pack
        known = bool(now and then and now.whole == then.whole)
        skipped = then.samples if then and not known else 0
        pack = pack or (then.pack if then else None)
        chunks: Iterator[bytes] | None = None
        if self._args.discharge or not is_recording(path):
            serials: list[str] = []
            chunks = self._chunks(path, serials)
            chunks = chain([next(chunks, b"")], chunks)  # the serial number comes with the first
            if serials and self._args.state is not None:
                pack = pack or name_from_serial(serials[0])
        keeper = Autosave(pipeline, self._store, pack=pack, may_forget=False)
        seen = self._watcher(keeper, path)
        if chunks is None:
            count = self._play_recording(pipeline, path, keeper, pack).run(seen, skipped)
        else:
            pipeline.packs.is_sure = True
            count = _play_log(pipeline, chunks, seen, skipped)
        counters = pipeline.prognoser.estimate().counters
        pipeline.note_faults(counters)
        if not counters["accepted"] and not 0 < skipped >= count:
            raise Unusable(
                f"{path} has no sample that suits this cell; check --series, and the units that "
                "`ebb inspect` shows"
            )
        pack = pack or pipeline.packs.name
        if not known:
            if now and counters["accepted"]:
                now.samples, now.pack = count, pack
                self.seen = Seen(keeper.register.logs)
                self.seen.add(now)
            keeper.save()
        return Lesson(pack, pipeline.prognoser.learned()["capacity_ah"], not known)

    def _chunks(self, path: str, serials: list[str]) -> Iterator[bytes]:
        try:
            yield from open_stream(path, self._args, serials.append)
        except EbbError as error:
            raise Unusable(str(error)) from None
        except OSError as error:
            raise Unusable(f"{path}: {reason(error)}") from None

    def _play_recording(
        self, pipeline: Pipeline, path: str, keeper: Autosave, pack: str | None
    ) -> Playback:
        kept = given_settings(self._args)
        if keeper.recalled or pack:
            kept += ["learning"] + ["pack"] * (pack is not None)
        return Playback(pipeline, path, kept)

    @staticmethod
    def _watcher(keeper: Autosave, path: str) -> Callable[[Any], None]:
        """Shows the register each sample. The date is the log's own, or else its file's."""
        registrar, written_s = (
            keeper.registrar,
            os.path.getmtime(path) if os.path.exists(path) else 0,
        )

        def date_s() -> float:
            time_ms = registrar.sample[0] if registrar.sample else 0
            return time_ms / 1000 if _DATES_MS[0] < time_ms < _DATES_MS[1] else written_s

        registrar.date_s = date_s
        return lambda sample: setattr(registrar, "sample", sample)


def _play_log(
    pipeline: Pipeline, chunks: Iterator[bytes], seen: Callable[[Any], None], skipped: int
) -> int:
    """Leave out the first `skipped` samples. Returns how many there are."""
    count = 0
    for chunk in chunks:
        rest = chunk[SAMPLE.size * max(skipped - count, 0) :]
        count += len(chunk) // SAMPLE.size
        replay(pipeline, [rest], seen)
    return count
