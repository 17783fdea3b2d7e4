"""Which pack each log is of: from a flag, a list, its folder, or its serial number."""

import argparse
import csv
import os
from collections.abc import Collection, Iterator, Sequence

from ebb.common.text import printable, read_text
from ebb.errors import EbbError
from ebb.loop.packs import pack_name

_LOG_WORDS, _PACK_WORDS = ("log", "file", "flight"), ("pack", "batter", "name", "serial")
_NO_NAME = ("", "-")
_MOST_TITLES = 10  # lines that the headings are looked for in


def add_name_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("which pack each log is of (default: its serial number)")
    group.add_argument("--names", metavar="FILE", help="a list of two columns: log, pack")
    group.add_argument("--by-pack", action="store_true", help="each folder holds one pack's logs")


def folder_of(path: str) -> str:
    return os.path.basename(os.path.dirname(os.path.abspath(path)))


def stated_names(
    paths: Sequence[str], args: argparse.Namespace, gone: Collection[str] | None
) -> dict[str, str]:
    """The pack of each path that the flags name one for. `gone` is as for `read_names`."""
    pack = getattr(args, "pack", None)
    if bool(pack) + (args.names is not None) + args.by_pack > 1:
        raise EbbError("name the packs in one way: --pack, --names or --by-pack")
    if args.names is not None:
        return read_names(args.names, paths, gone)
    return {path: pack or folder_of(path).lower() for path in paths if pack or args.by_pack}


def read_names(path: str, logs: Sequence[str], gone: Collection[str] | None) -> dict[str, str]:
    """A row names its log by any end of its path, with or without the extension.

    A row for none of the `logs` is a slip of typing, unless its log is among the file names that
    are `gone`, or that is None.
    """
    by_ending: dict[str, list[str]] = {}
    for log in logs:
        for ending in _endings(os.path.abspath(log)):
            by_ending.setdefault(ending, []).append(log)
    excused = {ending for name in gone or () for ending in _endings(name)}
    names: dict[str, str] = {}
    for line, written, pack in _rows(path, {*by_ending, *excused}):
        where, key = f"{path}, line {line}", _key(written)
        found = by_ending.get(key, [])
        if len(found) > 1:
            raise EbbError(f"{where}: {len(found)} logs are called '{written}'; add its folder")
        if not found and gone is not None and os.path.basename(key) not in excused:
            raise EbbError(f"{where}: there is no log '{printable(written)}'")
        if pack in _NO_NAME:
            continue
        try:
            name = pack_name(pack)
        except EbbError as error:
            raise EbbError(f"{where}: {error}, not '{printable(pack)}'") from None
        if found and names.setdefault(found[0], name) != name:
            raise EbbError(f"{where}: '{written}' is already listed as pack {names[found[0]]}")
    return names


def _endings(path: str) -> set[str]:
    parts = path.lower().strip("/").split("/")
    whole = {"/".join(parts[first:]) for first in range(len(parts))}
    return whole | {os.path.splitext(ending)[0] for ending in whole}


def _key(written: str) -> str:
    return os.path.normpath(written.replace("\\", "/")).lower().lstrip("/")


def _table(path: str) -> Iterator[tuple[int, list[str]]]:
    """The cells of each line that has any, with its number."""
    lines = [
        (number, line.strip(" "))
        for number, line in enumerate(read_text(path).split("\n"), 1)
        if line.strip(" \t,;") and not line.lstrip().startswith(("#", "sep="))
    ]
    delimiter = next((mark for mark in "\t;," if all(mark in line for _, line in lines)), None)
    for number, line in lines:
        mark = delimiter or next((mark for mark in "\t;," if mark in line), " ")
        try:
            cells = next(csv.reader([line], delimiter=mark, skipinitialspace=True))
        except csv.Error as error:
            raise EbbError(f"{path}, line {number}: {error}") from None
        yield number, [cell.strip() for cell in cells]


def _rows(path: str, logs: Collection[str]) -> Iterator[tuple[int, str, str]]:
    """Each one's line number, log and pack. Under headings, a logbook's other columns may stay."""
    table, places = list(_table(path)), None
    for at, (_, cells) in enumerate(table[:_MOST_TITLES]):
        if any(_key(cell) in logs for cell in cells):  # flight_a,pack_a is no heading
            break
        if places := _headed(cells):
            del table[: at + 1]
            break
    if not table:
        raise EbbError(f"{path} lists no logs; write rows such as flight1.csv,red")
    log, pack = places or (0, 1)
    for number, cells in table:
        if len(cells) <= max(log, pack) or (not places and any(cells[2:])):
            raise EbbError(
                f"{path}, line {number}: a row has two columns, the log and its pack, or more "
                "with the headings 'log' and 'pack'"
            )
        yield number, cells[log], cells[pack]


def _headed(cells: list[str]) -> tuple[int, int] | None:
    """The places of the log and the pack, if these are headings and leave no choice."""
    plain = {k: c.lower() for k, c in enumerate(cells) if not set(c) & set(".0123456789")}
    logs = [k for k, cell in plain.items() if any(word in cell for word in _LOG_WORDS)]
    packs = [k for k, cell in plain.items() if any(word in cell for word in _PACK_WORDS)]
    logs = [k for k in logs if plain[k] == "log"] or logs
    packs = [k for k in packs if plain[k] == "pack"] or [k for k in packs if k not in logs]
    return (logs[0], packs[0]) if len(logs) == len(packs) == 1 else None
