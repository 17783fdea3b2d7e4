"""What the prognoser learns of the charge, the health and the load, on a pack of another model."""

import functools

import pytest

from ebb import Cell, Prognoser
from ebb_hil.fitting import ecm
from ebb_hil.plant import Pack, Sensor, cycle, pulsed, simulate
from support import log_of

SENSOR = Sensor(period_s=2)
COVERAGE = {
    "min_current_a": 2,
    "max_current_a": 7,
    "min_temperature_c": 20,
    "max_temperature_c": 60,
}


@functools.cache
def cell():
    logs = [log_of(simulate(Pack(), load, SENSOR)) for load in ("1.5A", pulsed("7A", "1A", 10, 20))]
    return ecm.fit(logs, 3.0, 1)


def follow(truth, share, prognoser=None, start=0.0):
    """Feed the samples between two shares of the discharge."""
    prognoser = prognoser or Prognoser(cell())
    for sample in truth.samples[int(start * len(truth.samples)) : int(share * len(truth.samples))]:
        prognoser.feed(sample)
    return prognoser


def errors(prognoser, truth):
    """How late each quantile is, as a share of the discharge."""
    got = prognoser.predict()
    times_s = got.rul_p05_s, got.rul_p50_s, got.rul_p95_s
    return [(got.time_s + time_s) / truth.cutoff_s - 1 for time_s in times_s]


def steady(prognoser, from_s, to_s, current_a, voltage_v=3.9):
    for time_s in range(from_s, to_s, 2):
        prognoser.update(time_s, voltage_v - 0.03 * current_a + time_s % 3 * 1e-3, current_a)
    return prognoser.predict()


@pytest.mark.parametrize("joined", [0.2, 0.5, 0.7])
def test_the_charge_is_found_under_load(joined):
    truth = simulate(Pack(), "3A", SENSOR)
    low, median, _ = errors(follow(truth, joined + 0.1, start=joined), truth)
    assert low < 0 and abs(median) < 0.06


def test_a_plateau_leaves_the_charge_in_doubt_and_a_full_pack_does_not():
    lfp = Prognoser("aboutenergy-lfp")
    lfp.update(0, 3.29, 0)
    assert lfp.estimate().soc_sd > 0.1
    lfp.reset()
    lfp.update(1, 3.5, 0)
    assert lfp.estimate().soc > 0.99 and lfp.estimate().soc_sd < 0.01


@pytest.mark.parametrize(
    "load", ["3A", "11W", pulsed("6A", "1A", 10, 20), pulsed("22W", "4W", 10, 20)]
)
def test_current_is_told_from_power(load):
    # Taking one for the other would be 8% off here.
    truth = simulate(Pack(), load, SENSOR)
    low, median, high = errors(follow(truth, 0.3), truth)
    assert low < 0 < high and abs(median) < 0.035


def test_rare_peaks_bring_the_end_forward():
    truth = simulate(Pack(), cycle([(290, "1.5A"), (10, "18A")]), SENSOR)
    prognoser = follow(truth, 0.5)
    assert errors(prognoser, truth)[0] < 0
    assert prognoser.predict().rul_p50_s < 0.9 * prognoser.predict("2.05A").rul_p50_s


def test_a_heavier_load_is_heeded_within_two_minutes():
    truth = simulate(Pack(), cycle([(2000, "1A"), (9000, "4A")]), SENSOR)
    assert errors(follow(truth, 2120 / truth.cutoff_s), truth)[0] < 0
    assert abs(errors(follow(truth, 0.75), truth)[1]) < 0.03


def test_a_lighter_load_errs_early_and_less_as_it_lasts():
    truth = simulate(Pack(), cycle([(1000, "4A"), (20000, "1A")]), SENSOR)
    soon, later = (errors(follow(truth, share), truth) for share in (0.2, 0.8))
    assert soon[1] < later[1] < 0 and later[1] > -0.1


