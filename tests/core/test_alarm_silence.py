"""Whatever fails, the alarm comes."""

import math
import random
import struct

import pytest
from alarm_support import CRITICAL_S, RESERVE_S, Watch, cell, discharge, held, life, spoil
from snapshots import places, sealer

from ebb import EbbError, Load, Prognoser
from ebb_hil.plant import constant, cycle

NOISE = random.Random(1)
CURRENTS = {
    "zero": lambda _: 0.0,
    "noise": lambda _: NOISE.gauss(0, 0.03),
    "reversed": lambda s: -s[2],
    "missing": lambda _: math.nan,
}


def late(watch, cutoff_s, after_s):
    """Reports whose 5% bound is past the true cut-off."""
    timed = [r for r in watch.reports if r.rul_p05_s and after_s < r.time_s < cutoff_s]
    assert len(timed) > 20
    return [r.time_s for r in timed if r.time_s + r.rul_p05_s > cutoff_s + 10]


@pytest.mark.parametrize("fault", CURRENTS)
@pytest.mark.parametrize(
    ("load", "chemistry"), [("steady", "nmc"), ("pulsed", "nmc"), ("steady", "lfp")]
)
def test_a_current_that_fails_leaves_the_voltage_to_warn(fault, load, chemistry):
    truth = discharge(load, chemistry=chemistry)
    watch = Watch(spoil(truth.samples, 1500, amps=CURRENTS[fault]), cell(chemistry))
    assert 0.8 * RESERVE_S < truth.cutoff_s - watch.first_s() < 5 * RESERVE_S
    assert watch.levels == ["reserve", "critical", "empty"]
    report = next(report for report in watch.reports if report.time_s >= 2000)
    assert report.status == "sensor_fault" and "current_guessed" in report.warnings
    assert not late(watch, truth.cutoff_s, 1700)


@pytest.mark.parametrize("amps", [None, 0.0])
@pytest.mark.parametrize("load", ["steady", "pulsed"])
def test_no_current_sensor_gives_honest_times_and_a_stated_load_better_ones(load, amps):
    truth, widths_s = discharge(load), []
    for stated in (None, "3A"):
        watch = Watch(spoil(truth.samples, amps=lambda _: amps), load=stated)
        assert 0.5 * RESERVE_S < truth.cutoff_s - watch.first_s() < 5 * RESERVE_S
        assert watch.last.alarm == "empty" and "sensor_fault" not in watch.last.warnings
        middle = next(report for report in watch.reports if report.time_s > truth.cutoff_s / 2)
        assert middle.rul_p05_s < truth.cutoff_s - middle.time_s < middle.rul_p95_s
        widths_s.append(middle.rul_p95_s - middle.rul_p05_s)
    assert widths_s[1] < widths_s[0]


def test_a_current_that_comes_back_is_believed_again():
    truth = discharge()
    watch = Watch(spoil(truth.samples[:1200], 1000, 1400, amps=CURRENTS["zero"]))
    assert watch.last.warnings == [] and watch.last.estimate.current_a == pytest.approx(3, abs=0.1)
    assert watch.last.rul_p05_s < truth.cutoff_s - watch.last.time_s < watch.last.rul_p95_s


def test_a_load_that_really_ends_is_no_fault_and_stops_the_countdown():
    pack = life(soc=0.4)
    pack.work(constant("3A"), for_s=400)
    pack.rest(3000)
    watch = Watch(pack.samples)
    assert (watch.last.status, watch.levels, watch.faults) == ("resting", [], {})


@pytest.mark.parametrize("start_s", [0, 1000])
def test_a_stuck_clock_cannot_keep_the_alarm_off(start_s):
    watch = Watch(spoil(discharge().samples, start_s, time_ms=lambda _: 1000 * start_s))
    assert watch.levels == ["reserve", "critical", "empty"] and watch.last.alarm == "empty"


def test_silence_counts_down_in_the_core_and_is_stale():
    prognoser = Prognoser(cell())
    prognoser.set_limits(RESERVE_S, CRITICAL_S)
    for sample in discharge().samples[:500]:
        prognoser.feed(sample)
    bound_s = prognoser.predict().rul_p05_s
    prognoser.predict("100A")  # a what-if is never judged
    levels = []
    for silent_s in (1, bound_s - RESERVE_S - 1, bound_s - RESERVE_S + 1, bound_s, 1e9):
        prognoser.coast(silent_s)
        levels.append((prognoser.alarm, "stale" in prognoser.estimate().warnings))
    assert levels == [("none", False), ("none", True), ("reserve", True), *2 * [("critical", True)]]


def test_an_alarm_in_silence_gets_a_line():
    watch = Watch(discharge().samples[:500])
    watch.pipeline.coast(3_000_000)
    last = watch.last
    assert (last.status, last.alarm, last.rul_p50_s, last.time_s) == (
        "stale",
        "critical",
        None,
        998,
    )


def test_a_snapshot_carries_the_alarm_and_its_countdown():
    first, second = Watch(discharge().samples[:500]).prognoser, Prognoser(cell())
    second.resume(first.snapshot())
    second.coast(3000)
    assert (first.alarm, second.alarm) == ("none", "critical")


@pytest.mark.parametrize("limits", [(60, 60), (-1, None), (None, math.nan)])
def test_senseless_limits_are_refused(limits):
    with pytest.raises(EbbError):
        Prognoser(cell()).set_limits(*limits)


