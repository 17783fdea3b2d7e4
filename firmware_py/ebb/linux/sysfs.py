"""Sensors that Linux shows as files: hwmon (INA219, INA226 and their kin) and power_supply."""

import os

from ebb.errors import EbbError
from ebb.events import Events
from ebb.linux.hwmon import ShuntMonitor, attribute, optional
from ebb.table.sign import parse_sign

CLASSES = "/sys/class"
Reading = tuple[float, float, float | None, None]


def _temperature_c(folder: str, name: str, per_degree: int) -> float | None:
    try:
        return int(optional(folder, name)) / per_degree
    except ValueError:
        return None


class Sensor:
    """The sensor at `port`: its folder, `hwmon:NAME` or `power_supply:NAME`.

    `shunt_ohm` is the shunt really fitted, where the hwmon driver was told another.
    `current_sign` overrides the usual sign of a discharge: positive for hwmon, else negative.
    `period_s` is how often it will be read.
    """

    def __init__(
        self,
        port: str,
        shunt_ohm: float | None = None,
        current_sign: str | None = None,
        events: Events | None = None,
        period_s: float = 1.0,
        classes: str = CLASSES,
    ) -> None:
        self._port, self._classes = port, classes
        self._monitor = ShuntMonitor(shunt_ohm, period_s, events or Events())
        self._sign = parse_sign(current_sign)
        self._folder: str | None = None

    def read(self) -> Reading:
        """(voltage_v, current_a, temperature_c, None). Raises OSError or ValueError."""
        folder, self._folder = self._folder or self._find(), None
        if os.path.exists(os.path.join(folder, "voltage_now")):
            reading = self._read_power_supply(folder)
        elif os.path.exists(os.path.join(folder, "in1_input")):
            voltage_v, current_a = self._monitor.read(folder)
            # A monitor's temp1_input is its own die, which says little about the cells.
            reading = voltage_v, (self._sign or 1) * current_a, None, None
        else:
            raise EbbError(
                f"{folder} is not a battery sensor: it has neither in1_input (hwmon) nor "
                "voltage_now (power_supply)"
            )
        self._folder = folder  # after a failure it is looked up again: hwmon numbers change
        return reading

    def _find(self) -> str:
        kind, _, wanted = self._port.partition(":")
        if kind not in ("hwmon", "power_supply"):
            return self._port
        root = os.path.join(self._classes, kind)
        folders = [os.path.join(root, n) for n in os.listdir(root)] if os.path.isdir(root) else []
        names = {f: optional(f, "name") or os.path.basename(f) for f in sorted(folders)}
        found = [folder for folder, name in names.items() if name == wanted]
        if len(found) > 1:
            raise EbbError(f"several sensors are called {wanted}; name one: {', '.join(found)}")
        if not found:
            present = ", ".join(names.values()) or "none"
            raise EbbError(f"no sensor called '{wanted}' in {root} (there: {present})")
        return found[0]

    def _read_power_supply(self, folder: str) -> Reading:
        voltage_v = int(attribute(folder, "voltage_now")) / 1e6
        if os.path.exists(os.path.join(folder, "current_now")):
            current_a = (self._sign or -1) * int(attribute(folder, "current_now")) / 1e6
        elif os.path.exists(os.path.join(folder, "power_now")):
            current_a = (
                (self._sign or -1)
                * int(attribute(folder, "power_now"))
                / 1e6
                / max(voltage_v, 1e-3)
            )
        else:
            raise EbbError(f"{folder} gives neither current_now nor power_now")
        # Drivers disagree about the sign, or leave it out; `status` settles it.
        sign = {"Discharging": 1, "Charging": -1}.get(optional(folder, "status"))
        if sign:
            current_a = sign * abs(current_a)
        return voltage_v, current_a, _temperature_c(folder, "temp", 10), None
