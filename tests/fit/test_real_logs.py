"""Fits to logs as users have them: of several packs, cut short, and with no word of the chemistry.

The lithium packs are simulated by the plant, which shares no equation with the fitted model.
"""

import numpy as np
import pytest

from ebb import Cell, EbbError, Prognoser
from ebb_hil.fitting.chemistry import matches
from ebb_hil.fitting.ecm_parameters import Parameters
from ebb_hil.fitting.ecm_response import Response
from ebb_hil.fitting.job import fit_cell
from ebb_hil.fitting.review import doubts
from ebb_hil.fitting.training import Training, before_collapse
from ebb_hil.logs import Log
from ebb_hil.plant import Pack, Sensor, pulsed, simulate

SENSOR = Sensor(period_s=10)


def logged(load="3A", **pack):
    rows = np.array([s[:4] for s in simulate(Pack(**pack), load, SENSOR).samples], float).T
    return Log("simulated", rows[0] / 1000, *rows[1:]).discharges[0]


def lead_acid(current_a, cells=6):
    """A 20 Ah battery: the acid's voltage falls in a line, and Shepherd's term makes the knee."""
    drawn = np.linspace(0, 0.99, 400)
    amps = np.where(drawn > 0, current_a, 0)
    cell_v = 2.14 - 0.2 * drawn - amps * (0.008 + 0.004 / (1 - drawn)) - 0.003 * drawn / (1 - drawn)
    kept = slice(np.argmax(cell_v < 1.75) + 1)
    time_s = np.round(drawn * 20 * 3600 / current_a)
    return Log("lead", time_s[kept], cells * cell_v[kept], amps[kept]).discharges[0]


def from_full(cell, load):
    prognoser = Prognoser(cell, load)
    prognoser.assume(1)
    return prognoser.predict()


def warned(fit, words):
    return any(words in warning for warning in fit.warnings)


def test_packs_of_three_sizes_give_a_typical_one_and_their_spread():
    healths, resistances = np.array([0.7, 1, 0.85]), [1.3, 0.8, 1]
    logs = [logged(health=h, resistance=r) for h, r in zip(healths, resistances, strict=True)]
    fit = fit_cell(logs, 3.0)
    found_ah = np.array([row.capacity_ah for row in fit.rows])
    assert found_ah / found_ah[1] == pytest.approx(healths, abs=0.04)
    # The curve runs on below the cut-off, so the capacity is somewhat more than the plant's.
    assert 1 < fit.cell.capacity_ah / (3 * 0.84) < 1.12
    assert np.argsort([row.resistance_ratio for row in fit.rows]).tolist() == [1, 2, 0]
    assert max(row.rms_error_v for row in fit.rows) < 0.02
    doubt = fit.cell.to_dict()["uncertainty"]
    assert 0.12 < doubt["capacity_sd"] <= 0.25 and doubt["resistance_sd"] > 0.2
    assert doubt["end_charge_sd"] < 0.03
    assert warned(fit, "different packs")


def test_one_pack_that_gives_less_in_the_cold_is_still_one_pack():
    logs = [logged("4A"), logged("4A", ambient_c=-5)]
    assert logs[1].charge_ah < 0.95 * logs[0].charge_ah
    fit = fit_cell(logs, 3.0)
    assert fit.rows[1].capacity_ah == pytest.approx(fit.rows[0].capacity_ah, rel=0.01)
    assert fit.cell.to_dict()["uncertainty"]["capacity_sd"] < 0.02
    assert not warned(fit, "different packs")


@pytest.mark.parametrize(("label_ah", "within"), [(None, 0.2), (3, 0.1)])
def test_a_log_that_stops_short_gives_the_whole_capacity_and_a_doubtful_knee(label_ah, within):
    short = logged(cutoff_v=3.45)
    assert short.charge_ah < 2.4
    fit = fit_cell([short], 3.0, capacity_ah=label_ah, chemistry="nmc")
    assert fit.cell.capacity_ah == pytest.approx(3, rel=within)
    assert fit.cell.to_dict()["uncertainty"]["end_charge_sd"] > 0.05
    got = from_full(fit.cell, "3A")
    assert got.rul_p05_s < simulate(Pack(), "3A", SENSOR).cutoff_s < got.rul_p95_s


def test_a_cutoff_high_on_the_plateau_leaves_charge_below_it():
    log = logged(cutoff_v=3.55)
    fit = fit_cell([log], 3.55, chemistry="nmc")
    assert fit.cell.capacity_ah > 1.2 * log.charge_ah and warned(fit, "lower cut-off")
    assert from_full(fit.cell, "3A").rul_p50_s == pytest.approx(log.duration_s, rel=0.03)


def test_a_log_that_starts_part_charged_leaves_room_above_it():
    fit = fit_cell([logged(soc=0.6)], 3.0, series=1)
    assert fit.rows[0].start_soc == pytest.approx(0.6, abs=0.12)
    assert fit.cell.to_dict()["parameters"]["ocv_v"][-1] == pytest.approx(4.2, abs=0.1)


def test_a_wrong_label_yields_to_a_whole_discharge():
    fit = fit_cell([logged()], 3.0, capacity_ah=4.5)
    assert fit.cell.capacity_ah == pytest.approx(3, rel=0.1) and warned(fit, "not the label's")


