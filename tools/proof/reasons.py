"""The list of alarms that remain, each with the reason why it cannot happen."""

import re
from collections.abc import Iterable
from pathlib import Path

from tools.proof.eva import Alarm

LIST = Path(__file__).with_name("reasons.txt")


def entries(text: str) -> list[str]:
    """A paragraph is a reason, in lines that start with #, and then the alarms that it covers."""
    found = []
    for paragraph in text.strip().split("\n\n"):
        if not paragraph.startswith("# "):
            raise ValueError(f"no reason is given for: {paragraph}")
        found += [line for line in paragraph.splitlines() if not line.startswith("#")]
    return found


def _covers(entry: str, alarm: Alarm) -> bool:
    """An ellipsis stands for the name of a member."""
    return bool(re.fullmatch(r"\w+".join(map(re.escape, entry.split("..."))), str(alarm)))


def compare(alarms: Iterable[Alarm], text: str) -> tuple[list[Alarm], list[str]]:
    """The alarms that are not listed, and the entries that no alarm needs."""
    listed, raised = entries(text), sorted(alarms)
    return (
        [alarm for alarm in raised if not any(_covers(entry, alarm) for entry in listed)],
        [entry for entry in listed if not any(_covers(entry, alarm) for alarm in raised)],
    )
