"""No alarm comes, or stays, without cause."""

import math

import pytest
from alarm_support import LOADS, RESERVE_S, Watch, cell, discharge, held, life, spoil

from ebb_hil.plant import Pack, Sensor, constant, cycle, flight, simulate


@pytest.mark.parametrize("join_s", [0, 100])
def test_take_off_and_joining_in_flight(join_s):
    pack = Pack(capacity_ah=1.5, resistance=0.3)
    truth = simulate(pack, flight("6A"), Sensor(0.5, current_noise_a=0.1))
    ground = [] if join_s else spoil(held([], 4, 4.19), time_ms=lambda s: s[0] - 6000)
    samples = ground + truth.samples[2 * join_s :]
    watch = Watch(samples, cell("lipo", capacity_ah=1.5), every_s=1, limits=(60, 20))
    assert 45 < truth.cutoff_s - watch.first_s() < truth.cutoff_s / 2


def test_a_cold_start_with_peaks():
    truth = simulate(Pack(ambient_c=-5), cycle([(4, "9A"), (26, "1.5A")]), Sensor(2))
    assert Watch(truth.samples, every_s=2).first_s("critical") > truth.cutoff_s / 2


@pytest.mark.parametrize("count", [1, 4])
@pytest.mark.parametrize("volts", [0.0, 2.4, 3.05])
def test_low_first_readings(volts, count):
    watch = Watch(
        spoil(discharge().samples[1:300], 0, 2 * count + 1, volts=lambda _: volts), every_s=0
    )
    assert watch.levels == [] and watch.last.soc == pytest.approx(discharge().soc[299], abs=0.1)


@pytest.mark.parametrize(("tau_s", "period_s"), [(1, 0.25), (5, 2), (20, 2)])
def test_a_filtered_voltage_that_is_still_rising(tau_s, period_s):
    pack = life(period_s)
    pack.work(LOADS["steady"], for_s=300)
    rising = spoil(pack.samples, volts=lambda s: s[1] * (1 - math.exp(-s[0] / 1000 / tau_s)))
    watch = Watch(rising, every_s=2)
    assert watch.levels == [] and watch.last.soc == pytest.approx(pack.soc[-1], abs=0.12)


@pytest.mark.parametrize("load", [None, "3A"])
@pytest.mark.parametrize("amps", [0.0, 0.01, None])
@pytest.mark.parametrize("volts", [0.4, 1.1, 2.6])
def test_volts_that_leak_in_with_no_pack(volts, amps, load):
    leak = spoil(held([], 60, volts, amps), time_ms=lambda s: s[0] - 62000)
    watch = Watch(leak + discharge().samples[:200], load=load)
    assert watch.levels == [] and watch.last.soc > 0.75


@pytest.mark.parametrize("load", [None, "3A"])
@pytest.mark.parametrize("sensor", [True, False])
@pytest.mark.parametrize("soc", [0.002, 0.03])
def test_a_flat_pack_on_its_charger(soc, sensor, load):
    pack = life(soc=soc)
    pack.charge(0.3, 0.08)
    samples = spoil(pack.samples[1:], amps=lambda s: s[2] if sensor else None)
    assert set(Watch(samples, load=load).levels) <= {"reserve", "none"}


def test_a_flat_pack_under_load_is_empty_all_the_same():
    assert Watch(held([], 30, 2.9, 3.0)).last.alarm == "empty"


def test_mains_that_returns_stops_the_countdown():
    pack = life()
    pack.work(LOADS["steady"], for_s=Watch(discharge().samples).first_s("critical") - 20)
    pack.charge(1.5, 0.5)
    assert Watch(pack.samples).levels == ["reserve", "none"]


def test_empty_ends_when_the_voltage_shows_a_sound_pack():
    pack = life()
    pack.work(LOADS["steady"], for_s=600)
    watch = Watch(spoil(pack.samples, 300, 320, volts=lambda _: 2.8))  # a loose contact
    assert watch.levels[-2:] == ["empty", "none"] and watch.last.rul_p05_s > 1000


