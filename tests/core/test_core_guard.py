"""The guard, on a simulated pack whose true cut-off is known."""

import functools
import json
import math
import random

import pytest

from ebb import Cell, Prognoser
from ebb_hil.logs import read_log
from ebb_hil.plant import Pack, Plant, Sensor, cycle, flight, pulsed, simulate
from support import DISCHARGES, needs_data

NAN = math.nan
LOADS = {
    "steady": "3A",
    "pulsed": pulsed("7A", "1A", 10, 20),
    "regenerating": cycle([(20, "6A"), (5, "-3A"), (15, "2A")]),
}


@functools.cache
def discharge(load="steady", **pack):
    return simulate(Pack(**pack), LOADS[load], seed=5)


def prognoser(series=1, **options):
    cell = Cell.load("generic-nmc").resized(series=series, capacity_ah=3)
    return Prognoser(cell.resized(cutoff_v=3.0 * series), **options)


def fed(samples, into=None, **options):
    into = into or prognoser(**options)
    for sample in samples:
        into.feed(sample)
    return into


def faults(p):
    return {name: n for name, n in p.estimate().counters.items() if n and name != "accepted"}


def changed(samples, start=0, stop=None, *, time=None, volts=None, amps=None):
    """Each keyword maps a sample to its new value."""
    part = [
        (time(s) if time else s[0], volts(s) if volts else s[1], amps(s) if amps else s[2], *s[3:])
        for s in samples[start:stop]
    ]
    return samples[:start] + part + samples[start + len(part) :]


def holds_truth(p, left_s):
    result = p.predict()
    return result.status == "ok" and result.rul_p05_s <= left_s <= result.rul_p95_s


def agrees_with_clean(p, load, count, within=0.01):
    clean = fed(discharge(load).samples[:count]).predict()
    return p.predict().rul_p50_s == pytest.approx(clean.rul_p50_s, rel=within)


def idle(start_s, stop_s, volts, amps=0.0, period_s=1):
    noise = random.Random(1)
    level = volts if callable(volts) else lambda _: volts
    times = range(start_s, stop_s, period_s)
    return [(1000 * t, level(t) + noise.gauss(0, 0.001), amps, 25.0, None) for t in times]


@pytest.mark.parametrize("load", LOADS)
def test_a_sound_discharge_raises_nothing(load):
    assert faults(fed(discharge(load).samples)) == {}


@pytest.mark.parametrize("period_s", [0.01, 60])
def test_nor_does_a_fast_or_slow_or_coarse_sensor(period_s):
    sensor = Sensor(period_s=period_s, voltage_step_v=0.01, current_step_a=0.1, temperature=False)
    assert faults(fed(simulate(Pack(soc=0.15 if period_s < 1 else 1), "4A", sensor).samples)) == {}


@needs_data
def test_no_measured_log_raises_anything():
    for name, group in json.loads((DISCHARGES / "suite.json").read_text()).items():
        logs = [read_log(DISCHARGES / file) for file in [*group["train"], *group["test"]]]
        cell = Cell.load("generic-lfp" if name == "lfp" else "generic-nmc")
        cell = cell.resized(capacity_ah=logs[0].discharges[0].charge_ah)
        for log in logs:
            p = Prognoser(cell.resized(cutoff_v=group["cutoff_v"]))
            p.feed_packed(log.packed())
            assert faults(p) == {}, log.name


@pytest.mark.parametrize(
    "bad",
    [
        (5000, NAN, 3, None, None),
        (5000, 3.9, NAN, None, None),
        (5000, math.inf, 3, None, None),
        (5000, 3900, 3, None, None),
        (5000, 0.0, 3, None, None),
        (5000, 3.9, 3000, None, None),
        (5000, 3.9, 3, None, 0.1),
        (2**63 - 1, 3.9, 3, None, None),
        (-(2**63), 3.9, 3, None, None),
    ],
)
def test_impossible_readings_change_nothing_and_then_name_a_fault(bad):
    samples = discharge().samples
    p = fed(samples[:5])
    before = p.predict()
    assert not p.feed(bad)
    assert p.predict() == before
    fed([bad] * 4, p)
    assert (p.predict().status, p.predict().rul_p05_s) == ("sensor_fault", None)
    assert fed(samples[5:10], p).predict().status == "ok"
    assert faults(p) == {"impossible": 5}


