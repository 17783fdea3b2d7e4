"""Folders of logs, in the order in which they were written."""

import os
import re
from collections.abc import Iterable

from ebb.common.text import harmless
from ebb.errors import EbbError

# Maccor numbers its exports, and a recording its older parts.
_SUFFIXES = r"ulg|bin|log|tlog|csv|tsv|txt|dat|mpt|bdf|jsonl|xlsx|bbl|bfl|bag|mcap|db3|\d+"
_LOG_NAME = rf"(?s)[^.~].*\.({_SUFFIXES})(\.gz)?\s*"
_MOST_FILES = 100_000


def log_paths(paths: Iterable[str | os.PathLike[str]], but: str | None = None) -> list[str]:
    """`paths`, with each folder replaced by the logs in it and in its subfolders, `but` one file.

    They come in the order of their names, in which 2 is before 10. Autopilots, radios and ground
    stations all name their logs by count or date, and copying a card loses the files' own dates.
    """
    found = []
    for path in paths:
        found += _in_folder(os.fspath(path)) if holds_logs(path) else [os.fspath(path)]
    return [path for path in found if not but or os.path.realpath(path) != os.path.realpath(but)]


def is_bag_folder(path: str | os.PathLike[str]) -> bool:
    """ROS 2 records one log as a folder, in which metadata.yaml lists the parts."""
    metadata = os.path.join(path, "metadata.yaml")
    if not (os.path.isfile(metadata) and os.access(metadata, os.R_OK)):
        return False
    with open(metadata, "rb") as file:
        return b"rosbag2_bagfile_information" in file.read(4096)


def holds_logs(path: str | os.PathLike[str]) -> bool:
    """Whether `path` is a folder of logs, and not itself one log."""
    return os.path.isdir(path) and not is_bag_folder(path)


def _in_folder(top: str) -> list[str]:
    """With the subfolders and links that cannot be opened, so that reading them says why."""
    found: list[str] = []
    closed: list[OSError] = []
    seen = 0
    for folder, subfolders, names in os.walk(top, onerror=closed.append):
        seen += len(names) + len(subfolders)
        if seen > _MOST_FILES:
            raise EbbError(
                f"{harmless(top)} holds over {_MOST_FILES:,} files; name a smaller folder"
            )
        if is_bag_folder(folder):
            found.append(folder)
            subfolders.clear()
            continue
        subfolders[:] = [name for name in subfolders if not name.startswith(".")]
        lowered = {name.lower() for name in names}
        found += [
            os.path.join(folder, name)
            for name in names
            if re.fullmatch(_LOG_NAME, name.lower()) and not _is_conversion(name.lower(), lowered)
        ]
    found += [error.filename for error in closed]
    logs = sorted((path for path in found if not _is_device(path)), key=_order)
    if not logs:
        raise EbbError(f"the folder {harmless(top)} holds no file that is named like a log")
    return logs


def _is_device(path: str) -> bool:
    """A pipe or a port, on which a reader could wait for ever."""
    return os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))


def _is_conversion(name: str, names: set[str]) -> bool:
    """Mission Planner leaves the text of a DataFlash log beside it, which is the same flight."""
    stem = name.removesuffix(".log")
    return stem != name and stem.removesuffix(".bin") + ".bin" in names


def _order(path: str) -> tuple[list[tuple[str, int]], int, str]:
    """By words and numbers, but a recording's FILE.2 before its FILE.1, and that before FILE."""
    rotated = re.fullmatch(r"(.*)\.(\d)", path, re.DOTALL)
    name, age = (rotated[1], int(rotated[2])) if rotated else (path, 0)
    pairs = re.findall(r"(\D*)(\d{0,30})", name.lower())
    return [(word, int(number or -1)) for word, number in pairs], -age, path
