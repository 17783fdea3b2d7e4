"""The sensor's offset, from days of readings whose true drain is known."""

import numpy as np
import pytest
from c_api import cell_struct, core
from pytest import approx
from stages import DRAIN, SLOW_A, SOC, falling, new, rising
from twin import changed

from ebb.core.ecm import SOC_GRID

CAPACITY_AH = 10


def straight(slope_v):
    ocv_v = [3.3 + slope_v * soc for soc in SOC_GRID]
    return cell_struct(changed(capacity_ah=CAPACITY_AH, parameters={"ocv_v": ocv_v}))


class Standing:
    """A pack on a straight curve, with a filter that only counts, or else knows the truth."""

    def __init__(self, slope_v=1.0, drain=1.0, soc_sd=0.0):
        self.cell, self.learner, self.recounts = straight(slope_v), new("learner"), []
        self.offset, self.soc = self.learner.learned.offset, 0.7
        core.ebb_learner_init(self.learner, self.cell)
        self.belief = new("belief", mean=[self.soc, drain], root=[[soc_sd]])
        self.wait(0, 0, 0)

    def wait(self, hours, read_a, true_a=0.0, full=False, knowing=False, wander_v=0.0):
        x, count = self.belief.mean, new("count", cell=self.cell, belief=self.belief, full=full)
        for _ in range(hours or 1):
            x[SLOW_A] = current_a = read_a - self.offset.current_a
            self.soc -= bool(hours) * x[DRAIN] * true_a / CAPACITY_AH
            x[SOC] = self.soc if knowing else x[SOC] - x[DRAIN] * current_a / CAPACITY_AH
            voltage_v = core.ebb_ecm_ocv_v(self.cell, self.soc) + wander_v
            reading = new("reading", dt_s=3600, current_a=current_a, voltage_v=voltage_v)
            if core.ebb_offset_update(self.learner, count, reading, recount := new("recount")):
                x[SOC] += recount.more_soc
                self.recounts.append(recount)
        return self


def hours_to_measure(read_a=0.04, slope_v=1.0):
    pack = Standing(slope_v)
    return next(hour for hour in range(1, 300) if pack.wait(1, read_a).recounts)


@pytest.mark.parametrize(
    ("read_a", "true_a", "slope_v"), [(0.03, 0, 1), (-0.03, 0, 0.3), (0.01, 0, 1)]
)
def test_what_the_count_and_the_voltage_disagree_on_is_found(read_a, true_a, slope_v):
    pack = Standing(slope_v).wait(300, read_a, true_a)
    assert pack.offset.current_a == approx(read_a - true_a, abs=0.002) and not pack.learner.bounded
    assert pack.belief.mean[SOC] == approx(pack.soc, abs=0.2)


@pytest.mark.parametrize("slope_v", [1, 0.3])
def test_a_window_is_one_step_of_a_kalman_filter_and_what_it_shows_is_put_back(slope_v):
    prior_sd_a, hours = Standing().offset.sd_a, hours_to_measure()
    pack = Standing(slope_v).wait(hours, 0.04)
    gain, (recount,) = pack.offset.current_a / 0.04, pack.recounts
    assert pack.offset.sd_a**2 == approx((1 - gain) * prior_sd_a**2, rel=1e-4)
    measured_sd_v = prior_sd_a * np.sqrt(1 / gain - 1) * hours / CAPACITY_AH * slope_v
    assert 0.002 < measured_sd_v < 0.01
    miscounted_soc = 0.04 * hours / CAPACITY_AH
    assert (recount.more_soc, recount.idle_share) == approx((gain * miscounted_soc, 1 - gain), 1e-3)
    assert Standing().wait(hours, -0.04).recounts[0].spoiled
    assert not Standing().wait(hours, 0.003).recounts[0].spoiled


def test_the_offset_grows_surer_and_still_follows_a_change():
    pack = Standing()
    assert falling([pack.offset.sd_a, *(pack.wait(hours, 0.02).offset.sd_a for hours in (10, 30))])
    assert pack.wait(300, 0.02).wait(120, -0.01).offset.current_a < -0.005


@pytest.mark.parametrize("sign", [-1, 1])
def test_an_offset_that_is_beyond_its_bound_is_brought_back_and_that_is_noted(sign):
    pack = Standing()
    pack.offset.current_a = sign
    pack.wait(hours_to_measure(), sign * 0.99, full=True)
    assert 0.005 < sign * pack.offset.current_a / CAPACITY_AH < 0.05 and pack.learner.bounded


@pytest.mark.parametrize("shown", [0.5, 1, 2])
def test_a_load_that_the_voltage_roughly_bears_out_is_no_offset(shown):
    pack = Standing().wait(30, 0.05, 0.05 * shown)
    assert pack.offset.current_a == 0 and not pack.recounts


def test_what_was_taken_for_an_offset_goes_back_to_a_load_that_the_voltage_shows():
    for offset_a, kept_a in ((0.02, 0), (0.04, 0.01), (-0.02, -0.02)):
        pack = Standing()
        pack.offset.current_a = offset_a
        assert pack.wait(24, 0.07 + offset_a, 0.1).offset.current_a == approx(kept_a, abs=1e-3)


def test_a_trickle_is_a_charge_unless_the_pack_is_full():
    def learned(read_a, full=False):
        return Standing().wait(hours_to_measure(), read_a, full=full).offset.current_a < 0

    assert learned(-0.02) and not learned(-0.1)
    assert learned(-0.1, full=True)


def test_a_flat_curve_is_watched_for_longer_and_its_wandering_is_no_drain():

    hours = [hours_to_measure(0.002, slope_v) for slope_v in (1, 0.2, 0.05)]
    assert rising([*hours, 100])
    assert Standing().wait(hours_to_measure(), 0, wander_v=0.002).offset.current_a == 0
    assert Standing().wait(hours_to_measure(), 0, wander_v=0.02).offset.current_a > 0.005


def busy(work_a=0.3, read_a=0.03, **how):
    pack = Standing(**how)
    pack.belief.root[0][0] = 0
    pack.wait(1, work_a + read_a, work_a, knowing=True)
    return pack.wait(hours_to_measure() - 1, read_a, knowing=True)


@pytest.mark.parametrize("drain", [1, 1.5])
def test_beside_a_little_work_the_filters_corrections_show_the_offset(drain):
    pack, prior_sd_a = busy(drain=drain), Standing().offset.sd_a
    gain = 1 - (pack.offset.sd_a / prior_sd_a) ** 2
    assert 0.2 < gain < 0.9 and pack.offset.current_a == approx(gain * 0.03, rel=1e-3)
    assert (pack.recounts[0].more_soc, pack.recounts[0].idle_share) == (0, 1)


def test_they_show_it_less_with_more_work_a_flatter_curve_or_a_mended_first_guess():
    usual_a = busy().offset.current_a
    for less in (busy(0.6), busy(slope_v=0.2), busy(soc_sd=0.05)):
        assert 0 < less.offset.current_a < 0.9 * usual_a
    assert not busy(2).recounts and not busy(-2, 0.3).recounts
