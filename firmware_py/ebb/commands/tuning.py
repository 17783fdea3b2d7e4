"""Settings that change while Ebb runs: at the console, or when their file is read again.

The console wins over a flag, and a flag over the file. A value from the console is kept with the
one that it replaced, and gives way once that has changed, so that the latest change always counts.
"""

import argparse
from collections import deque
from collections.abc import Callable, Collection, Iterator
from typing import Any

from ebb.alarms import limit_text, parse_limit
from ebb.commands.options import prognoser_from
from ebb.commands.settings import Settings
from ebb.commands.vehicle import FromHome
from ebb.common.figures import hms
from ebb.common.files import Files, reason
from ebb.common.text import printable
from ebb.core.load import Load
from ebb.errors import EbbError
from ebb.linux.background import Worker
from ebb.loop.scheduler import Loop
from ebb.state.store import seal, unseal

_ENDING = ".console-settings"
_KIND = "ebb-console-settings"
_MOST_BYTES = 1 << 16
_AT_CONSOLE = ("reserve", "critical", "load")
_SECRETS = ("password", "token", "secret")


def _limit_of(args: argparse.Namespace, name: str) -> "tuple[float | None, float | None]":
    return getattr(args, name), getattr(args, name + "_soc")


def _text(args: argparse.Namespace, name: str) -> str:
    """One of the console's settings, as the flags and the file give it."""
    if name == "load":
        return args.load or "learned"
    return "home+" * isinstance(getattr(args, name), FromHome) + limit_text(*_limit_of(args, name))


def _is_parsed_load(text: str | None) -> bool:
    try:
        Load.parse(text or "learned")
    except EbbError:
        return False
    return True