@pytest.mark.parametrize("load", ["steady", "pulsed"])
@pytest.mark.parametrize(
    ("field", "value"), [("volts", 2.0), ("volts", 5.2), ("amps", 80), ("amps", -80)]
)
def test_spikes_are_dropped(load, field, value):
    samples = discharge(load).samples[:1500]
    for at, length in ((508, 1), (808, 3)):
        samples = changed(samples, at, at + length, **{field: lambda _: value})
    p = fed(samples)
    assert faults(p) == {"spike": 2}
    assert agrees_with_clean(p, load, 1500)


def test_a_wild_first_sample_is_not_a_pack():
    p = fed(changed(discharge().samples[:600], 0, 1, volts=lambda _: 2.6))
    assert faults(p) == {"spike": 1}
    assert holds_truth(p, discharge().cutoff_s - 599)


def test_random_voltages_are_a_fault_and_not_a_pack():
    samples = changed(discharge().samples[:540], 500, volts=lambda s: (1.5, 5.0)[s[0] // 1000 % 2])
    p = fed(samples)
    assert p.predict().status == "sensor_fault"
    assert "pack_swap" not in faults(p)


def test_a_real_load_on_a_very_stiff_pack_is_accepted():
    p = fed(idle(0, 20, 4.0) + idle(20, 30, 3.99, 12.0))
    assert p.estimate().current_a == 12
    assert faults(p) == {}


def test_a_voltage_that_answers_a_sample_late_is_no_spike():
    assert faults(fed(idle(0, 20, 4.0) + idle(20, 21, 4.0, 9.0) + idle(21, 30, 3.8, 9.0))) == {}


def test_a_temperature_spike_is_left_out_and_a_real_change_is_followed():
    p = fed(idle(0, 10, 4.0))
    for second in range(10, 13):
        p.update(second, 4.0, 0, 85)
    assert p.estimate().temperature_c == pytest.approx(25, abs=1)
    for second in range(13, 100):
        p.update(second, 4.0, 0, 5)
    assert p.estimate().temperature_c == 5
    assert faults(p) == {"spike": 1}


def test_repeated_and_overtaken_samples_are_dropped():
    samples = discharge().samples[:1000]
    p = fed(samples[:500] + [samples[499], *samples[495:499], samples[496]] + samples[500:])
    assert faults(p) == {"backward": 6}
    assert p.predict() == fed(samples).predict()


@pytest.mark.parametrize(
    "clock",
    [
        lambda s: s[0] - 500_000 + 300,
        lambda s: s[0] - 500_000 + 100_000,
        lambda s: s[0] - 60_000,
        lambda s: s[0] - 2**32,
    ],
    ids=["reset", "reset long ago", "set back", "signed wrap"],
)
def test_a_restarted_clock_is_joined_to_the_old_one(clock):
    p = fed(changed(discharge().samples[:1000], 500, time=clock))
    assert faults(p) == {"backward": 2, "clock_restart": 1}
    assert p.estimate().time_s == pytest.approx(999, abs=1)
    assert agrees_with_clean(p, "steady", 1000)


def test_a_sixteen_bit_clock_wraps_again_and_again():
    p = fed(changed(discharge().samples[:1000], time=lambda s: s[0] % 65536))
    assert faults(p)["clock_restart"] == 15
    assert p.estimate().time_s == pytest.approx(999, abs=5)


def test_a_stray_time_in_the_future_is_dropped():
    p = fed(changed(discharge().samples[:1000], 500, 501, time=lambda _: 2**45))
    assert faults(p) == {"impossible": 1}
    assert p.estimate().time_s == 999


def test_a_frozen_clock_is_a_fault():
    samples = changed(discharge().samples[:1000], 500, 900, time=lambda _: 500_000)
    assert fed(samples[:900]).predict().status == "sensor_fault"
    assert faults(fed(samples))["stuck"] == 1


@pytest.mark.parametrize("method", ["ukf", "pf"])
@pytest.mark.parametrize("missing", [100, 700, 1500])
def test_a_gap_is_bridged_or_the_charge_found_again(missing, method):
    truth = discharge("pulsed")
    p = fed(truth.samples[:600] + truth.samples[600 + missing : 900 + missing], filter=method)
    assert faults(p) == {"gap": 1}
    assert holds_truth(p, truth.cutoff_s - 899 - missing)


@pytest.mark.parametrize(("dense", "period"), [(5, 60), (60, 60), (400, 240)])
def test_a_logger_that_slows_down_under_a_steady_load_loses_nothing(dense, period):
    samples = discharge().samples
    p = fed(samples[:dense] + samples[dense:1201:period] + samples[1200:1201])
    assert set(faults(p)) <= {"backward"}  # the last sample may have come twice
    assert p.estimate().soc == pytest.approx(fed(samples[:1201]).estimate().soc, abs=0.01)


@pytest.mark.parametrize(("volts", "moved"), [(3.80, False), (4.15, True)])
def test_after_hours_unseen_the_voltage_decides(volts, moved):
    p = fed(idle(0, 100, 3.8))
    before = p.estimate().soc
    fed(idle(20000, 20100, volts), p)
    assert (p.estimate().soc > before + 0.2) == moved
    assert faults(p) == ({"pack_swap": 1} if moved else {})


def test_a_month_of_rest_moves_nothing():
    p = fed(idle(0, 600, 3.8))
    before = p.estimate()
    fed(idle(600, 30 * 86400, 3.8, period_s=300), p)
    assert (p.predict().status, faults(p)) == ("resting", {})
    assert p.estimate().soc == pytest.approx(before.soc, abs=0.02)
    assert p.estimate().capacity_ratio == pytest.approx(before.capacity_ratio, abs=0.02)


@pytest.mark.parametrize("load", ["steady", "pulsed"])
def test_a_stuck_voltage_is_named_and_recovered_from(load):
    truth = discharge(load)
    samples = changed(truth.samples[:1800], 1000, 1400, volts=lambda _: truth.samples[999][1])
    p = fed(samples[:1300])
    assert (p.predict().status, faults(p)) == ("sensor_fault", {"stuck": 1})
    assert holds_truth(fed(samples[1300:], p), truth.cutoff_s - 1799)


@pytest.mark.parametrize("amps", [0.0, 1.0, 7.0])
def test_a_stuck_current_is_named_and_recovered_from(amps):
    truth = discharge("pulsed")
    samples = changed(truth.samples[:1900], 1000, 1400, amps=lambda _: amps)
    p = fed(samples[:1300])
    assert p.predict().status == "sensor_fault"
    assert holds_truth(fed(samples[1300:], p), truth.cutoff_s - 1899)


def test_a_current_that_freezes_under_a_gentle_load_is_named():
    data = prognoser().cell.to_dict()
    data["uncertainty"]["voltage_sd_v"] = 0.004  # as in a fitted file
    samples = simulate(Pack(), flight("10W", seed=1)).samples[:1600]
    p = fed(samples[:1000], Prognoser(Cell(data)))
    assert faults(p) == {}
    fed(changed(samples[1000:], amps=lambda _: samples[999][2]), p)
    assert p.predict().status == "sensor_fault"


def test_a_step_under_a_current_that_has_just_frozen_is_not_a_new_pack():
    samples = changed(discharge().samples[:1030], 1000, amps=lambda _: 3.0)
    p = fed(changed(samples, 1020, volts=lambda s: s[1] - 0.4))
    assert (p.predict().status, faults(p)) == ("sensor_fault", {"stuck": 1})


def test_a_current_that_reads_zero_under_a_steady_load_is_named():
    p = fed(changed(discharge().samples[:2200], 1000, amps=lambda _: 0.0))
    assert p.predict().status == "sensor_fault"
    assert faults(p)["unmetered"] == 1


@pytest.mark.parametrize("load", LOADS)
def test_a_reversed_current_is_named_and_still_ends_in_an_alarm(load):
    p, statuses = prognoser(), set()
    for count, sample in enumerate(changed(discharge(load).samples, amps=lambda s: -s[2])):
        p.feed(sample)
        if count >= 400 and count % 50 == 0:
            statuses.add(p.predict("3A").status)
    assert statuses <= {"charging", "sensor_fault"}
    assert (p.alarm, "sensor_fault" in p.predict().warnings) == ("empty", True)


def test_a_sign_that_is_put_right_is_trusted_again():
    truth = discharge("pulsed")
    p = fed(changed(truth.samples[:1500], 0, 600, amps=lambda s: -s[2]))
    assert faults(p)["reversed_sign"] == 1
    assert holds_truth(p, truth.cutoff_s - 1499)


@pytest.mark.parametrize("offset_a", [-0.3, 0.3])
def test_a_tenth_off_in_current_keeps_the_bound_safe_and_the_median_near(offset_a):
    truth, p = discharge(), prognoser()
    samples = changed(truth.samples, amps=lambda s: s[2] + offset_a)
    for stop in range(500, 3001, 500):
        result, left_s = fed(samples[stop - 500 : stop], p).predict(), truth.cutoff_s - stop
        assert result.rul_p05_s <= left_s
        assert result.rul_p50_s == pytest.approx(left_s, abs=0.15 * truth.cutoff_s)


def test_an_offset_at_rest_does_not_empty_the_pack_unannounced():
    p, start = prognoser(), fed(idle(0, 10, 4.0)).estimate().soc
    for hour in range(72):
        result = fed(idle(3600 * hour, 3600 * (hour + 1), 4.0, 0.03, period_s=30), p).predict()
        assert result.status != "ok" or result.soc > start - 0.25


@pytest.mark.parametrize(("real", "stated"), [(4, 3), (7, 6), (2, 1)])
def test_too_few_cells_in_the_file_is_a_fault_to_the_end(real, stated):
    p = prognoser(stated)
    samples = changed(discharge().samples, volts=lambda s: s[1] * real)
    for start in range(0, 3300, 100):
        assert fed(samples[start : start + 100], p).predict().status == "sensor_fault"


def test_the_right_pack_is_believed_once_the_wrong_one_is_out():
    samples = discharge().samples
    p = fed(changed(samples[:300], volts=lambda s: s[1] * 4 / 3) + idle(300, 310, 0.0))
    assert fed(samples[310:400], p).predict().status == "ok"


def test_a_slightly_high_voltage_is_a_mismatch():
    p = fed(changed(discharge().samples[:600], volts=lambda s: s[1] + 0.47))
    assert p.estimate().status == "model_mismatch"
    assert faults(p)["overvoltage"] == 1


def test_a_pack_that_leaves_its_model_is_named_and_the_interval_widens():
    samples = discharge().samples[:1100]
    p = fed(changed(samples, 800, volts=lambda s: s[1] - min((s[0] / 1000 - 800) / 200, 0.45)))
    assert (p.predict().status, faults(p)) == ("model_mismatch", {"mismatch": 1})
    assert p.estimate().soc_sd > fed(samples).estimate().soc_sd


@pytest.mark.parametrize("period", [1, 30])
@pytest.mark.parametrize(("leave", "join"), [(3000, 300), (300, 2900)])
def test_a_pack_swapped_under_power_is_started_afresh(leave, join, period):
    truth = discharge()
    second = truth.samples[join : join + 301 : period]
    second = changed(second, time=lambda s: s[0] + 1000 * (leave - join))
    p = fed(truth.samples[:leave:period] + second)
    assert faults(p) == {"pack_swap": 1}
    assert holds_truth(p, truth.cutoff_s - join - 300)


def test_the_lowest_cell_decides_even_when_it_is_not_in_every_sample():
    truth = simulate(Pack(series=4, imbalance=0.08), "3A", Sensor(lowest_cell=True))
    samples = [s if k % 2 else (*s[:4], None) for k, s in enumerate(truth.samples, 1)]
    p = fed(
        samples[:-1] + truth.samples[-1:] + [(truth.samples[-1][0] + 1000, 13.0, 3, None, 2.98)],
        series=4,
    )
    assert (p.predict().status, faults(p)) == ("empty", {})
    assert p.estimate().voltage_v == 13.0


def test_past_cut_off_it_stays_empty_until_charged():
    samples = discharge().samples
    end = samples[-1][0] // 1000 + 1
    p = fed(samples + idle(end, end + 60, lambda t: 3.0 - 0.01 * (t - end), 3.0))
    assert (p.predict().status, p.predict().rul_p95_s) == ("empty", 0)
    assert fed(idle(end + 60, end + 80, 0.0), p).predict().status == "empty"
    assert fed(idle(end + 80, end + 700, 3.3), p).predict().status == "empty"
    assert fed(idle(end + 700, end + 1200, 3.55, -1.5), p).predict().status == "charging"


def test_a_charge_and_the_rest_after_it_raise_nothing():
    plant, p = Plant(Pack(soc=0.2)), prognoser()
    for second in range(4000):
        amps = -3.0 if 10 < second < 2200 else 0.0
        plant.step(amps, 1.0)
        p.update(second, plant.voltages_v(amps)[0], amps)
        if second == 10:
            first_soc = p.estimate().soc
    assert (p.predict().status, faults(p)) == ("resting", {})
    after = p.estimate()
    assert after.soc - first_soc == pytest.approx(plant.soc - 0.2, abs=0.02)
    assert after.soc == pytest.approx(plant.soc, abs=after.soc_sd)


@pytest.mark.parametrize("method", ["ukf", "pf"])
def test_no_stream_of_samples_gives_a_number_that_is_not_one(method):
    chance, p = random.Random(3), prognoser(filter=method)
    time_ms, volts, amps = 0, 3.8, 1.0
    for count in range(6000):
        if chance.random() < 0.1:
            time_ms += chance.choice([0, 1, -5000, 10**5, 10**7, -(10**9), 2**58, -(2**58)])
            volts = chance.choice([NAN, 0.0, chance.uniform(1, 6), 3.8, 3.7])
            amps = chance.choice([0.0, chance.uniform(-500, 500), 2.0, -2.0])
        time_ms = (time_ms + 1000 + 2**62) % 2**63 - 2**62
        p.feed((time_ms, volts, amps, chance.choice([None, 25, -50, 110]), None))
        if count % 60 == 0:
            fields = p.predict().to_dict() | p.estimate().to_dict()
            assert all(math.isfinite(v) for v in fields.values() if isinstance(v, float)), count


@pytest.mark.parametrize("period_s", [3.6, 4, 4.4])
def test_a_load_that_swings_as_fast_as_it_is_sampled_is_not_reversed(period_s):
    """The voltage is read a moment late, so at one timing it rises with the current."""
    noise, samples = random.Random(0), []
    for k in range(600):
        amps, felt = (3 + 2 * math.sin(2 * math.pi * t / period_s) for t in (k, k - 0.8))
        volts = 4.1 - k / 5000 - 0.025 * felt + noise.gauss(0, 0.004)
        samples.append((1000 * k, volts, amps, 25, math.nan))
    p = fed(samples)
    assert "reversed_sign" not in faults(p) and p.estimate().soc > 0.6


def test_a_current_that_goes_on_changing_is_not_dead():
    """A stiff pack, read slowly and coarsely, shows no rise when its load eases."""
    amps = [3] * 8 + [0.1, -1.2, 0.2, -2, 0.1, -0.9]
    p = fed([(20_000 * k, 3.85 - k / 1e4, a + k / 1e3, 25, math.nan) for k, a in enumerate(amps)])
    assert "unmetered" not in faults(p)
    dead = [(20_000 * k, 3.85 - k / 1e4, a * (a > 1), 25, math.nan) for k, a in enumerate(amps)]
    assert faults(fed(dead))["unmetered"] == 1
