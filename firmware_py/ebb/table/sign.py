"""Which sign of current discharges, decided from how the voltage answers it."""

from ebb.errors import EbbError
from ebb.table.tally import Tally

SIGNS = {"discharge-positive": 1, "discharge-negative": -1}
SIGN_NAMES = {sign: name for name, sign in SIGNS.items()}

CLEAR = 0.03  # evidence that settles the matter, as a share of the voltage
_PATIENCE = 20000  # rows, after which the best guess stands
NEW_SCALE = 5.0  # a current this many times larger makes all before it look like rest


def parse_sign(name: "str | None") -> int:
    """+1 or -1 for a value of --current-sign, and 0 where the data are to decide."""
    if name is None or name == "auto":
        return 0
    if name not in SIGNS:
        raise EbbError(f"the current sign must be auto, {' or '.join(SIGNS)}, not '{name}'")
    return SIGNS[name]


class Evidence:
    """Sums the moves of the voltage. `score` is positive if positive current discharges.

    The voltage falls when the load rises, and it falls under a steady discharge. Only moves of
    `notch` times the voltage count, which keeps noise out.
    """

    def __init__(self, notch: float = 0.004, peak_a: float = 0.0) -> None:
        self.score = 0.0
        self.peak_a = peak_a  # the largest current so far, with its sign
        self._notch = notch
        self.voltage_v = self.current_a = 0.0  # where the move began

    def add(self, voltage_v: float, current_a: float) -> None:
        if abs(current_a) > abs(self.peak_a):
            self.peak_a = current_a
        if self.voltage_v:
            fall = (self.voltage_v - voltage_v) / max(self.voltage_v, voltage_v)
            if abs(fall) < self._notch:
                return
            rise_a = current_a - self.current_a
            size_a = max(abs(current_a), abs(self.current_a))
            vote = max(-2 * CLEAR / 3, min(fall, 2 * CLEAR / 3))  # one spike settles nothing
            if size_a <= 0.03 * abs(self.peak_a):
                pass  # at rest the voltage relaxes either way
            elif abs(rise_a) > 0.15 * size_a:
                self.score += vote if rise_a > 0 else -vote
            elif abs(rise_a) < 0.04 * size_a:
                self.score += vote if current_a > 0 else -vote
            elif abs(fall) < CLEAR:
                return
        self.voltage_v, self.current_a = voltage_v, current_a


class Sign:
    """Makes each current discharge-positive, from the rows so far alone.

    Until the voltage has spoken, the largest current is taken for a discharge.
    """

    def __init__(self, stated: int, tally: Tally) -> None:
        self.stated, self._tally = stated, tally
        self.sign = stated or 1
        self.settled = False
        self.scale_a = 0.0
        self.signed = bool(stated)  # whether the currents are known to carry a sign
        self.last = (0.0, 0.0)
        self._evidence = Evidence()
        self._rows = 0
        self._guessing = True

    def convert(self, voltage_v: float, current_a: float, direction: int) -> float:
        if current_a != current_a:  # unknown
            return current_a
        if voltage_v <= 0:  # no pack, which says nothing of the sign
            return self.sign * current_a + 0.0
        if abs(current_a) > NEW_SCALE * self.scale_a:
            self.scale_a, self.settled, self._rows = abs(current_a), False, 0
            self._evidence = Evidence()
            self._evidence.voltage_v, self._evidence.current_a = self.last
            self._guessing = self._guessing or abs(self.last[1]) < 0.05 * self.scale_a
        self.last = (voltage_v, current_a)
        if direction and not self.signed:
            # Some cyclers write the size of the current, and its direction in another column.
            if current_a >= 0:
                return direction * current_a + 0.0
            self.signed, self._guessing = True, False
            self.sign = self.stated or -direction
        if not self.settled:
            self._weigh(voltage_v, current_a)
        return self.sign * current_a + 0.0  # the sum turns -0.0 into 0.0

    def _weigh(self, voltage_v: float, current_a: float) -> None:
        evidence = self._evidence
        evidence.add(voltage_v, current_a)
        self._rows += 1
        clear = abs(evidence.score) >= CLEAR
        self.settled = clear or self._rows >= _PATIENCE
        seen = 1 if evidence.score > 0 else -1
        if self.stated:
            # Only a larger score earns a warning, so keep looking while the data disagree.
            if clear and seen != self.stated:
                self.settled = abs(evidence.score) >= 4 * CLEAR or self._rows >= _PATIENCE
                if abs(evidence.score) >= 4 * CLEAR:
                    self._tally.note(contradiction(self.stated))
            return
        if clear or (self._guessing and abs(evidence.score) >= 0.004):
            self.sign = seen
        elif self._guessing:
            self.sign = -1 if evidence.peak_a < 0 else 1
        if clear:
            self._guessing = False
            self._tally.note(f"the voltage shows that the current is {SIGN_NAMES[seen]}")


def contradiction(stated: int) -> str:
    return (
        f"the current is read as {SIGN_NAMES[stated]}, but the voltage says otherwise; "
        f"try --current-sign {SIGN_NAMES[-stated]}"
    )
