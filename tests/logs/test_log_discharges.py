"""Finding the discharges in a log."""

import json

import numpy as np
import pytest
from log_support import schedule

from ebb import EbbError
from ebb_hil.logs import Log, chosen_discharges, read_log
from support import DISCHARGES, SHARED, needs_data


def log_of(rows):
    return Log("test", *np.array(rows, dtype=float).T)


def charges(rows):
    return [round(discharge.charge_ah, 2) for discharge in log_of(rows).discharges]


def test_cycles_are_told_apart_and_keep_the_rest_before_them():
    log = log_of(schedule(*[(1200, 0), (2700, 2), (600, 0), (5400, -1)] * 3))
    assert [d.charge_ah for d in log.discharges] == pytest.approx([1.5] * 3)
    second = log.discharges[1]
    assert (second.number, second.start_s, second.duration_s) == (2, 11090, 2700)
    assert second.time_s[0] == second.start_s - 300
    assert not second.current_a[: second.start_index + 1].any() and second.current_a[-1] == 2


def test_a_count_that_drifts_over_many_cycles_hides_none_of_them():
    rows = schedule(*[(2700, 2), (600, 0), (5400, -1), (600, 0)] * 200, period_s=60)
    assert charges([(t, v, i if i > 0 else 0.9 * i) for t, v, i in rows])[1:] == [1.5] * 199


def test_regeneration_and_long_pauses_stay_inside_a_discharge():
    lap = [(300, 4), (100, -3), (60, 0)]
    assert charges(schedule((10, 0), *lap * 3, (7200, 0), *lap * 3, (200, 4))) == [1.72]


def test_a_sensor_offset_at_rest_is_no_discharge():
    rows = schedule((3600, 0), (2700, 2), (3600, 0))
    (found,) = log_of([(t, v, i + 0.01) for t, v, i in rows]).discharges
    assert (found.start_s, found.duration_s) == (3590, 2700)


def test_idle_hours_around_a_light_discharge_are_left_out():
    rows = schedule((7200, 0.01), (21600, 0.25), (7200, 0.01), (3600, -1), period_s=60)
    (found,) = log_of(rows).discharges
    assert (found.start_s, found.duration_s) == (7140, 21600)


def test_braking_on_a_short_ride_does_not_end_it():
    assert charges(schedule((10, 0), (60, 6), (20, -4), (40, 6))) == [0.14]


def test_draining_the_last_drops_after_cut_off_is_left_out():
    rows = schedule((10, 0), (2700, 2), (900, 0), (590, 0.4))
    assert charges(rows) == [1.5]


def test_a_short_pulse_is_no_discharge():
    assert charges(schedule((10, 0), (30, 2), (60, -1), (2700, 2))) == [1.5]


@pytest.mark.parametrize("gap_s", [10, 40000])
def test_discharges_are_parted_where_the_charging_was_not_logged(gap_s):
    first = schedule((2710, 2))
    assert charges(first + [(t + 2700 + gap_s, v, i) for t, v, i in first]) == [1.5, 1.5]


def test_logs_without_a_discharge():
    for rows in (schedule((600, 0)), schedule((100, -1)), schedule((10, 1))):
        with pytest.raises(EbbError, match="no discharge"):
            chosen_discharges(log_of(rows), None)


def test_choosing():
    log = log_of(schedule(*[(2700, 2), (2700, -2)] * 4))
    for choice, numbers in {None: [1, 2, 3, 4], "last": [4], "1,3-last": [1, 3, 4]}.items():
        assert [d.number for d in chosen_discharges(log, choice)] == numbers
    for choice in ("0", "5", "3-2", "-1", "two"):
        with pytest.raises(EbbError, match="--discharge"):
            chosen_discharges(log, choice)


@needs_data
def test_each_measured_discharge_is_one_and_whole():
    for path in DISCHARGES.glob("*.csv"):
        log = read_log(path)
        assert ([len(d) for d in log.discharges], log.reading.notes) == ([len(log)], []), path


@needs_data
def test_each_life_in_one_log_begins_with_its_first_three_cycles():
    folder = SHARED / "data" / "lives"
    for name, life in json.loads((folder / "lives.json").read_text()).items():
        if len(life["logs"]) == 1:
            ((path, cycles),) = life["logs"].items()
            chosen = chosen_discharges(read_log(folder / path), "1-3")
            for found, (start_s, end_s, _) in zip(chosen, cycles, strict=False):
                near = pytest.approx((start_s, end_s), abs=0.03 * (end_s - start_s))
                assert (found.start_s, found.time_s[-1]) == near, name


@needs_data
def test_ten_days_of_lead_acid_give_their_eight_discharges():
    folder = SHARED / "data" / "lives"
    uses = json.loads((folder / "lives.json").read_text())["lead"]["logs"]["lead/001.csv"]
    found = [(d.start_s, d.time_s[-1]) for d in read_log(folder / "lead" / "001.csv").discharges]
    np.testing.assert_allclose(found, [use[:2] for use in uses], atol=720)
