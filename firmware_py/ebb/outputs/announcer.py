"""What the pilot is told, and when. Ground stations read it aloud, so it is short and paced."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.loop.home_reserve import HomeReserve
    from ebb.loop.scheduler import Answer

_ALERT, _CRITICAL, _WARNING, _NOTICE, _INFO = 1, 2, 4, 5, 6  # MAV_SEVERITY; all but INFO is spoken
_SEVERITIES = {"reserve": _WARNING, "critical": _CRITICAL, "empty": _ALERT}
_TROUBLES = {
    "stale": "no battery data, no estimate",
    "sensor_fault": "battery sensor fault, no estimate",
    "model_mismatch": "pack unlike its cell file",
}
_GAP_MS = 60000  # since the last text, for all but an alarm or the first word of trouble
_LONG_GAP_MS, _LONG_S = 600000, 1800  # the same, for the time left while that is this long


def _time_left(bound_s: "float | None") -> str:
    """Rounded down, and in words that a speech engine cannot take for a time of day."""
    if bound_s is None:
        return ""
    if bound_s < 120:
        return ", %d seconds left" % int(bound_s)
    if bound_s < 7200:
        return ", %d minutes left" % int(bound_s / 60)
    return ", %d hours left" % int(bound_s / 3600)


def _is_time_to_tell(bound_s: "float | None", quiet_ms: int) -> bool:
    return bound_s is not None and quiet_ms >= (_LONG_GAP_MS if bound_s > _LONG_S else _GAP_MS)


class Announcer:
    """Chooses texts of at most 50 bytes. `home` is the task that moves the reserve, if one does.

    While `has_gauge`, the ground station shows the time left, so its text is not spoken.
    """

    def __init__(self, home: "HomeReserve | None" = None) -> None:
        self.has_gauge, self._home = False, home
        self._alarm, self._trouble, self._lacks = "none", "", ""  # as last told
        self._told_ms: int | None = None
        self._duty: str | None = None
        self._greet, self._repeat = True, False

    def repeat_alarm(self) -> None:
        """The last text may not have gone out."""
        self._repeat = True

    def news(
        self, answer: "Answer", percent: int, duty: "str | None", now_ms: int
    ) -> "tuple[int, str] | None":
        """A severity and a text, if there is anything to say now. `percent` is -1 if unknown."""
        took_off = duty == "working" and self._duty == "idle"
        self._duty, self._greet = duty or self._duty, self._greet or took_off
        quiet_ms = _LONG_GAP_MS if self._told_ms is None else now_ms - self._told_ms
        may_chat = quiet_ms >= _GAP_MS
        in_use = duty == "working" or (duty is None and answer.rul_p05_s is not None)
        trouble = _TROUBLES.get(answer.status, "")
        lacks = self._home.lacks if self._home and in_use else ""
        # A radio loses messages, and nothing acknowledges these, so an alarm in flight is repeated.
        remind = self._repeat or took_off or (may_chat and in_use and trouble == self._trouble)
        if answer.alarm != self._alarm or (answer.alarm != "none" and remind):
            self._alarm, self._repeat = answer.alarm, False
            news = self._alarm_text(answer)
        elif trouble and (took_off or trouble != self._trouble and (may_chat or not self._trouble)):
            self._trouble, news = trouble, (_WARNING, trouble)
        elif lacks and not self._lacks:
            self._lacks, news = lacks, (_WARNING, "no %s, reserve not following home" % lacks)
        elif may_chat and self._lacks and not lacks and in_use:
            self._lacks, news = "", (_NOTICE, "reserve following home again")
        elif may_chat and (self._greet or self._trouble) and not trouble and percent >= 0:
            severity = _NOTICE if self._trouble else _INFO
            self._trouble = ""
            if answer.alarm == "none":
                news = (severity, "watching the battery, %d%%" % percent)
            else:
                news = self._alarm_text(answer)
        elif in_use and percent >= 0 and _is_time_to_tell(answer.rul_p05_s, quiet_ms):
            severity = _INFO if self.has_gauge else _NOTICE
            news = (severity, "battery %d%%%s" % (percent, _time_left(answer.rul_p05_s)))
        else:
            self._lacks = self._lacks if in_use else ""
            return None
        self._told_ms, self._greet = now_ms, False
        return news[0], "Ebb: " + news[1]

    def _alarm_text(self, answer: "Answer") -> "tuple[int, str]":
        if answer.alarm == "none":
            return _NOTICE, "battery alarm cleared"
        follows = self._home is not None and self._home.following
        turn = ", turn home" if answer.alarm == "reserve" and follows else ""
        left = "" if answer.alarm == "empty" else _time_left(answer.rul_p05_s)
        return _SEVERITIES[answer.alarm], "battery " + answer.alarm + turn + left
