"""Whatever a caller passes, a public call works or raises EbbError; and results read well."""

import datetime
import io
import pickle
import struct
import warnings
from decimal import Decimal
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest

from ebb import Cell, EbbError, Load, Prognoser
from ebb.alarms import Alarms
from ebb.events import Events
from ebb.loop import Loop
from ebb.outputs import LineOutput
from ebb.pipeline import Pipeline
from ebb.remote import RemoteCore
from ebb.sources import PolledSource, StreamSource
from ebb.table import CsvParser
from ebb_hil import fit, metrics, plot, replay
from ebb_hil.logs import SampleStream, read_log
from ebb_hil.plant import flight, write_discharge

CELL = Cell.load("samsung-30q")
ODD = [
    *(None, True, 0, -1, 3, 2.5, 10**400, 1e300, float("nan"), float("inf"), 2j),
    *("", "3", "x\0y", "no/such/file", ".", b"", b"abc", object(), len),
    *([], [1.0], [None], [[1, 2, 3]], [("a", "b")], (1, 2, 3), {}, {1: 2}, {1, 2}),
    *(np.int64(3), np.float32(0.5), np.array(2.0), np.arange(3.0), np.ones((2, 2)), np.str_("a")),
    *(np.datetime64("2026-01-01"), np.timedelta64(5, "s"), datetime.datetime(2026, 1, 1)),
    *(pd.NA, pd.NaT, pd.Timestamp(0), pd.Series([1.0, 2.0]), pd.DataFrame({"a": [1, 2]})),
    *(Decimal("0.5"), Fraction(1, 2)),
]


def fed():
    prognoser = Prognoser(CELL)
    for time_s in range(3):
        prognoser.update(time_s, 3.9, 3.0)
    return prognoser


def of_prognoser(name):
    return lambda **arguments: getattr(fed(), name)(**arguments)


def of_job(name):
    return lambda **arguments: getattr(fed().start(), name)(**arguments)


def edited_cell(**changes):
    data = CELL.to_dict()
    for name, value in changes.items():
        next(part for part in (data, data["parameters"]) if name in part)[name] = value
    return Cell(data)


def on_columns(call):
    return lambda t, v, i, **arguments: call(t, v, i, **arguments)


