"""Turn a discharge into what goes down the line, with faults injected."""

import math
import random
from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace

from ebb.core import wire
from ebb_hil.plant.discharge import bdf_header, bdf_row
from ebb_hil.plant.sensor import Sample

_BANNER = b"\x00\xff\xfe\r\nboot: sensor v1.2, built 2024-01-01\r\nready, 3 channels\r\n"
_SETTLE_S = 60.0  # how long after a fault a device may still say that it does not know

# Each kind, and the default of its `size`, if it has one.
KINDS: dict[str, float | None] = {
    "dropout": None,
    "garbage": None,
    "corrupt": None,
    "repeat": None,
    "reorder": None,
    "restart": None,
    "nan": None,
    "stuck": None,
    "no-current": None,
    "voltage-spike": -0.3,
    "current-spike": 10.0,
    "voltage-gain": 1000.0,
    "current-gain": -1.0,
    "current-offset": 0.1,
}
_PLAUSIBLE = {"no-current", "current-gain", "current-offset"}


@dataclass(frozen=True)
class Fault:
    kind: str
    at_s: float
    for_s: float = 0.0  # 0 is a single sample
    chance: float = 1.0  # of each sample in that time
    size: float | None = None

    def excuses(self, time_s: float) -> bool:
        """Whether "unknown" is a fair answer now. Faults on a share of samples excuse nothing."""
        blinding = self.chance == 1 and self.kind != "no-current"
        return blinding and self.at_s <= time_s <= self.at_s + self.for_s + _SETTLE_S


@dataclass(frozen=True)
class Message:
    time_s: float  # on the truth's clock
    sample: Sample  # as the sensor claims it
    data: bytes
    sound: bool  # a device has no reason to drop it
    faults: frozenset[str] = frozenset()  # the kinds that struck it


def _distort(fault: Fault, sample: Sample, before: Sample) -> Sample:
    time_ms, voltage_v, current_a, temperature_c, min_cell_v = sample
    size = (KINDS[fault.kind] or 0.0) if fault.size is None else fault.size
    match fault.kind:
        case "stuck":
            return (time_ms, *before[1:])
        case "nan":
            voltage_v = current_a = math.nan
        case "no-current":
            current_a = math.nan
        case "voltage-spike":
            voltage_v *= 1 + size
        case "voltage-gain":
            voltage_v *= size
        case "current-spike" | "current-offset":
            current_a += size
        case "current-gain":
            current_a *= size
    return time_ms, voltage_v, current_a, temperature_c, min_cell_v


def damage(kinds: Collection[str], data: bytes, dice: random.Random) -> bytes:
    if "corrupt" in kinds:
        damaged = bytearray(data)
        damaged[dice.randrange(len(data))] ^= 1 << dice.randrange(8)
        data = bytes(damaged)
    if "garbage" in kinds:
        data = dice.randbytes(dice.randint(1, 200)) + b"\r\n" + data
    if "repeat" in kinds:
        data += data
    return b"" if "dropout" in kinds else data


def _strikes(
    samples: Sequence[Sample], faults: Sequence[Fault], dice: random.Random
) -> Iterator[tuple[Sample, list[Fault]]]:
    before_s = -math.inf
    for sample in samples:
        now_s = sample[0] / 1000
        due = [f for f in faults if before_s < f.at_s <= now_s or 0 <= now_s - f.at_s < f.for_s]
        yield sample, [fault for fault in due if dice.random() < fault.chance]
        before_s = now_s


Encoding = Callable[[int, Sample], bytes]
ENCODINGS: dict[str, Encoding] = {
    "frames": wire.encode_sample,
    "csv": lambda k, sample: (bdf_header(sample) * (k == 0) + bdf_row(sample)).encode(),
}


def transmit(
    samples: Sequence[Sample],
    faults: Sequence[Fault] = (),
    line: str | Encoding = "frames",
    seed: int = 0,
) -> list[Message]:
    """One message for each sample. `line` is an encoding, or its key in ENCODINGS."""
    dice, encode = (
        random.Random(f"faults {seed}"),
        ENCODINGS[line] if isinstance(line, str) else line,
    )
    messages: list[Message] = []
    origin_ms, sequence, before, held = 0, 0, samples[0], b""
    for sample, struck in _strikes(samples, faults, dice):
        time_s, kinds = sample[0] / 1000, {fault.kind for fault in struck}
        if "restart" in kinds:
            origin_ms, sequence = sample[0], 0
        sample = (sample[0] - origin_ms, *sample[1:])
        for fault in struck:
            sample = _distort(fault, sample, before)
        data = _BANNER * ("restart" in kinds) + damage(kinds, encode(sequence, sample), dice)
        if "reorder" in kinds and not held:
            data, held = b"", data
        else:
            data, held = data + held, b""
        messages.append(Message(time_s, sample, data, kinds <= _PLAUSIBLE, frozenset(kinds)))
        sequence, before = sequence + 1, sample
    messages[-1] = replace(messages[-1], data=messages[-1].data + held)
    return messages
