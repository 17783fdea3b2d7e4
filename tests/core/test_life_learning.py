"""What is learned of a pack and its kind across uses, from the label alone."""

from dataclasses import replace

import numpy as np
import pytest
from lives import LEAD, LFP, LIPO, NMC, Bench, Monitor, cycle_of, flight_of, taught

from ebb import Cell, EbbError
from ebb_hil.plant import Sensor
from ebb_hil.plant.chemistry import CHEMISTRIES

# A load and a period for each kind, as arguments of cycle_of.
KINDS = {
    "nmc": (NMC, "3A", 20),
    "lipo": (LIPO, "250W", 4),
    "lfp": (LFP, "1.5A", 30),
    "lead": (LEAD, "1.4A", 120),
}


def worn(kind, health=0.8, **how):
    pack, *use = KINDS[kind]
    return cycle_of(replace(pack, health=health), *use, **how)


def bounds(monitor, cycle):
    """Go through a cycle. The three quantiles' errors at each tenth, as shares of the discharge."""
    seen = monitor.feed(cycle.before).watch(cycle.work)[:-1]
    monitor.feed(cycle.refill)
    times_s = np.array([(got.rul_p05_s, got.rul_p50_s, got.rul_p95_s) for _, got in seen])
    return (times_s.T - [left.duration_s for left, _ in seen]) / cycle.work.duration_s


@pytest.mark.parametrize("kind", KINDS)
def test_each_use_to_cut_off_makes_the_next_better_and_surer(kind):
    monitor = Monitor(KINDS[kind][0])
    first, second, _, _, fifth = (bounds(monitor, worn(kind, 0.7)) for _ in range(5))
    assert np.abs(second[1]).mean() < np.abs(first[1]).mean()
    assert np.abs(fifth[1]).mean() < min(0.04, 0.4 * np.abs(first[1]).mean())
    assert (fifth[0] < 0).all() and (fifth[2] > 0).all()
    assert (fifth[2] - fifth[0]).mean() < 0.6 * (first[2] - first[0]).mean()
    assert (monitor["uses"], monitor["bounded_uses"]) == (5, 0)
    assert monitor["curve_seen"] > 0.7


@pytest.mark.parametrize("kind", ["nmc", "lipo"])
def test_uses_that_never_reach_cut_off_teach_too(kind):
    pack = KINDS[kind][0]
    monitor = taught(pack, worn(kind, 0.7, to_soc=0.4), 5)
    assert 0.3 < monitor["curve_seen"] < 0.85
    assert monitor["capacity_ah"] < 0.9 * pack.capacity_ah
    assert monitor.score(worn(kind, 0.7)) < 0.8 * Monitor(pack).score(worn(kind, 0.7))


def test_nothing_is_claimed_before_a_use_or_after_a_brief_one():
    monitor = Monitor(NMC).feed(cycle_of(NMC, to_soc=0.95).whole)
    assert (monitor["uses"], monitor["curve_seen"]) == (0, 0)
    assert monitor["capacity_ah"] is monitor["typical_capacity_ah"] is monitor["working_a"] is None


def test_a_use_without_a_measured_current_teaches_nothing():
    work = cycle_of(NMC).work
    monitor = Monitor(NMC, load="3A").feed(replace(work, current_a=work.current_a * np.nan))
    assert (monitor["uses"], monitor["capacity_ah"]) == (0, None)


@pytest.mark.parametrize("kind", ["nmc", "lipo", "lead"])
@pytest.mark.parametrize("to_soc", [-np.inf, 0.5])
def test_hundreds_of_like_cycles_leave_nothing_drifting(kind, to_soc):
    whole = worn(kind, to_soc=to_soc).whole
    monitor = Monitor(KINDS[kind][0]).feed(*[whole] * 30)
    early, early_curve = monitor.prognoser.learned(), monitor.stored()
    late, late_curve = monitor.feed(*[whole] * 270).prognoser.learned(), monitor.stored()
    assert (late["uses"], late["bounded_uses"]) == (300, 0)
    assert late["capacity_ah"] == pytest.approx(early["capacity_ah"], rel=0.04)
    assert late["resistance_ohm"] == pytest.approx(early["resistance_ohm"], rel=0.25)
    assert abs(late["sensor_offset_a"]) < 0.001 * monitor.cell.capacity_ah
    assert late_curve["curve.ocv_v"][16:] == pytest.approx(
        early_curve["curve.ocv_v"][16:], rel=0.012
    )
    assert late_curve["curve.ohm_ratio"] == pytest.approx(early_curve["curve.ohm_ratio"], rel=0.2)
    assert (np.diff(late_curve["curve.ocv_v"]) >= 0).all()