def test_doubt_about_a_repeating_load_shrinks_with_the_evidence():
    truth = simulate(Pack(), cycle([(70, "5A"), (110, "0.5A"), (50, "2A")]), SENSOR)
    early, late = (follow(truth, share).predict() for share in (0.05, 0.4))
    assert late.rul_p05_s / late.rul_p50_s > early.rul_p05_s / early.rul_p50_s + 0.1


@pytest.mark.parametrize(
    ("load", "status"), [("0.5A", "extrapolating"), ("3A", "ok"), ("12A", "extrapolating")]
)
def test_a_rate_that_the_logs_did_not_cover_is_named(load, status):
    truth = simulate(Pack(), load, SENSOR)
    assert (
        follow(truth, 0.2, Prognoser(Cell({**cell().to_dict(), "coverage": COVERAGE})))
        .predict()
        .status
        == status
    )


def test_the_interval_widens_with_the_distance_below_the_currents_of_the_logs():
    truth, widths_s = simulate(Pack(), "0.5A", SENSOR), []
    for least_a in (0.5, 2, 8):
        coverage = {**COVERAGE, "min_current_a": least_a, "max_current_a": 10}
        got = follow(truth, 0.5, Prognoser(Cell({**cell().to_dict(), "coverage": coverage})))
        widths_s.append(got.predict().rul_p95_s - got.predict().rul_p05_s)
    assert widths_s[2] > 1.3 * widths_s[1] > 1.3**2 * widths_s[0]


def test_rest_and_charging_are_named_and_a_pause_is_not():
    prognoser = Prognoser(cell())
    assert steady(prognoser, 0, 20, 0).status == "resting"
    assert steady(prognoser, 20, 200, 2).status == "ok"
    assert steady(prognoser, 200, 300, 0).status == "ok"
    rested = steady(prognoser, 300, 500, 0)
    assert (rested.status, rested.rul_p50_s) == ("resting", None)
    assert prognoser.predict("2A").rul_p50_s > 0
    assert steady(prognoser, 500, 600, -1).status == "charging"


def test_a_long_service_forgets_its_oldest_load():
    prognoser = Prognoser("daigle2012")
    for time_s in range(0, 9 * 86400, 60):
        prognoser.update(time_s, 4.0 + time_s % 7 * 1e-3, 0.6 if time_s % 120 else -0.5999)
    assert prognoser.predict().status == "beyond_horizon"


@pytest.mark.parametrize("health", [1.0, 0.75])
def test_lost_capacity_is_found_and_sound_capacity_is_not_doubted(health):
    truth = simulate(Pack(health=health), "1.5A", SENSOR)
    assert follow(truth, 1).estimate().capacity_ratio == pytest.approx(health, abs=0.03)


def test_health_carries_to_the_next_discharge():
    truth = simulate(Pack(health=0.75), "1.5A", SENSOR)
    recalled = Prognoser(cell())
    recalled.restore(follow(truth, 1).memory())
    afresh, again = (abs(errors(follow(truth, 0.05, p), truth)[1]) for p in (None, recalled))
    assert again < 0.05 < afresh


def test_restarts_alone_do_not_wear_the_remembered_capacity():
    first = memory = follow(simulate(Pack(health=0.85), "1.5A", SENSOR), 1).memory()
    for _ in range(20):
        prognoser = Prognoser(cell())
        prognoser.restore(memory)
        steady(prognoser, 0, 30, 0)
        memory = prognoser.memory()
    assert memory["capacity_ratio"] == first["capacity_ratio"]
    assert memory["capacity_sd"] == first["capacity_sd"]


@pytest.mark.parametrize(("voltage_v", "kept"), [(3.28, True), (3.5, False), (2.9, False)])
def test_a_remembered_charge_stands_only_if_the_voltage_agrees(voltage_v, kept):
    prognoser = Prognoser("aboutenergy-lfp")
    prognoser.restore({**prognoser.memory(), "soc": 0.45, "soc_sd": 0.01})
    prognoser.update(0, voltage_v, 0)
    assert (abs(prognoser.estimate().soc - 0.45) < 0.02) == kept
