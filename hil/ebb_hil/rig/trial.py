"""Make a scenario ready to play: its truth, its messages, and the files that a device is given."""

import subprocess
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from ebb.core.cell import Cell, presets
from ebb.errors import EbbError
from ebb_hil import plant
from ebb_hil.logs import Log, chosen_discharges, read_log
from ebb_hil.plant.discharge import save_samples
from ebb_hil.plant.sensor import Sample
from ebb_hil.rig.faults import Message, transmit
from ebb_hil.rig.scenario import Measurement, Scenario, Simulation

EBB = (sys.executable, "-m", "ebb")
_PLAN_LENGTH = 3  # times the discharge's, so that the plan's end gives nothing away
_NEAR_CUTOFF = 1.02  # cyclers often stop just before they log the cut-off voltage


@dataclass(frozen=True)
class Trial:
    scenario: Scenario
    messages: list[Message]
    cutoff_s: float
    settings: dict[str, str]  # the values of --cell, --load, --every and the alarms' limits
    samples: Sequence[Sample] = ()  # before any fault
    work_s: Sequence[tuple[float, float]] = ()  # each spell's start and end; the last is judged

    @property
    def flags(self) -> list[str]:
        return [word for name, value in self.settings.items() for word in (f"--{name}", value)]


def _fit(source: Simulation, life: plant.Life, seed: int, cell: Path) -> None:
    """Do as an owner would: log the pack twice when it is new and warm, and run `ebb fit`."""
    pack = replace(source.pack, soc=1, ambient_c=25, health=1, resistance_growth=1, imbalance=0)
    use = life.uses[-1]
    drawn_ah = (life.soc[use.samples[0] - 1] - life.soc[-1]) * pack.capacity_ah
    mean_a = 3600 * drawn_ah / ((use.cutoff_s or use.end_s) - use.start_s)
    hours = pack.capacity_ah / mean_a
    sensor = replace(source.sensor, period_s=max(1, round(2 * hours)), lowest_cell=False)
    low, high, period_s = f"{0.6 * mean_a:f}A", f"{1.8 * mean_a:f}A", sensor.period_s
    duties = (
        plant.constant(f"{0.7 * mean_a:f}A"),
        plant.pulsed(high, low, 20 * period_s, 30 * period_s),
    )
    logs = [cell.with_name(f"training-{number}.csv") for number in (1, 2)]
    for number, (log, duty) in enumerate(zip(logs, duties, strict=True), 1):
        save_samples(log, plant.simulate(pack, duty, sensor, seed + number).samples)
    cutoff_v = pack.cell_cutoff_v * pack.series
    flags = "--cutoff", f"{cutoff_v:g}", "--series", str(pack.series), "--output", cell
    done = subprocess.run([*EBB, "fit", *logs, *flags], capture_output=True, text=True)
    if done.returncode:
        raise EbbError(f"cannot fit a cell to the simulated pack: {done.stderr.strip()}")


def _simulated(scenario: Scenario, source: Simulation, cell: Path) -> plant.Life:
    pack, life = source.pack, plant.Life(source.pack, source.sensor, scenario.seed)
    for stage in source.before:
        stage.play(life, source.duty)
    life.discharge(source.duty)
    if scenario.cell == "fit":
        _fit(source, life, scenario.seed, cell)
    elif scenario.cell not in ("generic", *presets()):
        Cell.load(scenario.cell).save(cell)
    else:
        name = f"generic-{pack.chemistry}" if scenario.cell == "generic" else scenario.cell
        cutoff_v = pack.cell_cutoff_v * pack.series
        preset = Cell.load(name).resized(series=pack.series, capacity_ah=pack.capacity_ah)
        preset.resized(cutoff_v=cutoff_v).save(cell)
    return life


def _measured(scenario: Scenario, source: Measurement, cell: Path) -> Log:
    """A logged discharge, on a clock that starts at 0, up to its first cut-off."""
    if scenario.cell in ("fit", "generic"):
        raise EbbError('a scenario with a [log] needs its cell file, as in cell = "pack.json"')
    model = Cell.load(scenario.cell)
    model.save(cell)
    whole = read_log(
        source.path,
        columns=source.columns,
        current_sign=source.current_sign,
        battery=source.battery,
        sheet=source.sheet,
    )
    log = chosen_discharges(whole, str(source.discharge))[0]
    if (end := log.cutoff_index(model, _NEAR_CUTOFF)) is None:
        raise EbbError(
            f"{log.name} ends above the cut-off of {model.cutoff_v:g} V, so has no truth"
        )
    played = Log(log.name, *log.arrays(0, end + 1))
    return replace(played, time_s=played.time_s - played.time_s[0])


def _samples(log: Log) -> list[Sample]:
    time_s, *readings = log.arrays()
    columns = [[None] * len(log) if values is None else values.tolist() for values in readings]
    return list(zip((1000 * time_s).round().astype(int).tolist(), *columns, strict=True))


def _save_plan(path: Path, unit: str, rows: Iterable[tuple[float, float]]) -> None:
    header = f"time (s),{'current' if unit == 'A' else 'power'} ({unit})\n"
    path.write_text(header + "".join(f"{time_s:.3f},{level:.5f}\n" for time_s, level in rows))


def prepare(scenario: Scenario, folder: Path) -> Trial:
    """Writes cell.json, samples.csv (before any fault) and perhaps plan.csv into `folder`."""
    folder.mkdir(parents=True, exist_ok=True)
    source, cell, plan = scenario.source, folder / "cell.json", folder / "plan.csv"
    if isinstance(source, Simulation):
        life = _simulated(scenario, source, cell)
        work_s = [(use.start_s, use.cutoff_s or use.end_s) for use in life.uses]
        samples, cutoff_s = life.samples, work_s[-1][1]
        if scenario.planned:
            rows = list(source.duty.until(round(_PLAN_LENGTH * cutoff_s)))
            _save_plan(plan, source.duty.unit, [(0, rows[0][1]), *rows])
    else:
        log = _measured(scenario, source, cell)
        samples = _samples(log)
        cutoff_s = samples[-1][0] / 1000
        work_s = [(0.0, cutoff_s)]
        if scenario.planned:
            _save_plan(plan, "A", log.continued(3 * (_PLAN_LENGTH - 1)))
    if (length_s := cutoff_s - work_s[-1][0]) < 10 * scenario.every_s:
        raise EbbError(f"the pack lasts {length_s:.0f} s, less than ten times every_s")
    for number, fault in enumerate(scenario.faults, 1):
        if fault.at_s > cutoff_s:
            raise EbbError(f"fault {number} would come after the cut-off at {cutoff_s:.0f} s")
    save_samples(folder / "samples.csv", samples)
    settings = {
        "cell": str(cell),
        "load": str(plan) if scenario.planned else "learned",
        "every": f"{scenario.every_s:g}",
        "reserve": f"{scenario.reserve_s:g}",
    }
    if scenario.critical_s is not None:
        settings["critical"] = f"{scenario.critical_s:g}"
    messages = transmit(samples, scenario.faults, scenario.line, scenario.seed)
    return Trial(scenario, messages, cutoff_s, settings, samples, work_s)
