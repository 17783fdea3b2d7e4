"""What ROS's sensor_msgs/BatteryState says of a battery, on a live topic or in a bag.

A message is any object with its attributes, so this needs no ROS. The definition asks for NaN where
nothing is measured, but unset fields are 0, and mavros passes on MAVLink's own stand-ins.
"""

from ebb.sources.cells import Cells

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_NAN, _INFINITY = float("nan"), float("inf")
_MAVLINK_NO_VOLTAGE_V = 65.535
# MAVLink's unknown, PX4's unknown and ArduPilot's limits, with ROS's sign.
_MAVLINK_NO_CURRENTS_A = (0.01, 1.0, 327.67, -327.67)
_DISCHARGING = 2  # which mavros says whatever the current
_HIGHEST_CELL_V = 6.0


def _is(value: float, stand_in: float) -> bool:
    """Within the rounding of a float32."""
    return abs(value - stand_in) <= 1e-6 * abs(stand_in)


def reading_of(message: "Any") -> "tuple[float, float, float | None, float | None] | None":
    """The voltage, the current with a discharge positive, the temperature and the lowest cell.

    None if there is no voltage. `present` is not asked, since many drivers leave it false.
    """
    voltage_v, current_a = float(message.voltage), float(message.current)
    if not 0 < voltage_v < _INFINITY or _is(voltage_v, _MAVLINK_NO_VOLTAGE_V):
        return None
    like_mavros = message.power_supply_status == _DISCHARGING and message.charge != message.charge
    stands_in = like_mavros and any(_is(current_a, other) for other in _MAVLINK_NO_CURRENTS_A)
    temperature_c = float(getattr(message, "temperature", 0))  # older ROS 1 has none
    cells = cells_of(message)
    return (
        voltage_v,
        _NAN if stands_in or not abs(current_a) < _INFINITY else 0.0 - current_a,
        temperature_c if 0 < abs(temperature_c) < _INFINITY else None,
        cells.lowest_mv / 1000 if cells else None,
    )


def cells_of(message: "Any") -> "Cells | None":
    """None unless each cell is measured: drivers also put the pack's voltage or a share there."""
    cells_v = [float(volts) for volts in message.cell_voltage]
    if not cells_v or not all(0 <= volts < _HIGHEST_CELL_V for volts in cells_v):
        return None
    while cells_v and not cells_v[-1]:  # unused inputs; a zero among the cells is a dead one
        cells_v.pop()
    cells_mv = [round(1000 * volts) for volts in cells_v]
    return Cells.of(cells_mv) if len(set(cells_mv)) > 1 else None


def battery_of(message: "Any") -> "int | None":
    """mavros puts all of a vehicle's batteries on one topic, at the locations id0, id1 and on."""
    prefix, digits = message.location[:2], message.location[2:]
    is_number = 0 < len(digits) <= 3 and not digits.strip("0123456789")
    return int(digits) if prefix == "id" and is_number else None


def stamp_ms(message: "Any") -> "int | None":
    """None if the publisher sets none."""
    stamp = message.header.stamp
    return int(stamp.sec) * 1000 + (int(stamp.nanosec) + 500000) // 1000000 or None
