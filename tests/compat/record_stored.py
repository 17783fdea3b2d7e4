"""Has a release write one file of each kind that users keep, from simulated flights.

Run it once for each release, in that release's checkout, and never edit what it wrote:

    python tests/compat/record_stored.py tests/compat/0.2.0
"""

import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path

from ebb import Cell, Load, Prognoser
from ebb.alarms import Alarms
from ebb.pipeline import Pipeline
from ebb.state.autosave import Autosave
from ebb.state.recording import Recorder
from ebb.state.store import Store
from ebb_hil.plant import Sensor, flight, write_discharge

TESTS = Path(__file__).resolve().parents[1]
PACK = {"series": 3, "capacity_ah": 2.2, "resistance": 0.5, "cutoff_v": 3.3}
HEALTHS = {"red": 1.0, "blue": 0.9, "old#3": 0.8}


def ebb(*words):
    words = [sys.executable, "-m", "ebb", *words]
    return subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True).stdout


def fly(path, health, seed):
    sensor = Sensor(period_s=3)
    return write_discharge(path, flight("70W", seed=seed), sensor=sensor, health=health, **PACK)


def resumed(state, outputs=(), pack=None):
    pipeline = Pipeline(Prognoser("cell.json"), outputs, 30, Alarms(240, 90))
    Autosave(pipeline, Store(state, pipeline.events), pack=pack)
    return pipeline


def write_state(scratch):
    fly(f"{scratch}/fit.csv", 1.0, 1)
    ebb("fit", f"{scratch}/fit.csv", "--cutoff", "9.9", "--output", "cell.json")
    for seed, (name, health) in enumerate([*HEALTHS.items(), ("red", 1.0)], 2):
        fly(f"{scratch}/flight.csv", health, seed)
        flags = "--cell", "cell.json", "--state", "state.json", "--pack", name
        ebb("replay", f"{scratch}/flight.csv", *flags)
    os.remove("state.json.old")
    ebb("learned", "state.json", "--output", "learned_cell.json")
    ebb("export", "--cell", "learned_cell.json", "--output", "cell.h")
    pipeline = resumed("state.json")
    Path("learned.bin").write_bytes(pipeline.prognoser.save_learned())
    yield "learned", pipeline.prognoser.learned()
    yield "packs", dict(pipeline.packs.known)
    yield "cell_bytes", Cell.load("learned_cell.json").packed.hex()


def write_recording():
    """Two parts, so that one starts in mid-flight, with changes as the console makes them."""
    worn, reports = fly("worn.csv", HEALTHS["old#3"], 9), []
    pipeline = resumed("state.json", [reports.append], "old#3")
    half = len(worn.samples) // 2
    parts = {"recording.csv.1": worn.samples[:half], "recording.csv": worn.samples[half:]}
    for name, part in parts.items():
        recorder, start = Recorder(pipeline, name), len(reports)
        for number, sample in enumerate(part):
            if name == "recording.csv" and number == 30:
                pipeline.set_load(Load.parse("60..80W"))
                pipeline.set_limits(200, 60)
            pipeline.feed(sample)
        pipeline.finish()
        recorder.flush()
        yield name, [[r.time_s, r.estimate.voltage_v] for r in reports[start:]]
    yield "worn_cutoff_s", worn.cutoff_s


def write_flash(scratch):
    """The newest slot of a Pico that was set up, and then saw one discharge."""
    sys.path[:0] = str(TESTS), str(TESTS / "boards")
    from pico_support import PERIOD_MS, Board, discharge, steady, typing

    board, means = Board(Path(scratch)), discharge()[0]
    board.set_up("reserve 3m", "critical 45s", "every 7s")
    board.run(means + typing(means[-1][0] + 500, "save"), means[-1][0] + 70000)
    Path("pico_slot.bin").write_bytes(board.saves()[-1])
    report = board.run(steady(PERIOD_MS, 2000, voltage_v=11, current_a=0)).reports[0]
    yield "pico", {name: report[name] for name in ("soh", "resistance_ratio")}


def main(folder):
    os.makedirs(folder)
    os.chdir(folder)
    with tempfile.TemporaryDirectory() as scratch:
        facts = [*write_state(scratch), *write_recording(), *write_flash(scratch)]
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in facts]
    Path("facts.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")


if __name__ == "__main__":
    main(sys.argv[1])
