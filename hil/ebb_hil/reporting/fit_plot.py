"""The picture of a fit: the model against its logs, and the tables that were found."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ebb import Cell
from ebb.common.text import printable
from ebb.core.ecm import SOC_GRID, TEMPERATURE_GRID_C
from ebb_hil.fitting.simulate import SOC, VOLTAGE, model_alone
from ebb_hil.logs import Log
from ebb_hil.reporting import canvas
from ebb_hil.reporting.canvas import COLOURS, INK, RED, legend, named, thinned, time_unit
from ebb_hil.reporting.tables import Table

MAX_LOGS = 6  # drawn; the page's table has them all


def plot_fit(path: str, cell: Cell, discharges: Sequence[Log], packs: Sequence[Cell] = ()) -> None:
    """Write a page or a PNG, by the ending of `path`. Call `canvas.check_output` before fitting.

    `packs` has each discharge's own cell, where they differ.
    """
    data = cell.to_dict()
    drawn = np.unique(np.linspace(0, len(discharges) - 1, MAX_LOGS).round().astype(int)).tolist()
    rows = len(drawn) + (cell.model == "ecm") * 1.3
    errors = [["Log", "Start charge", "RMS error", "Largest error"]]
    title = f"Fit of {printable(cell.name) or 'the cell'}"
    summary = (
        f"Model {cell.model}, {cell.series}S{cell.parallel}P, {cell.capacity_ah:.4g} Ah, "
        f"cut-off {cell.cutoff_v:.4g} V. The model runs alone, with no filter."
    )
    with canvas.new_figure(2.2 * rows + 0.5) as figure:
        if canvas.is_png(path):
            figure.suptitle(f"{title}\n{summary}")
        logs = figure
        if cell.model == "ecm":
            logs, below = figure.subfigures(2, height_ratios=[len(drawn), 1.3])
            _draw_tables(below.subplots(1, 3), data)
        axes = logs.subplots(len(drawn), 2, squeeze=False, width_ratios=[3, 2])
        for index, log in enumerate(discharges):
            alone = model_alone(packs[index] if packs else cell, log)
            error_mv = 1000 * (log.voltage_v - alone[VOLTAGE])
            rms = f"{np.sqrt(np.mean(error_mv**2)):.1f} mV"
            errors.append(
                [log.name, f"{alone[SOC, 0]:.1%}", rms, f"{np.abs(error_mv).max():.0f} mV"]
            )
            if index in drawn:
                _draw_log(axes[drawn.index(index)], log, alone[VOLTAGE], cell.cutoff_v, rms)
        if canvas.is_png(path):
            canvas.save_png(figure, path)
        else:
            sections: dict[str, list[str | Table]] = {
                "Errors": [errors],
                "One cell": [*_tables(data)],
            }
            canvas.save_page(figure, path, title, summary, sections)


def _draw_log(axes: Any, log: Log, model_v: Any, cutoff_v: float, rms: str) -> None:
    unit_s, unit = time_unit(log.time_s[-1] - log.time_s[0])
    x = (log.time_s - log.time_s[0]) / unit_s
    left, right = axes
    left.plot(*thinned(x, log.voltage_v), color=INK, linewidth=0.9, **named("measured"))
    left.axhline(cutoff_v, color=RED, linestyle="--", linewidth=0.9)
    limits_v = left.get_ylim()
    left.plot(*thinned(x, model_v), color=COLOURS[4], linewidth=0.8, alpha=0.85, **named("model"))
    left.set(title=printable(log.name), xlabel=unit, ylabel="V", ylim=limits_v)
    legend(left, loc="upper right", ncols=2)
    right.plot(*thinned(x, 1000 * (log.voltage_v - model_v)), color=COLOURS[0], linewidth=0.7)
    right.set(title=f"Measured less model: {rms} RMS", xlabel=unit, ylabel="mV")


def _draw_tables(axes: Any, data: dict[str, Any]) -> None:
    values, soc = data["parameters"], 100 * np.array(SOC_GRID)
    voltage, resistance, warmth = axes
    voltage.plot(soc, values["ocv_v"], ".-", color=INK, markersize=3)
    voltage.set(title="Open-circuit voltage of one cell", xlabel="charge, %", ylabel="V")
    for panel, grid, ending, scale in (
        (resistance, soc, "_ohm", 1000),
        (warmth, TEMPERATURE_GRID_C, "_factor", 1),
    ):
        names = [n for n in values if n.endswith(ending) and np.size(values[n]) == len(grid)]
        for name, colour in zip(names, COLOURS, strict=False):
            style = {"color": colour, "markersize": 3, **named(name.removesuffix(ending))}
            panel.plot(grid, scale * np.array(values[name]), ".-", **style)
    covered_c = data["coverage"]["min_temperature_c"], data["coverage"]["max_temperature_c"]
    covered_c = np.clip(covered_c, TEMPERATURE_GRID_C[0], TEMPERATURE_GRID_C[-1])
    warmth.axvspan(*covered_c, color=INK, alpha=0.08, linewidth=0, **named("covered"))
    resistance.set(title="Resistances", xlabel="charge, %", ylabel="mΩ", ylim=(0, None))
    warmth.set(title="Their factors by temperature", xlabel="°C", yscale="log")
    warmth.yaxis.set_major_formatter("{x:g}")
    warmth.yaxis.set_minor_formatter("")
    legend(resistance)
    legend(warmth)


def _tables(data: dict[str, Any]) -> list[Table]:
    """Every number of the cell file: the single ones, then the lists side by side by length."""
    values = {**data["parameters"], **data["uncertainty"], **data["coverage"]}
    singles = [[name, f"{v:.4g}"] for name, v in values.items() if not isinstance(v, list)]
    lists = {name: v for name, v in values.items() if isinstance(v, list)}
    if data["model"] == "ecm":
        lists = {"soc": SOC_GRID, "temperature_c": TEMPERATURE_GRID_C, **lists}
    tables = [[["Parameter", "Value"], *singles]]
    for length in sorted({len(column) for column in lists.values()}):
        names = [name for name, column in lists.items() if len(column) == length]
        tables.append([names, *([f"{lists[n][k]:.4g}" for n in names] for k in range(length))])
    return tables
