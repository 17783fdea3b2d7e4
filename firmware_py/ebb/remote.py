"""The core on a board, over the wire protocol: `Prognoser(cell, core=RemoteCore(port))`."""

import struct
import time
from binascii import hexlify, unhexlify

from ebb.common.clock import Clock
from ebb.core import checks, wire
from ebb.core.handshake import check_board
from ebb.core.layout import ALARM, ESTIMATE, LEG, LOAD_POINT, MEMORY, PREDICTION, SAMPLE
from ebb.errors import EbbError

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_CHUNK_BYTES = 48
_INTERVAL_PREDICTION_BYTES = 40  # the part that an interval needs, and all that INTERVAL holds
_JUDGED_BYTES = 64  # of a prediction; no more fit in a frame
_RESEND_MS = 1000
_SLICE_STEPS = 20000  # keeps the wait for one reply short, even on a slow board
_LAST_MS = 10**18 - 1  # that a field can hold
_ALL_STEPS = 0xFFFFFFFF
_PENDING, _UNKNOWN = 1, -1.0
_REFUSALS = {
    "not_ready": "the board has restarted and lost its state; make a new Prognoser",
    "unknown": "the board's firmware leaves this method out; build it with METHODS=all",
    "no_room": "the board has too little memory for this; build it with more SPARE_BYTES",
}


class _Link:
    """Requests and their replies. A request is repeated until its reply arrives."""

    def __init__(self, port: "Any", timeout_s: float) -> None:
        self._port, self._timeout_s = port, timeout_s
        self._reader, self._clock = wire.FrameReader(), Clock()
        self._sequence = 0

    def ask(self, kind: str, *fields: object) -> "list[str]":
        self._sequence = (self._sequence + 1) % wire.SEQUENCES
        request = unsent = wire.encode(self._sequence, kind, fields)
        asked_ms = sent_ms = self._clock.now_ms()
        while True:
            if unsent:
                unsent = unsent[self._port.write(unsent) or 0 :]
            for sequence, verdict, answer in self._receive():
                if sequence == self._sequence and verdict == "OK":
                    return answer
                if sequence == self._sequence and verdict == "ERROR":
                    reason = answer[0] if answer else ""
                    raise EbbError(_REFUSALS.get(reason, f"the board refused {kind}: {reason}"))
            now_ms = self._clock.now_ms()
            if now_ms - asked_ms > 1000 * self._timeout_s:
                raise EbbError(
                    f"the board did not answer {kind} in {self._timeout_s:g} s; "
                    f"check its firmware, the wiring and the baud rate"
                )
            if now_ms - sent_ms > _RESEND_MS:
                unsent, sent_ms = request, now_ms

    def _receive(self) -> "list[wire.Frame]":
        # pyserial waits for as many bytes as it is asked for.
        data = self._port.read(getattr(self._port, "in_waiting", wire.MAX_FRAME_BYTES) or 1)
        if not data:
            time.sleep(0.001)
        return self._reader.feed(data or b"")

    def number(self, kind: str, *fields: object) -> int:
        return wire.parse_integer(self.ask(kind, *fields)[0])

    def put(self, region: str, data: bytes) -> None:
        for offset in range(0, len(data), _CHUNK_BYTES):
            chunk = hexlify(data[offset : offset + _CHUNK_BYTES]).decode()
            self.ask("PUT", region, len(data), offset, chunk)

    def get(self, kind: str, enough: int = 1 << 29, first: "tuple[int, ...]" = ()) -> bytes:
        data = b""
        while True:
            size, chunk = self.ask(kind, *(first + (len(data), enough)))[:2]
            data += unhexlify(chunk)
            if not chunk or len(data) >= min(wire.parse_integer(size), enough):
                return data


