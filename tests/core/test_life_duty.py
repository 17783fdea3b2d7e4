"""The load that is learned when work alternates with idling, pauses and charging."""

import functools
from dataclasses import replace

import pytest
from lives import FLIGHTS, LIPO, NMC, Bench, Monitor, cycle_of, flight_of, taught

from ebb_hil.plant import Sensor, cycle


@functools.cache
def outing():
    """Ten minutes on the ground with the avionics on, a flight, the ground again, and another."""
    bench = Bench(LIPO)
    return (
        bench.work("0.5A", 1, 600),
        bench.work(FLIGHTS[1], 1, 300),
        bench.work("0.5A", 1, 600),
        bench.work(FLIGHTS[2], 1),
    )


@pytest.mark.parametrize("uses", [0, 3])
@pytest.mark.parametrize("stated", [False, True])
def test_idling_before_take_off_is_no_part_of_the_load(uses, stated):
    ground, flight, _, second = outing()
    monitor = taught(LIPO, flight_of(), uses)
    monitor.prognoser.set_duty("idle" if stated else None)
    monitor.feed(ground).prognoser.set_duty("working" if stated else None)
    flying_s = flight.duration_s + second.duration_s
    got = monitor.feed(flight[:15]).prognoser.predict()
    assert got.status == "ok" and got.rul_p05_s < flying_s and got.rul_p50_s < 1.5 * flying_s
    got = monitor.feed(flight[15:]).prognoser.predict()
    assert got.rul_p50_s == pytest.approx(monitor.prognoser.predict("250W").rul_p50_s, rel=0.15)


def test_idling_is_resting_once_the_work_is_known_and_its_charge_is_counted():
    ground = outing()[0]
    monitor = taught(LIPO, flight_of())
    got = monitor.feed(ground).prognoser.predict()
    assert (got.status, got.rul_p50_s) == ("resting", None)
    assert 1 - got.soc == pytest.approx(ground.charge_ah / 5, rel=0.5)


def test_a_stated_duty_keeps_every_pause_out_of_the_load():
    bench = Bench(NMC)
    stages = [bench.work(load, 2, 60) for _ in range(15) for load in ("3A", "0.5A")]
    told, untold = taught(), taught()
    for k, stage in enumerate(stages[:-1]):
        told.prognoser.set_duty("idle" if k % 2 else "working")
        told.feed(stage), untold.feed(stage)
    for monitor, load in ((told, "3A"), (untold, "1.75A")):
        expected_s = monitor.prognoser.predict(load).rul_p50_s
        assert monitor.prognoser.predict().rul_p50_s == pytest.approx(expected_s, rel=0.12)
    told.prognoser.set_duty("idle")
    assert told.feed(stages[-1][:2]).prognoser.predict().status == "resting"


def test_what_was_taken_for_work_is_forgotten_when_the_vehicle_says_that_it_idles():
    ground = outing()[0]
    monitor = Monitor(LIPO).feed(ground[:300])
    assert monitor.prognoser.predict().rul_p50_s > 20000
    monitor.prognoser.set_duty("idle")
    got = monitor.feed(ground[300:]).prognoser.predict()
    assert (got.status, got.rul_p50_s, got.ready_p05_s) == ("resting", None, None)


def test_short_pauses_are_part_of_the_load():
    work = Bench(NMC).work(cycle([(30, "3A"), (90, "0A")]), 10)
    assert abs(taught().errors(work)[1:]).max() < 0.06


@pytest.mark.parametrize(
    ("steps", "period_s"),
    [
        ([(300, "3A"), (3 * 3600, "0A")], 60),
        ([(60, "3A"), (3600, "0.02A")], 30),
        ([(600, "1A"), (6 * 3600, "0.003A")], 120),
    ],
)
def test_a_duty_with_pauses_of_hours_is_followed(steps, period_s):
    work, cycle_s = Bench(NMC).work(cycle(steps), period_s), steps[0][0] + steps[1][0]
    for left, got in taught().watch(work, 13)[4:-1]:
        assert got.status == "ok" and got.rul_p05_s < left.duration_s
        slack_s = 0.05 * work.duration_s + 1.1 * cycle_s
        assert got.rul_p50_s == pytest.approx(left.duration_s, abs=slack_s)