def test_a_plan_that_has_run_out_gives_way_to_the_learned_load():
    truth = discharge()
    watch = Watch(truth.samples, load=Load.profile([(0, 3), (1000, 3)]))
    early, later = (next(r for r in watch.reports if r.time_s > t) for t in (500, 1000))
    assert early.status == "outlasts_plan" and "plan_ended" in later.warnings
    assert RESERVE_S < truth.cutoff_s - watch.first_s() < 3 * RESERVE_S


def test_a_plan_is_read_on_the_clock_that_it_was_given_on():
    samples = spoil(discharge().samples[:600], 1000, time_ms=lambda s: s[0] - 1_000_000)
    before = Load.profile([(0, 3), (1300, 3), (9000, 30)])
    prognoser = Watch(samples, load=before).prognoser
    assert 100 < prognoser.predict().rul_p50_s < 300  # the heavy part is 100 s away
    after = Load.profile([(0, 3), (300, 3), (900, 30)])
    assert prognoser.predict(after).rul_p50_s == pytest.approx(prognoser.predict().rul_p50_s, abs=5)


@pytest.mark.parametrize("every_s", [60, 600, 86400])
def test_rare_predictions_delay_no_alarm(every_s):
    truth = discharge()
    rare, often = Watch(truth.samples, every_s=every_s), Watch(truth.samples, every_s=2)
    for level in ("reserve", "critical", "empty"):
        assert -120 < rare.first_s(level) - often.first_s(level) < 40
    assert rare.last.time_ms == next(s[0] for s in truth.samples if s[1] <= 3)
    assert len(rare.reports) <= truth.cutoff_s / every_s + 4


def test_nor_do_they_miss_a_load_that_has_tripled():
    pack = life()
    cutoff_s = pack.work(cycle([(1000, "2A"), (1, "6A")], repeat=False)).cutoff_s
    assert cutoff_s - Watch(pack.samples, every_s=86400).first_s() > 0.8 * RESERVE_S


def test_a_lowest_cell_above_the_mean_is_not_believed():
    samples = spoil(discharge().samples, volts=lambda s: 4 * s[1], lowest=lambda _: 3.9)
    assert Watch(samples, cell(series=4)).levels == ["reserve", "critical", "empty"]


@pytest.mark.parametrize(("count", "lowest_v"), [(1, 3.75), (3, 3.75), (200, 0.0), (200, -1.0)])
def test_a_stray_or_unknown_lowest_cell_leaves_no_offset(count, lowest_v):
    samples = spoil(discharge().samples[:1200], volts=lambda s: 4 * s[1])
    clean = Watch(samples, cell(series=4))
    watch = Watch(spoil(samples, 1000, 1000 + 2 * count, lowest=lambda _: lowest_v), cell(series=4))
    assert watch.last.soc == pytest.approx(clean.last.soc, abs=0.02)
    assert watch.last.estimate.residual_v == pytest.approx(clean.last.estimate.residual_v, abs=0.08)


@pytest.mark.parametrize("volts", [0.0, 0.9, 1.8])
def test_protection_that_trips_at_the_end_is_empty(volts):
    samples = discharge().samples[:-40]
    samples = samples + held(samples, 60, volts)
    watch = Watch(samples, limits=(None, None))
    assert (watch.last.status, watch.levels, watch.faults) == ("empty", ["empty"], {})
    watch.feed(held(samples, 60, 3.35))
    assert (watch.last.status, watch.levels, watch.faults) == ("empty", ["empty"], {})


def test_a_pack_pulled_out_is_no_pack_and_the_next_is_found_afresh():
    pack = life(chemistry="lfp")
    pack.work(constant("3A"), for_s=600)
    pack.swap(0.35, for_s=20)
    use = pack.work(constant("3A"))
    watch = Watch(pack.samples[: use.samples[0] - 1], cell("lfp"))
    assert (watch.last.status, watch.last.alarm) == ("no_data", "none")
    assert "no_pack" in watch.last.warnings
    watch.feed(pack.samples[use.samples[0] - 1 :])
    assert watch.faults == {"pack_swap": 1} and use.cutoff_s - watch.first_s() > RESERVE_S


def test_a_what_if_beyond_the_cell_file_is_warned_of():
    prognoser = Watch(discharge().samples[:200]).prognoser
    heavy = "90A", "300W", Load.profile([(500, 3), (900, 90)])
    assert all("extrapolating" in prognoser.predict(load).warnings for load in heavy)
    assert prognoser.predict("2A").warnings == prognoser.predict().warnings == []


def test_a_status_hides_no_warning():
    samples = spoil(discharge().samples[:100], celsius=lambda _: -30.0)
    prediction = Watch(samples).prognoser.predict(Load.profile([(210, 1)]))
    assert prediction.status == "outlasts_plan" and "extrapolating" in prediction.warnings


def test_a_filter_that_breaks_down_is_counted_and_the_countdown_goes_on():
    samples = discharge().samples
    watch = Watch(samples[:500])
    core = watch.prognoser._core
    state, soc = core.snapshot(), watch.prognoser.estimate().soc
    (place,) = places("estimator.filter.belief.mean[0]").values()
    assert struct.unpack_from("<f", state, place)[0] == pytest.approx(soc, abs=0.02)
    assert not core.resume(sealer(state)({place: struct.pack("<f", 1e30)}))
    assert not watch.prognoser.feed(samples[500])
    assert watch.prognoser.alarm_details()[3] > 1000
    watch.feed(samples[501:])
    assert watch.pipeline.events.counts["filter_reset"] == 1 and watch.last.alarm == "empty"
