"""Run a simulated pack to its cut-off, and write what its sensor saw."""

from dataclasses import dataclass, fields
from os import PathLike
from pathlib import Path
from typing import Any

from ebb.core import checks
from ebb.errors import EbbError, file_error
from ebb_hil.plant.duty import Duty, constant
from ebb_hil.plant.life import Life
from ebb_hil.plant.pack import Pack
from ebb_hil.plant.sensor import Sample, Sensor


@dataclass(frozen=True)
class Discharge:
    samples: list[Sample]  # as the sensor gave them; the last is the first past the cut-off
    soc: list[float]  # the true charge at each sample
    cutoff_s: float  # when the true voltage first reached the cut-off


def simulate(
    pack: Pack | None = None, load: Duty | str = "3A", sensor: Sensor | None = None, seed: int = 0
) -> Discharge:
    """Discharge a pack from rest. The first sample, at time 0, is taken before the load starts."""
    pack, sensor = pack or Pack(), Sensor() if sensor is None else sensor
    duty = constant(load) if isinstance(load, str) else load
    checks.able(duty, "steps", "load", "text such as '3A', or a Duty")
    checks.able(sensor, "period_s", "sensor", "a Sensor")
    life = Life(pack, sensor, seed)
    cutoff_s = life.discharge(duty)
    return Discharge(life.samples, life.soc, cutoff_s)


def bdf_header(sample: Sample) -> str:
    """The Battery Data Format header for samples like this one."""
    names = ("Surface Temperature / degC", "Min Cell Voltage / V")
    extras = [name for name, value in zip(names, sample[3:], strict=True) if value is not None]
    return ",".join(["Test Time / s", "Voltage / V", "Current / A", *extras]) + "\n"


def bdf_row(sample: Sample) -> str:
    """One line of Battery Data Format, in which a positive current charges."""
    time_ms, voltage_v, current_a, *extras = sample
    values = [voltage_v, 0.0 - current_a, *(value for value in extras if value is not None)]
    return f"{time_ms / 1000:.3f}," + ",".join(f"{value:.5f}" for value in values) + "\n"


def save_samples(path: str | PathLike[str], samples: list[Sample]) -> None:
    Path(path).write_text(bdf_header(samples[0]) + "".join(map(bdf_row, samples)), "ascii")


def write_discharge(
    path: str | PathLike[str],
    load: Duty | str = "3A",
    *,
    sensor: Sensor | None = None,
    seed: int = 0,
    **pack: Any,
) -> Discharge:
    """Simulate a discharge and save it as Battery Data Format. Other keywords are `Pack`'s."""
    name = checks.path_of(path, "a path to save the log at")
    if strangers := set(pack) - {field.name for field in fields(Pack)}:
        raise EbbError(f"a simulated pack has no {', '.join(sorted(strangers))}")
    discharge = simulate(Pack(**pack), load, sensor, seed)
    try:
        save_samples(name, discharge.samples)
    except OSError as error:
        raise file_error(error, name) from None
    return discharge
