"""Draws docs/report.png: a simulated 4S pack, fitted on two flights and predicted on a third."""

import sys
import tempfile
from pathlib import Path

from PIL import Image

from ebb import Prognoser
from ebb.alarms import Alarms
from ebb.cli import main
from ebb.pipeline import Pipeline
from ebb_hil.logs import read_log
from ebb_hil.plant import flight, write_discharge
from ebb_hil.reporting import canvas
from ebb_hil.reporting.panels import Panels
from ebb_hil.reporting.trial import run_trial


def draw(folder: Path, output: str) -> None:
    logs, cell = [str(folder / f"flight{n}.csv") for n in range(3)], str(folder / "pack.json")
    for seed, (log, load) in enumerate(zip(logs, ("110W", "200W", "150W"), strict=True)):
        write_discharge(
            log, flight(load, seed=seed), series=4, capacity_ah=5, resistance=0.5, cutoff_v=3.3
        )
    main(["fit", *logs[:2], "--cutoff", "13.2", "--output", cell])
    (discharge,) = read_log(logs[2]).discharges
    pipeline = Pipeline(Prognoser(cell), alarms=Alarms(reserve_s=300))
    panels = Panels(discharge, [run_trial("", pipeline, discharge)], alpha=0.1)
    with canvas.new_figure(11, 4.2) as figure:
        axes = figure.subplot_mosaic([["time_left", "voltage"], ["time_left", "load"]])
        for name, panel in axes.items():
            getattr(panels, name)(panel)
        axes["voltage"].set_xlabel("")
        figure.savefig(output, dpi=90)
    Image.open(output).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(output)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        draw(Path(scratch), sys.argv[1])
