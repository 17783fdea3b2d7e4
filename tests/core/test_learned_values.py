"""Each stored value that stands for a fact, against that fact in the cycles that taught it."""

import numpy as np
import pytest
from lives import NMC, Monitor, cycle_of
from pytest import approx

from ebb_hil.plant import Pack, Sensor, pulsed


def stored_after(cycle, pack=NMC, count=6, **how):
    return Monitor(pack, **how).feed(*[cycle.whole] * count).stored()


@pytest.mark.parametrize(
    ("load", "is_power"), [("1.5A", False), ("9W", True), (pulsed("6A", "1A", 20, 40), False)]
)
def test_the_work(load, is_power):
    cycle = cycle_of(NMC, load)
    known, amps = stored_after(cycle), cycle.work.current_a
    by_time_a, by_charge_a = amps.mean(), np.average(amps, weights=amps)
    assert 0.9 * by_time_a < known["curve.load_a"] < 1.1 * by_charge_a
    assert (known["vehicle.power_share"] > 0.5) == is_power
    assert known["vehicle.ripple"] == approx((amps**2).mean() / amps.mean() ** 2, rel=0.05)
    # A held power is kept as the current that it draws at the stored voltage.
    if is_power:
        assert known["vehicle.mean_a"] * known["vehicle.voltage_v"] == approx(9, rel=0.05)
    else:
        assert known["vehicle.mean_a"] == approx(amps.mean(), rel=0.05)


def test_the_voltmeters_noise():
    noises_v = [0.004, 0.008, 0.016]
    sensors = [Sensor(voltage_noise_v=noise_v) for noise_v in noises_v]
    found_v = [stored_after(cycle_of(NMC), sensor=s)["curve.voltage_sd_v"] for s in sensors]
    assert found_v == sorted(found_v) and found_v[-1] == approx(noises_v[-1], rel=0.3)


@pytest.mark.parametrize("to_soc", [0.3, 0.6])
def test_how_much_of_the_curve_has_been_seen_and_how_often(to_soc):
    monitor = Monitor(NMC).feed(*[cycle_of(NMC, to_soc=to_soc).whole] * 5)
    passes = np.array(monitor.stored()["curve.passes"])
    assert monitor["curve_seen"] == approx(1 - to_soc, abs=0.15)
    assert passes.max() == approx(5, abs=0.5) and not passes[:16].any()


def test_the_cold_that_the_pack_has_worked_in():
    cold = Pack(soc=NMC.soc, ambient_c=0)
    cycle = cycle_of(cold, "1.5A")
    warm_c = stored_after(cycle_of(NMC))["curve.min_temperature_c"]
    assert 0 <= stored_after(cycle, cold)["curve.min_temperature_c"] <= 5 < warm_c


def test_a_curve_is_trusted_most_under_the_load_that_it_was_learned_under():
    def width(taught_by):
        monitor = Monitor(NMC).feed(*[cycle_of(NMC, taught_by).whole] * 6)
        cycle = cycle_of(NMC, "4A")
        got = monitor.feed(cycle.before, cycle.work.part(0, 0.5)).prognoser.predict("4A")
        return got.rul_p95_s - got.rul_p05_s

    assert width("4A") < width("1A")


def test_the_capacity_is_less_sure_from_cycles_that_never_start_full():
    def sd_ah(soc):
        pack = Pack(soc=soc)
        cycle, monitor = cycle_of(pack), Monitor(pack)
        for _ in range(6):
            monitor.feed(cycle.before, cycle.work).restart()
        return monitor["capacity_sd_ah"]

    assert sd_ah(0.6) > 1.5 * sd_ah(NMC.soc)


@pytest.mark.parametrize(("healths", "share"), [((0.8, 0.8), 1), ((0.75, 1), 0)])
def test_whether_the_pack_is_usually_the_one_before(healths, share):
    monitor = Monitor(NMC)
    for health in healths * 6:
        cycle = cycle_of(Pack(soc=NMC.soc, health=health))
        monitor.feed(cycle.before, cycle.work).restart()
    assert monitor.stored()["fleet.same_chance"] == approx(share, abs=0.3)
