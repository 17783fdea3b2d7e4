"""A pack as an autopilot reports it over MAVLink, with a ground station behind it."""

from collections.abc import Callable, Sequence

from ebb.mavlink import frames, link
from ebb.outputs.mavlink import reading_fields
from ebb_hil.plant.sensor import Sample
from ebb_hil.rig.cells import cells_mv
from ebb_hil.rig.faults import Message

KINDS = {"px4": link.PX4, "ardupilot": link.ARDUPILOT}
_QUADROTOR, _MAVLINK_VERSION, _CELL_SLOTS = 2, 3, 14
_BOOT_MS = 30000  # from power-up to the first sample


class Autopilot:
    """Stands disarmed for the first sample, and flies from the next. It obeys no request.

    `show` gets each text that a ground station would show. `guided` says that the autopilot
    steers, and not a pilot.
    """

    polled = guided = False
    protocol = "mavlink"

    def __init__(
        self, name: str, series: int, show: Callable[[str], object] = lambda _: None
    ) -> None:
        self._kind, self._series, self._show = KINDS[name], series, show
        self._reader, self._sequence = frames.FrameReader(), 0

    def encode(self, index: int, sample: Sample) -> bytes:
        mode, state = (
            (link.ARMED | link.GUIDED * self.guided, link.ACTIVE) if index else (0, link.STANDBY)
        )
        temperature, *slots_mv, current = reading_fields(sample)
        pack_mv = slots_mv[0] if slots_mv[1] == frames.NO_VOLTAGE else frames.NO_VOLTAGE
        more_mv = [0] * 4
        if sample[4] is not None and self._series <= _CELL_SLOTS and (cells := self._cells(sample)):
            slots_mv, more_mv = (cells + [frames.NO_VOLTAGE] * 10)[:10], (cells[10:] + more_mv)[:4]
        unknown = frames.UNKNOWN
        battery = [unknown, unknown, temperature, *slots_mv, current, 0, 0, 0, unknown, 0, 0]
        messages = {
            frames.HEARTBEAT: [0, _QUADROTOR, self._kind, mode, state, _MAVLINK_VERSION],
            frames.SYSTEM_TIME: [0, (sample[0] + _BOOT_MS) % 2**32],
            frames.EXTENDED_SYS_STATE: [0, link.IN_AIR if index else link.ON_GROUND],
            frames.BATTERY_STATUS: battery + more_mv,
            frames.SYS_STATUS: [0, 0, 0, 0, pack_mv, current, *[0] * 6, unknown],
        }
        return b"".join(self.frame(message, fields) for message, fields in messages.items())

    def frame(self, message: int, fields: Sequence[object]) -> bytes:
        self._sequence += 1
        return frames.Frame(message, tuple(fields), 1, 1).encode(self._sequence - 1)

    def listen(self, data: bytes) -> None:
        for frame in self._reader.feed(data):
            if frame.message == frames.STATUSTEXT:
                self._show(frames.text_of(frame.fields[1]))

    def answer(self, data: bytes, message: Message) -> bytes:
        self.listen(data)
        return b""

    def _cells(self, sample: Sample) -> list[int]:
        return cells_mv(sample, self._series) if sample[1] == sample[1] else []
