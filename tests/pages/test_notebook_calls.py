"""`replay`, `fit` and `plot` on arrays and data frames, against the commands on the same file."""

import datetime
import warnings

import numpy as np
import pandas as pd
import pytest

from ebb import Cell, EbbError, Prognoser
from ebb.outputs.lines import FIELDS
from ebb_hil import fit, plot, replay
from ebb_hil.logs import read_log
from ebb_hil.plant import Sensor, pulsed, write_discharge
from support import ebb, json_lines

CELL = Cell.load("generic-nmc").resized(capacity_ah=2, cutoff_v=3.0)
LABEL = ["--cell", "generic-nmc", "--capacity", "2", "--cutoff", "3.0"]


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    path = tmp_path_factory.mktemp("notebook") / "log.csv"
    write_discharge(path, pulsed("6A", "3A"), capacity_ah=2, sensor=Sensor(2, temperature=False))
    return path


@pytest.fixture
def columns(path):
    log = read_log(path)
    return log.time_s, log.voltage_v, log.current_a


def same(found, expected):
    pd.testing.assert_frame_equal(pd.DataFrame(found), pd.DataFrame(expected))


def test_the_columns_are_the_commands_fields(path, columns):
    flags = "--every", "30", "--reserve", "3m", "--format", "jsonl"
    lines = json_lines(ebb("replay", path, *LABEL, *flags).stdout)
    with warnings.catch_warnings(action="error"):
        found = replay(*columns, cell=CELL, every_s=30, reserve_s=180)
    assert tuple(found) == FIELDS and "reserve" in found["alarm"]
    for name in FIELDS:
        told = [line[name] for line in lines]
        told = [" ".join(v) if isinstance(v, list) else np.nan if v is None else v for v in told]
        np.testing.assert_array_equal(found[name], told)
    assert len(replay(*columns, cell=CELL, every_s=0)["time_s"]) == len(columns[0])


@pytest.mark.filterwarnings("ignore")
def test_every_form_of_a_log_gives_the_same(path, columns):
    time_s, volts, amps = columns
    spans = pd.to_timedelta(time_s, "s").round("ms")
    # Across the night on which summer time begins.
    stamps = (pd.Timestamp("2026-03-29 00:50", tz="UTC") + spans).tz_convert("Europe/Berlin")
    times = [spans, stamps, pd.Series(stamps), stamps.tz_convert(None).to_numpy()]
    times += [
        list(spans.to_pytimedelta()),
        [s.replace(tzinfo=datetime.UTC) for s in stamps.tz_convert(None).to_pydatetime()],
    ]
    frame = pd.DataFrame({"Current (mA)": -1000 * amps, "Voltage (V)": volts})
    forms = [(time, pd.Series(volts, dtype="Float64"), list(amps)) for time in times]
    forms += [(path,), (str(path),), (read_log(path),), (columns,), (pd.read_csv(path),)]
    forms += [({"time_s": time_s, "voltage_v": volts, "current_a": amps},)]
    expected = replay(*columns, cell=CELL, every_s=60)
    for form in forms:
        same(replay(*form, cell=CELL, every_s=60), expected)
    indexed = replay(frame.set_index(stamps), cell=CELL, every_s=60)
    np.testing.assert_allclose(indexed["rul_p50_s"], expected["rul_p50_s"], atol=0.2)


def test_a_prognoser_carries_what_it_learned_to_the_next_call(columns):
    prognoser = Prognoser(CELL)
    first, second = (replay(*columns, cell=prognoser) for _ in range(2))
    same(first, replay(*columns, cell=CELL))
    assert prognoser.learned()["uses"] == 2 and second["time_s"][0] == 0
    widths_s = [np.nanmean(c["rul_p95_s"] - c["rul_p05_s"]) for c in (first, second)]
    assert widths_s[1] < widths_s[0]


def test_what_is_dropped_or_doubted_is_a_warning(columns):
    time_s, volts, amps = columns
    holed = np.where(np.arange(len(volts)) % 100 == 50, np.nan, volts)
    with pytest.warns(UserWarning, match=f"left out {np.isnan(holed).sum()} rows") as caught:
        replay(time_s, holed, amps, cell=CELL)
    assert caught[0].filename == __file__
    with pytest.warns(UserWarning) as caught:
        replay(time_s, volts, -amps, cell=CELL)
    assert "negate it" in str(caught[0].message)
    assert "current_guessed" in replay(time_s, volts, cell=CELL)["warnings"][-2]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda t, v, i: (t, v[1:], i), "differ in length"),
        (lambda t, v, i: (t[::-1], v, i), "time falls at row 1"),
        (lambda t, v, i: (t, 1000 * v, i), "in s, V and A"),
        (lambda t, v, i: (t, 4 * v, i), "no sample of the columns suits"),
        (lambda t, v, i: (t.astype(str), v, i), "time_s must hold numbers"),
        (lambda t, v, i: (t * 1e15, v, i), "seconds or time stamps"),
        (lambda t, v, i: (np.column_stack([t, v, i]),), "in order, time_s, voltage_v"),
        (lambda t, v, i: ([], [], []), "no row"),
        (lambda t, v, i: ((t, v, i), (t, v, i)), "one log"),
        (lambda t, v, i: ((t, v, i), CELL), "need names"),
        (lambda t, v, i: (pd.DataFrame({"a": ["x"], "b": ["y"]}),), "^the data: "),
    ],
)
def test_mistakes_are_named(columns, change, message):
    with pytest.raises(EbbError, match=message):
        replay(*change(*columns), cell=CELL)


def test_a_fit_is_the_commands(path, columns, tmp_path):
    ebb("fit", path, "--cutoff", "3", "--output", tmp_path / "cell.json")
    with pytest.warns(UserWarning, match="temperature"):
        fitted = fit(*columns, cutoff_v=3)
    assert fitted.cell.packed == Cell.load(tmp_path / "cell.json").packed
    assert len(repr(fitted)) < 200 and "RMS error" in str(plot(fitted))
    page = plot(*columns, cell=fitted.cell, reserve_s=120)
    assert page.verdict.tone == "good" and page.verdict.headline in repr(page)
    with pytest.raises(EbbError, match="ends in .html or .png"):
        page.save(tmp_path / "page.pdf")
    assert page._repr_html_().startswith("<iframe") and "<style" not in page._repr_html_()
