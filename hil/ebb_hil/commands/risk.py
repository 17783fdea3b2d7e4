"""Show how long the pack lasts at each risk of failure: the just-in-time points.

From a stated charge it also shows the time-of-failure mass function, and the best and worst case.
With a log it shows the points over time, and the highest risk that was never late (alpha_crit).

examples:
  ebb risk --cell daigle2012 --load 0.75..2A --predictor monte-carlo --samples 5000
  ebb risk flight.csv --cell pack.json --risks 1,5,20
"""

import argparse
import json
from dataclasses import asdict

import numpy as np

from ebb import EbbError, Prognoser
from ebb.commands.help import advanced
from ebb.commands.options import add_prognoser_options, prognoser_from
from ebb.commands.values import celsius, duration, share
from ebb.common.figures import hms, percent
from ebb.core.job import Job
from ebb_hil.logs import add_log_options, chosen_discharges, open_log
from ebb_hil.progress import progress_line
from ebb_hil.risk import alpha_crit, replay_risks

_ROWS, _BAR = 20, 40


def configure(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [LOG] --cell CELL [options]"
    parser.add_argument("log", nargs="?", metavar="LOG", help="a discharge that reaches cut-off")
    parser.add_argument(
        "--risks", default="5,10,15", metavar="PER_CENT,...", help="(default: 5,10,15)"
    )
    parser.add_argument("--format", choices=["human", "json"], default="human")
    stated = parser.add_argument_group("without a log")
    stated.add_argument("--soc", type=share, help="the charge, from 0 to 1 (default: 1)")
    stated.add_argument("--temperature", type=celsius, metavar="CELSIUS", help="of the pack")
    advanced(
        stated.add_argument("--bin", type=duration, metavar="TIME", help="of the mass function")
    )
    parser.add_argument_group("with a log").add_argument(
        "--every", type=duration, metavar="TIME", help=f"(default: enough for {_ROWS} predictions)"
    )
    add_prognoser_options(parser)
    add_log_options(parser)


def _risks(text: str) -> list[float]:
    try:
        risks = [float(word.strip().removesuffix("%")) / 100 for word in text.split(",")]
    except ValueError:
        risks = [0]
    if not all(0 < risk < 1 for risk in risks):
        raise EbbError(f"--risks takes per cents above 0 and below 100, such as 5,10, not {text!r}")
    return risks


def _heading(risk: float) -> str:
    return f"JITP {100 * risk:g}%"


def _bin_s(job: Job) -> float:
    """A round width that gives at most about _ROWS bins."""
    ends_s = [time_s for risk in (1e-4, 0.05, 0.5, 0.95, 0.9999) if (time_s := job.jitp(risk))]
    reach_s = ends_s[-1] - ends_s[0] if ends_s else 0
    widths_s = (1, 2, 5, 10, 20, 30, 60, 120, 300, 600, 1200, 1800, 3600, 7200, 21600, 86400)
    return next((width_s for width_s in widths_s if _ROWS * width_s >= reach_s), 2 * 86400)


def _from_charge(args: argparse.Namespace, prognoser: Prognoser, risks: list[float]) -> None:
    if prognoser.load.kind.startswith("learned"):
        raise EbbError("give a log, or a stated load such as --load 2A")
    prognoser.assume(1 if args.soc is None else args.soc, args.temperature)
    job = prognoser.start()
    result, (worst_s, best_s) = job.result(), job.bounds()
    points_s = [job.jitp(risk) for risk in risks]
    mass = job.mass(_bin_s(job) if args.bin is None else args.bin)
    if args.format == "json":
        details = {"risks": risks, "jitp_s": points_s, "rul_worst_s": worst_s, "rul_best_s": best_s}
        print(json.dumps(result.to_dict() | details | {"mass": mass, "samples": job.samples()}))
        return
    times_s = {"worst case": worst_s} if worst_s is not None else {}
    rows = {**times_s, **dict(zip(map(_heading, risks), points_s, strict=True))}
    rows |= {"median": result.rul_p50_s} | ({"best case": best_s} if times_s else {})
    rows |= {"mean": result.rul_mean_s, "deviation": result.rul_sd_s}
    print("".join(f"{name:12}{hms(time_s):>9}\n" for name, time_s in rows.items()), end="")
    print(f"{'status':12}  {result.status.replace('_', ' ')}")
    if mass:
        tallest = max(chance for _, chance in mass) or 1
        print(f"\n{'fails by':>9} {'chance':>7}")
        for time_s, chance in mass:
            bar = "#" * round(_BAR * chance / tallest)
            print(f"{hms(time_s):>9} {percent(chance):>7}  {bar}".rstrip())


def _from_log(args: argparse.Namespace, prognoser: Prognoser, risks: list[float]) -> None:
    for discharge in chosen_discharges(open_log(args.log, args), args.discharge):
        if (end_s := discharge.cutoff_s(prognoser.cell)) is not None:
            break
    else:
        raise EbbError(
            f"{args.log} never reaches the cut-off of {prognoser.cell.cutoff_v:g} V, so there is "
            "no true end to compare with; see --cutoff"
        )
    every_s = (end_s - discharge.start_s) / (_ROWS + 1) if args.every is None else args.every
    times_s = discharge.time_s[discharge.start_index + 1 :]
    if every_s * len(discharge) > end_s - discharge.start_s:
        times_s = np.arange(discharge.start_s + every_s, end_s - every_s / 2, every_s)
    with progress_line("replaying") as progress:
        rows = replay_risks(prognoser, discharge, times_s.tolist(), end_s, risks, progress)
    critical = alpha_crit(rows)
    if args.format == "json":
        summary = {"end_s": end_s, "alpha_crit": critical, "risks": risks}
        print(json.dumps(summary | {"predictions": [asdict(row) for row in rows]}))
        return
    table = [["time", "truly left", *map(_heading, risks), "risk at end"]]
    for row in rows:
        times = [row.time_s - discharge.start_s, row.true_rul_s, *row.jitp_s]
        table.append([*map(hms, times), percent(row.risk_at_end)])
    print("\n".join("".join(f"{word:>12}" for word in line) for line in table))
    print(f"\nalpha_crit {percent(critical)}: no just-in-time point up to this risk was late")


def run(args: argparse.Namespace) -> int:
    for flag in ("soc", "temperature", "bin") if args.log else ("every", "discharge", "columns"):
        if getattr(args, flag) is not None:
            raise EbbError(f"--{flag} applies only {'without' if args.log else 'with'} a log")
    (_from_log if args.log else _from_charge)(args, prognoser_from(args), _risks(args.risks))
    return 0
