"""Play a trial in a vehicle's own protocol, in place of the scenario's line."""

from collections.abc import Callable
from dataclasses import replace

from ebb.core.cell import Cell
from ebb_hil.rig import autopilot, bms, vedirect
from ebb_hil.rig.faults import transmit
from ebb_hil.rig.pack import Speaker
from ebb_hil.rig.trial import Trial

AUTOPILOTS, BMSS = tuple(autopilot.KINDS), tuple(bms.KINDS)
CLOCKLESS = (*BMSS, "vedirect")


def spoken_by(
    name: str, trial: Trial, show: Callable[[str], object] = lambda _: None
) -> tuple[Trial, Speaker]:
    """The trial as the device `name` gives it, and that device. `show` is its ground station."""
    series, scenario = Cell.load(trial.settings["cell"]).series, trial.scenario
    speaker: Speaker
    if name in BMSS:
        speaker = bms.Bms(name, series)
    elif name == "vedirect":
        speaker, samples = vedirect.Shunt(), vedirect.each_second(trial.samples)
        messages = transmit(samples, scenario.faults, vedirect.encode, scenario.seed)
        trial = replace(trial, messages=messages)
    else:
        speaker = pilot = autopilot.Autopilot(name, series, show)
        messages = transmit(trial.samples, scenario.faults, pilot.encode, scenario.seed)
        trial = replace(trial, messages=messages)
    return replace(trial, settings=trial.settings | {"protocol": speaker.protocol}), speaker