class RemoteCore:
    """Stands in for the local core. `port` has `write(data)`, and a `read(count)` that does not
    wait for ever: a `machine.UART`, or a pyserial port with a time-out.

    A lost or damaged frame costs a second and changes no result. A board that stays silent for
    `timeout_s`, or has restarted, raises EbbError.
    """

    def __init__(self, port: "Any", timeout_s: float = 30) -> None:
        checks.able(port, "write", "port", "an open serial port")
        self._link = _Link(port, checks.number(timeout_s, "timeout_s"))
        self._slot = _Slot(self._link)
        self._alarm = ""  # as the last sample left it, until anything else may have changed it

    def open(self, cell: bytes, config: bytes) -> int:
        check_board(self._link.ask("HELLO"))
        self._slot.owner = None  # the board may have restarted, so there is nothing to finish
        self._slot.vacate()
        self._link.put("CELL", cell)
        self._link.put("FILTER", config)
        self._alarm = ""
        return self._link.number("OPEN")

    def update(self, time_ms: int, volts: float, amps: float, celsius: float, low: float) -> int:
        answer = self._link.ask("S", *wire.sample_fields((time_ms, volts, amps, celsius, low)))
        self._alarm = answer[1]
        return wire.parse_integer(answer[0])

    def feed(self, samples: "Any") -> int:
        data, accepted = bytes(samples), 0
        for offset in range(0, len(data) - SAMPLE.size + 1, SAMPLE.size):
            accepted += not self.update(*struct.unpack_from(SAMPLE.format, data, offset))
        return accepted

    def set_limits(self, reserve_s: float, critical_s: float) -> int:
        self._alarm = ""
        return self._link.number("LIMITS", *map(wire.format_float, (reserve_s, critical_s)))

    def set_charge_limits(self, reserve_soc: float, critical_soc: float) -> int:
        self._alarm, limits = "", (reserve_soc, critical_soc)
        return self._link.number("CHARGE_LIMITS", *map(wire.format_float, limits))

    def set_load(self, load: bytes, points: bytes) -> None:
        last = points[-LOAD_POINT.size :] or bytes(LOAD_POINT.size)
        self._slot.put("LOAD", load)
        self._link.ask("OWN", max(-_LAST_MS, min(struct.unpack("<q", last[:8])[0], _LAST_MS)))

    def judge(self, prediction: bytes) -> bytes:
        self._alarm, sent = "", prediction[:_JUDGED_BYTES]
        judged = unhexlify(self._link.ask("JUDGE", hexlify(sent).decode())[0])
        return judged + prediction[len(sent) :]

    def coast(self, silent_ms: int) -> None:
        self._alarm = self._link.ask("ALARM", silent_ms)[0]

    def alarm(self) -> "tuple[Any, ...]":
        self._alarm = self._alarm or self._link.ask("ALARM")[0]
        return struct.unpack_from(ALARM.format, unhexlify(self._alarm))

    def assume(self, soc: float, temperature_c: float) -> int:
        self._alarm = ""
        return self._link.number("ASSUME", wire.format_float(soc), wire.format_float(temperature_c))

    def estimate(self) -> bytes:
        return self._link.get("ESTIMATE", ESTIMATE.size)

    def save(self) -> bytes:
        return self._link.get("SAVE", MEMORY.size)

    def restore(self, memory: "bytes | None") -> int:
        self._alarm = ""
        self._link.put("MEMORY", memory or b"")
        return self._link.number("RESTORE" if memory else "RESET")

    def know_pack(self) -> int:
        return self._link.number("KNOW")

    def set_duty(self, duty: int) -> int:
        return self._link.number("DUTY", duty)

    def save_learned(self) -> bytes:
        self._slot.vacate()
        return self._link.get("LEARNED")

    def restore_learned(self, stored: bytes) -> int:
        self._alarm = ""
        self._slot.vacate()
        self._link.put("SNAPSHOT", stored)
        return self._link.number("RELEARN", len(stored))

    def learned_cell(self) -> bytes:
        self._slot.vacate()
        return self._link.get("TYPICAL")

    def snapshot(self) -> bytes:
        self._slot.vacate()
        return self._link.get("SNAPSHOT")

    def resume(self, snapshot: bytes) -> int:
        self._alarm = ""
        self._slot.vacate()
        self._link.put("SNAPSHOT", snapshot)
        return self._link.number("RESUME", len(snapshot))

    def interval(
        self, config: bytes, window: "bytearray | None", prediction: bytes
    ) -> "tuple[int, bytes]":
        head, tail = (
            prediction[:_INTERVAL_PREDICTION_BYTES],
            prediction[_INTERVAL_PREDICTION_BYTES:],
        )
        data, end = config + head + bytes(window or b""), len(config) + len(head)
        self._link.put("INTERVAL", data)
        result = self._link.number("APPLY", "WINDOW" if window else "")
        data = self._link.get("INTERVAL", len(data))
        if window:
            window[:] = data[end:]
        return result, data[len(config) : end] + tail

    def plan(self, legs: bytes) -> bytes:
        self._slot.vacate()
        self._link.put("SNAPSHOT", legs)
        return self._link.get("PLAN", first=(len(legs) // LEG.size,))

    def search(self, duration_s: float, unit: int) -> bytes:
        return unhexlify(self._link.ask("SEARCH", wire.format_float(duration_s), unit)[0])

    def weigh_trial(self, search: bytes, prediction: bytes, chance: float) -> bytes:
        seen = PREDICTION.unpack(prediction)
        fields = [seen["status"], seen["warnings"], wire.format_float(seen["rul_p05_s"])]
        fields += [wire.format_float(chance), hexlify(search).decode()]
        return unhexlify(self._link.ask("TRIAL", *fields)[0])

    def predictor(self) -> "_Predictor":
        return _Predictor(self._link, self._slot)

    def usage(self) -> "dict[str, float]":
        """By the board's own timer, the longest update, slice and whole prediction since the last
        call. Also the most stack that it has used since reset."""
        per_s, update, part, whole, stack = map(wire.parse_integer, self._link.ask("USAGE")[:5])
        return {
            "update_s": update / per_s,
            "slice_s": part / per_s,
            "prediction_s": whole / per_s,
            "stack_bytes": stack,
        }


class _Slot:
    """The board's one predictor, and what it already holds, which need not be sent again."""

    def __init__(self, link: _Link) -> None:
        self._link = link
        self._held: dict[str, bytes] = {}
        self.owner: _Predictor | None = None

    def release(self) -> None:
        """Finish the prediction in hand, so that its result is kept. Slicing cannot change it."""
        owner = self.owner
        try:
            if owner:
                owner.advance(_ALL_STEPS)
        finally:
            self.owner = None

    def vacate(self) -> None:
        self._held = {}
        self.release()

    def put(self, region: str, data: bytes) -> None:
        if self._held.get(region) != data:
            self._held.pop(region, None)
            self._link.put(region, data)
            self._held[region] = data

    def prepare(self, config: bytes) -> int:
        if self._held.get("PREDICTOR") == config:
            return 0
        self.vacate()
        self._link.put("PREDICTOR", config)
        result = self._link.number("PREPARE")
        if not result:
            self._held["PREDICTOR"] = config
        return result


class _Predictor:
    def __init__(self, link: _Link, slot: _Slot) -> None:
        self._link, self._slot = link, slot
        self._config = self._result = b""

    def open(self, config: bytes) -> int:
        self._config = config
        return self._slot.prepare(config)

    def bound(self, load: bytes) -> "tuple[int, int]":
        self._slot.prepare(self._config)
        self._slot.put("LOAD", load)
        result, steps = map(wire.parse_integer, self._link.ask("BOUND")[:2])
        return result, steps

    def start(self, load: bytes, points: bytes) -> int:
        self._slot.release()
        self._slot.prepare(self._config)
        self._slot.put("LOAD", load)
        if points:
            self._slot.put("POINTS", points)
        result = self._link.number("START")
        if not result:
            self._slot.owner, self._result = self, b""
        return result

    def advance(self, max_steps: int) -> int:
        while not self._result:
            self._require_place()
            steps = min(max_steps, _SLICE_STEPS)
            max_steps -= steps
            if self._link.number("ADVANCE", steps) != _PENDING:
                self._result = self._link.get("RESULT", PREDICTION.size)
            elif not max_steps:
                return _PENDING
        return 0

    def result(self) -> bytes:
        return self._result or self._link.get("RESULT", PREDICTION.size)

    def chance(self, duration_s: float) -> float:
        return self._question("CHANCE", duration_s)

    def jitp(self, risk: float) -> float:
        return self._question("JITP", risk)

    def outcome(self, index: int) -> bytes:
        self._require_place()
        return unhexlify(self._link.ask("OUTCOME", index)[0])

    def _require_place(self) -> None:
        if self._slot.owner is not self:
            raise EbbError("later work has taken this prediction's place on the board")

    def _question(self, kind: str, value: float) -> float:
        """Unknown once a later prediction has taken this one's place on the board."""
        if self._slot.owner is not self:
            return _UNKNOWN
        return wire.parse_float(self._link.ask(kind, wire.format_float(value))[0])