def test_lead_acid_is_known_by_its_voltage_and_predicted_at_another_rate():
    fit = fit_cell([lead_acid(1), lead_acid(4)], 10.5)
    assert (fit.chemistry, fit.cell.series) == ("lead", 6)
    assert from_full(fit.cell, "2A").rul_p50_s == pytest.approx(lead_acid(2).duration_s, rel=0.03)


@pytest.mark.parametrize("chemistry", ["nmc", "lfp"])
@pytest.mark.parametrize("series", [1, 3, 4, 5, 7, 12])
def test_the_cells_in_series_are_counted(chemistry, series):
    found = matches(
        [logged(pulsed("9A", "3A", 20, 40), chemistry=chemistry, series=series)], 2.5 * series
    )
    assert (found[0].series, found[0].typical.chemistry == "lfp") == (series, chemistry == "lfp")


@pytest.mark.parametrize("cells", [3, 6, 12, 24])
def test_lead_acid_cells_are_not_taken_for_half_as_many_of_lithium(cells):
    best = matches([lead_acid(2, cells)], 1.75 * cells)[0]
    assert (best.series, best.typical.chemistry) == (cells, "lead")


def test_a_count_that_the_voltage_cannot_settle_is_warned_about():
    one = logged()
    log = Log("car", one.time_s, 91 * one.voltage_v, one.current_a)
    assert "give --series" in doubts(matches([log], 273))[0]
    assert doubts(matches([log], 273, series=91)) == doubts(matches([one], 3)) == []


@pytest.mark.parametrize(("full_v", "empty_v"), [(1.4, 1.0), (4.0, 1.5)], ids=["nickel", "sodium"])
def test_a_cell_like_no_preset_is_still_fitted_with_a_warning(full_v, empty_v):
    one = logged()
    voltage_v = np.interp(
        one.voltage_v, [3, 3.4, 4.2], [empty_v, 0.9 * empty_v + 0.1 * full_v, full_v]
    )
    log = Log("unknown", one.time_s, voltage_v, one.current_a).discharges[0]
    fit = fit_cell([log], empty_v, series=1)
    assert warned(fit, "suits no chemistry") and fit.rows[0].rms_error_v < 0.005 * full_v
    assert from_full(fit.cell, "3A").rul_p50_s == pytest.approx(log.duration_s, rel=0.03)


@pytest.mark.filterwarnings("error")
def test_a_voltage_that_drops_out_is_not_the_cutoff():
    one = logged()
    voltage_v = one.voltage_v.copy()
    voltage_v[[0, 100]] = 0
    fit = fit_cell(Log("dropouts", one.time_s, voltage_v, one.current_a).discharges, 3.0)
    assert abs(fit.rows[0].cutoff_error) < 0.02 and fit.rows[0].rms_error_v < 0.01


def test_strings_with_no_knee_in_sight_allow_for_a_weak_cell():
    logs = [logged(series=4, cutoff_v=3.45, resistance=r) for r in (0.7, 1.2)]
    fit = fit_cell(logs, 12.0, series=4, chemistry="nmc", capacity_ah=3)
    weak_s = simulate(Pack(series=4, health=0.75), "3A", SENSOR).cutoff_s
    got = from_full(fit.cell, "3A")
    sound_s = simulate(Pack(series=4), "3A", SENSOR).cutoff_s
    assert got.rul_p05_s < weak_s and got.rul_p50_s < sound_s < got.rul_p95_s


@pytest.mark.parametrize(
    ("tail_v", "kept"),
    [
        (np.linspace(3.29, 2, 40), 102),  # a collapse
        (np.full(40, 3.45), 101),  # a sensor at the end of its range
        (np.append(3.2, np.linspace(3.5, 3.4, 39)), 140),  # a dip under a peak
    ],
)
def test_what_follows_a_collapse_is_left_out(tail_v, kept):
    voltage_v = np.append(np.linspace(4.2, 3.5, 100), tail_v)
    log = Log("flight", np.arange(140.0), voltage_v, np.ones(140))
    assert len(before_collapse(log, 3.3)) == pytest.approx(kept, abs=1)


def test_the_quick_derivatives_agree_with_plain_differences():
    log = logged(pulsed("7A", "1A", 20, 40), ambient_c=12)
    training = Training.of(log, 3.0, 1)
    p = Parameters([training], matches([log], 3, 1, "nmc")[0])
    z, rows = p.coordinates(p.start, 0), np.arange(len(log) * 9 // 10)
    response = Response(Cell.load("generic-nmc"), training)
    plain = np.array(
        [response.voltage_v(z + move) - response.voltage_v(z) for move in 1e-3 * np.eye(len(z))]
    ).T[rows]
    quick = 1e-3 * response.derivatives(z, rows)
    sizes = np.linalg.norm(plain, axis=0)
    assert (np.linalg.norm(quick - plain, axis=0) < 0.1 * sizes + 1e-5).all()
    assert (sizes > 5e-5).sum() > 50


def test_a_fit_is_the_same_every_time():
    logs = [logged(), logged("6A", health=0.9)]
    assert fit_cell(logs, 3.0).cell.packed == fit_cell(logs, 3.0).cell.packed


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"chemistry": "nimh"}, "--chemistry must be one of"),
        ({"capacity_ah": 0}, "--capacity must be"),
        ({"capacity_ah": float("nan")}, "--capacity must be"),
        ({"capacity_ah": 3000}, "it is in Ah"),
        ({"model": "none"}, "--model must be one of"),
    ],
)
def test_bad_options_are_named(options, cause):
    with pytest.raises(EbbError, match=cause):
        fit_cell([logged()], 3.0, **options)
