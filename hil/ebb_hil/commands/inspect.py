"""Show what Ebb reads from a log: columns, units, sign, dropped rows and discharges.

examples:
  ebb inspect cycler_export.csv
  ebb inspect flights/ --battery 1
  ebb inspect logger.txt --columns time:ms,voltage,current:mA --format json
"""

import argparse
import json
import math
import textwrap
from typing import Any

import numpy as np

from ebb.common.figures import hms
from ebb.common.text import printable
from ebb_hil.logs import Discharge, Log, add_log_options, each_log, open_log
from ebb_hil.logs.folders import holds_logs

FORMAT_VERSION = 1


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "logs",
        nargs="+",
        metavar="LOG",
        help="a table, workbook, flight log or ROS bag, or a folder of them",
    )
    parser.add_argument("--format", choices=["text", "json"], default="text")
    add_log_options(parser, discharge=False)


def run(args: argparse.Namespace) -> int:
    logs = each_log(args.logs, lambda path: open_log(path, args, quiet=args.format == "text"))
    summaries = (_summary(log) for _, log in logs)
    if args.format == "text":
        for place, summary in enumerate(summaries):
            print("\n" * bool(place) + _text(summary))
    elif len(args.logs) == 1 and not holds_logs(args.logs[0]):
        print(json.dumps(next(summaries), indent=2))
    else:
        print(json.dumps({"version": FORMAT_VERSION, "logs": list(summaries)}, indent=2))
    return 0


def _rounded(value: float) -> float | None:
    return float(f"{value:.6g}") if math.isfinite(value) else None


def _discharge(discharge: Discharge) -> dict[str, Any]:
    hours = discharge.duration_s / 3600
    return {
        "number": discharge.number,
        "start_s": discharge.start_s,
        "duration_s": round(discharge.duration_s, 3),
        "charge_ah": _rounded(discharge.charge_ah),
        "energy_wh": _rounded(discharge.energy_wh),
        "mean_current_a": _rounded(discharge.charge_ah / hours if hours else math.nan),
        "peak_current_a": _rounded(discharge.current_a[discharge.start_index :].max()),
        "start_voltage_v": _rounded(discharge.voltage_v[discharge.start_index]),
        "end_voltage_v": _rounded(discharge.voltage_v[-1]),
    }


def _summary(log: Log) -> dict[str, Any]:
    reading = log.reading
    quantities = ("time_s", "voltage_v", "current_a", "temperature_c", "min_cell_v")
    series = {name: getattr(log, name) for name in quantities}
    return {
        "version": FORMAT_VERSION,
        "file": log.name,
        "samples": len(log),
        "columns": reading.columns,
        "ranges": {
            name: [round(float(end(values)), 9) for end in (np.nanmin, np.nanmax)]
            for name, values in series.items()
            if values is not None and not np.isnan(values).all()
        },
        "current_sign": reading.current_sign,
        "current_sign_reason": reading.sign_reason,
        "dropped": reading.dropped,
        "notes": reading.notes,
        "discharges": [_discharge(discharge) for discharge in log.discharges],
        "charge_ah": _rounded(log.net_charge_ah),
        "source": reading.source or None,
        "serial_number": reading.serial or None,
    }


def _text(summary: dict[str, Any]) -> str:
    ranges = summary["ranges"]
    first_s, last_s = ranges["time_s"]
    name = printable(summary["file"])
    source = f" ({summary['source']})" if summary["source"] else ""
    lines = [f"{name}: {summary['samples']:,} samples over {hms(last_s - first_s)}{source}", ""]
    lines.append(f"  {'quantity':12}{'column':>6}  {'heading':27}{'unit':7}range")
    spans = {
        "time": f"{first_s:.0f} to {last_s:.0f} s",
        **{
            key[:-2]: f"{low:.4g} to {high:.4g} {key[-1].upper()}"
            for key, (low, high) in ranges.items()
            if key != "time_s"
        },
    }
    for role, column in sorted(summary["columns"].items(), key=lambda item: item[1]["column"]):
        heading = printable(column["name"], 23)
        row = (
            f"  {role:12}{column['column']:6}  {heading:27}{column['unit']:7}{spans.get(role, '')}"
        )
        lines.append(row.rstrip())
    sign = f"the current is {summary['current_sign']}: {summary['current_sign_reason']}"
    net_ah = summary["charge_ah"]
    signs = [] if net_ah is None else [sign, f"the net charge drawn is {net_ah:.4g} Ah"]
    if summary["serial_number"]:
        signs.append(f"the pack's serial number is {printable(summary['serial_number'])}")
    notes = [*signs, *summary["notes"], *([] if summary["dropped"] else ["no rows were dropped"])]
    lines.append("")
    for note in notes:
        lines += textwrap.wrap(note, 80, initial_indent="  - ", subsequent_indent="    ")
    return "\n".join([*lines, "", *_discharge_table(summary["discharges"])])


def _discharge_table(discharges: list[dict[str, Any]]) -> list[str]:
    if not discharges:
        return ["  No discharge was found."]
    lines = ["  discharge    start s   duration        Ah    mean A    peak A  from V    to V"]
    for d in discharges:
        charge, mean, peak = (
            "-" if d[key] is None else f"{d[key]:.{digits}g}"
            for key, digits in (("charge_ah", 4), ("mean_current_a", 3), ("peak_current_a", 3))
        )
        lines.append(
            f"  {d['number']:9} {d['start_s']:10.0f} {hms(d['duration_s']):>10} {charge:>9} "
            f"{mean:>9} {peak:>9} {d['start_voltage_v']:7.4g} {d['end_voltage_v']:7.4g}"
        )
    if len(discharges) > 1:
        lines += ["", "  Choose among them with --discharge N in fit, replay and report."]
    return lines
