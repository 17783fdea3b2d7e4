"""Fly out and back against the wind, turning at Ebb's alarm. See docs/home.md.

It passes if 95% of the flights land with the reserve's TIME in hand, and the median has less than
three times that.

examples:
  ebb rig home
  ebb rig home --flights 20 --reserve home+3m
  ebb rig home --reserve 9m
"""

import argparse
import statistics
import tempfile
from collections.abc import Sequence
from itertools import groupby
from math import isfinite
from pathlib import Path

from ebb.commands.values import duration, whole
from ebb.commands.vehicle import FromHome
from ebb.common.figures import hms
from ebb_hil.rig import options
from ebb_hil.rig.autopilot import KINDS
from ebb_hil.rig.homing import Aircraft, Outcome
from ebb_hil.rig.scenario import Simulation, load_scenario
from ebb_hil.rig.sortie import Sortie
from ebb_hil.rig.trial import prepare

_LEAST_SHARE, _MOST_MEDIAN = 0.95, 3
_FIXED_WANTS_S = 120
_FLIGHTS_EACH = 10  # of a vehicle, the first of which starts with nothing learned


def _reserve(text: str) -> float:
    return FromHome.parse(text) if "home" in text.lower() else duration(text)


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--flights", type=whole(1, 100000), default=200, metavar="N", help="(default: 200)"
    )
    parser.add_argument(
        "--reserve",
        type=_reserve,
        default="home+2m",
        metavar="TIME",
        help="home+TIME, or a fixed reserve, which is held to 2m in hand (default: home+2m)",
    )
    parser.add_argument("--no-wind", action="store_true", help="the autopilot gives no wind")
    options.add_seed(parser)


def flights(reserve: str, seeds: Sequence[int], reports_wind: bool = True) -> list[Outcome]:
    """The pack, its sensor and the cell file are those of the scenario `drone`."""
    scenario, names, outcomes = load_scenario("drone"), list(KINDS), []
    drone = scenario.source
    assert isinstance(drone, Simulation)
    with tempfile.TemporaryDirectory() as scratch:
        flags = ["--cell", prepare(scenario, Path(scratch)).settings["cell"], "--reserve", reserve]
        for number, own in groupby(seeds, lambda seed: seed // _FLIGHTS_EACH):
            aircraft = Aircraft(names[number // 2 % len(names)], flags, reports_wind)
            outcomes += [aircraft.fly(Sortie(drone.pack, drone.sensor, number, s)) for s in own]
    return outcomes


def _row(title: str, outcomes: Sequence[Outcome], wanted_s: float) -> str:
    times_s = [outcome.in_hand_s for outcome in outcomes]
    least, median = (
        hms(time_s) if isfinite(time_s) else "empty"
        for time_s in (min(times_s), statistics.median(times_s))
    )
    enough = sum(time_s >= wanted_s for time_s in times_s)
    range_km = statistics.median(outcome.furthest_m for outcome in outcomes) / 1000
    return f"{title:28}{len(times_s):8}{enough:8}{least:>10}{median:>10}{range_km:8.1f} km"


def run(args: argparse.Namespace) -> int:
    follows, first = isinstance(args.reserve, FromHome), args.seed or 0
    wanted_s = args.reserve if follows else _FIXED_WANTS_S
    reserve, seeds = f"{'home+' * follows}{args.reserve:f}s", range(first, first + args.flights)
    outcomes = flights(reserve, seeds, not args.no_wind)
    print(f"Time in hand on landing, of which {hms(wanted_s)} is enough")
    print(f"{'':28}{'flights':>8}{'enough':>8}{'least':>10}{'median':>10}{'range':>11}")
    for holds, title in ((True, "at a set airspeed"), (False, "at a set ground speed")):
        if group := [outcome for outcome in outcomes if outcome.holds_airspeed == holds]:
            print(_row(title, group, wanted_s))
    print(_row("all", outcomes, wanted_s))
    times_s = [outcome.in_hand_s for outcome in outcomes]
    safe = sum(time_s >= wanted_s for time_s in times_s) >= _LEAST_SHARE * len(times_s)
    thrifty = statistics.median(times_s) < _MOST_MEDIAN * wanted_s
    print("pass" if safe and thrifty else f"FAIL: the alarm is too {'early' if safe else 'late'}")
    return 0 if safe and thrifty else 1
