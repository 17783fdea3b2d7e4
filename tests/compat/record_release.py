"""Records the names, flags and fields that a release documents, with its settings and a scenario.

Run it once for each release, after record_stored.py and on the same folder, with that release's
interpreter, and never edit what it wrote.
"""

import argparse
import json
import os
import subprocess
import sys
from importlib import import_module

from compat_support import OUTPUTS, RECORDS, find, parameters

from ebb import EbbError, Prognoser
from ebb.cli import COMMANDS
from ebb_hil.plant import Sensor, flight, write_discharge

PORTABLE = {
    "ebb": "Cell EbbError Estimate Load Prediction Prognoser Cell.load Cell.resized Cell.save "
    "Cell.to_dict Load.parse Load.constant Load.profile Load.read Load.learned Load.polynomial "
    "Load.blocks Load.choice Load.markov Load.learned_markov Prediction.to_dict Estimate.to_dict "
    "Prognoser.update Prognoser.feed_packed Prognoser.assume Prognoser.predict Prognoser.start "
    "Prognoser.work_bound Prognoser.estimate Prognoser.memory Prognoser.restore "
    "Prognoser.snapshot Prognoser.resume Prognoser.reset",
    "ebb.alarms": "Alarms",
    "ebb.console": "Console",
    "ebb.events": "Events",
    "ebb.loop": "Loop Loop.run",
    "ebb.outputs": "LineOutput",
    "ebb.pipeline": "Pipeline Report",
    "ebb.remote": "RemoteCore RemoteCore.usage",
    "ebb.sources": "PolledSource StreamSource",
    "ebb.table": "CsvParser CsvParser.feed",
}
BENCH = {
    "ebb_hil.emulator": "boot",
    "ebb_hil.logs": "read_log SampleStream",
    "ebb_hil.metrics": "relative_accuracy in_cone alpha_lambda prognostic_horizon coverage "
    "interval_score rmad rmad_mean t_cpu",
    "ebb_hil.plant": "flight write_discharge",
    "ebb_hil.risk": "replay_risks alpha_crit",
}
JOB = "advance result chance jitp mass bounds samples"
HANDED_OUT = {"Prediction", "Estimate", "Report", "EbbError"}  # users do not construct these
PACK = {"series": 3, "capacity_ah": 2.2, "resistance": 0.5, "cutoff_v": 3.3}
SETTINGS = """\
# Every kind of value: a path, a time, a switch, a choice, a size and a quoted command.
version = 1
port = -
once = yes
cell = cell.json
every = 1m
format = jsonl
current-sign = discharge-negative
reserve = 4m
critical = 0:01:30
on-critical = "touch critical"  # a comment
record = again.csv
record_limit = 2MB
"""
SCENARIO = """\
version = 1
about = "A short flight over a noisy link"
cell = "generic"
line = "frames"
seed = 4
every_s = 20
reserve_s = 200
fault = [{ kind = "corrupt", at_s = 100, for_s = 200, chance = 0.05 }]

[pack]
series = 3
capacity_ah = 2.2
cutoff_v = 3.3
resistance = 0.5
soc = 0.9

[sensor]
period_s = 2
voltage_noise_v = 0.005

[load]
cycle = [[40, "60W"], [20, "80W"]]

[limits]
error_percent = 30
width_percent = 100
"""


def ebb(*words, **options):
    words = [sys.executable, "-m", "ebb", *words]
    return subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True, **options).stdout


def save(name, text):
    with open(name, "w") as file:
        file.write(text)


def save_rows(name, rows):
    lines = [f" {json.dumps(key)}: {json.dumps(value)}" for key, value in rows.items()]
    save(name, "{\n" + ",\n".join(lines) + "\n}\n")


def names():
    found = {}
    for module, paths in (PORTABLE | BENCH).items():
        for path in paths.split():
            name = f"{module}:{path}"
            found[name] = None if path in HANDED_OUT else parameters(find(name))
    return found | {f"Job:{name}": parameters(find(f"Job:{name}")) for name in JOB.split()}


def uses(action):
    """The words that may follow a flag: every choice, or each sample that its type takes."""
    if action.nargs == 0:
        return [[]]
    if action.choices:
        return [[choice] for choice in action.choices]
    taken = []
    for sample in ("2", "2.5", "5m", "1:30:00", "500kB", "max") if action.type else ("text",):
        try:
            (action.type or str)(sample)
            taken.append([sample])
        except (ValueError, argparse.ArgumentTypeError):
            pass
    return taken


def flags(command, parser):
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, inner in action.choices.items():
                yield from flags(f"{command} {name}", inner)
        elif action.dest != "help":
            default = action.default if isinstance(action.default, (int, float, str)) else None
            facts = {"uses": uses(action), "required": action.required, "default": repr(default)}
            name = action.option_strings[-1] if action.option_strings else action.dest
            yield f"{command}:{name}", facts | {"nargs": action.nargs}


def all_flags():
    for name, (package, _) in COMMANDS.items():
        parser = argparse.ArgumentParser()
        import_module(f"{package}.{name}").configure(parser)
        yield from flags(name, parser)


def keywords():
    """The options of a Prognoser, which its signature does not show."""
    parser = argparse.ArgumentParser()
    import_module("ebb.commands.predict").configure(parser)
    for name in vars(parser.parse_args([])).keys() - {"cell", "load"}:
        try:
            Prognoser("cell.json", **{name: None})
            yield name
        except EbbError:
            pass


def main(folder):
    os.chdir(folder)
    write_discharge("flight.csv", flight("70W", seed=1), sensor=Sensor(period_s=3), **PACK)
    save("settings.conf", SETTINGS)
    save("scenario.toml", SCENARIO)
    ebb("rig", "test", "scenario.toml")
    with open("facts.json") as file:
        save_rows("facts.json", json.load(file) | {"keywords": sorted(keywords())})
    save_rows("names.json", names())
    save_rows("flags.json", dict(all_flags()))
    fields = {words: read(ebb(*words.split())) for words, read in OUTPUTS.items()}
    save_rows("fields.json", fields | {name: list(get()) for name, get in RECORDS.items()})


if __name__ == "__main__":
    main(sys.argv[1])
