"""A Python program written against 0.1.0 finds every name, and may call it as it did."""

import json
import subprocess
import sys
from pathlib import Path

import pytest
from compat_support import RECORDS, RELEASE, find, parameters, recorded

from ebb import Cell, EbbError, Prognoser
from ebb_hil.logs import SampleStream, read_log
from support import ROOT

NAMES = recorded("names.json")
MICROPYTHON = Path(sys.executable).with_name("micropython")


@pytest.mark.parametrize("name", NAMES)
def test_a_name_takes_the_same_arguments(name):
    found, then = find(name), NAMES[name]
    if then is None:
        assert isinstance(found, type)
        return
    now = parameters(found)
    today = {parameter[0]: (place, *parameter[1:]) for place, parameter in enumerate(now)}
    for place, (word, kind, default) in enumerate(then):
        if kind.startswith("var_"):
            assert kind in [parameter[1] for parameter in now]
            continue
        new_place, new_kind, new_default = today.pop(word)
        assert kind == "keyword_only" or (new_place, new_kind) == (place, kind)
        assert default in ("required", new_default)
    added = [rest for rest in today.values() if not rest[1].startswith("var_")]
    assert all(default != "required" for _, _, default in added)


def test_a_prognoser_takes_the_same_options():
    keywords = recorded("facts.json")["keywords"]
    assert "particles" in keywords
    Prognoser("samsung-30q", **dict.fromkeys(keywords))
    with pytest.raises(EbbError, match="no option"):
        Prognoser("samsung-30q", colour=None)


@pytest.mark.parametrize("name", RECORDS)
def test_results_begin_with_the_same_fields(name):
    then = recorded("fields.json")[name]
    assert list(RECORDS[name]())[: len(then)] == then


def test_documented_attributes():
    cell, log = Cell.load("samsung-30q"), read_log(RELEASE / "flight.csv")
    assert issubclass(EbbError, ValueError)
    assert (cell.model, cell.series, cell.parallel) == ("ecm", 1, 1)
    assert "30Q" in cell.name and 2.5 < cell.capacity_ah < 3.5 and 2 < cell.cutoff_v < 3.5
    (discharge,) = log.discharges
    assert discharge.number == 1 and 1.5 < discharge.charge_ah < 2.2
    assert isinstance(log.reading.notes, list) and log.min_cell_v is None
    for table in (log, discharge):
        columns = table.time_s, table.voltage_v, table.current_a, table.temperature_c
        assert {len(column) for column in columns} == {len(table)}
    assert sum(map(len, SampleStream(RELEASE / "flight.csv"))) == 24 * len(log)


@pytest.mark.skipif(not MICROPYTHON.exists(), reason="no MicroPython")
def test_the_names_import_on_micropython():
    places = [name.split(":") for name in NAMES if name.startswith(("ebb:", "ebb."))]
    script = "".join(f"from {m} import {path.split('.')[0]}\n{path}\n" for m, path in places)
    words, environment = [MICROPYTHON, "-c", script], {"MICROPYPATH": str(ROOT / "firmware_py")}
    done = subprocess.run(words, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


def test_a_loop_assembled_as_the_boards_example_did():
    from ebb.alarms import Alarms
    from ebb.console import Console
    from ebb.events import Events
    from ebb.loop import Loop
    from ebb.outputs import LineOutput
    from ebb.pipeline import Pipeline
    from ebb.sources import StreamSource

    class Port:
        def __init__(self, data):
            self.data, self.written = data, b""

        def read(self, most):
            data, self.data = self.data[:most], self.data[most:]
            return data

        def write(self, data):
            self.written += data
            return len(data)

    class File(Port):
        def read(self, most):
            if not self.data:
                raise EOFError
            return super().read(most)

    lines, levels, uart = [], [], Port(b"help\r")
    alarms, events = Alarms(reserve_s=300), Events(lambda _: None)
    alarms.listeners.append(levels.append)
    prognoser = Prognoser(Cell.load(RELEASE / "cell.json"))
    pipeline = Pipeline(prognoser, [LineOutput(lines.append, "jsonl")], 30, alarms, events)
    source = StreamSource(File((RELEASE / "flight.csv").read_bytes()), events)
    Loop(pipeline, source, [Console(uart)], slice_steps=200, live=False).run()
    assert [json.loads(line)["time_s"] for line in lines[:3]] == [0, 30, 60]
    assert "reserve" in levels and b"status" in uart.written