def test_fade_is_followed_through_partial_cycles_and_standing():
    monitor, random = Monitor(NMC), np.random.default_rng(1)
    capacities_ah, ohms, healths = [], [], np.linspace(1, 0.7, 7)
    for health in healths:
        pack = replace(NMC, health=health, resistance_growth=1 + 2 * (1 - health))
        cycles = [cycle_of(pack, "3A", 20, to_soc) for to_soc in (-np.inf, 0.35, 0.7)]
        for cycle in random.choice(cycles, 30):
            monitor.feed(cycle.whole, cycle.after.held(random.choice([600, 3600, 43200]), 600))
        assert monitor.score(cycles[0]) < 0.06
        capacities_ah.append(monitor["capacity_ah"])
        ohms.append(monitor["resistance_ohm"])
    assert np.divide(capacities_ah, capacities_ah[0]) == pytest.approx(healths, abs=0.06)
    assert 1.2 < ohms[-1] / ohms[0] < 2
    assert abs(monitor["sensor_offset_a"]) < 0.003 and monitor["bounded_uses"] < 3


def test_cycles_that_never_fill_the_pack_are_uses_too():
    monitor, bench = taught(), Bench(NMC)
    capacity_ah = monitor["capacity_ah"]
    monitor.feed(bench.work("3A", 20, to_soc=0.35))
    lap = bench.charge(to_soc=0.75) + bench.rest(600) + bench.work("3A", 20, to_soc=0.35)
    lap = replace(lap, current_a=lap.current_a - 3600 * lap.charge_ah / lap.duration_s)
    monitor.feed(*[lap] * 100)
    assert monitor["uses"] == 104
    assert monitor["capacity_ah"] == pytest.approx(capacity_ah, rel=0.15)
    assert monitor.prognoser.estimate().soc == pytest.approx(0.35, abs=0.1)


BAD_RUNS = {
    "double gain": (2, NMC, "3A", 10),
    "tenfold gain": (10, NMC, "3A", 10),
    "larger pack": (1, replace(NMC, capacity_ah=6), "3A", 20),
    "other chemistry": (1, replace(LFP, cutoff_v=3.0), "3A", 10),
    "half gain": (0.5, NMC, "3A", 10),
    "smaller pack": (1, replace(NMC, capacity_ah=1), "3A", 10),
    "absurd load": (1, NMC, "30A", 1),
}


def after_a_bad_run(name, uses):
    gain, *run = BAD_RUNS[name]
    monitor = taught(uses=uses).off(600)
    monitor.sensor = Sensor(current_gain=gain)
    monitor.feed(cycle_of(*run).whole)
    monitor.sensor = Sensor()
    return monitor


@pytest.mark.parametrize("uses", [0, 4])
@pytest.mark.parametrize("name", BAD_RUNS)
def test_one_bad_run_does_not_spoil_the_next(name, uses):
    monitor = after_a_bad_run(name, uses).off(600).restart()
    low, median, _ = bounds(monitor, cycle_of(NMC))
    assert low.max() < 0.01 and median.max() < 0.15
    assert monitor.score(cycle_of(NMC)) < 0.08


@pytest.mark.parametrize("name", ["double gain", "tenfold gain", "larger pack"])
def test_a_run_beyond_the_bounds_is_named_and_leaves_no_mark(name):
    monitor, before = after_a_bad_run(name, 4), taught(uses=4).prognoser.learned()
    assert "learning_bounded" in monitor.prognoser.estimate().warnings
    assert monitor["bounded_uses"] == 1
    for key in ("capacity_ah", "typical_capacity_ah", "resistance_ohm", "working_a"):
        assert monitor[key] == pytest.approx(before[key], rel=0.03)
    assert monitor["capacity_sd_ah"] > 2 * before["capacity_sd_ah"]
    assert monitor.feed(cycle_of(NMC).whole).prognoser.estimate().warnings == []


