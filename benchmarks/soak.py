"""A month of `ebb run` at 1 Hz, as fast as it will go: is its memory flat, and is any charge lost?

    python -m benchmarks.soak [--days 30]

The pack is a 7 Ah cell on a 6 mA standby load, so each sample draws a few of a float's last bits
of the charge. Its voltage curve is flat, which leaves only the count. State, recording, history,
alarms, console and MAVLink are all on, and the page is visited each day. Linux only.
"""

import argparse
import json
import os
import re
import socket
import subprocess
import sys
import tempfile
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path

from ebb import Cell, Prognoser
from ebb.history import file, queries
from ebb.pipeline import Pipeline
from ebb.state.autosave import Autosave
from ebb.state.store import Store
from ebb_hil.plant.terminal import PseudoTerminal, write_all

CAPACITY_AH, CURRENT_A, MEAN_V, DAY_S = 7.0, 0.006, 3.703, 86400
MOST_MB, MOST_GROWTH_MB, MOST_DAILY_MB, MOST_LOST = 60.0, 1.0, 20.0, 1e-4
SETTLING_DAYS = 7  # until the week's chart is full
_HISTORY = ["hour", "day", "week", "year", "cycles", "alarms", "outages", "days", "capacity"]
PATHS = ["/", "/api/status", "/metrics", "/api/left?load=1A"]
PATHS += [f"/api/history/{name}" for name in _HISTORY]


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


def written_mb(process: int) -> float:
    """What the kernel has been given to write to a disk, in whole pages."""
    return (
        int(re.findall(r"\nwrite_bytes: (\d+)", Path(f"/proc/{process}/io").read_text())[0]) / 1e6
    )


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as probe:
        return int(probe.getsockname()[1])


def visit(port: int) -> None:
    """Fetch all that the page and Prometheus do."""
    for path in PATHS:
        with closing(HTTPConnection("127.0.0.1", port, timeout=60)) as link:
            link.request("GET", path)
            reply = link.getresponse()
            if reply.status != 200:
                sys.exit(f"{path}: {reply.read().decode()}")
            reply.read()


def soak(days: int, folder: Path) -> tuple[list[float], list[float], list[dict[str, float]]]:
    """Peak resident memory and all that was written, after each day; and the predictions."""
    prepare(folder)
    port = free_port()
    with PseudoTerminal() as cable, PseudoTerminal() as radio, open(folder / "out", "w") as out:
        flags = f"--cell cell.json --every 10 --print-every 1d --format jsonl --load {CURRENT_A}A"
        flags += f" --reserve 1h --state state --record record --record-limit 8MB --web {port}"
        flags += f" --console pty:console --mavlink {radio.path} --port {cable.path}"
        words = [sys.executable, "-m", "ebb", "run", *flags.split()]
        with subprocess.Popen(words, cwd=folder, stdout=out, stderr=subprocess.DEVNULL) as process:
            peaks_mb, totals_mb = [], []
            try:
                os.write(cable.fd, b"Test Time / s,Voltage / V,Current / A\n" + rows(0, 1))
                for day in range(days):
                    if not write_all(cable.fd, rows(day * DAY_S + 1, (day + 1) * DAY_S + 1), 60):
                        sys.exit("ebb run stopped reading")
                    visit(port)
                    peaks_mb.append(resident_mb(process.pid))
                    totals_mb.append(written_mb(process.pid))
                    print(f"\rday {day + 1}: {peaks_mb[-1]:.1f} MB", end="", flush=True)
                cable.wait_until_read(60)
            finally:
                cable.close()
                try:
                    process.wait(60)
                finally:
                    process.kill()
    lines = (folder / "out").read_text().splitlines()
    return peaks_mb, totals_mb, [json.loads(line) for line in lines]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--days", type=int, default=30)
    days = parser.parse_args().days
    if days <= SETTLING_DAYS:
        parser.error(f"--days must be over {SETTLING_DAYS}")
    with tempfile.TemporaryDirectory(dir="/var/tmp") as folder:  # on a disk, which /tmp may not be
        peaks_mb, totals_mb, predictions = soak(days, Path(folder))
        history = Path(folder, "state" + file.ENDING)
        with closing(file.open_to_read(str(history))) as db:
            kept_wh = queries.totals(db, 0)["out_wh"]
        history_mb = history.stat().st_size / 1e6
    settled_mb, first, last = peaks_mb[SETTLING_DAYS - 1], predictions[0], predictions[-1]
    daily_mb = (totals_mb[-1] - totals_mb[SETTLING_DAYS - 1]) / (days - SETTLING_DAYS)
    drawn, drawn_wh = CURRENT_A * days * 24 / CAPACITY_AH, MEAN_V * CURRENT_A * days * 24
    counted = first["soc"] - last["soc"]
    print(f"\nresident memory: {settled_mb:.1f} MB after a week, {peaks_mb[-1]:.1f} MB at the end")
    print(f"charge drawn: {drawn:.4f} of the capacity, counted {counted:.4f}")
    print(
        f"energy drawn: {drawn_wh:.3f} Wh, and {kept_wh:.3f} Wh in {history_mb:.1f} MB of history"
    )
    print(f"written in a day, by the history and the recording: {daily_mb:.1f} MB")
    if (
        peaks_mb[-1] > min(MOST_MB, settled_mb + MOST_GROWTH_MB)
        or max(abs(counted - drawn), abs(kept_wh / drawn_wh - 1)) > MOST_LOST
        or daily_mb > MOST_DAILY_MB
    ):
        sys.exit("a limit is broken")


if __name__ == "__main__":
    main()