COLUMNS = {"t": [0, 10, 20], "v": [4.1, 4, 3.9], "i": [0, 3, 3]}
REPLAYED = {"cell": CELL, "load": "2A", "every_s": 10, "reserve_s": 60, "critical_s": 30}
TIMES = {"time_s": [0, 10], "rul_s": [20, 10], "end_s": 20, "alpha": 0.1}
BOUNDS = {"low_s": [1, 2], "high_s": [3, 4], "true_rul_s": [2, 3]}
SAMPLE = {"time_s": 3, "voltage_v": 3.9, "current_a": 3, "temperature_c": 20, "min_cell_v": 3.9}
OPTIONS = {"filter": "sir", "particles": 8, "adapt": "capacity", "horizon_s": 99, "scalar": True}
# Each call, with arguments that work.
CALLS = {
    "Prognoser": (Prognoser, {"cell": CELL, "load": "2A", "core": None, **OPTIONS}),
    "update": (of_prognoser("update"), SAMPLE),
    "feed_packed": (of_prognoser("feed_packed"), {"samples": b""}),
    "assume": (of_prognoser("assume"), {"soc": 0.5, "temperature_c": 20}),
    "predict": (of_prognoser("predict"), {"load": "2A"}),
    "start": (of_prognoser("start"), {"load": "2A"}),
    "work_bound": (of_prognoser("work_bound"), {"load": "2A"}),
    "restore": (of_prognoser("restore"), {"memory": fed().memory(), "same_pack": True}),
    "restore_learned": (of_prognoser("restore_learned"), {"stored": fed().save_learned()}),
    "set_duty": (of_prognoser("set_duty"), {"duty": "idle"}),
    "restore a value": (lambda soc: fed().restore(fed().memory() | {"soc": soc}), {"soc": 0.5}),
    "resume": (of_prognoser("resume"), {"snapshot": fed().snapshot()}),
    "set_limits": (of_prognoser("set_limits"), {"reserve_s": 60, "critical_s": 30}),
    "coast": (of_prognoser("coast"), {"silent_s": 5}),
    "load =": (lambda load: setattr(fed(), "load", load), {"load": "2A"}),
    "replay": (on_columns(replay), COLUMNS | REPLAYED),
    "replay a log": (lambda log: replay(log, cell=CELL), {"log": "log.csv"}),
    "plot": (on_columns(plot), COLUMNS | REPLAYED | {"discharge": 1}),
    "advance": (of_job("advance"), {"max_steps": 10}),
    "chance": (of_job("chance"), {"duration_s": 10}),
    "jitp": (of_job("jitp"), {"risk": 0.1}),
    "mass": (of_job("mass"), {"width_s": 600}),
    "Cell": (Cell, {"data": CELL.to_dict()}),
    "Cell's fields": (
        edited_cell,
        {"format": "ebb-cell", "version": 1, "name": "", "model": "ecm", "series": 2}
        | {"coverage": CELL.to_dict()["coverage"], "ocv_v": CELL.to_dict()["parameters"]["ocv_v"]},
    ),
    "Cell.load": (Cell.load, {"source": "samsung-30q"}),
    "save": (CELL.save, {"path": "cell.json"}),
    "resized": (CELL.resized, {"series": 1, "parallel": 2, "capacity_ah": 5, "cutoff_v": 3}),
    "parse": (Load.parse, {"text": "2A"}),
    "read": (Load.read, {"path": "log.csv"}),
    "constant": (Load.constant, {"level": 1, "high": 2, "unit": "A"}),
    "profile": (Load.profile, {"rows": [(1, 2)], "unit": "A"}),
    "a profile's row": (lambda t, level: Load.profile([(t, level)]), {"t": 1, "level": 2}),
    "polynomial": (Load.polynomial, {"coefficients": [1, (2, 3)], "unit": "A"}),
    "blocks": (Load.blocks, {"blocks": [(1, 2)], "unit": "A"}),
    "a block": (lambda level, length: Load.blocks([(level, length)]), {"level": 1, "length": 2}),
    "choice": (Load.choice, {"levels": [1, 2], "unit": "A"}),
    "markov": (Load.markov, {"low": 1, "high": 2, "rise": 0.1, "fall": 0.1, "tick_s": 1}),
    "learned_markov": (Load.learned_markov, {"extremes": True}),
    "read_log": (
        read_log,
        {"path": "log.csv"} | dict.fromkeys(["columns", "current_sign", "sheet", "battery"]),
    ),
    "SampleStream": (
        lambda **given: list(SampleStream(**given)),
        {"path": "log.csv", "battery": None},
    ),
    "CsvParser": (CsvParser, {"columns": None, "current_sign": "auto"}),
    "CsvParser.feed": (lambda line: CsvParser().feed(line), {"line": "0,4,1"}),
    "Alarms": (Alarms, {"reserve_s": 60, "critical_s": 30}),
    "Pipeline": (
        Pipeline,
        {"prognoser": fed(), "outputs": [], "every_s": 1, "alarms": None, "events": None},
    ),
    "LineOutput": (LineOutput, {"write": print, "style": "csv", "every_s": 1}),
    "PolledSource": (PolledSource, {"read": tuple, "events": Events(), "period_s": 1}),
    "StreamSource": (
        StreamSource,
        {"port": io.BytesIO(), "events": Events(), "protocol": "csv", "columns": None},
    ),
    "Loop": (
        Loop,
        {"pipeline": Pipeline(fed()), "source": PolledSource(tuple, Events()), "tasks": []}
        | {"slice_steps": 9, "deadline_s": 1, "silence_s": 1},
    ),
    "RemoteCore": (RemoteCore, {"port": io.BytesIO(), "timeout_s": 1}),
    "flight": (flight, {"hover": "9W", "seed": 1}),
    "relative_accuracy": (metrics.relative_accuracy, {"rul_s": [1, 2], "true_rul_s": [1, 2]}),
    "in_cone": (metrics.in_cone, {"rul_s": [1, 2], "true_rul_s": [1, 2], "alpha": 0.1}),
    "alpha_lambda": (metrics.alpha_lambda, TIMES | {"lambda_": 0.5}),
    "prognostic_horizon": (metrics.prognostic_horizon, TIMES | {"start_s": 0}),
    "coverage": (metrics.coverage, BOUNDS),
    "interval_score": (metrics.interval_score, BOUNDS | {"confidence": 0.9}),
    "rmad": (metrics.rmad, {"rul_samples_s": [1, 2], "weights": [1, 1]}),
    "t_cpu": (metrics.t_cpu, {"cpu_s": [1, 2], "true_rul_s": [1, 2]}),
}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", CALLS)
def test_any_argument_works_or_raises_ebb_error(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "log.csv").write_text(
        "time (s),voltage (V),current (A)\n0,4.1,0\n9,4,2\n20,3.9,2\n"
    )
    call, good = CALLS[name]
    call(**good)
    leaks, refusals = [], 0
    for argument in good:
        for value in ODD:
            try:
                repr(call(**good | {argument: value}))
            except EbbError:
                refusals += 1
            except Exception as error:
                leaks.append(f"{argument}={value!r:.30}: {error!r:.80}")
    assert not leaks, "\n".join(leaks)
    assert refusals