def test_a_label_that_is_wrong_every_time_is_overruled_up_to_the_bound():
    for true_ah, learned_ah in ((4.2, 4.1), (6, 6), (12, 7.5)):
        monitor = taught(NMC, cycle_of(replace(NMC, capacity_ah=true_ah), "3A", 20), 8)
        assert monitor["capacity_ah"] == pytest.approx(learned_ah, rel=0.05)
    assert "learning_bounded" in monitor.prognoser.estimate().warnings


def test_a_remembered_health_that_no_pack_has_is_dropped():
    prognoser = Monitor(NMC).prognoser
    prognoser.restore({**prognoser.memory(), "capacity_ratio": 8, "capacity_sd": 0.01})
    assert prognoser.memory()["capacity_ratio"] == 1
    assert "learning_bounded" in prognoser.estimate().warnings


def test_restarts_wear_nothing_away():
    cycle = worn("nmc")
    monitor = taught(NMC, cycle)
    before = monitor.stored()
    for _ in range(50):
        monitor.off(60).restart().feed(cycle.before)
    changed = {key for key, value in monitor.stored().items() if value != before[key]}
    assert changed <= {"pack.soc", "pack.soc_sd", "checksum"}
    assert monitor.score(cycle) < 0.03


def test_a_vehicle_that_is_switched_off_after_each_use_learns_as_well():
    cycle, monitor = worn("nmc"), Monitor(NMC)
    for _ in range(4):
        monitor.feed(cycle.before, cycle.work).off(7200).restart()
    assert monitor["uses"] == 4
    assert monitor.score(cycle) < 0.03


def test_saving_changes_nothing_and_counts_the_use_under_way_once():
    cycle = worn("nmc")
    saving, plain = Monitor(NMC), Monitor(NMC)
    for part in (cycle.work.part(0, 0.5), cycle.work.part(0.5), cycle.refill):
        assert saving.feed(part)["uses"] == 1
        plain.feed(part)
    assert saving.prognoser.snapshot() == plain.prognoser.snapshot()


def test_damaged_or_foreign_learning_is_refused_and_nothing_is_lost():
    monitor = taught()
    good = monitor.prognoser.save_learned()
    damaged = [good[:k] + bytes([good[k] ^ 4]) + good[k + 1 :] for k in range(len(good))]
    for bad in (*damaged, good[:-4], good + bytes(4)):
        with pytest.raises(EbbError, match="damaged"):
            monitor.prognoser.restore_learned(bad)
    for other in (LFP, replace(NMC, capacity_ah=4)):
        with pytest.raises(EbbError, match="another capacity or chemistry"):
            monitor.prognoser.restore_learned(Monitor(other).prognoser.save_learned())
    assert monitor.prognoser.save_learned() == good


def fly_fleet(named):
    """Three packs in turn. The errors of each use's quantiles, and the monitor."""
    cycles = [worn("nmc", health) for health in (1, 0.85, 0.7)]
    monitor, memories, errors = Monitor(NMC), {}, []
    for k in (0, 1, 2, 1, 0, 2, 0, 0, 2, 1, 2, 0, 1, 2, 0):
        if named and k in memories:
            monitor.prognoser.restore(memories[k], same_pack=True)
        elif named:
            monitor.prognoser.reset()
        unplugged = replace(cycles[k], charge=cycles[k].charge[:0], after=cycles[k].after[:0])
        errors.append(bounds(monitor.off(600), unplugged))
        memories[k] = monitor.prognoser.memory()
    return np.array(errors[6:]), monitor, [memories[k]["capacity_ratio"] for k in range(3)]


def test_a_mixed_fleet_is_learned_unannounced_and_better_by_name():
    (unnamed, monitor, found), (named, _, kept) = fly_fleet(False), fly_fleet(True)
    for ratios in (found, kept):
        assert np.divide(ratios, ratios[0]) == pytest.approx([1, 0.85, 0.7], abs=0.04)
    assert monitor["typical_capacity_ah"] == pytest.approx(0.83 * 3, rel=0.08)
    assert 0.2 < monitor["typical_capacity_sd_ah"] < 0.6
    assert monitor.stored()["fleet.same_chance"] < 0.5
    assert (unnamed[:, 0] > 0).mean() < 0.12 and np.abs(unnamed[:, 1, -3:]).mean() < 0.04
    assert (named[:, 0] > 0).mean() == 0
    assert np.abs(named[:, 1]).mean() < min(0.02, 0.5 * np.abs(unnamed[:, 1]).mean())


