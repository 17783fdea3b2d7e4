"""`ebb fit`, on simulated packs whose true cut-off is known."""

import numpy as np
import pytest

from ebb import Cell, Prognoser
from ebb_hil.fitting.solver import least_squares
from ebb_hil.plant import Pack, Sensor, pulsed, simulate, write_discharge
from support import ebb

SENSOR = Sensor(period_s=5)


def fit(tmp_path, loads, cutoff_v, *words, status=0, **pack):
    logs = [tmp_path / f"{k}.csv" for k in range(len(loads))]
    for log, load in zip(logs, loads, strict=True):
        write_discharge(log, load, sensor=SENSOR, **pack)
    return ebb("fit", *logs, "--cutoff", cutoff_v, *words, status=status, cwd=tmp_path)


def test_the_solver_finds_the_bottom_of_rosenbrocks_valley():
    def residuals(x):
        return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])

    found = least_squares(residuals, np.array([-1.2, 1]), np.full(2, 1e-7), iterations=100)
    assert found == pytest.approx([1, 1], abs=1e-4)


@pytest.mark.filterwarnings("error")
def test_the_solver_steps_back_from_impossible_parameters_quietly():
    def residuals(x):
        return np.array([0.0, 1.0]) * (np.log(x[0]) if x[0] > 0 else np.inf)

    assert least_squares(residuals, np.array([20.0]), np.array([1e-6])) == pytest.approx([1])


@pytest.mark.parametrize(("chemistry", "series", "cell_v"), [("nmc", 3, 3.0), ("lfp", 4, 2.5)])
def test_a_fit_predicts_a_load_that_it_has_not_seen(tmp_path, chemistry, series, cell_v):
    pack = {"chemistry": chemistry, "series": series}
    done = fit(tmp_path, ["1.5A", pulsed("7A", "1A", 10, 20)], series * cell_v, **pack)
    cell = Cell.load(tmp_path / "cell.json")
    assert (cell.series, cell.cutoff_v) == (series, pytest.approx(series * cell_v))
    assert "mV rms" in done.stdout
    assert "one rate" not in done.stderr and "seems to start" not in done.stderr
    prognoser = Prognoser(cell, "4A")
    prognoser.assume(1)
    truth_s = simulate(Pack(**pack), "4A", SENSOR).cutoff_s
    assert prognoser.predict().rul_p50_s == pytest.approx(truth_s, rel=0.03)


def test_one_steady_log_is_enough_and_is_warned_about(tmp_path):
    done = fit(tmp_path, ["3A"], 3, "--plot", "fit.png")
    assert "one rate" in done.stderr and "one temperature" in done.stderr
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    prognoser = Prognoser(str(tmp_path / "cell.json"), "1A")
    prognoser.assume(1)
    got = prognoser.predict()
    assert got.rul_p05_s < simulate(Pack(), "1A", SENSOR).cutoff_s < got.rul_p95_s


def test_a_log_that_starts_part_charged_is_warned_about(tmp_path):
    assert "no log seems to start above" in fit(tmp_path, ["3A"], 3, soc=0.6).stderr


def test_a_log_that_stops_short_gives_a_warning_and_a_cautious_cell(tmp_path):
    write_discharge(tmp_path / "short.csv", "3A", sensor=SENSOR, cutoff_v=3.45)
    done = ebb("fit", "short.csv", "--cutoff", 3, cwd=tmp_path)
    assert "no log reaches the cut-off" in done.stderr and "not reached" in done.stdout
    prognoser = Prognoser(str(tmp_path / "cell.json"), "3A")
    prognoser.assume(1)
    assert prognoser.predict().rul_p05_s < simulate(Pack(), "3A", SENSOR).cutoff_s


@pytest.mark.parametrize(
    ("cutoff_v", "words", "cause"),
    [
        (3, [], "whole pack's voltage"),
        (13, [], "whole pack's voltage"),
        ("nan", [], "not a number"),
        (9, ["--output", "0.csv"], "already in use"),
        (9, ["--output", "missing/cell.json"], "no folder missing"),
        (9, ["--series", 0], "--series"),
    ],
)
def test_a_fit_that_cannot_work_is_refused_and_writes_nothing(tmp_path, cutoff_v, words, cause):
    assert cause in fit(tmp_path, ["6A"], cutoff_v, *words, status=2, series=3).stderr
    assert [path.name for path in tmp_path.iterdir()] == ["0.csv"]
    assert (tmp_path / "0.csv").read_text().startswith("Test Time")


def test_a_handful_of_rows_is_refused(tmp_path):
    write_discharge(tmp_path / "few.csv", "3A", sensor=Sensor(period_s=400))
    assert "a fit needs 20" in ebb("fit", "few.csv", "--cutoff", 3, status=2, cwd=tmp_path).stderr