@pytest.mark.parametrize("name", ["cutoff_v", "series", "chemistry", "capacity_ah", "model"])
def test_a_fit_refuses_whatever_it_is_given_with_too_short_a_log(name):
    for value in ODD:
        with pytest.raises(EbbError):
            fit(*COLUMNS.values(), **{"cutoff_v": 3, name: value})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: fed().predict(3), "text such as '3A'"),
        (lambda: fed().predict(0), "text such as '3A'"),
        (lambda: fed().update(5, None, 1), "voltage_v must be one number, not None"),
        (lambda: fed().update(np.arange(3), 4, 1), "time_s .* ebb_hil.replay takes whole columns"),
        (lambda: fed().update(5, 4, np.ones(3)), "current_a .* ebb_hil.replay"),
        (lambda: fed().update(pd.Timestamp(0), 4, 1), "give seconds"),
        (lambda: write_discharge(None), "a path"),
        (lambda: write_discharge("x.csv", 3), "load must be text"),
        (lambda: write_discharge("x.csv", cells=4), "has no cells"),
        (lambda: write_discharge("x.csv", capacity_ah=0), "capacity_ah must be a number"),
        (lambda: fed().feed_packed(b"x" * 25), "25 bytes"),
        (lambda: fed().feed_packed(b"0,4.1,0\n" * 9), "whole milliseconds"),
        (lambda: fed().feed_packed(np.array([[0, 4.1, 2]])), "whole milliseconds"),
        (lambda: fed().feed_packed(struct.pack("<dffff", 7, 4, 1, 20, 4)), "whole milliseconds"),
    ],
)
def test_the_message_names_the_cause(call, message):
    with pytest.raises(EbbError, match=message):
        call()


def test_a_missing_file_is_still_an_os_error(tmp_path):
    for call in (Load.read, Cell.load, read_log, CELL.save):
        with pytest.raises(FileNotFoundError, match="none/x.csv: [Nn]o such file") as caught:
            call(tmp_path / "none" / "x.csv")
        assert isinstance(caught.value, EbbError) and caught.value.errno == 2
        assert str(pickle.loads(pickle.dumps(caught.value))) == str(caught.value)


def test_numpys_numbers_count_as_pythons(tmp_path):
    cell = CELL.resized(series=np.int64(4), capacity_ah=np.float32(6))
    assert cell.packed == CELL.resized(series=4, capacity_ah=6).packed
    data = CELL.to_dict()
    data["series"], data["parameters"]["ocv_v"] = np.uint8(1), np.array(data["parameters"]["ocv_v"])
    Cell(data).save(tmp_path / "cell.json")
    assert Cell.load(tmp_path / "cell.json").packed == CELL.packed
    rows = [(60, 25), (900, 10)]
    assert Load.profile(np.array(rows, np.int16)).points == Load.profile(rows).points
    for time_s in (np.int32(1_700_000_000), Decimal(1_700_000_000)):
        prognoser = Prognoser(CELL, filter="pf", particles=np.int64(16))
        assert prognoser.update(time_s, np.float32(3.9), np.int8(3))
        assert prognoser.estimate().time_s == 1_700_000_000


def test_a_generic_preset_without_a_capacity_warns():
    generic = Cell.load("generic-nmc")
    for cell in ("generic-nmc", generic, generic.resized(series=4)):
        with pytest.warns(UserWarning, match="pack of 1 Ah") as caught:
            Prognoser(cell)
        assert caught[0].filename == __file__
    with warnings.catch_warnings(action="error"):
        Prognoser(generic.resized(capacity_ah=1).resized(series=4))
        Prognoser("samsung-30q")


def test_reprs_say_what_a_thing_is():
    cell = Cell.load("generic-nmc").resized(series=4, capacity_ah=5, cutoff_v=13.2)
    assert repr(cell) == f"<Cell {cell.name!r}: 4S1P, 5 Ah, cut-off 13.2 V, model ecm>"
    assert repr(Load.parse("1..2A")) == "<Load 1..2A>"
    assert (
        repr(Load.profile([(60, 2), (90, 1)], "W")) == "<Load plan: 2 rows in W, from 60 to 90 s>"
    )
    assert repr(Prognoser(cell, "8W", seed=3)) == f"Prognoser({cell!r}, <Load 8W>, seed=3)"
    prediction = fed().predict()
    assert f"(time_s=2, soc={prediction.soc:.4g}, rul_p05_s=" in repr(prediction)
    assert "None" not in repr(Prognoser(CELL).predict())
    assert "counters={'accepted': 3}" in repr(fed().estimate())