@pytest.mark.parametrize("chemistry", ["nmc", "lfp"])
@pytest.mark.parametrize("refill", ["charge", "unmetered charge", "swap", "swap unseen"])
def test_the_next_use_starts_clear_and_a_rest_alone_does_not(refill, chemistry):
    pack = life(10, chemistry=chemistry, soc=0.3)
    pack.work(LOADS["steady"])
    pack.rest(1200)
    watch, count = Watch(pack.samples, cell(chemistry)), len(pack.samples)
    assert watch.last.alarm == "empty"
    if "charge" in refill:
        pack.charge(3)
    else:
        pack.off(900 * ("unseen" in refill))
        pack.swap(1, for_s=30 * (refill == "swap"))
    pack.rest(40)
    start_s = pack.time_s
    watch.feed(spoil(pack.samples[count:], amps=lambda s: 0.0 if "unmetered" in refill else s[2]))
    assert watch.prognoser.alarm == "none"
    use = pack.work(LOADS["steady"])
    watch.reports.clear()
    watch.feed(pack.samples[use.samples[0] :])
    assert (start_s + use.cutoff_s) / 2 < watch.first_s() < use.cutoff_s - RESERVE_S / 2
    assert "sensor_fault" not in {report.status for report in watch.reports}


@pytest.mark.parametrize("lag", [-1, 1])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_voltage_a_sample_apart_is_told_from_a_reversed_sign(lag, sign):
    truth = simulate(
        Pack(), cycle([(2, "6A"), (2, "1A"), (4, "4A"), (2, "0.5A"), (6, "3A")]), Sensor(2)
    )
    pairs = zip(truth.samples[1:-1], truth.samples[1 - lag :], strict=False)
    watch = Watch([(now[0], other[1], sign * now[2], *now[3:]) for now, other in pairs])
    assert "skewed" in watch.last.warnings
    assert ("reversed_sign" in watch.faults) == (sign < 0)
    assert 0.8 * RESERVE_S < truth.cutoff_s - watch.first_s() < 4 * RESERVE_S


def test_a_thermometer_that_comes_to_life_under_way():
    truth = discharge(ambient_c=-4)
    without = Watch(spoil(truth.samples, celsius=lambda _: None))
    watch = Watch(spoil(truth.samples, celsius=lambda s: s[3] % 256))
    assert min(s[3] for s in truth.samples) < 0 < max(s[3] for s in truth.samples)
    assert watch.first_s() == without.first_s() and "temperature_ignored" in watch.last.warnings


@pytest.mark.parametrize("first_s", [0, 700, 990])
def test_a_first_time_that_has_lost_digits(first_s):
    samples = discharge().samples[500:1200]
    watch = Watch([(1000 * first_s, *samples[0][1:]), *samples[1:]])
    assert watch.last.rul_p50_s == pytest.approx(Watch(samples[1:]).last.rul_p50_s, rel=0.05)
    assert "mismatch" not in watch.faults


@pytest.mark.parametrize(("dip_s", "empty"), [(4, False), (10, True)])
def test_a_dip_counts_only_if_it_outlasts_the_hold(dip_s, empty):
    samples = discharge().samples[:-10]
    at_s = samples[-10][0] / 1000
    dipped = spoil(samples, at_s, at_s + dip_s, volts=lambda _: 2.98, amps=lambda _: 6.0)
    assert "empty" in Watch(dipped).levels
    assert ("empty" in Watch(dipped, cutoff_hold_s=5).levels) == empty


@pytest.mark.parametrize("off_s", [300, 3000, 30000])
def test_a_device_that_sleeps_in_its_gaps(off_s):
    pack = life(5)
    while not pack.work(constant("3A"), for_s=200).cutoff_s:
        pack.off(off_s)
    middle = len(pack.samples) // 2
    watch = Watch(pack.samples[:middle], gaps="idle")
    watch.pipeline.coast(10**7)
    assert watch.levels == [] and watch.last.soc == pytest.approx(pack.soc[middle], abs=0.08)
    assert watch.feed(pack.samples[middle:]).levels == ["reserve", "critical", "empty"]