def test_one_pack_that_keeps_coming_back_is_expected():
    cycle, monitor = worn("nmc"), Monitor(NMC)
    for _ in range(8):
        monitor.off(600).restart().feed(cycle.before, cycle.work)
    assert monitor.stored()["fleet.same_chance"] > 0.7
    assert monitor["typical_capacity_sd_ah"] < 0.2


def test_a_cold_use_is_not_booked_as_fade():
    monitor = taught().off(20000).feed(cycle_of(replace(NMC, ambient_c=-5)).whole).off(20000)
    assert monitor.score(cycle_of(NMC)) < 0.04


def test_wiring_is_told_from_the_pack():
    cycle = cycle_of(NMC)
    wired = replace(cycle.work, voltage_v=cycle.work.voltage_v - 0.15 * cycle.work.current_a)
    wired = wired[: np.argmax(wired.voltage_v < 3) + 1]
    monitor = Monitor(NMC).feed(cycle.before, wired)
    assert monitor.stored()["vehicle.wiring_ohm"] == pytest.approx(0.15, rel=0.25)
    assert monitor["capacity_ah"] == pytest.approx(3, rel=0.2)
    assert taught().stored()["vehicle.wiring_ohm"] == 0


def test_a_lipo_charged_to_4_35_v_is_full_and_is_learned(monkeypatch):
    usual = CHEMISTRIES["nmc"]
    higher = replace(usual, cathode=replace(usual.cathode, filled_when_full=0.21))
    monkeypatch.setitem(CHEMISTRIES, "lihv", higher)
    cycle = cycle_of(replace(LIPO, chemistry="lihv"), "250W", 4)
    assert cycle.before.voltage_v[0] / 4 == pytest.approx(4.35, abs=0.03)
    monitor = Monitor(LIPO).feed(cycle.before)
    assert monitor.prognoser.predict().level > 0.97
    assert monitor.stored()["curve.ocv_v"][-1] == pytest.approx(4.35, abs=0.03)
    monitor.feed(*[cycle.whole] * 3).restart()
    assert monitor.score(cycle) < 0.04
    assert monitor.prognoser.estimate().warnings == []


def test_flights_that_differ_teach_the_working_load_and_the_pack():
    flights = [flight_of(replace(LIPO, health=0.85), number) for number in range(4)]
    monitor = Monitor(LIPO)
    scores = [monitor.score(flight) for flight in flights]
    # A load that holds its power is given as the current that it draws at the end of a use.
    mean_a = np.mean([flight.work.current_a.mean() for flight in flights])
    assert 0.98 * mean_a < monitor["working_a"] < 1.15 * mean_a
    assert 1.15 < monitor["peak_a"] / monitor["working_a"] < 1.7
    assert max(scores[2:]) < min(0.1, 0.6 * scores[0])


@pytest.mark.parametrize("kind", KINDS)
def test_the_learned_cell_predicts_like_the_prognoser_that_learned_it(kind):
    cycle = worn(kind)
    teacher = taught(KINDS[kind][0], cycle, 5)
    pupil = Monitor(Cell(teacher.prognoser.learned_cell().to_dict()))
    assert pupil.cell.capacity_ah == pytest.approx(teacher["typical_capacity_ah"], rel=1e-3)
    learned, copied = (bounds(monitor, cycle)[1] for monitor in (teacher, pupil))
    assert np.abs(copied - learned).mean() < 0.03


def test_a_sound_pack_after_a_very_weak_one_meets_no_bound_and_leaves_the_knee_in_the_curve():
    sound, weak = worn("lipo", 1.0), worn("lipo", 0.55)
    monitor = Monitor(LIPO)
    for cycle in (sound, sound, sound, weak, sound):
        monitor.off(600).restart().feed(cycle.before, cycle.work)
    assert monitor["bounded_uses"] == 0
    assert monitor["capacity_ah"] == pytest.approx(LIPO.capacity_ah, rel=0.12)
    ocv_v = monitor.stored()["curve.ocv_v"]
    assert ocv_v[10] - ocv_v[0] > 0.3