class Tuning:
    """A task for the run loop, and its `settings`.

    `prepare` is given new flags. It raises EbbError, or returns what applies the names in `live`.
    """

    def __init__(
        self,
        settings: Settings,
        loop: Loop,
        live: tuple[str, ...],
        prepare: Callable[[argparse.Namespace], Callable[[], object]],
    ) -> None:
        self._settings, self._loop, self._prepare = settings, loop, prepare
        self._live = live + _AT_CONSOLE
        self._args = settings.merged()
        self._path = self._args.state and self._args.state + _ENDING
        self._kept: dict[str, list[str]] = {}  # the console's text, and the text that it replaced
        self._waiting: list[str] = []  # changed in the file, but not until a restart
        self._disk = Worker(16)
        self._results: deque[Callable[[], object]] = deque()  # from the disk's thread
        self._asked = False
        if self._path:
            self._recall(self._path)

    def ask_to_reload(self) -> None:
        """Safe to call from a signal handler."""
        self._asked = True

    def poll(self, loop: Loop) -> None:
        if self._asked:
            self._asked = not self._disk.defer(self._read)
        if self._results:
            self._results.popleft()()

    def close(self) -> None:
        self._disk.drain()

    def keep(self, name: str, text: str) -> bool:
        """The console has changed `name`. Returns whether that will outlast a restart."""
        self._kept[name] = [text, _text(self._args, name)]
        self._save()
        return bool(self._path)

    def reset(self) -> None:
        """Go back to the flags and the file."""
        names, self._kept = list(self._kept), {}
        self._save()
        later = [name for name in names if not self._is_live(name, self._args)]
        self._apply(self._args, {}, [name for name in names if name not in later])
        if later:
            raise EbbError(f"the console's {' and '.join(later)} will apply until a restart")

    def rows(self) -> Iterator[tuple[str, str, str]]:
        """The name, value and origin of each setting that is given, and of the console's own."""
        settings = self._settings
        for name in settings.actions:
            origin = "flag" if name in settings.flags else "file" * (name in settings.file)
            if name in self._kept:
                under = f", over the {origin}'s {self._shown(name, self._args)}" * bool(origin)
                yield name, self._kept[name][0], "console" + under
            elif name in self._waiting:
                yield (
                    name,
                    self._shown(name, self._args),
                    "at the start; the file's needs a restart",
                )
            elif origin or name in _AT_CONSOLE:
                yield name, self._shown(name, self._args), origin or "default"

    def _shown(self, name: str, args: argparse.Namespace) -> str:
        action = self._settings.actions[name]
        value = getattr(args, action.dest)
        if name in _AT_CONSOLE:
            return printable(_text(args, name))
        if value is None or isinstance(value, bool):
            return "yes" if value else "not set"
        if any(word in name for word in _SECRETS):
            return "(hidden)"
        if action.metavar == "COMMAND":  # its arguments may hold a token
            program, *rest = value.split()
            return printable(program) + " ..." * bool(rest)
        if isinstance(value, float):
            return hms(value) if action.metavar == "TIME" and value >= 60 else f"{value:g}"
        return printable(str(value))

    def _apply(
        self, args: argparse.Namespace, kept: dict[str, list[str]], names: Collection[str]
    ) -> None:
        """Give the pipeline these of the console's settings. After an error, none has changed."""
        pipeline, load = self._loop.pipeline, None
        limits = list(pipeline.alarms.limits)
        for at, name in enumerate(("reserve", "critical")):
            if name in names:
                limits[at::2] = (
                    parse_limit(kept[name][0]) if name in kept else _limit_of(args, name)
                )
        if "load" in names:
            load = Load.parse(kept["load"][0] if "load" in kept else _text(args, "load"))
            pipeline.prognoser.work_bound(load)
        if tuple(limits) != pipeline.alarms.limits:
            pipeline.set_limits(*limits)
        if load and load.text != pipeline.prognoser.load.text:
            pipeline.set_load(load)

    def _standing(self, args: argparse.Namespace) -> dict[str, list[str]]:
        return {name: pair for name, pair in self._kept.items() if pair[1] == _text(args, name)}

    def _settle(self, kept: dict[str, list[str]], cause: str) -> None:
        dropped = [f"{name} {pair[0]}" for name, pair in self._kept.items() if name not in kept]
        self._kept = kept
        if dropped:
            detail = f"the console's {', '.join(dropped)} no longer applies: {cause}"
            self._loop.events.note("setting_dropped", detail, always=True)
            self._save()

    def _recall(self, path: str) -> None:
        files = Files()
        if files.size(path) is None:
            return
        content = unseal(_KIND, files.read(path, _MOST_BYTES), path)
        if content is None:
            files.rename(path, path + ".aside")
            self._loop.events.note("setting_dropped", f"{path} is damaged, and was set aside")
            return
        self._kept = {name: content[name] for name in _AT_CONSOLE if name in content}
        self._settle(self._standing(self._args), "the flag or the file has changed since")
        try:
            self._apply(self._args, self._kept, self._kept)
        except EbbError as error:
            self._settle({}, str(error))
        if self._kept:
            detail = ", ".join(f"{name} {pair[0]}" for name, pair in self._kept.items())
            self._loop.events.note("settings_kept", f"from the console: {detail}")

    def _save(self) -> None:
        path, data = self._path, seal(_KIND, self._kept)

        def write() -> None:
            try:
                Files().write(path + ".new", data)
                Files().rename(path + ".new", path)
            except OSError as error:
                self._tell("save_failed", f"{path}: {reason(error)}")

        if path and not self._disk.defer(write):
            self._tell("save_failed", f"{path}: the disk has not finished earlier work")

    def _tell(self, name: str, detail: str) -> None:
        self._results.append(lambda: self._loop.events.note(name, detail, always=True))

    def _read(self) -> None:
        """On the disk's thread. A file that Ebb could not start from is refused."""
        try:
            file = self._settings.read()
            args = self._settings.merged(file)
            if not args.port:  # as in a file that is only half written
                raise EbbError(f"{self._settings.path} names no port")
            prognoser_from(args)
        except (ValueError, OSError) as error:
            self._refuse(error)
        else:
            self._results.append(lambda: self._take(file))

    def _refuse(self, error: Exception) -> None:
        self._tell("reload_failed", f"the old settings stay: {error}")

    def _take(self, file: dict[str, Any]) -> None:
        settings, old = self._settings, self._settings.file
        changed = [n for n in settings.actions if repr(file.get(n)) != repr(old.get(n))]
        wanted = settings.merged(file)
        outranked = [name for name in changed if name in settings.flags]
        waiting = [n for n in changed if n not in outranked and not self._is_live(n, wanted)]
        applied = [name for name in changed if name not in outranked + waiting]
        running = {name: value for name, value in file.items() if name not in waiting}
        running |= {name: old[name] for name in waiting if name in old}
        args = settings.merged(running)
        kept = self._standing(args)
        try:
            commit = self._prepare(args)
            self._apply(args, kept, applied)
        except EbbError as error:
            self._refuse(error)
            return
        commit()
        settings.file, self._args = running, args
        self._waiting = waiting
        self._settle(kept, "the file has changed")
        groups = [("changed", applied), ("a restart must change", waiting)]
        groups.append(("the command line still sets", outranked))
        words = [f"{verb} {', '.join(names)}" for verb, names in groups if names]
        self._loop.events.note("reloaded", "; ".join(words) or "nothing changed", always=True)

    def _is_live(self, name: str, args: argparse.Namespace) -> bool:
        """A plan and the way home are each set up at the start."""
        if name == "load":
            return _is_parsed_load(args.load)
        if name == "reserve":
            return not isinstance(args.reserve, FromHome)
        return name in self._live
