"""A knee that comes early is seen within seconds, and nothing else is taken for one."""

import functools
from dataclasses import replace

import numpy as np
import pytest
from lives import LEAD, LIPO, Bench, Monitor, cycle_of, taught

from ebb_hil.plant import Sensor, cycle, flight

PACK = replace(LIPO, cutoff_v=3.1)
NOISY = Sensor(voltage_noise_v=0.01, current_noise_a=0.1)


def sound(number=0):
    return cycle_of(PACK, _flight(number), 1)


@functools.cache
def _flight(number):
    return flight("17A", number)


def ready(uses=3):
    return taught(PACK, sound(), uses, sensor=NOISY).off(600).restart()


def alarmed_s(monitor, work):
    """For how long a reserve of a minute has been in alarm when `work` ends."""
    monitor.prognoser.set_limits(60, 20)
    monitor.feed(sound().before)
    for second in range(0, len(work), 2):
        monitor.feed(work[second : second + 2]).prognoser.predict()
        if monitor.prognoser.alarm != "none":
            return len(work) - second - 2
    return 0


@pytest.mark.parametrize("uses", [0, 3])
@pytest.mark.parametrize(("number", "share"), [(1, 0.55), (2, 0.65), (3, 0.75), (4, 0.45)])
def test_a_weak_cells_knee_raises_the_alarm_before_the_pack_collapses(number, share, uses):
    """One cell of four follows the others, then gives out: it loses a volt within a minute."""
    work = sound(number).work
    start = round(share * len(work))
    since_s = np.maximum(np.arange(len(work)) - start, 0)
    failing = replace(
        work, voltage_v=work.voltage_v - 0.1 * np.expm1(np.minimum(since_s, 200) / 22)
    )
    end = np.argmax(failing.voltage_v < 4 * PACK.cutoff_v)
    assert 8 <= alarmed_s(ready(uses), failing[:end]) < end - start + 30
    assert alarmed_s(ready(uses), work[: start + 30]) == 0


def least_share(monitor, work, until):
    """The lowest median and 5% bound under the flight's mean load, as shares of the truth."""
    monitor.prognoser.load = f"{work.current_a.mean():.2f}A"
    seen = monitor.watch(work[:until], 40)
    left_s = [len(left) + len(work) - until for left, _ in seen]
    return (np.array([(got.rul_p50_s, got.rul_p05_s) for _, got in seen]).T / left_s).min(axis=1)


@functools.cache
def harmless(name):
    if name == "take-off":
        return Bench(PACK).work(cycle([(20, "35A"), (1, "17A")], False), 1), 0, 120
    if name == "load step":
        return Bench(PACK).work(cycle([(700, "8A"), (1, "30A")], False), 1), 700, 80
    if name == "cold":
        return Bench(replace(PACK, ambient_c=-5)).work("17A", 1), 0, 400
    return Bench(PACK).work("17A", 1)[400:], 0, 120


@pytest.mark.parametrize(
    ("name", "uses"),
    [
        ("take-off", 0),
        ("take-off", 3),
        ("load step", 0),
        ("load step", 3),
        ("cold", 3),
        ("joined", 3),
    ],
)
def test_no_knee_is_seen_where_there_is_none(name, uses):
    work, start, length = harmless(name)
    monitor = ready(uses)
    if name != "joined":
        monitor.feed(replace(sound().before, temperature_c=np.full(6, work.temperature_c[0])))
    median, low = least_share(monitor.feed(work[:start]), work[start:], length)
    # Some of what the cold takes, or a step on a pack not yet known, is put down to a weak cell.
    assert median > {("cold", 3): 0.5, ("load step", 0): 0.4}.get((name, uses), 0.6) and low > 0.2


def test_a_worn_packs_first_flight_is_seen_to_end():
    work = cycle_of(replace(PACK, health=0.7), "17A", 1).work
    got = Monitor(PACK, NOISY).feed(work[:-20]).prognoser.predict()
    assert got.rul_p05_s < 20 and got.rul_p50_s < 70


def string_of(healths, load="17A"):
    """Cells in series, each a plant of its own, until their sum reaches the pack's cut-off."""
    cells = [replace(PACK, series=1, cutoff_v=1.0, health=health) for health in healths]
    works = [cycle_of(cell, load, 1).work for cell in cells]
    length = min(map(len, works))
    voltage_v = sum(work.voltage_v[:length] for work in works)
    under = np.flatnonzero(voltage_v < len(healths) * PACK.cutoff_v)
    return replace(works[0][:length], voltage_v=voltage_v)[: under[0] + 1 if under.size else length]


def test_a_loss_that_a_string_shows_is_taken_to_be_larger_in_its_weakest_cell():
    """Half way, the four cells' sum shows only their mean, which would last a quarter longer."""
    even, healths = string_of([1] * 4), [0.9, 0.9, 0.85, 0.65]
    work, left_s = string_of(healths), {}
    for name, stage in (("uneven", work), ("even", even)):
        monitor = taught(PACK, replace(sound(), work=even), 3).off(600).restart()
        got = monitor.feed(sound().before, stage[: len(work) // 2]).prognoser.predict()
        left_s[name] = got.rul_p50_s
    by_mean_s = np.mean(healths) * len(even) - len(work) // 2
    assert abs(left_s["uneven"] - len(work) / 2) < 0.5 * (by_mean_s - len(work) / 2)
    assert left_s["even"] == pytest.approx(len(even) - len(work) // 2, rel=0.1)


@pytest.mark.parametrize("share", [0.35, 0.45, 0.55])
def test_a_step_in_the_voltage_is_no_knee(share):
    """A load that the sensor does not see, or a connector, takes 2% from it at once."""
    work = Bench(PACK).work("17A", 1)
    start = round(share * len(work))
    lower = replace(work, voltage_v=0.98 * work.voltage_v)[start:]
    median, low = least_share(ready().feed(sound().before, work[:start]), lower, 40)
    assert median > 0.5 and low > 0.2


def test_nor_is_a_step_of_a_coarse_voltmeter():
    slow = cycle_of(LEAD, "0.7A", 20)
    whole, coarse = (
        replace(stage, voltage_v=0.15 * np.round(stage.voltage_v / 0.15))
        for stage in (slow.whole, slow.work)
    )
    monitor = Monitor(LEAD, Sensor(voltage_noise_v=0)).feed(whole, whole, whole)
    for left, got in monitor.watch(coarse.part(0, 0.7), 300)[10:]:
        assert got.rul_p50_s > 0.55 * (left.duration_s + 0.3 * coarse.duration_s)


def test_shallow_cycles_of_even_packs_teach_no_weak_cell():
    """The lesson reads the weakest cell's charge, so a suspicion must not feed on itself."""
    monitor = ready()
    before = monitor["capacity_ah"]
    for number in range(30):
        monitor.feed(cycle_of(PACK, _flight(number % 3), 1, 0.45).whole).off(600).restart()
    assert monitor["capacity_ah"] == pytest.approx(before, rel=0.05)
