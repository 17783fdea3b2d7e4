"""The flags that every command which reads a log shares."""

import argparse
import contextlib
import sys
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

from ebb.commands.help import advanced
from ebb.commands.options import cell_from
from ebb.common.text import harmless
from ebb.errors import EbbError
from ebb.table import SIGNS
from ebb_hil.logs.folders import log_paths
from ebb_hil.logs.log import Discharge, Log
from ebb_hil.logs.reading import read_log
from ebb_hil.logs.stream import SampleStream
from ebb_hil.progress import progress_line

_Read = TypeVar("_Read")


def add_log_options(parser: argparse.ArgumentParser, *, discharge: bool = True) -> None:
    """Add --columns, --current-sign, --battery, --sheet and, unless told not to, --discharge."""
    group = parser.add_argument_group("reading the log")
    group.add_argument(
        "--columns",
        metavar="NAMES",
        help="the columns in order, such as time,current,voltage or time:ms,-,voltage,current:mA; "
        "or some by heading, such as voltage=U2; or only units, such as time:ms",
    )
    group.add_argument(
        "--current-sign",
        choices=["auto", *SIGNS],
        default="auto",
        help="which sign the log gives a discharge (default: decided from the data)",
    )
    group.add_argument(
        "--battery", type=int, metavar="N", help="which of a flight log's batteries, from 0"
    )
    advanced(
        group.add_argument("--sheet", metavar="NAME", help="a workbook's sheet, or its number")
    )
    if discharge:
        group.add_argument(
            "--discharge",
            metavar="N",
            help="which discharges to use, as `ebb inspect` numbers them: 2, 1,3, 2-5 or last",
        )


def _say(path: str, notes: list[str]) -> None:
    for note in notes:
        print(harmless(f"{path}: {note}"), file=sys.stderr)


def _reader_options(args: argparse.Namespace) -> dict[str, Any]:
    names = "columns", "current_sign", "sheet", "battery"
    return {name: getattr(args, name, None) for name in names} | {"capacity_ah": _label_ah(args)}


def _label_ah(args: argparse.Namespace) -> float | None:
    """The pack's capacity, where the command was told it."""
    if getattr(args, "cell", None) and hasattr(args, "parallel"):
        with contextlib.suppress(EbbError):  # the command says what is wrong with its cell
            return cell_from(args).capacity_ah
    return getattr(args, "capacity", None)


def open_log(path: str, args: argparse.Namespace, *, quiet: bool = False) -> Log:
    """Read a log as the flags say, and tell standard error what was decided and dropped."""
    with progress_line(f"reading {harmless(path)}") as progress:
        log = read_log(path, progress=progress, **_reader_options(args))
    if not quiet:
        reading = log.reading
        inferred = reading.sign_reason.startswith("the ")
        sign = [f"the current is {reading.current_sign}: {reading.sign_reason}"] * inferred
        _say(path, sign + reading.notes)
    return log


def each_log(
    paths: Iterable[str], read: Callable[[str], _Read], but: str | None = None
) -> Iterator[tuple[str, _Read]]:
    """Each log's path, and what `read` makes of it. Only a folder's file may be passed over."""
    for named in paths:
        members, found = log_paths([named], but), False
        for path in members:
            try:
                result = read(path)
            except (EbbError, OSError) as error:
                if path == named:
                    raise
                print(harmless(f"left out: {error}"), file=sys.stderr)
            else:
                found = True
                yield path, result
        if members and not found:
            raise EbbError(f"no log in {harmless(named)} can be used")


def open_discharges(paths: Iterable[str], args: argparse.Namespace) -> list[Discharge]:
    """The chosen discharges of all these logs."""
    logs = each_log(paths, lambda path: chosen_discharges(open_log(path, args), args.discharge))
    return [discharge for _, chosen in logs for discharge in chosen]


def chosen_discharges(
    log: Log, choice: str | None, *, need_current: bool = True
) -> list[Discharge]:
    """The discharges that --discharge names; all of them for None. Never an empty list."""
    if need_current and not log.has_current:
        raise EbbError(
            f"{log.name} has no current, and this needs the charge that was drawn; `ebb replay` "
            "and `ebb run` work from the voltage alone, with a generic cell"
        )
    found = log.discharges
    if not found and not log.has_current:
        raise EbbError(f"{log.name} has no current, and its voltage shows no discharge")
    if not found:
        raise EbbError(
            f"{log.name} holds no discharge when read as {log.reading.current_sign}; "
            "see `ebb inspect` and --current-sign"
        )
    return chosen_among(found, choice, log.name)


def chosen_among(found: list[Discharge], choice: str | None, name: str) -> list[Discharge]:
    """Those of the discharges `found` in `name` that --discharge names."""
    if choice is None or choice == "all":
        return found
    numbers: set[int] = set()
    for part in choice.replace("last", str(len(found))).split(","):
        first, dash, last = part.partition("-")
        try:
            low, high = int(first), int(last if dash else first)
        except ValueError:
            raise EbbError(f"--discharge takes 2, 1,3, 2-5 or last, not '{choice}'") from None
        if not 1 <= low <= high <= len(found):
            raise EbbError(f"--discharge {choice}: {name} has discharges 1 to {len(found)}")
        numbers.update(range(low, high + 1))
    return [found[number - 1] for number in sorted(numbers)]


def open_stream(
    path: str, args: argparse.Namespace, on_serial: Callable[[str], object] = lambda _: None
) -> Iterator[bytes]:
    """Chunks of packed samples as the flags say, with notes and losses told to standard error.

    Finding a discharge takes hindsight, so with --discharge the whole log is read first.
    `on_serial` is given the pack's serial number, or "", before each chunk.
    """
    if getattr(args, "discharge", None):
        log = open_log(path, args)
        for discharge in chosen_discharges(log, args.discharge, need_current=False):
            on_serial(log.reading.serial)
            yield discharge.packed()
        return
    stream = SampleStream(path, **_reader_options(args))
    tally, said = stream.parser.tally, 0
    for chunk in stream:
        _say(path, tally.notes[said:])
        said = len(tally.notes)
        on_serial(stream.parser.serial)
        yield chunk
    _say(path, stream.notes[said:])
