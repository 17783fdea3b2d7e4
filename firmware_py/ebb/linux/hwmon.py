"""Shunt monitors under hwmon: which shunt the driver assumes, what they average, when they clip."""

import math
import os

from ebb.common.files import reason
from ebb.errors import EbbError
from ebb.events import Events

# By the driver's name for it: the most that a chip reads across its shunt, and the time that one
# reading covers where the driver does not say.
_INA219, _INA226, _INA238 = (0.320, 0.001), (0.08192, 0.035), (0.16384, 0.050)
_CHIPS = dict.fromkeys(("ina219", "ina220"), _INA219)
_CHIPS |= dict.fromkeys(("ina226", "ina230", "ina231"), _INA226)
_CHIPS |= dict.fromkeys(("ina228", "ina237", "ina238"), _INA238)
_DEFAULT_SHUNT_UOHM, _DEFAULT_GAIN = 10000, 4  # of both drivers; of the INA238's
_FULL_SHARE = 0.99  # in0_input is in whole millivolts
_LEAST_SEEN_SHARE = 0.5  # of each period; an INA226's settings lie a factor of two or more apart
_RECHECK_READINGS = 60  # a chip that resets goes back to the driver's averaging
# A motor's inrush clips a few readings, and counting those as they are loses the least charge.
# Beyond that, the current is unknown until this many readings in a row have been in range.
_TOLERATED_CLIPS, _READINGS_TO_FORGET_A_CLIP = 3, 10


def attribute(folder: str, name: str) -> str:
    with open(os.path.join(folder, name), "rb") as file:
        return file.read(64).decode("ascii", "replace").strip()


def optional(folder: str, name: str) -> str:
    try:
        return attribute(folder, name)
    except OSError:
        return ""


def _from_device_tree(folder: str, name: str, default: int) -> int:
    try:
        with open(os.path.join(folder, "device", "of_node", name), "rb") as file:
            return int.from_bytes(file.read(4), "big") or default
    except OSError:
        return default


class _Chip:
    """What the driver at `folder` assumes. None stands for what it does not tell."""

    def __init__(self, folder: str) -> None:
        self.folder, self.name = folder, optional(folder, "name")
        self.full_v: float | None
        self.window_s: float | None
        self.full_v, self.window_s = _CHIPS.get(self.name, (None, None))
        shunt_uohm = int(optional(folder, "shunt_resistor") or 0)
        if self.full_v:  # the INA238's driver shows neither setting as a file
            shunt_uohm = shunt_uohm or _from_device_tree(
                folder, "shunt-resistor", _DEFAULT_SHUNT_UOHM
            )
            self.full_v *= _from_device_tree(folder, "ti,shunt-gain", _DEFAULT_GAIN) / _DEFAULT_GAIN
        self.shunt_ohm = shunt_uohm / 1e6 or None

    def is_clipped(self, reported_a: float) -> bool:
        if not (self.full_v and self.shunt_ohm):
            return False
        # The driver rounds its step of current down, by much for a large shunt, so ask it too.
        measured_v = int(optional(self.folder, "in0_input") or 0) / 1e3
        across_v = max(abs(reported_a) * self.shunt_ohm, abs(measured_v))
        return across_v >= _FULL_SHARE * self.full_v

    def average_over(self, period_s: float) -> str:
        """Have each reading cover about a period. Returns anything the user should know."""
        if self.window_s is None:  # other drivers mean other things by update_interval
            return ""
        path, period_ms = os.path.join(self.folder, "update_interval"), math.ceil(1000 * period_s)
        if self._window_s() >= _LEAST_SEEN_SHARE * period_s:
            return ""
        cure = "shorten --period"
        if os.path.exists(path):
            try:
                with open(path, "w") as file:
                    file.write(f"{period_ms}\n")
            except OSError as error:
                cure = (
                    f"Ebb cannot set that ({reason(error)}), so run 'echo {period_ms} | sudo tee "
                    f"{path}', or install the udev rule in docs/deploy.md"
                )
        window_ms = 1000 * self._window_s()
        if window_ms >= _LEAST_SEEN_SHARE * period_ms:
            return f"set the {self.name} to average over {window_ms:.0f} ms"
        return (
            f"the {self.name} sees only {window_ms:.0f} ms of each {period_ms} ms, and will "
            f"miscount a pulsed load; {cure}"
        )

    def _window_s(self) -> float:
        return int(optional(self.folder, "update_interval") or 0) / 1000 or self.window_s or 0.0


class ShuntMonitor:
    """Reads an hwmon folder every `period_s`. `shunt_ohm` is the shunt that is really fitted."""

    def __init__(self, shunt_ohm: float | None, period_s: float, events: Events) -> None:
        self._shunt_ohm, self._period_s, self._events = shunt_ohm, period_s, events
        self._checked: tuple[str, int] = ("", 0)  # the folder, and the readings since
        self._advice = ""
        self._clipping = 0  # in readings that must be in range before it is forgotten

    def read(self, folder: str) -> tuple[float, float]:
        """Volts and amperes. The current is NaN while the shunt's range is too small to tell."""
        chip = _Chip(folder)
        self._check_averaging(chip)
        current_a = int(attribute(folder, "curr1_input")) / 1e3
        voltage_v = int(attribute(folder, "in1_input")) / 1e3
        clipped = chip.is_clipped(current_a)
        if self._shunt_ohm:
            if chip.shunt_ohm is None:
                raise EbbError(
                    f"the driver of {chip.name or folder} does not say which shunt it assumes, so "
                    "--shunt cannot correct it; leave that out, and give the driver the shunt"
                )
            current_a *= chip.shunt_ohm / self._shunt_ohm
        if clipped:
            limit = f"the {chip.name} cannot read more than {abs(current_a):.4g} A"
            self._events.note("shunt_saturated", limit + "; fit a smaller shunt, and give --shunt")
        return voltage_v, current_a if self._is_countable(clipped) else math.nan

    def _is_countable(self, clipped: bool) -> bool:
        tolerated = _TOLERATED_CLIPS * _READINGS_TO_FORGET_A_CLIP
        if not clipped:
            self._clipping = max(self._clipping - 1, 0)
        elif self._clipping + _READINGS_TO_FORGET_A_CLIP <= tolerated:
            self._clipping += _READINGS_TO_FORGET_A_CLIP
        else:
            self._clipping = tolerated + _READINGS_TO_FORGET_A_CLIP
        return self._clipping <= tolerated

    def _check_averaging(self, chip: _Chip) -> None:
        folder, readings = self._checked
        if folder != chip.folder or readings >= _RECHECK_READINGS:
            readings, advice = 0, chip.average_over(self._period_s)
            if advice and advice != self._advice:
                self._events.note("averaging", advice)
            self._advice = advice
        self._checked = chip.folder, readings + 1