def test_a_flat_curve_is_not_taken_for_a_pack_much_larger_than_its_label():
    """A manganese cell's voltage falls half as far as the preset's, and it holds no more."""
    monitor = Monitor(NMC)
    for to_soc in np.random.default_rng(0).choice([0.35, 0.3, 0.25, 0.2], 25):
        cycle = cycle_of(NMC, "1A", 30, to_soc)
        flat = replace(cycle.work, voltage_v=cycle.work.voltage_v + 0.45 * (1 - cycle.work.soc))
        monitor.off(600).restart().feed(cycle.before, flat)
    assert NMC.capacity_ah < monitor["capacity_ah"] < 1.13 * NMC.capacity_ah


def test_a_pack_with_a_cell_too_few_teaches_no_curve_under_the_cut_off():
    cycle = cycle_of(*KINDS["lead"])
    short = replace(cycle.work, voltage_v=cycle.work.voltage_v * 5 / 6)
    monitor = Monitor(LEAD)
    for _ in range(12):
        monitor.off(600).restart().feed(short)
    curve_v = monitor.prognoser.learned_cell().to_dict()["parameters"]["ocv_v"]
    assert curve_v[20] > 1.9
    assert monitor.off(600).restart().feed(*[cycle.whole] * 3).score(cycle) < 0.15


@pytest.mark.parametrize("to_soc", [0.7, 0.5, 0.3])
def test_a_gap_that_ends_at_rest_leaves_no_hole_in_the_curve(to_soc):
    """The load stops unseen, and the sensor then reads exactly nothing."""
    cycle = cycle_of(NMC, "3A", 20, to_soc)
    monitor = Monitor(NMC, Sensor(current_noise_a=0)).feed(cycle.before, cycle.work[:-15])
    before_v = np.array(monitor.stored()["curve.ocv_v"])
    monitor.off(300).feed(cycle.refill)
    assert monitor.stored()["curve.ocv_v"] == pytest.approx(before_v, abs=0.06)


@pytest.mark.parametrize(("share", "uses"), [(0.04, 1), (0.15, 0)])
def test_a_use_teaches_unless_much_of_its_current_is_missing(share, uses):
    cycle = cycle_of(replace(NMC, health=0.8), "3A", 2)
    lost = cycle.work.part(0.4, 0.4 + share)
    monitor = Monitor(NMC).feed(cycle.before, cycle.work.part(0, 0.4))
    monitor.feed(replace(lost, current_a=np.full(len(lost), np.nan)), cycle.work.part(0.4 + share))
    assert monitor["uses"] == uses
    if uses:
        assert monitor["capacity_ah"] == pytest.approx(0.8 * NMC.capacity_ah, rel=0.06)


@pytest.mark.parametrize("kind", ["nmc", "lipo", "lfp"])
def test_a_start_that_is_misjudged_credits_no_charge_that_was_never_drawn(kind):
    """Joined under load, a pack with a poor connector looks much emptier than it is."""
    pack, *use = KINDS[kind]
    work = cycle_of(pack, *use).work.part(0.3)
    low = replace(work, voltage_v=0.965 * work.voltage_v)
    under = np.argmax(low.voltage_v < pack.series * pack.cell_cutoff_v)
    assert Monitor(pack).feed(low[: under + 1])["capacity_ah"] < 1.12 * pack.capacity_ah


@pytest.mark.parametrize("idle", ["0.4A", "0.8A"])
def test_idling_from_the_start_does_for_a_rest(idle):
    """Under a steady load, only that voltage tells a low curve from a high resistance."""
    curves_v = []
    for first in ("0A", idle):
        bench, monitor = Bench(LIPO), Monitor(LIPO)
        outing = bench.work(first, 1, 10) + bench.work("25A", 2)
        wired = replace(outing, voltage_v=outing.voltage_v - 0.008 * outing.current_a)
        for _ in range(6):
            monitor.off(600).restart().feed(wired)
        curves_v.append(monitor.stored()["curve.ocv_v"][20:36])
    assert curves_v[1] == pytest.approx(curves_v[0], abs=0.01)


def test_a_charge_that_tapers_at_full_overrules_a_count_that_is_far_too_low():
    bench = Bench(NMC)
    work, charge = bench.work("3A"), bench.charge(0.5)
    tapering = charge[: np.argmax(charge.current_a > -NMC.capacity_ah / 17)]
    monitor = taught().feed(work)
    monitor.sensor = Sensor(current_gain=0.2)
    monitor.feed(tapering.part(0, 0.6)).sensor = Sensor()
    assert monitor.feed(tapering.part(0.6)).prognoser.estimate().soc > 0.85
