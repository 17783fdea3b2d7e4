"""A month of `ebb run` at 1 Hz, as fast as it will go: is its memory flat, and is any charge lost?

    python -m benchmarks.soak [--days 30]

The pack is a 7 Ah cell on a 6 mA standby load, so each sample draws a few of a float's last bits
of the charge. Its voltage curve is flat, which leaves only the count. State,
recording, alarms, console and MAVLink are all on. Linux only.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from pathlib import Path

from ebb import Cell, Prognoser
from ebb.pipeline import Pipeline
from ebb.state.autosave import Autosave
from ebb.state.store import Store
from ebb_hil.plant.terminal import PseudoTerminal, write_all

CAPACITY_AH, CURRENT_A, DAY_S = 7.0, 0.006, 86400
MOST_MB, MOST_GROWTH_MB, MOST_LOST = 40.0, 1.0, 1e-4


def counting_cell() -> Cell:
    data = Cell.load("generic-nmc").resized(capacity_ah=CAPACITY_AH).to_dict()
    data["uncertainty"] = dict.fromkeys(data["uncertainty"], 0) | {"voltage_sd_v": 1.0}
    ocv_v = data["parameters"]["ocv_v"]
    ocv_v[:] = [3.7] * len(ocv_v)  # a flat curve tells the filter nothing
    return Cell(data)


def prepare(folder: Path) -> None:
    """The cell file, and a state that says what the flat curve cannot: the pack is 85% full."""
    pipeline = Pipeline(Prognoser(counting_cell()))
    pipeline.prognoser.cell.save(folder / "cell.json")
    pipeline.prognoser.assume(0.85)
    pipeline.prognoser.update(0, 3.7, CURRENT_A)
    Autosave(pipeline, Store(str(folder / "state"), pipeline.events)).save()


def rows(start_s: int, stop_s: int) -> bytes:
    lines = [f"{t},3.70{t % 7},{-CURRENT_A}\n" for t in range(start_s, stop_s)]
    return "".join(lines).encode()


def resident_mb(process: int) -> float:
    status = Path(f"/proc/{process}/status").read_text()
    return int(re.findall(r"VmHWM:\s*(\d+)", status)[0]) * 1024 / 1e6


def soak(days: int, folder: Path) -> tuple[list[float], list[dict[str, float]]]:
    """Peak resident memory after each day, and the predictions."""
    prepare(folder)
    with PseudoTerminal() as cable, PseudoTerminal() as radio, open(folder / "out", "w") as out:
        flags = f"--cell cell.json --every 60 --print-every 1d --format jsonl --load {CURRENT_A}A"
        flags += " --reserve 1h --state state --record record --record-limit 8MB"
        flags += f" --console pty:console --mavlink {radio.path} --port {cable.path}"
        words = [sys.executable, "-m", "ebb", "run", *flags.split()]
        with subprocess.Popen(words, cwd=folder, stdout=out, stderr=subprocess.DEVNULL) as process:
            peaks_mb = []
            try:
                os.write(cable.fd, b"Test Time / s,Voltage / V,Current / A\n" + rows(0, 1))
                for day in range(days):
                    if not write_all(cable.fd, rows(day * DAY_S + 1, (day + 1) * DAY_S + 1), 60):
                        sys.exit("ebb run stopped reading")
                    peaks_mb.append(resident_mb(process.pid))
                    print(f"\rday {day + 1}: {peaks_mb[-1]:.1f} MB", end="", flush=True)
                cable.wait_until_read(60)
            finally:
                cable.close()
    return peaks_mb, [json.loads(line) for line in (folder / "out").read_text().splitlines()]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=30)
    days = parser.parse_args().days
    with tempfile.TemporaryDirectory() as folder:
        peaks_mb, predictions = soak(days, Path(folder))
    first, last = predictions[0], predictions[-1]
    drawn = CURRENT_A * days * 24 / CAPACITY_AH
    lost = abs(first["soc"] - last["soc"] - drawn)
    print(
        f"\nresident memory: {peaks_mb[0]:.1f} MB after one day, {peaks_mb[-1]:.1f} MB at the end"
    )
    print(f"charge drawn: {drawn:.4f} of the capacity, counted {first['soc'] - last['soc']:.4f}")
    if peaks_mb[-1] > min(MOST_MB, peaks_mb[0] + MOST_GROWTH_MB) or lost > MOST_LOST:
        sys.exit("a limit is broken")


if __name__ == "__main__":
    main()
