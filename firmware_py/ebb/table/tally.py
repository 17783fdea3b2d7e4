"""What a reader dropped and what it decided, kept so that it can be said aloud."""

UNREADABLE, IMPOSSIBLE = "unreadable", "impossible"
BACKWARD, REPEATED = "backward_time", "repeated"
NO_BATTERY = "no_battery"  # a vehicle logs 0 V while it runs on USB, or has lost its telemetry
NO_CURRENT = "the current is unknown, so Ebb works from the voltage alone"
_MAX_NOTES = 20


class Tally:
    """Counts by reason, the first case of each, and notes. Its size is bounded."""

    def __init__(self) -> None:
        self.dropped: dict[str, int] = {}
        self.examples: dict[str, str] = {}
        self.notes: list[str] = []

    def drop(self, reason: str, example: str, count: int = 1) -> None:
        if reason not in self.dropped:
            self.dropped[reason], self.examples[reason] = 0, example
        self.dropped[reason] += count

    def note(self, message: str) -> None:
        if message not in self.notes and len(self.notes) < _MAX_NOTES:
            self.notes.append(message)

    def losses(self) -> "list[str]":
        """One sentence for each reason why rows were dropped."""
        sentences = []
        for reason, count in sorted(self.dropped.items()):
            rows, first = ("row", "") if count == 1 else ("rows", "first: ")
            why, example = reason.replace("_", " "), self.examples[reason]
            sentences.append(f"dropped {count} {rows}: {why} ({first}{example})")
        return sentences
