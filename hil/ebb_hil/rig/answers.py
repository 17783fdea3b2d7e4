"""A device's answers: JSON lines, among whatever else it prints."""

import json
from typing import Any

from ebb.common.text import printable
from ebb_hil.rig.devices import DeviceFailure
from ebb_hil.rig.verdict import Answer

_LONGEST_LINE = 1 << 16
_BOUNDS = ("rul_p05_s", "rul_p50_s", "rul_p95_s")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool) and abs(value) < 1e12


def parse(line: bytes) -> dict[str, Any]:
    """A prediction. One that breaks the format fails the device, since a user would act on it."""
    try:
        fields: dict[str, Any] = json.loads(line)
        given = [fields[key] for key in _BOUNDS if fields[key] is not None]
        sound = all(map(_is_number, [fields["time_s"], *given]))
        if sound and given == sorted(given) and min(given, default=0) >= 0:
            return fields
    except (ValueError, KeyError, RecursionError):
        pass
    shown = printable(line.decode(errors="replace"), 120)
    raise DeviceFailure(f"this is not a prediction with a time and bounds in order: {shown}")


def answer_from(fields: dict[str, Any], time_s: float, delay_s: float) -> Answer:
    low_s, median_s, high_s = (fields[key] for key in _BOUNDS)
    left_s = None if None in (low_s, median_s, high_s) else (low_s, median_s, high_s)
    alarm = fields.get("alarm")
    is_on = alarm not in (None, False, "", "none")
    return Answer(time_s, left_s, is_on, delay_s, alarm in ("critical", "empty"))


class AnswerLines:
    def __init__(self) -> None:
        self._partial = b""

    def feed(self, data: bytes) -> list[bytes]:
        """The lines that `data` completes, without banners and such."""
        *lines, self._partial = (self._partial + data).split(b"\n")
        if len(self._partial) > _LONGEST_LINE:
            raise DeviceFailure("the device is writing an endless line")
        return [line.strip() for line in lines if line.lstrip().startswith(b"{")]
