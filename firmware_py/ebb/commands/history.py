"""Show the history that `ebb run --state` keeps. It is only read, so Ebb may be running.

examples:
  ebb history /var/lib/ebb/state
  ebb history state.json cycles --since 30d
  ebb history state.json days --format csv > energy.csv
"""

import argparse
import os
import time
from contextlib import closing
from datetime import datetime

from ebb.common.figures import parse_duration_s
from ebb.errors import EbbError
from ebb.history import file, queries, tables

_SQLITE = b"SQLite format 3\0"


def _since_s(text: str) -> int:
    try:
        return int(datetime.fromisoformat(text.strip()).timestamp())
    except (ValueError, OverflowError):
        pass
    try:
        if not text.strip()[-1:].isalpha():  # 2026 is no number of seconds, nor 07:00 of minutes
            raise EbbError
        return int(time.time() - parse_duration_s(text))
    except EbbError:
        raise argparse.ArgumentTypeError(
            f"'{text}' is neither a date such as 2026-05-01 nor an age such as 12h or 30d"
        ) from None


def configure(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    parser.usage = "%(prog)s STATE [TOPIC] [options]"
    add("path", nargs="?", metavar="STATE", help="the file that --state names, or its history")
    add("topic", nargs="?", metavar="TOPIC", help=f"{', '.join(tables.TOPICS)}, or else a summary")
    add("--state", metavar="FILE", help="in place of STATE")
    add(
        "--since",
        type=_since_s,
        default=queries.BEGINNING_S,
        metavar="WHEN",
        help="a date such as 2026-05-01, or an age such as 12h or 30d",
    )
    add("--format", choices=("human", "csv"), default="human", help="(default: human)")


def _history_of(path: str) -> str:
    if os.path.isfile(path + file.ENDING):
        return path + file.ENDING
    if os.path.exists(path) and not os.path.isfile(path):
        raise EbbError(f"{path} is not an ordinary file")
    with open(path, "rb") as named:
        if named.read(len(_SQLITE)) == _SQLITE or path.endswith(file.ENDING):
            return path
    raise EbbError(f"{path} has no history beside it; `ebb run --state` keeps one")


def run(args: argparse.Namespace) -> int:
    state, *words = [word for word in (args.state, args.path, args.topic) if word] or [""]
    if not state:
        raise EbbError("name the state file, as in `ebb history state.json cycles`")
    topic = tables.topic_named(" ".join(words))
    if topic == tables.SUMMARY and args.format == "csv":
        raise EbbError(f"say which table to write: {', '.join(tables.TOPICS)}")
    path = _history_of(state)
    try:
        with closing(file.open_to_read(path)) as db:
            if topic == tables.SUMMARY:
                lines = tables.summary(db, args.since)
            else:
                rows = tables.TOPICS[topic][0](db, args.since, queries.ALL)
                lines = (tables.as_csv if args.format == "csv" else tables.table)(topic, rows)
    except EbbError:
        raise
    except file.FAILURES as error:
        raise EbbError(f"cannot read {path}: {error}") from None
    print(*lines, sep="\n")
    return 0