def test_a_charger_that_moves_a_lead_pack_is_no_swap_or_fault():
    pack = life(60, chemistry="lead", soc=0.8)
    pack.charge(0.3)
    samples = pack.samples
    for volts, amps in ((2.45, -0.05), (2.27, -0.01), (2.44, 0.0), (2.2, 0.0)):
        samples = samples + held(samples, 1800, volts, amps, 60)
    watch = Watch(samples, cell("lead"))
    assert (watch.faults, watch.levels) == ({}, [])


def test_a_knee_that_collapses_in_seconds_is_never_dropped():
    pack = life(1, capacity_ah=3, resistance=0.25)
    pack.work(constant("18A"), to_soc=0.35)
    time_ms, volts = pack.samples[-1][:2]
    watch = Watch(pack.samples, cell("lipo"), 2, (60, 20))
    knee = [
        (time_ms + 1000 * t, volts - 0.002 * t * t, 18 + t % 3 / 50, None, None)
        for t in range(1, 28)
    ]
    before = watch.prognoser.estimate().counters["accepted"]
    watch.feed(knee)
    assert watch.prognoser.estimate().counters["accepted"] == before + len(knee)
    assert set(watch.faults) <= {"mismatch"} and watch.last.alarm == "empty"
    assert watch.first_s() < watch.first_s("empty")


@pytest.mark.parametrize("to_soc", [0.75, 0.99])
@pytest.mark.parametrize(("chemistry", "load_a", "period_s"), [("nmc", 3, 10), ("lead", 0.3, 60)])
def test_a_charge_that_is_partly_unmetered(chemistry, load_a, period_s, to_soc):
    pack, load = life(period_s, chemistry=chemistry, soc=0.4), constant(f"{load_a}A")
    pack.work(load, to_soc=0.15)
    pack.charge(load_a, 0.25)
    dead_s = pack.time_s
    pack.charge(load_a, 0.62)
    alive_s = pack.time_s
    pack.charge(load_a, to_soc)
    pack.work(load, to_soc=to_soc - 0.1)
    watch = Watch(spoil(pack.samples, dead_s, alive_s, amps=lambda _: 0.0), cell(chemistry), 60)
    assert watch.last.soc == pytest.approx(pack.soc[-1], abs=0.15)


@pytest.mark.parametrize(("chemistry", "load_a", "period_s"), [("nmc", 3, 10), ("lead", 0.3, 60)])
def test_a_metered_part_charge_keeps_its_count(chemistry, load_a, period_s):
    pack, load = life(period_s, chemistry=chemistry), constant(f"{load_a}A")
    pack.work(load, to_soc=0.2)
    pack.charge(2 * load_a, 0.55)
    pack.work(load, to_soc=0.4)
    watch = Watch(pack.samples, cell(chemistry), 60)
    assert watch.faults == {} and watch.last.soc == pytest.approx(pack.soc[-1], abs=0.1)


def test_a_fuller_pack_that_is_first_seen_under_load():
    pack, load = life(60, chemistry="lead", soc=0.5), constant("0.6A")
    pack.work(load, to_soc=0.2)
    pack.off(900)
    pack.swap(1)
    pack.work(load, for_s=300)
    watch = Watch(pack.samples, cell("lead"), 60, (3600, 1200))
    assert watch.levels == ["reserve", "none"] and watch.last.soc > 0.7


@pytest.mark.parametrize("amps", [1.5, 3.0])
@pytest.mark.parametrize("chemistry", ["lfp", "lead"])
def test_a_wild_current_among_slow_samples(chemistry, amps):
    pack = life(200, chemistry=chemistry)
    pack.work(constant("0.1A"), to_soc=0.8)
    wild = spoil(pack.samples, 10000, 10001, amps=lambda _: amps)
    watch = Watch(wild, cell(chemistry), 200, (10800, 3600))
    assert (watch.levels, watch.faults) == ([], {"spike": 1})


def test_a_first_burst_that_is_over_is_not_critical():
    pack = life(16, soc=0.67)
    pack.rest(64)
    pack.work(cycle([(16, "11A"), (64, "0A")]), for_s=80)
    assert "critical" not in Watch(pack.samples, every_s=16, limits=(900, 450)).levels
