"""The picture of a fit: the model against its logs, and the tables that were found."""

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np

from ebb import Cell
from ebb.common.text import printable
from ebb.core.ecm import SOC_GRID, TEMPERATURE_GRID_C
from ebb_hil.fitting.simulate import SOC, VOLTAGE, model_alone
from ebb_hil.logs import Log
from ebb_hil.metrics import Array
from ebb_hil.reporting.canvas import COLOURS, INK, RED, legend, named, thinned, time_unit
from ebb_hil.reporting.page import Block, Page, Plot, Plots
from ebb_hil.reporting.tables import Table

MAX_LOGS = 6  # drawn; the page's table has them all


def fit_page(cell: Cell, discharges: Sequence[Log], packs: Sequence[Cell] = ()) -> Page:
    """`packs` has each discharge's own cell, where they differ."""
    data, logs = cell.to_dict(), []
    drawn = np.linspace(0, len(discharges) - 1, MAX_LOGS).round()
    errors = [["Log", "Start charge", "RMS error", "Largest error"]]
    for index, log in enumerate(discharges):
        alone = model_alone(packs[index] if packs else cell, log)
        error_mv = 1000 * (log.voltage_v - alone[VOLTAGE])
        rms = f"{np.sqrt(np.mean(error_mv**2)):.1f} mV"
        errors.append([log.name, f"{alone[SOC, 0]:.1%}", rms, f"{np.abs(error_mv).max():.0f} mV"])
        if index in drawn:
            logs += [
                Plot(f"The model against {log.name}", partial(_voltage, log, alone[VOLTAGE], cell)),
                Plot(f"Its error on {log.name}", partial(_error, log, error_mv, rms)),
            ]
    found: list[Block] = [*_tables(data)]
    if cell.model == "ecm":
        curves = [
            Plot("The open-circuit voltage", partial(_open_circuit, data)),
            Plot("The resistances over the charge", partial(_resistances, data)),
            Plot("Their factors by temperature", partial(_factors, data)),
        ]
        found.insert(0, Plots(curves))
    about = [f"{cell.label()}; model {cell.model}. The model runs alone, with no filter."]
    sections: dict[str, list[Block]] = {"Errors": [errors, Plots(logs)], "One cell": found}
    return Page(f"Fit of {printable(cell.name) or 'the cell'}", about, sections, figures=errors)


def _time(axes: Any, log: Log) -> Array:
    unit_s, unit = time_unit(log.time_s[-1] - log.time_s[0])
    axes.set_xlabel(unit)
    return np.asarray((log.time_s - log.time_s[0]) / unit_s)


def _voltage(log: Log, model_v: Array, cell: Cell, axes: Any) -> None:
    x = _time(axes, log)
    axes.plot(*thinned(x, log.voltage_v), color=INK, linewidth=0.9, **named("measured"))
    axes.axhline(cell.cutoff_v, color=RED, linestyle="--", linewidth=0.9)
    limits_v = axes.get_ylim()
    axes.plot(*thinned(x, model_v), color=COLOURS[4], linewidth=0.8, alpha=0.85, **named("model"))
    axes.set(title=printable(log.name, 34), ylabel="V", ylim=limits_v)
    legend(axes, loc="upper right", ncols=2)


def _error(log: Log, error_mv: Array, rms: str, axes: Any) -> None:
    axes.plot(*thinned(_time(axes, log), error_mv), color=COLOURS[0], linewidth=0.7)
    axes.set(title=f"Measured less model: {rms} RMS", ylabel="mV")


def _open_circuit(data: dict[str, Any], axes: Any) -> None:
    axes.plot(100 * np.array(SOC_GRID), data["parameters"]["ocv_v"], ".-", color=INK, markersize=3)
    axes.set(title="Open-circuit voltage", xlabel="charge, %", ylabel="V")


def _curves(axes: Any, values: dict[str, Any], grid: Any, ending: str, scale: float) -> None:
    names = [n for n in values if n.endswith(ending) and np.size(values[n]) == len(grid)]
    for name, colour in zip(names, COLOURS, strict=False):
        style = {"color": colour, "markersize": 3, **named(name.removesuffix(ending))}
        axes.plot(grid, scale * np.array(values[name]), ".-", **style)


def _resistances(data: dict[str, Any], axes: Any) -> None:
    _curves(axes, data["parameters"], 100 * np.array(SOC_GRID), "_ohm", 1000)
    axes.set(title="Resistances", xlabel="charge, %", ylabel="mΩ", ylim=(0, None))
    legend(axes)


def _factors(data: dict[str, Any], axes: Any) -> None:
    _curves(axes, data["parameters"], TEMPERATURE_GRID_C, "_factor", 1)
    covered_c = data["coverage"]["min_temperature_c"], data["coverage"]["max_temperature_c"]
    covered_c = np.clip(covered_c, TEMPERATURE_GRID_C[0], TEMPERATURE_GRID_C[-1])
    axes.axvspan(*covered_c, color=INK, alpha=0.08, linewidth=0, **named("covered"))
    axes.set(title="Their factors by temperature", xlabel="°C", yscale="log")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    legend(axes)


def _tables(data: dict[str, Any]) -> list[Table]:
    """Every number of the cell file: the single ones, then the lists side by side by length."""
    values = {**data["parameters"], **data["uncertainty"], **data["coverage"]}
    singles = [[name, f"{v:.4g}"] for name, v in values.items() if isinstance(v, int | float)]
    singles += [[name, word] for name, word in values.items() if isinstance(word, str)]
    lists = {name: v for name, v in values.items() if isinstance(v, list)}
    if data["model"] == "ecm":
        lists = {"soc": SOC_GRID, "temperature_c": TEMPERATURE_GRID_C, **lists}
    tables = [[["Parameter", "Value"], *singles]]
    for length in sorted({len(column) for column in lists.values()}):
        names = [name for name, column in lists.items() if len(column) == length]
        tables.append([names, *([f"{lists[n][k]:.4g}" for n in names] for k in range(length))])
    return tables
