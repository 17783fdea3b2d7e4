"""Ebb's score of itself, on a fleet whose packs end where its model does not expect them to."""

import functools
import struct

import numpy as np
import pytest
from alarm_support import cell

from ebb import EbbError, Prognoser
from ebb.core.layout import LEARNED
from ebb.state.carry import _sealed
from ebb_hil.plant import Pack, Sensor, constant, simulate


@functools.cache
def discharge(seed):
    return simulate(Pack(series=4), constant("6A"), Sensor(6), seed=seed).samples


def live(prognoser, samples, trips):
    """One cycle. The pack's protection may end it with a tenth of its charge left, which no voltage
    foretells. Returns the three quantiles' errors half-way, as shares of its length."""
    samples = samples[: len(samples) * 9 // 10] if trips else samples
    end_ms, errors = samples[-1][0], None
    for sample in samples:
        prognoser.feed(sample)
        got = prognoser.predict()
        if errors is None and sample[0] > end_ms / 2:
            times_s = np.array([got.rul_p05_s, got.rul_p50_s, got.rul_p95_s])
            errors = (sample[0] + 1000 * times_s - end_ms) / end_ms
    for k in range(1, 4 * trips):
        prognoser.feed((end_ms + 1000 * k, 0.0, 0.0, None, None))
    return errors


@functools.cache
def fleet(count, trips):
    prognoser, errors = Prognoser(cell(series=4)), []
    for seed in range(count):
        errors.append(live(prognoser, discharge(seed % 3), trips))
        prognoser = prognoser.successor()
    return prognoser, np.array(errors)


def test_a_median_that_keeps_running_late_is_corrected():
    _, errors = fleet(20, True)
    assert errors[1, 1] > 0.05 and abs(errors[-5:, 1]).max() < 0.4 * errors[1, 1]
    assert (errors[-10:, 0] < 0).all()


def test_an_interval_that_keeps_holding_narrows_and_still_holds():
    _, errors = fleet(20, False)
    widths = errors[:, 2] - errors[:, 0]
    assert widths[-1] < 0.92 * widths[4]
    assert (errors[:, 0] < 0).all() and (errors[:, 2] > 0).all()


def test_the_tally_is_of_what_was_reported():
    prognoser, errors = fleet(20, True)
    known = prognoser.learned()
    assert known["scored_cycles"] == 20
    assert known["bound_held_cycles"] == pytest.approx((errors[:, 0] < 0).sum(), abs=2)
    assert known["median_late_share"] == pytest.approx(errors[:, 1].mean(), abs=0.02)


def test_cycles_that_stop_short_count_once_they_outlast_the_bound_and_move_no_median():
    prognoser = Prognoser(cell(series=4))
    for share in (0.3, 0.97, 0.97):
        live(prognoser, discharge(0)[: int(share * len(discharge(0)))], False)
        prognoser = prognoser.successor()
    known = prognoser.learned()
    assert known["scored_cycles"] == known["bound_held_cycles"] == 2
    assert known["median_late_share"] is None


def test_what_ifs_are_not_scored():
    prognoser = Prognoser(cell(series=4))
    for sample in discharge(0):
        prognoser.feed(sample)
        prognoser.predict("6A")
    assert prognoser.learned()["scored_cycles"] == 0


def test_a_stated_load_takes_only_the_careful_part_of_the_score():
    def lower_share(prognoser):
        prognoser = prognoser.successor()
        prognoser.assume(1)
        got = prognoser.predict("6A")
        return got.rul_p05_s / got.rul_p50_s

    unscored = Prognoser(cell(series=4))
    for seed in range(20):
        for sample in discharge(seed % 3):
            unscored.feed(sample)
        unscored = unscored.successor()
    assert lower_share(fleet(20, False)[0]) == pytest.approx(lower_share(unscored), abs=0.003)


def test_a_damaged_score_is_refused():
    stored = bytearray(fleet(20, True)[0].save_learned())
    struct.pack_into("<f", stored, LEARNED.size - 40, 3.0)
    with pytest.raises(EbbError, match="damaged"):
        Prognoser(cell(series=4)).restore_learned(stored)


def test_a_score_that_has_run_early_makes_nothing_later_before_a_load_is_seen():
    def medians_s(mean):
        stored = LEARNED.unpack(fleet(3, False)[0].save_learned())
        stored["score.errors"] = [5.0, mean, 0.0, 0.0] * 6
        prognoser = Prognoser(cell(series=4))
        prognoser.restore_learned(_sealed(stored))
        prognoser.assume(1.0)
        ready_s = prognoser.predict().ready_p05_s
        for sample in discharge(0)[:50]:
            prognoser.feed(sample)
        return ready_s, prognoser.predict().rul_p50_s

    plain, early = medians_s(0.0), medians_s(1.5)
    assert early[0] <= plain[0] * 1.001 and early[1] > 1.02 * plain[1]
