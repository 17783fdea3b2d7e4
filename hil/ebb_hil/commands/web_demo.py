"""`ebb demo --web`: the page, on a simulated boat's bank or on one of the rig's scenarios."""

import argparse
import tempfile
import textwrap
import time
from contextlib import ExitStack, suppress
from pathlib import Path

from ebb.cli import main
from ebb.commands.pipeline_options import pipeline_from
from ebb.commands.web import add_page
from ebb.events import Events
from ebb.history.dates import RunClock
from ebb.history.file import IN_MEMORY
from ebb.history.keeper import Keeper
from ebb.linux.ports import PortClock
from ebb.loop.scheduler import Loop
from ebb.pipeline import Pipeline
from ebb.sources.cells import Cells
from ebb_hil.plant.boat import PACK, Boat
from ebb_hil.plant.sensor import Sample
from ebb_hil.progress import progress_line
from ebb_hil.rig import options
from ebb_hil.rig.pack import serving
from ebb_hil.rig.scenario import load_scenario
from ebb_hil.rig.trial import prepare

_HOUR_S = 3600
_PAST_S = 14 * 24 * _HOUR_S
# The bank is being drawn on when the visitor arrives, whatever the time of day.
_SHADE_S = (_PAST_S - 7 * _HOUR_S, _PAST_S + 24 * _HOUR_S)
_SCENARIO_S = 120.0  # on the wall clock, unless --speed is given
_LINES = 20
_FLAGS = (
    f"--cell generic-{PACK.chemistry} --capacity {PACK.capacity_ah:g} --series {PACK.series} "
    f"--cutoff {PACK.series * PACK.cell_cutoff_v:g} --reserve 3h --critical 1h"
)
_STORY = (
    "A boat's house bank, with a fridge and a solar panel. Its last two weeks are played first, "
    "to fill the history, and then it runs live. Ebb is given only the label and two limits:"
)


class _BoatSource:
    """Plays the past as fast as it is read, and then `speed` times real time."""

    def __init__(self, boat: Boat, pipeline: Pipeline, speed: float) -> None:
        self._boat, self._pipeline, self._speed = boat, pipeline, speed
        self._every_ms = pipeline.every_ms
        self._live_ms: int | None = None

    @property
    def cells(self) -> Cells | None:
        return self._boat.cells

    def poll(self, now_ms: int) -> list[Sample]:
        ago_s = _PAST_S - self._boat.time_s
        if self._pipeline.busy or self.idle_ms(now_ms):
            return []
        if ago_s > 1.1 * _HOUR_S:
            self._pipeline.every_ms = 300_000
            return [self._boat.step(100)]
        self._pipeline.every_ms = self._every_ms
        if ago_s <= 0 and self._live_ms is None:
            self._live_ms = now_ms
        return [self._boat.step(5 if ago_s > 0 else min(max(self._speed / 20, 1), 60))]

    def idle_ms(self, now_ms: int) -> int:
        if self._live_ms is None or not self._speed:
            return 0
        due_ms = self._live_ms + 1000 * (self._boat.time_s - _PAST_S) / self._speed
        return max(int(due_ms - now_ms), 0)


def _boat(args: argparse.Namespace) -> int:
    start_date_s = time.time() - _PAST_S
    boat = Boat(start_date_s, _SHADE_S, args.seed or 0)
    pipeline = pipeline_from(options.parse_run_flags(_FLAGS.split()), Events())
    source = _BoatSource(boat, pipeline, 1.0 if args.speed is None else args.speed)
    loop = Loop(pipeline, source, clock=PortClock())
    clock = RunClock(lambda: start_date_s + boat.time_s, lambda: boat.time_s)
    with ExitStack() as stack, suppress(KeyboardInterrupt):
        keeper = Keeper(loop, IN_MEMORY, clock)
        loop.tasks.append(keeper)
        url = add_page(args, loop, keeper, stack)
        print(f"{textwrap.fill(_STORY, 79)}\n  {_FLAGS}\n", flush=True)
        with progress_line("playing the past") as progress:
            while boat.time_s < _PAST_S:
                loop.cycle()
                progress(boat.time_s / _PAST_S)
        print(f"Open {url} (Ctrl-C stops it)", flush=True)
        loop.run()
    return 0


def _scenario(args: argparse.Namespace) -> int:
    with tempfile.TemporaryDirectory() as scratch:
        trial = prepare(load_scenario(args.scenario, args.seed), Path(scratch))
        speed = trial.cutoff_s / _SCENARIO_S if args.speed is None else args.speed
        with serving(trial.messages, speed) as (path, _):
            words = [*trial.flags, "--port", path, "--once", "--web", "{}:{}".format(*args.web)]
            words += ["--web-name", ",".join(args.web_name)] if args.web_name else []
            words += ["--format", "human", "--print-every", str(round(trial.cutoff_s / _LINES))]
            return main(["run", *words])


def run(args: argparse.Namespace) -> int:
    return _boat(args) if args.scenario is None else _scenario(args)
