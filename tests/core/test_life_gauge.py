"""The level, the energy, the times at rest and on charge, and the hold at cut-off."""

import functools
from dataclasses import replace

import numpy as np
import pytest
import reference_ecm
from lives import LEAD, LIPO, NMC, Bench, Monitor, cycle_of, flight_of, taught

from ebb import Cell, Prognoser
from ebb_hil.plant import Sensor, cycle, pulsed

REGENERATING = cycle([(40, "4A"), (10, "-3A")])
PAUSING = cycle([(300, "3A"), (3 * 3600, "0A")])
DISCHARGES = {
    "steady": (NMC, lambda: cycle_of(NMC)),
    "worn": (NMC, lambda: cycle_of(replace(NMC, health=0.7))),
    "cold": (NMC, lambda: cycle_of(replace(NMC, ambient_c=-15, cutoff_v=3.0), "6A", 5)),
    "lighter later": (NMC, lambda: cycle_of(NMC, cycle([(600, "9A"), (1, "0.5A")], False), 20)),
    "regenerating": (NMC, lambda: cycle_of(NMC, REGENERATING, 5)),
    "pausing": (NMC, lambda: cycle_of(NMC, PAUSING, 60)),
    "flight": (LIPO, flight_of),
    "lead": (LEAD, lambda: cycle_of(LEAD, "1.4A", 120)),
}


@pytest.mark.parametrize("uses", [0, 2])
@pytest.mark.parametrize("name", DISCHARGES)
def test_the_level_falls_from_one_to_zero_and_never_rises(name, uses):
    pack, run = DISCHARGES[name][0], DISCHARGES[name][1]()
    monitor = taught(pack, run, uses).feed(run.before)
    levels = [monitor.prognoser.predict().level]
    levels += [got.level for _, got in monitor.watch(run.work[:-1], 100)]
    assert levels[0] > (0.95 if uses else 0.8) and levels[-1] < (0.08 if uses else 0.2)
    assert np.diff(levels).max() <= 0
    if uses and name != "lighter later":
        assert levels[50] == pytest.approx(0.5, abs=0.1)
    spent = replace(run.work[-1:], voltage_v=run.work.voltage_v[-1:] * 0.995)
    got = monitor.feed(spent).prognoser.predict()
    assert (got.status, got.level, got.remaining_wh) == ("empty", 0, 0)
    assert monitor.feed(run.pause).prognoser.predict().level == 0


def test_in_the_cold_the_level_is_spent_though_much_charge_is_left():
    pack = replace(LIPO, ambient_c=0, cutoff_v=3.4, cooling_s=60)
    run = cycle_of(pack, "200W", 2)
    monitor = taught(pack, run, 1).feed(run.before)
    got = monitor.watch(run.work[:-1], 50)[-1][1]
    assert got.soc > 0.3 and got.level < 0.1