def test_a_pause_far_beyond_the_habit_is_rest():
    bench = Bench(NMC)
    monitor = taught().feed(bench.work(cycle([(120, "3A"), (3600, "0A")]), 60, 5 * 3720 - 60))
    assert monitor.prognoser.predict().status == "ok"
    got = monitor.feed(bench.rest(6 * 3600, 60)).prognoser.predict()
    assert (got.status, got.rul_p50_s) == ("resting", None)


def test_one_long_pause_is_no_habit():
    bench, monitor = Bench(NMC), taught()
    monitor.feed(bench.work("3A", for_s=600), bench.rest(7200), bench.work("3A", for_s=300))
    left_s = bench.work("3A").duration_s
    assert monitor.prognoser.predict().rul_p50_s == pytest.approx(left_s, rel=0.08)


def test_idling_that_runs_the_pack_down_gives_times_and_becomes_the_work():
    work = Bench(NMC).work("0.1A", 120)
    monitor = taught()
    assert monitor.feed(work[:5]).prognoser.predict().status == "resting"
    for left, got in monitor.watch(work[5:], 8)[:-1]:
        assert got.status == "ok"
        assert got.rul_p50_s == pytest.approx(left.duration_s, abs=0.12 * work.duration_s)
    assert monitor["working_a"] < 2.6


def test_a_noisy_sensor_at_rest_is_no_load():
    rest = cycle_of(NMC).before.held(3600, 1)
    monitor = Monitor(NMC, Sensor(current_noise_a=0.012))
    assert {got.status for _, got in monitor.watch(rest, 60)[1:]} == {"resting"}


@pytest.mark.parametrize("to_soc", [0.6, 0.995])
def test_nothing_is_taken_from_charging(to_soc):
    bench, monitor = Bench(NMC), Monitor(NMC)
    monitor.feed(bench.work("6A", 5, to_soc=0.4))
    learned = monitor.prognoser.learned()
    seen = monitor.watch(bench.charge(1, to_soc, 10), 5)
    assert {(got.status, got.rul_p50_s) for _, got in seen} == {("charging", None)}
    assert monitor["working_a"] == pytest.approx(6, rel=0.02)
    assert monitor["capacity_ah"] == pytest.approx(learned["capacity_ah"], rel=0.03)
    got = monitor.feed(bench.work("2A", 5, 120)).prognoser.predict()
    assert got.rul_p50_s == pytest.approx(monitor.prognoser.predict("2A").rul_p50_s, rel=0.15)


def test_regeneration_is_part_of_the_load_and_ends_no_use():
    bench = Bench(NMC)
    start, work = bench.work("4A", 2, 120), bench.work(cycle([(40, "4A"), (10, "-3A")]), 2)
    monitor = taught().feed(start)
    seen = monitor.watch(work, 37)[5:-1]
    assert {got.status for _, got in seen} == {"ok"}
    assert max(abs(got.rul_p50_s - left.duration_s) for left, got in seen) < 0.12 * work.duration_s
    assert monitor["uses"] == 4


@pytest.mark.parametrize("before", [0, 3])
def test_one_very_long_pause_does_not_lengthen_the_usual_one(before):
    bench, monitor, duty = Bench(NMC), taught(), cycle([(120, "3A"), (300, "0A")])
    monitor.feed(bench.work(duty, 10, 420 * before + 120), bench.rest(4 * 3600))
    work = bench.work(duty, 10)
    for left, got in monitor.watch(work, 8)[1:-1]:
        assert got.rul_p05_s < left.duration_s
        assert got.rul_p50_s < 1.45 * left.duration_s + 420


def test_a_long_stretch_of_braking_is_part_of_the_load():
    work = Bench(replace(NMC, soc=0.9)).work(cycle([(200, "3A"), (90, "-1A")]), 5)
    monitor = Monitor(NMC).feed(work[: 8 * 58 + 20])
    assert monitor["working_a"] == pytest.approx((200 * 3 - 90) / 290, rel=0.08)
