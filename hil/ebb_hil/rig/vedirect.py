"""A pack as a Victron SmartShunt reports it, in the text blocks of VE.Direct."""

import math
from collections.abc import Sequence

import numpy as np

from ebb_hil.plant.sensor import Sample
from ebb_hil.rig.faults import Message

_PRODUCT = "0xA389"  # SmartShunt 500A/50mV
_UNKNOWN = "---"


def each_second(samples: Sequence[Sample]) -> list[Sample]:
    """At the shunt's own rate, whatever the sensor's was. Each second keeps its charge."""
    times_ms, voltages_v, currents_a = np.array([sample[:3] for sample in samples]).T
    grid_ms = np.arange(0, times_ms[-1] + 1000, 1000)
    charge = np.cumsum(np.nan_to_num(currents_a) * np.diff(times_ms, prepend=0))
    spans_ms = np.diff(np.minimum(grid_ms, times_ms[-1]))
    means_a = [currents_a[0], *np.diff(np.interp(grid_ms, times_ms, charge)) / spans_ms]
    # A sample describes the time that leads up to it.
    sources = np.minimum(np.searchsorted(times_ms, grid_ms), len(samples) - 1)
    return [
        (int(time_ms), float(voltages_v[k]), float(mean_a), samples[k][3], None)
        for time_ms, mean_a, k in zip(grid_ms, means_a, sources, strict=True)
    ]


def _whole(value: float | None) -> str:
    return str(round(value)) if value is not None and math.isfinite(value) else _UNKNOWN


def _block(fields: dict[str, str]) -> bytes:
    text = "".join(f"\r\n{label}\t{value}" for label, value in fields.items())
    data = (text + "\r\nChecksum\t").encode()
    return data + bytes([-sum(data) % 256])


def encode(_sequence: int, sample: Sample) -> bytes:
    """The readings and then the history, as from a shunt that has not yet seen a full charge."""
    _, voltage_v, current_a, temperature_c, _ = sample
    fields = {"PID": _PRODUCT, "V": _whole(1000 * voltage_v)}
    if temperature_c is not None:
        fields["T"] = _whole(temperature_c)
    fields |= {"I": _whole(-1000 * current_a), "P": _whole(-voltage_v * current_a)}
    fields |= dict.fromkeys(("CE", "SOC", "TTG"), _UNKNOWN)
    fields |= {"Alarm": "OFF", "AR": "0", "BMV": "SmartShunt 500A/50mV", "FW": "0416", "MON": "0"}
    return _block(fields) + _block({f"H{number}": "0" for number in range(1, 13)})


class Shunt:
    """It sends unasked, and answers nothing."""

    polled, protocol = False, "vedirect"

    def answer(self, data: bytes, message: Message) -> bytes:
        return b""
