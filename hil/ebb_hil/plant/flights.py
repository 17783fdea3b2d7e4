"""A row of simulated flights on one pack, for those who have no log yet."""

import itertools
import random
from collections.abc import Iterator
from dataclasses import replace

from ebb_hil import plant
from ebb_hil.plant.duty import parse_level

STANDING_S = 20.0  # between plugging the pack in and taking off
_PAYLOAD_SPREAD = 0.15  # of the load, either way, between flights
_RESISTANCE_PER_FADE = 3  # a fifth of the capacity gone brings 60% more resistance


def _after_standing(duty: plant.Duty) -> plant.Duty:
    return plant.Duty(duty.unit, lambda: itertools.chain([(STANDING_S, 0.0)], duty.steps()))


def flights(
    pack: plant.Pack, load: str, count: int, seed: int = 0, fade: float = 0, steady: bool = False
) -> Iterator[plant.Discharge]:
    """Each from full to cut-off, with its own payload and gusts. `fade` is the capacity that each
    costs the pack, as a share of the label's."""
    level, unit = parse_level(load)
    payloads = random.Random(f"payloads {seed}")
    # The noise is about that of an autopilot's power module, in proportion to the pack.
    noise = {"voltage_noise_v": 0.0025 * pack.series, "current_noise_a": 0.02 * pack.capacity_ah}
    amps = level if unit == "A" else level / (pack.series * pack.cell_cutoff_v)
    sensor = plant.Sensor(period_s=max(round(pack.capacity_ah / amps), 1), **noise)  # type: ignore[arg-type]
    for number in range(count):
        health = pack.health - number * fade
        aged = replace(
            pack, health=health, resistance_growth=1 + _RESISTANCE_PER_FADE * max(1 - health, 0)
        )
        own = f"{level * (1 + payloads.uniform(-_PAYLOAD_SPREAD, _PAYLOAD_SPREAD)):f}{unit}"
        own_seed = seed * 10_000 + number
        duty = plant.constant(own) if steady else plant.flight(own, own_seed)
        yield plant.simulate(aged, _after_standing(duty), sensor, own_seed)
