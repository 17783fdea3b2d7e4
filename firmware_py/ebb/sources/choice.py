"""Which of a vehicle's numbered batteries is read."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from ebb.events import Events

_ONLY_AFTER = 3  # messages about one battery and no other, to show that it is the only one


class BatteryChoice:
    """`number` is the one that is `wanted`, or else 0, or else the only one that there is.

    PX4 numbers a DroneCAN battery by its node, so its only battery can have any number.
    """

    def __init__(self, wanted: "int | None", events: "Events") -> None:
        self._wanted, self._events, self._messages = wanted, events, 0
        self.number = wanted or 0
        self.seen: set[int] = set()

    @property
    def problem(self) -> str:
        """What there is in place of that battery, or nothing if it is there."""
        seen = sorted(self.seen or [0])
        if self.number in seen:
            return ""
        others = ", ".join([str(other) for other in seen])
        return "no battery %d, only %s; check --battery" % (self.number, others)

    def takes(self, number: int) -> bool:
        """Call it with the number in each message."""
        self.seen.add(number)
        self._messages += 1
        if self._wanted is not None or 0 in self.seen:
            self.number = self._wanted or 0
        elif self._messages == _ONLY_AFTER and len(self.seen) == 1:
            self.number = number
            self._events.note("battery", "reading battery %d, the only one" % number)
        return number == self.number