@pytest.mark.parametrize("gap_s", [120, 900])
def test_the_level_does_not_rise_after_a_gap_in_a_discharge(gap_s):
    work, monitor = Bench(NMC).work(cycle([(600, "9A"), (1, "0.3A")], False), 10), taught()
    before = monitor.watch(work[:200], 40)[-1][1].level
    after = monitor.off(gap_s).watch(work[200 + gap_s // 10 :][:40], 20)
    assert max(got.level for _, got in after) <= before


def test_a_what_if_leaves_the_level_alone():
    work = cycle_of(NMC).work
    curious, plain = taught(), taught()
    for part in (work.part(0, 0.3), work.part(0.3, 0.6)):
        curious.feed(part).prognoser.predict("25A")
        assert curious.prognoser.predict().level == plain.feed(part).prognoser.predict().level


def test_the_level_rises_with_a_charge_and_with_a_fresh_pack():
    run = cycle_of(NMC)
    monitor = taught().feed(run.before)
    monitor.watch(run.work)
    seen = monitor.feed(run.pause).watch(run.charge, 20)
    levels = [got.level for _, got in seen]
    put_in = [1 - left.charge_ah / run.charge.charge_ah for left, _ in seen]
    assert levels == pytest.approx(put_in, abs=0.06) and levels[-1] > 0.99
    monitor.feed(run.after).watch(run.work)
    assert monitor.off(600).feed(run.before).prognoser.predict().level > 0.95


PREDICTORS = [
    {},
    {"step_s": 5},
    {"step_s": 60},
    {"predictor": "monte-carlo", "samples": 64},
    {"predictor": "unscented"},
    {"predictor": "exhaustive"},
    {"predictor": "mixture"},
]


@pytest.mark.parametrize("options", PREDICTORS, ids=str)
@pytest.mark.parametrize("load", ["3A", "11W"])
def test_the_energy_left_is_the_plants_own_integral(options, load):
    run = cycle_of(replace(NMC, health=0.8), load)
    monitor = taught(NMC, run, load=load, **options).feed(run.before)
    for left, got in monitor.watch(run.work, 5):
        assert got.remaining_wh == pytest.approx(left.energy_wh, abs=0.025 * run.work.energy_wh)


@pytest.mark.parametrize(
    ("pack", "run"),
    [(LIPO, flight_of), (NMC, lambda: cycle_of(NMC, pulsed("12A", "0.5A", 10, 20), 2))],
)
def test_the_energy_left_under_a_learned_load(pack, run):
    work = run().work
    for left, got in taught(pack, run()).feed(run().before).watch(work, 5):
        assert got.remaining_wh == pytest.approx(left.energy_wh, abs=0.09 * work.energy_wh)


@pytest.mark.parametrize("current_a", [3, 9])
def test_the_energy_left_follows_the_models_equations(current_a):
    cell = Cell.load("panasonic-18650pf")
    steps = iter(lambda: 2, 0), iter(lambda: current_a, 0)
    energy_wh = 0
    for voltage_v in reference_ecm.voltages({**cell.to_dict(), "ambient_c": 25}, 0.9, *steps):
        if voltage_v <= cell.cutoff_v:
            break
        energy_wh += voltage_v * current_a * 2 / 3600
    prognoser = Prognoser(cell.resized(parallel=2))  # a string would allow for its weakest cell
    prognoser.assume(0.9, 25)
    got = prognoser.predict(f"{2 * current_a}A")
    assert got.remaining_wh == pytest.approx(2 * energy_wh, rel=0.01)


def test_readiness_is_the_safe_time_if_the_usual_work_began_now():
    run = cycle_of(NMC)
    assert Monitor(NMC).feed(run.before).prognoser.predict().ready_p05_s is None
    monitor = taught().restart().feed(run.before)
    assert 0.6 < monitor.prognoser.predict().ready_p05_s / run.work.duration_s < 1
    assert {got.ready_p05_s for _, got in monitor.watch(run.work)[:-1]} == {None}
    seen = monitor.feed(run.pause).watch(run.charge, 6)
    for left, got in seen[1:]:
        true_s = (left.charge_ah - run.charge.charge_ah) / 3 * 3600
        assert 0.55 * true_s < got.ready_p05_s < true_s and got.rul_p05_s is None


@pytest.mark.parametrize(("pack", "use"), [(NMC, ("3A", 10)), (LEAD, ("1.4A", 120))])
def test_the_time_to_full_holds_through_steady_current_and_taper(pack, use):
    run = cycle_of(replace(pack, health=0.8), *use)
    monitor = taught(pack, run).feed(run.before)
    assert {got.time_to_full_s for _, got in monitor.watch(run.work)} == {None}
    # A charger is done when its current has fallen to C/20.
    charge = run.charge[: np.argmax(run.charge.current_a > -0.05 * pack.capacity_ah) + 1]
    for left, got in monitor.feed(run.pause).watch(charge, 20):
        assert got.time_to_full_s == pytest.approx(left.duration_s, abs=0.07 * charge.duration_s)
    assert monitor.feed(run.charge[len(charge) :]).prognoser.predict().time_to_full_s == 0
    assert monitor.feed(run.after).prognoser.predict().time_to_full_s is None


def test_the_chargers_taper_is_learned():
    monitor = Monitor(NMC).feed(cycle_of(NMC).whole)
    assert monitor.stored()["vehicle.taper_s"] == pytest.approx(600, rel=0.2)


def test_in_the_taper_the_current_tells_the_time_though_the_count_is_short():
    run = cycle_of(NMC)
    monitor = taught().feed(run.before, run.work, run.pause)
    monitor.sensor = Sensor(current_gain=0.9)
    taper = np.argmax(run.charge.current_a > -0.4)
    got = monitor.feed(run.charge[:taper]).prognoser.predict()
    assert got.time_to_full_s == pytest.approx(600 * np.log(0.36 / 0.15), rel=0.4)


@functools.cache
def dipping():
    """Two-second peaks dip under the cut-off long before the steady load does."""
    work = Bench(replace(NMC, cutoff_v=2.0)).work(cycle([(118, "1.5A"), (2, "35A")]), 1)
    return work[: np.argmax((work.voltage_v < 3) & (work.current_a < 2)) + 12]


def test_dips_shorter_than_the_hold_end_neither_the_prediction_nor_the_use():
    work = dipping()
    first_dip_s = np.argmax(work.voltage_v < 3)
    assert first_dip_s < 0.6 * work.duration_s
    held, strict = (taught(cutoff_hold_s=hold_s) for hold_s in (10, 0))
    capacity_ah = held["capacity_ah"]
    got = strict.feed(work[: first_dip_s // 2]).prognoser.predict()
    assert got.rul_p05_s < first_dip_s / 2 and got.rul_p50_s < 0.8 * (len(work) - first_dip_s / 2)
    middle = int(0.7 * len(work))
    for left, got in held.watch(work[:middle], 4):
        assert got.rul_p50_s == pytest.approx(len(left) + len(work) - middle, abs=0.15 * len(work))
    held.feed(work[middle - 1 : middle].held(10, 1))
    assert held["capacity_ah"] == pytest.approx(capacity_ah, rel=0.08)


def test_the_hold_is_added_to_a_steady_loads_time():
    work = cycle_of(NMC).work.part(0, 0.5)
    plain, held = (
        Monitor(NMC, load="3A", cutoff_hold_s=hold_s).feed(work).prognoser.predict().rul_p50_s
        for hold_s in (0, 30)
    )
    assert held - plain == pytest.approx(30, abs=1)
