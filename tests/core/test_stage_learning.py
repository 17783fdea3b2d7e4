"""The record of a use and what is learned from it, on made-up uses whose truth is known."""

import numpy as np
import pytest
from internals import (
    DRAIN,
    RESISTANCE,
    SLOW,
    SOC,
    WIRING,
    Inside,
    T,
    changed,
    core,
    ffi,
    floats,
    new,
    reading,
    tracking,
)
from pytest import approx

from ebb.core.ecm import SOC_GRID

ROWS = np.array(SOC_GRID)
CELL = changed(
    uncertainty={"bias_sd_v": 0.06, "voltage_sd_v": 0.02, "end_charge_sd": 0.05},
    coverage={"min_temperature_c": 15},
)


def gain_after(passes):
    """Of a mean of the uses, in which the file counts by its variance."""
    return max(1 / (1 + passes + (T.CURVE_REPEAT_SD_V / 0.06) ** 2), T.CURVE_LEAST_GAIN)


def table(pack, soc):
    at = ffi.new("float[4]")
    core.ebb_ecm_at(pack.cell, soc, at)
    return at[0], sum(at[1:4])


def test_a_segment_holds_means_weighted_by_the_charge_that_flowed():
    pack, rng, rows = Inside(soc=0.6), np.random.default_rng(0), []
    pack.x[[RESISTANCE, WIRING]] = 1.3, 0.01
    strain, drawn, usual = new("strain"), 0.0, np.zeros(2)
    while drawn < T.SEGMENT_SOC:
        current_a, dt_s, residual_v = rng.uniform([-1, 0.5, -0.02], [5, 2, 0.02])
        pack.filter.expected.voltage_v = pack.step(current_a, dt_s)
        voltage_v = pack.filter.expected.voltage_v + residual_v
        done = core.ebb_segment_add(pack.use, pack.filter, reading(dt_s, voltage_v, current_a))
        drawn += current_a * dt_s / 10800
        assert done == (drawn >= T.SEGMENT_SOC)
        ohm = core.ebb_ecm_strain(pack.cell, pack.filter.belief.mean, current_a, strain)
        ocv_v, surface_ohm = table(pack, pack.x[SOC] - strain.lag_soc)
        load_a = (ocv_v - pack.model_v(current_a) - 0.01 * current_a) / 1.3 / surface_ohm
        assert ohm == approx(surface_ohm)
        usual += dt_s / (dt_s + T.MODEL_ERROR_MEMORY_S) * ([load_a, residual_v] - usual)
        swing_a, swing_v = [load_a, residual_v] - usual
        lost_v = 1.3 * ohm * swing_a - swing_v
        values = drawn, voltage_v + 0.01 * current_a, residual_v, swing_v**2, swing_a**2
        rows.append(
            (abs(current_a) * dt_s, *values, lost_v * swing_a, strain.lag_soc, *strain.amps)
        )
    s, (weights, *columns) = pack.use.segment, np.array(rows).T
    got = drawn - s.behind_soc, s.voltage_v, s.residual_v, s.square_v2, s.swing_a2, s.response_va
    got += (s.strain.lag_soc, *s.strain.amps)
    assert got == approx(np.average(columns, axis=1, weights=weights), rel=1e-3)


def test_the_trace_keeps_every_mean_and_is_finest_at_both_ends():
    pack, rng, rows = Inside(CELL, 0.6), np.random.default_rng(1), []
    for k in range(200):
        volts, load_a, lag, swing, response, square = rng.uniform(1, 2, 6)
        swing *= 0.001 if k % 5 == 0 else 1  # too small to be a swing
        pack.use.drawn_soc += 0.004
        pack.use.segment = (
            0.004,
            0,
            0.002,
            volts,
            0,
            1e-4 * square,
            (lag / 99, [load_a] * 3),
            swing,
            response,
        )
        core.ebb_trace_add(pack.use, pack.filter)
        middle, seen = pack.use.drawn_soc - 0.002, k % 5 != 0
        rows.append(
            (middle, 0, volts, load_a, lag / 99, seen * swing, seen * response, square / 1e4)
        )
    points = np.frombuffer(ffi.buffer(pack.use.trace.points), np.float32).reshape(28, -1)
    widths = points[:, 1]
    ends = np.round(np.cumsum(widths) / 0.004).astype(int)
    assert pack.use.trace.count == 28 and ends[-1] == 200
    means = np.array([part.mean(axis=0) for part in np.split(np.array(rows), ends[:-1])])
    assert np.delete(points, 1, 1) == approx(np.delete(means, [1, 7], 1), abs=1e-4)
    assert max(widths[0], widths[-1]) < 0.013 and 0.04 < widths.max() < 0.15
    assert pack.use.trace.noise_v2 == approx(np.mean(rows, axis=0)[7], rel=1e-3)


def lesson(
    off_v=lambda soc: 0.0,
    ohm_ratio=lambda soc: 1.0,
    passes=0,
    span=(0.9, 0.3),
    load_a=2.0,
    swing_a2=0.0,
    drain=1.0,
    resistance=1.0,
    believed=None,
    rest_v=None,
    spent=0,
    series=1,
    **hindsight,
):
    """Learn from a use of a pack that differs from its file by these. Gives the curve's move."""
    pack, (start, end) = Inside(CELL, 0.5, 5), span
    pack.file.series = series
    pack.x[DRAIN], pack.use.spent = drain, spent
    curve, trace, strain = pack.learned.curve, pack.use.trace, new("strain", lag_soc=0.02)
    pack.use.drawn_soc, trace.count, trace.noise_v2 = (start - end) / drain, 28, 0.012**2
    width = pack.use.drawn_soc / 28
    for k in range(28):
        soc = start - (k + 0.5) * width * drain
        ocv_v = core.ebb_ecm_strained_v(pack.cell, pack.filter.belief.mean, strain, soc)
        ohm = resistance * table(pack, soc - 0.02)[1] * ohm_ratio(soc - 0.02)
        voltage_v = ocv_v + off_v(soc - 0.02) - ohm * load_a
        trace.points[k] = (
            (k + 0.5) * width,
            width,
            voltage_v,
            load_a,
            0.02,
            swing_a2,
            ohm * swing_a2,
        )
    pack.use.rest_v = 0 if rest_v is None else pack.ocv_v(start) + rest_v
    floats(curve.passes)[:] = passes
    before_v = floats(curve.ocv_v).copy()
    pack.seen = new("hindsight", x=(end, drain, believed or resistance), **hindsight)
    pack.free = core.ebb_curve_learn(curve, pack.p, pack.seen)
    return pack, floats(curve.ocv_v) - before_v


PASSED = (ROWS > 0.3) & (ROWS < 0.86)


@pytest.mark.parametrize("drain", [1, 1.3])
def test_a_use_that_is_just_as_the_file_says_moves_nothing(drain):
    pack, moved_v = lesson(drain=drain, resistance=1.4, swing_a2=1.0, rest_v=0, passes=1)
    assert moved_v == approx(np.zeros(41), abs=2e-3) and pack.free
    assert floats(pack.learned.curve.ohm_ratio) == approx(np.ones(41), abs=1e-3)
    assert pack.seen.x[RESISTANCE] == approx(1.4, abs=0.02)


@pytest.mark.parametrize(("passes", "spent"), [(0, 0), (2, 0), (12, 0), (12, 1)])
def test_the_curve_is_the_running_mean_of_the_uses(passes, spent):
    def off_v(soc):
        return 0.02 + 0.06 * (0.6 - soc)

    pack, moved_v = lesson(off_v, passes=passes, spent=spent, load_a=1e-4)
    settling = 1 if spent else min(T.CURVE_SETTLING_USES / max(passes, 1), 1) ** 2
    gain, curve = gain_after(passes), pack.learned.curve
    assert pack.seen.gain == approx(gain, rel=1e-3)
    assert moved_v[PASSED] == approx(gain * settling * off_v(ROWS[PASSED]), abs=1e-5)
    # Beyond the use, the level holds and the last finding fades.
    last_soc, level_v = 0.28 + 0.6 / 56, off_v(0.58) if passes else 0
    lower = last_soc > ROWS
    near = T.CURVE_REACH_SOC / (T.CURVE_REACH_SOC + last_soc - ROWS[lower])
    fading_v = level_v + near * (off_v(last_soc) - level_v)
    assert moved_v[lower] == approx(gain * settling * fading_v, abs=2e-5)
    reached = (last_soc - T.KNEE_SPACING_SOC < ROWS) & (ROWS < 0.9 + T.KNEE_SPACING_SOC)
    assert floats(curve.passes) == approx(passes + reached, rel=1e-4)
    rms_v = np.sqrt(np.mean(off_v(np.linspace(0.28, 0.88, 99)) ** 2))
    error_v = np.hypot(rms_v, T.CURVE_LEAST_SD_V) if passes else T.CURVE_FIRST_SD_V
    got = curve.bias_sd_v, curve.voltage_sd_v, curve.min_temperature_c
    before, seen = np.array([0.06, 0.02, 15]), [error_v, np.hypot(0.012, T.CURVE_LEAST_NOISE_V), 5]
    assert got == approx(before + gain * (seen - before), rel=5e-3) and curve.load_a == approx(1e-4)


@pytest.mark.parametrize("swing_a2", [0.05, 1e4])
def test_swings_teach_how_the_resistance_changes_along_the_use_but_not_its_size(swing_a2):
    def ratio(soc):
        return 1 + 0.8 * (0.58 - soc)

    pack, moved_v = lesson(ohm_ratio=ratio, swing_a2=swing_a2, resistance=1.5, load_a=1.0, passes=1)
    socs = np.linspace(0.28, 0.88, 57)[1::2]
    mean = np.average(ratio(socs), weights=[table(pack, soc)[1] for soc in socs])
    ohm = np.array([table(pack, soc)[1] for soc in ROWS[PASSED]])
    swing_v2 = swing_a2 * (1.5 * mean * ohm) ** 2
    belief = swing_v2 / (swing_v2 + T.CURVE_SWING_V**2 * T.SEGMENT_SOC / (0.6 / 28))
    expected = 1 + gain_after(1) * belief * (ratio(ROWS[PASSED]) / mean - 1)
    assert floats(pack.learned.curve.ohm_ratio)[PASSED] == approx(expected, abs=2e-3)
    unexplained_v = ohm * (pack.seen.x[RESISTANCE] * expected - 1.5 * ratio(ROWS[PASSED]))
    assert moved_v[PASSED] == approx(gain_after(1) * unexplained_v, abs=1e-3)


@pytest.mark.parametrize(("load_a", "swing_a2"), [(0.3, 0), (5, 0), (1, 0.05)])
def test_the_rest_before_a_use_tells_resistance_from_a_lower_curve(load_a, swing_a2):
    pack, moved_v = lesson(
        lambda _: -0.03, resistance=1.6, believed=1, rest_v=-0.03, load_a=load_a, swing_a2=swing_a2
    )
    loss_v2 = np.mean([(load_a * table(pack, soc)[1]) ** 2 for soc in (0.79, 0.83, 0.87)])
    unsure_v2 = T.CURVE_ANCHOR_V**2 * (1 + T.CURVE_SWING_RATIO * swing_a2 / load_a**2)
    found = pack.seen.x[RESISTANCE]
    assert found == approx(1 + 0.6 * loss_v2 / (loss_v2 + unsure_v2), abs=0.01)
    left_v = (1.6 - found) * load_a * table(pack, ROWS[28])[1]
    assert moved_v[28] == approx(gain_after(0) * (-0.03 - left_v), abs=1e-3)


@pytest.mark.parametrize(
    ("start", "rest_v", "counts"), [(1, 0.08, 0), (1, 0.03, 1), (0.9, 0.08, 1)]
)
def test_a_rest_fresh_from_the_charger_is_no_guide(start, rest_v, counts):
    assert (lesson(span=(start, 0.3), rest_v=rest_v)[0].seen.x[RESISTANCE] > 1.05) == counts


def test_the_knee_settles_where_the_curve_ends():
    def ended(**how):
        curve = lesson(passes=2, **how)[0].learned.curve
        return curve.end_charge_sd, curve.passes[0]

    least = T.CURVE_END_SD
    assert ended(knee_seen=1, surprise_soc=0.04) == approx((least, 2 * least / 0.05), rel=1e-4)
    assert ended(knee_seen=0.5) == approx(((0.05 + least) / 2, 1 + least / 0.05), rel=1e-4)
    assert ended(soc_sd=0.01) == approx((0.05, 2))
    assert ended(soc_sd=0.3) == approx((0.3 * gain_after(2), 2), rel=1e-4)
    assert ended(soc_sd=0.9)[0] == approx(T.CURVE_MOST_END_SD)
    assert ended(knee_seen=1, surprise_soc=0.04, series=4)[0] > 1.5 * least


def test_a_curve_stays_rising_and_within_bounds_and_a_misplaced_use_teaches_nothing():
    pack, moved_v = lesson(lambda soc: -2.0 * (soc < 0.8), load_a=1e-4)
    file_v = floats(pack.file.parameters.ecm.by_soc)[:, 0]
    assert not pack.free and (moved_v / file_v).min() == approx(-T.CURVE_MOST_SHIFT)
    pack = lesson(lambda soc: 0.3 * np.sin(30 * soc), load_a=1e-4)[0]
    assert np.diff(floats(pack.learned.curve.ocv_v)).min() >= 0
    pack, moved_v = lesson(lambda soc: -0.1, span=(T.CURVE_FULLEST_SOC + 0.01, 0.3), drain=1.2)
    assert pack.free and not moved_v.any()
    assert not lesson(lambda soc: -2.0, load_a=1e-4)[1].any()  # it began under the cut-off


def test_a_curve_is_in_more_doubt_off_the_charges_and_the_load_that_taught_it():
    pack = lesson(load_a=2)[0]
    room_v = 0.06 - pack.learned.curve.bias_sd_v

    def novel_v(soc, current_a):
        pack.x[[SOC, RESISTANCE, SLOW]] = soc, 1.2, current_a
        return core.ebb_curve_novel_v(pack.p)

    other_v = T.CURVE_LOAD_SHARE * 1.2 * 0.2 * table(pack, 0.6)[1]
    got = [novel_v(*at) for at in ((0.1, 2), (0.255, 2), (0.265, 2), (0.6, 1.8), (0.6, 30))]
    assert got == approx([room_v, room_v, 0, other_v, room_v], abs=1e-6)


def test_a_generic_curve_is_carried_on_up_to_a_higher_rest_voltage():
    def extended(name, height, load_a=0.0):
        pack = Inside(changed(name))
        pack.learned.curve.load_a = load_a
        done = core.ebb_curve_extend(pack.learned.curve, pack.file, height * pack.ocv_v(1))
        return done and pack

    for refused in (("generic-lipo", 1.005), ("generic-lipo", 1.07), ("generic-lipo", 1.03, 1)):
        assert not extended(*refused)
    assert not extended("generic-lfp", 1.03) and not extended("samsung-30q", 1.03)
    pack = extended("generic-lipo", 1.035)
    top_v, curve_v = pack.ocv_v(1), floats(pack.learned.curve.ocv_v)
    more = 0.035 * top_v * T.CURVE_TOP_SOC / (top_v - pack.ocv_v(1 - T.CURVE_TOP_SOC))
    assert curve_v[-1] == approx(1.035 * top_v)
    assert curve_v[:28] == approx([pack.ocv_v((1 + more) * soc) for soc in ROWS[:28]], abs=1e-3)
    assert not core.ebb_curve_extend(pack.learned.curve, pack.file, 1.02 * top_v)


def test_the_learned_cell_is_the_fleets_typical_pack():
    pack, cell = Inside(CELL), new("cell")
    pack.learned.fleet = (5, 1.2, 0.06, 1.5, 0.3, 0.8)
    floats(pack.learned.curve.ohm_ratio)[:] = np.linspace(1.5, 0.8, 41)
    curve = pack.learned.curve
    curve.min_temperature_c, curve.voltage_sd_v, curve.bias_sd_v, curve.end_charge_sd = (
        3,
        0.01,
        0.02,
        0.03,
    )
    core.ebb_use_curve(pack.p)
    assert core.ebb_prognoser_learned_cell(pack.p, cell) == core.EBB_OK
    u = cell.uncertainty
    got = (
        cell.capacity_ah,
        u.capacity_sd,
        u.resistance_sd,
        u.voltage_sd_v,
        u.bias_sd_v,
        u.end_charge_sd,
    )
    assert (
        got == approx((2.5, 0.05, 0.2, 0.01, 0.02, 0.03)) and cell.coverage.min_temperature_c == 3
    )
    rows, file = (floats(one.parameters.ecm.by_soc) for one in (cell, pack.file))
    assert rows[:, 1:] == approx(file[:, 1:] * 1.5 * np.linspace(1.5, 0.8, 41)[:, None])
    lags_s = [floats(one.parameters.ecm.by_temperature)[:, 0] for one in (cell, pack.file)]
    assert lags_s[0] / 2.5 == approx(lags_s[1] / 3)
    core.ebb_prognoser_assume(pack.p, 0.5, 25)
    for row in range(41):
        pack.x[[SOC, DRAIN]] = ROWS[row], 1.2
        assert rows[row, 0] == approx(pack.model_v(0), abs=2e-3)


def remembered(drain, start_sd=0.0, knee=0.0, spent=0, bounded=0, drawn_soc=0.5):
    """The memory after a use whose count gives `drain`, though its filter says 1."""
    pack, memory = Inside(CELL, 0.9), new("memory")
    pack.use.drawn_soc, pack.use.start_sd, pack.use.spent = drawn_soc, start_sd, spent
    pack.learned.pack, pack.learned.bounded = (-1, 0, 1, 0.06, 1, 0.1), bounded
    now, last_soc = (0.4, 0.02, 1, 0.1, 1.1, 0.1), 0.9 - drawn_soc * drain
    review = new("review", now=now, drain=(1, 0.1), last_soc=last_soc, knee_chance=knee)
    review.broad = core.ebb_health_broad(pack.cell, pack.pack)
    core.ebb_lesson_memory(pack.p, review, memory)
    return memory, core.ebb_health_broad(pack.cell, pack.pack).sd


def test_the_count_gives_the_capacity_as_far_as_the_start_was_known():
    memory = remembered(1.25)[0]
    assert (memory.soc, memory.capacity_ratio, memory.capacity_sd) == approx((0.275, 0.8, 0.064))
    memory, broad_sd = remembered(1.25, start_sd=0.04, knee=0.5)
    drain = 1 + 0.25 / (1 + (0.04 / 0.5 / broad_sd) ** 2)
    counted_sd = np.hypot(0.04, T.LESSON_KNEE_SD) / 0.5
    expected = 1 / drain, (0.1 + counted_sd) / 2 / drain**2
    assert (memory.capacity_ratio, memory.capacity_sd) == approx(expected, rel=1e-4)
    memory = remembered(1.25, drawn_soc=0.9 * T.LESSON_LEAST_SOC)[0]
    assert (memory.soc, memory.soc_sd, memory.capacity_ratio) == approx((0.4, 0.02, 1))


def test_a_great_gain_of_capacity_is_doubted_once_and_then_held_to_its_bound():
    once, (again, broad_sd) = remembered(0.4)[0], remembered(0.4, bounded=1)
    assert (once.soc, once.soc_sd, once.capacity_ratio) == approx((0.7, 0.02, 1))
    most = min(1 / (1 - T.LESSON_MOST_GAIN_SD * broad_sd), T.HEALTH_MOST_CAPACITY_RATIO)
    assert again.capacity_ratio == approx(most, rel=1e-4)


@pytest.mark.parametrize("drain", [1.0, 1.3])
def test_the_fleet_is_a_running_mean_in_which_a_use_counts_by_what_it_showed(drain):
    cell = changed("samsung-30q")
    pack, truth, review = Inside(cell), Inside(cell, 1), new("review")
    pack.learned.pack, pack.learned.uses = (-1, 0, 1, 0.02, 1, 0.1), 4
    pack.learned.fleet = before = (3, 1.05, 0.1, 1.1, 0.2, 0.5)
    core.ebb_prognoser_assume(pack.p, 1, 25)
    truth.x[DRAIN] = drain
    pack.follow(truth, [3] * 60, 30)
    pack.use.trace.count = 0  # the curve has its own tests
    core.ebb_lesson_review(pack.p, review)
    assert core.ebb_lesson_draw(pack.p, pack.learned) and pack.learned.uses == 5
    fleet, found = pack.learned.fleet, pack.learned.pack
    shown = 1 / (1 + 1 / (review.precision * T.LESSON_TELLING_SD**2))
    assert fleet.uses == approx(3 + shown) and 0.1 < shown < 1
    assert (fleet.same_chance > 0.5) == (drain == 1)
    found_drain = 1 / found.capacity_ratio
    resistance_floor = T.HEALTH_RESISTANCE_BETWEEN_USES_SD * found.resistance_ratio
    for got, old, value, doubts in (
        (
            (fleet.drain, fleet.drain_sd),
            before[1:3],
            found_drain,
            (found.capacity_sd * found_drain**2, T.LESSON_LEAST_SPREAD),
        ),
        (
            (fleet.resistance_ratio, fleet.resistance_sd),
            before[3:5],
            found.resistance_ratio,
            (found.resistance_sd, resistance_floor),
        ),
    ):
        mean = np.average([old[0], value], weights=[3 + T.LESSON_FILE_USES, shown])
        variances = [old[1] ** 2, np.sum(np.square([value - mean, *doubts]))]
        variance = np.average(variances, weights=[3 + T.LESSON_FILE_SPREAD_USES, shown])
        assert got == approx((mean, np.sqrt(variance)), rel=1e-4)


def test_what_was_learned_is_refused_for_any_one_value_that_is_not_a_number():
    learned = Inside().learned
    groups = learned.pack, learned.fleet, learned.offset, learned.vehicle, learned.curve
    for values in (np.frombuffer(ffi.buffer(ffi.addressof(group)), np.float32) for group in groups):
        for k, value in enumerate(values):
            values[k] = np.nan
            assert not core.ebb_learned_valid(learned)
            values[k] = value
    assert core.ebb_learned_valid(learned)
    learned.vehicle.uses = 1  # with no mean load
    assert not core.ebb_learned_valid(learned)


STRAIGHT = changed(parameters={"ocv_v": list(3 + 1.2 * ROWS)})


def window(counted_soc, fall_soc, filtered_soc=None, busy=0, cell=STRAIGHT, offset_a=0.0):
    """Close a window of the offset's watch over which the count and the voltage fell by these."""
    pack = Inside(cell, 0.6 - (counted_soc if filtered_soc is None else filtered_soc))
    pack.learned.offset = (offset_a, 0.003)
    seconds, start_v = T.OFFSET_WINDOW_S, pack.ocv_v(0.6)
    pack.pack.window = (seconds, seconds, counted_soc, 0.05, 0.6, 0.01, start_v, busy)
    pack.history.duty.idle_soc = counted_soc
    pack.spoiled = core.ebb_offset_update(pack.p, reading(0, pack.ocv_v(0.6 - fall_soc), 0))
    return pack


@pytest.mark.parametrize(
    ("counted_soc", "fall_soc", "busy"),
    [(0.02, 0.005, 0), (0.0, 0.01, 0), (-0.01, 0, 0), (0.1, 0.08, 1)],
)
def test_the_offset_is_a_kalman_filter_on_what_the_voltage_does_not_show(
    counted_soc, fall_soc, busy
):
    filtered_soc = fall_soc if busy else 0.7 * counted_soc
    pack, soc_per_a = window(counted_soc, fall_soc, filtered_soc, busy), T.OFFSET_WINDOW_S / 10800
    others = [0.01, T.OFFSET_FLOW_SHARE * 0.05] if busy else [T.OFFSET_SLOPE_SD * fall_soc]
    noise_a2 = np.sum(np.square([T.OFFSET_WANDER_V / 1.2, *others])) / soc_per_a**2
    prior_a2 = 0.003**2 + (T.OFFSET_WALK_SHARE * T.OFFSET_SD_C_RATE * 3) ** 2
    gain, excess_soc = prior_a2 / (prior_a2 + noise_a2), counted_soc - fall_soc
    offset = pack.learned.offset
    assert offset.current_a == approx(gain * excess_soc / soc_per_a, rel=0.02)
    assert offset.sd_a**2 == approx((1 - gain) * prior_a2, rel=0.02)
    assert 0.6 - pack.x[SOC] == approx(filtered_soc + gain * (fall_soc - filtered_soc), abs=1e-4)
    assert pack.history.duty.idle_soc == approx(counted_soc * (1 if busy else 1 - gain), rel=0.03)
    assert pack.spoiled == (abs(gain * excess_soc) > T.OFFSET_SPOILING_SOC)
    assert pack.pack.window.length_s == 0


def test_a_window_teaches_nothing_of_a_true_load_a_trickle_or_a_wandering_voltage():
    for counted_soc, fall_soc in (
        (0.01, 0.005),
        (0.005, 0.01),
        (-0.05, 0),
        (0, 0.003),
        (0, -0.003),
    ):
        assert window(counted_soc, fall_soc).learned.offset.current_a == 0
    loaded = window(0.03, 0.04, offset_a=0.02)  # part of what was taken for an offset is load
    assert loaded.learned.offset.current_a == approx(0.015, rel=0.02)
    assert loaded.pack.window.counted_soc == approx(0.04, rel=0.02)
    assert loaded.pack.window.due_s == 2 * T.OFFSET_WINDOW_S
    core.ebb_offset_update(loaded.p, reading(T.OFFSET_WINDOW_S, loaded.ocv_v(0.6), 0))
    assert loaded.learned.offset.current_a == approx(0.015, rel=0.02)
    assert loaded.pack.window.length_s == 0


def test_a_count_too_small_to_show_is_looked_at_again_later_and_then_teaches():
    pack = window(0.0003, 0)
    assert pack.pack.window.due_s == T.OFFSET_WINDOW_S + T.OFFSET_RETRY_S
    for _ in range(2):
        assert pack.learned.offset.current_a == 0
        core.ebb_offset_update(pack.p, reading(T.OFFSET_RETRY_S / 2, pack.ocv_v(0.6), 0.002))
    assert pack.learned.offset.current_a > 0 and pack.pack.window.length_s == 0


def charged(soc, height, current_a, peak_a):
    pack = Inside(soc=soc)
    pack.last.voltage_v, pack.pack.charge.peak_a = height * pack.ocv_v(1), peak_a
    pack.history.slow_a = pack.history.last_a = current_a
    pack.history.duty.idle_s = 100
    return pack


@pytest.mark.parametrize(
    ("soc", "height", "current_a", "peak_a", "full"),
    [
        (0.95, 0.995, -0.14, 3, True),
        (0.95, 0.985, -0.14, 3, False),
        (0.95, 0.995, -0.16, 3, False),  # above C/20
        (0.95, 0.995, -0.14, 0.3, False),  # and a third of the peak
        (0.95, 0.995, -0.09, 0.3, True),
        (0.85, 0.995, -0.14, 3, False),  # the count falls short
        (0.95, 1.01, 0.0, 0, False),
        (0.95, 1.03, 0.05, 0, True),  # a float charger, and an offset
        (0.95, 1.03, 0.07, 0, False),
    ],
)
def test_when_a_pack_counts_as_full(soc, height, current_a, peak_a, full):
    pack = charged(soc, height, current_a, peak_a)
    assert core.ebb_charge_update(pack.p, reading(1, pack.last.voltage_v, current_a)) == full
    assert pack.pack.charge.full == full


def test_the_time_to_full_is_a_steady_current_and_then_an_exponential_taper():
    pack = charged(0.5, 0.9, -1.5, 1.5)
    pack.learned.vehicle.taper_s = 600
    taper_s, taper_as = 600 * np.log(1.5 / 0.15), 600 * (1.5 - 0.15)
    steady_s = (0.5 * 10800 / 1.25 - taper_as) / 1.5
    assert core.ebb_charge_time_s(pack.p, 0.5, 1.25) == approx(steady_s + taper_s, rel=1e-4)
    assert core.ebb_charge_time_s(pack.p, 0.99, 1.25) == approx(taper_s, rel=1e-4)


@pytest.mark.parametrize(
    ("current_a", "dt_s", "count"),
    [(0, 100, T.CHARGE_SETTLE_S / 100), (1, 10, T.CHARGE_SETTLE_SOC * 1080)],
)
def test_after_a_charge_the_voltage_is_left_out_for_a_time_or_a_little_use(current_a, dt_s, count):
    pack, truth = tracking([-1.5] * 30, 0.5, 10)
    assert pack.follow(truth, [current_a] * int(count - 2), dt_s).filter.counting
    assert not pack.follow(truth, [current_a] * 5, dt_s).filter.counting
    assert pack.pack.charge.peak_a == 0


@pytest.mark.parametrize(("before_a", "found"), [(0, True), (0.5, True), (2, False)])
def test_wiring_is_found_at_a_step_from_rest(before_a, found):
    pack, truth = tracking([before_a] * 60, dt_s=10, cell=changed("samsung-30q"))
    truth.x[WIRING] = 0.06
    extra_v = 0.06 * before_a  # so that only the step meets it
    pack.follow(truth, [6], off_v=extra_v)
    assert pack.x[WIRING] == approx(0.06 * found, abs=0.002)
    if before_a == 0:
        truth.x[WIRING] = 0  # the voltage was only read early
        pack.track(1, truth.step(6, 1), 6)
        assert pack.x[WIRING] < 0.005


def test_the_misfit_is_the_recent_mean_of_the_segments_residuals():
    pack, truth = tracking([3] * 20, dt_s=15, cell=changed("samsung-30q"))
    before_v = pack.use.misfit_v
    pack.follow(truth, [3], 15, off_v=0.03)
    drawn = 45 / 10800
    share = drawn / (drawn + T.PACK_MISFIT_MEMORY_SOC)
    assert pack.use.misfit_v == approx(before_v + share * (pack.guard.residual_v - before_v), 1e-3)
    assert pack.filter.misfit_v == approx(T.PACK_MISFIT_RATIO * pack.use.misfit_v, rel=1e-3)
    assert pack.use.segment.drawn_soc == 0 and pack.use.drawn_soc == approx(21 * drawn, rel=0.06)


def test_a_pack_out_of_sight_keeps_its_count_less_what_was_drawn_and_in_more_doubt():
    for doubt_soc in (0.05, 1):
        pack, before = tracking()[0], new("memory")
        core.ebb_prognoser_save(pack.p, before)
        core.ebb_use_end(pack.p)
        core.ebb_pack_recheck(pack.p, 0.1, doubt_soc)
        expected = (before.soc - 0.1, before.soc_sd + 0.05) if doubt_soc < 1 else (-1, 1)
        assert (pack.learned.pack.soc, pack.learned.pack.soc_sd) == approx(expected)


@pytest.mark.parametrize("how", ["swap", "disown", "restore"])
def test_a_new_start_forgets_the_use(how):
    pack = tracking([3] * 40, 1, 30)[0]
    pack.pack.level, pack.pack.charge.full, pack.pack.window.due_s = 0.5, 1, 9
    getattr(core, f"ebb_pack_{how}")(pack.p, *[ffi.NULL] * (how == "restore"))
    assert pack.learned.uses == (how == "restore") and pack.learned.pack.soc == -1
    gone = pack.pack.charge.full, pack.pack.window.due_s, pack.use.drawn_soc, pack.history.count
    assert (pack.pack.level, pack.pack.same_pack, *gone) == (-1, 0, 0, 0, 0, 0)


@pytest.mark.parametrize(
    ("currents_a", "dt_s", "soc", "ended"),
    [([3] * 40, 30, 0.9, 0), ([3] * 40 + [-3] * 5, 30, 0.9, 1), ([3] * 5 + [-3] * 5, 30, 0.9, 0)],
)
def test_a_charge_ends_a_use_and_is_no_part_of_the_next(currents_a, dt_s, soc, ended):
    pack, truth = tracking(currents_a, soc, dt_s)
    charging = currents_a[-1] < 0
    assert pack.learned.uses == ended and pack.x[SOC] == approx(truth.x[SOC], abs=0.01)
    assert (pack.use.trace.count == 0) == (pack.history.duty.work_a == 0) == charging
    assert pack.use.start_soc == approx(pack.x[SOC] if charging else soc, abs=1e-6)
    turn = core.ebb_use_watch(pack.p, reading(1, 3.7, currents_a[-1]))
    assert turn == (core.EBB_TURN_CHARGING if charging else core.EBB_TURN_NONE)


def test_a_spent_use_is_ended_once_and_what_follows_teaches_nothing():
    pack, truth = tracking([3] * 40, 0.9, 30)
    assert not core.ebb_use_spent(pack.use)
    pack.use.spent, pack.use.cutoff_soc = 1, 0.2
    assert core.ebb_use_spent(pack.use)
    assert pack.follow(truth, [0]).use.turn == core.EBB_TURN_SPENT and pack.learned.uses == 0
    assert not core.ebb_use_spent(pack.follow(truth, [0]).use)
    assert (pack.learned.uses, pack.use.spent, pack.use.barren) == (1, 1, 1)
    assert pack.use.drawn_soc == approx(0, abs=1e-6)
    assert pack.x[SOC] == approx(0.2 + T.LESSON_END_SLACK_SOC)  # it cannot have been far off
    assert pack.pack.same_pack and pack.use.start_sd >= T.PACK_CHARGED_SOC
    pack.history.duty.idle_s = T.CHARGE_SETTLE_S + 1
    pack.track(1, 3.5, 0)
    assert not pack.use.spent and pack.learned.uses == 1


def test_a_stated_charge_starts_a_use_and_its_first_reading_counts_no_time():
    pack = tracking([3] * 40, 0.9, 30)[0]
    core.ebb_prognoser_assume(pack.p, 0.8, 25)
    assert (pack.learned.uses, pack.use.drawn_soc, pack.use.start_soc) == approx((1, 0, 0.8))
    pack.track(600, pack.model_v(3), 3)
    assert pack.use.drawn_soc == 0 and pack.x[SOC] == approx(0.8, abs=1e-4)


def test_a_thermometer_that_shows_the_cold_puts_the_charge_back_to_the_count():
    for celsius, restored in ((20, False), (5, True)):
        pack = tracking([3] * 40, 0.9, 30)[0]
        pack.last.has_temperature, pack.x[SOC] = 0, 0.4
        pack.track(0.01, pack.last.voltage_v, 3, celsius)
        assert pack.x[SOC] == approx(0.9 - 39 / 120 if restored else 0.4, abs=0.005)


@pytest.mark.parametrize(("name", "value"), [("soc", 1.1), ("capacity_ratio", 0.05)])
def test_a_memory_out_of_range_is_refused(name, value):
    pack, memory = Inside(soc=0.5), ffi.new("ebb_memory *", (0.3, 0.1, 1, 0.1, 1, 0.1))
    setattr(memory, name, value)
    assert core.ebb_prognoser_restore(pack.p, memory) == core.EBB_BAD_VALUE
    assert core.ebb_prognoser_know_pack(pack.p) == core.EBB_BAD_VALUE and pack.x[SOC] == 0.5


@pytest.mark.parametrize(("ratio", "kept"), [(0.19, 0), (0.2, 1), (1.5, 1), (1.51, 0)])
def test_a_remembered_health_that_no_pack_has_is_dropped(ratio, kept):
    pack = Inside()
    core.ebb_prognoser_restore(pack.p, ffi.new("ebb_memory *", (0.3, 0.1, ratio, 0.1, 2, 0.1)))
    core.ebb_prognoser_know_pack(pack.p)
    memory = pack.learned.pack
    assert (memory.soc, memory.capacity_ratio) == approx((0.3, ratio if kept else 1))
    assert (pack.pack.bounded, pack.pack.same_pack) == (not kept, kept)


def test_a_summary_gives_the_capacity_as_the_inverse_of_the_drain():
    pack, memory = Inside(soc=0.5), new("memory")
    pack.x[:3] = 1.01, 1.25, 1.4
    floats(pack.filter.belief.root)[:3, :3] = np.diag([0.02, 0.1, 0.3])
    core.ebb_lesson_summarise(pack.filter.model, pack.filter.belief, memory)
    assert np.frombuffer(ffi.buffer(memory), np.float32) == approx([1, 0.02, 0.8, 0.064, 1.4, 0.3])


@pytest.mark.parametrize("knee", [0, 12])
def test_a_review_gives_the_standing_of_the_use(knee):
    pack, review, standing = tracking([3] * 40, 0.8, 30)[0], new("review"), new("standing")
    floats(pack.use.knee.log_odds)[6:9] = knee
    core.ebb_prognoser_standing(pack.p, new("belief"), standing)
    low, middle, high = standing.soc
    core.ebb_lesson_review(pack.p, review)
    got = review.last_soc, review.left_sd, review.surprise_soc, review.knee_chance
    doubted = T.LESSON_SHOULDER_SHARE * (1 - standing.knee_chance)
    last = middle + doubted * max(standing.filtered_soc - middle, 0)
    expected = last, (high - low) / 3.2897, middle - standing.filtered_soc, standing.knee_chance
    assert got == approx(expected, rel=1e-4, abs=1e-6)
    pack.use.spent, pack.use.cutoff_soc = 1, -0.1
    core.ebb_lesson_review(pack.p, review)
    slack = T.LESSON_KNEE_SLACK_SOC if knee else T.LESSON_END_SLACK_SOC
    assert review.last_soc == approx(slack - 0.1)


def test_a_use_leaves_its_wiring_its_load_and_less_doubt():
    pack, review = tracking([0] + [3] * 60, 1, 30, CELL)[0], new("review")
    pack.x[WIRING] = 0.002
    assert pack.use.rest_v == approx(pack.ocv_v(1), abs=1e-3)
    core.ebb_lesson_review(pack.p, review)
    core.ebb_use_end(pack.p)
    learned = pack.learned
    assert (learned.vehicle.wiring_ohm, learned.vehicle.mean_a) == approx((0.002, 3), rel=0.02)
    assert learned.pack.capacity_sd == approx(review.drain.sd * (1 - gain_after(0)), rel=0.1)
    core.ebb_use_curve(pack.p)
    assert pack.cell.uncertainty.bias_sd_v == learned.curve.bias_sd_v < 0.05
    assert (learned.bounded, pack.pack.bounded, pack.pack.same_pack) == (0, 0, 1)


def test_a_window_sums_the_charge_and_its_flow_and_notes_a_real_load():
    pack = Inside(soc=0.6)
    pack.x[SLOW] = -0.05
    for voltage_v in (3.8, 3.7, 3.7):
        core.ebb_offset_update(pack.p, reading(540, voltage_v, 0.02))
    w = pack.pack.window
    got = w.length_s, w.counted_soc, w.flow_soc, w.start_soc, w.start_v, w.busy
    assert got == approx((1080, 0.002, 0.005, 0.6, 3.8, 0))
    pack.x[SLOW] = -0.07
    core.ebb_offset_update(pack.p, reading(1, 3.7, 0))
    assert w.busy


def test_the_chargers_taper_is_its_time_constant():
    currents_a = [-1.5] * 30 + list(-1.5 * np.exp(-np.arange(300) * 10 / 800))
    pack, truth = tracking((), 0.84, 10)
    for current_a in currents_a:
        pack.take(10, min(truth.step(current_a, 10), pack.full_v + current_a / 1e3), current_a)
    assert pack.learned.vehicle.taper_s == approx(800, rel=0.15)
    assert (pack.x[SOC], pack.use.start_sd) == approx((1, T.CHARGE_FULL_SD), rel=1e-3)


@pytest.mark.parametrize(("hold_s", "count"), [(0, 1), (2.5, 3)])
def test_a_use_is_spent_once_the_voltage_has_stayed_under_for_the_hold(hold_s, count):
    pack, spent = tracking([3] * 30, 0.1, cutoff_hold_s=hold_s)[0], []
    for _ in range(4):
        pack.track(1, pack.cell.cutoff_v - 0.01, 3)
        spent.append(pack.use.spent)
    assert spent.index(1) == count - 1 and not pack.filter.counting
    end_soc = core.ebb_ecm_end_soc(pack.file, pack.filter.belief.mean, 3)
    assert pack.use.cutoff_soc == approx(end_soc, abs=0.01)
    pack.track(1, 0.99 * T.PACK_SPENT_OF_CUTOFF * pack.cell.cutoff_v, 3)
    assert pack.filter.counting


def test_a_use_that_stops_before_the_hold_is_over_is_at_its_cut_off_until_it_goes_on():
    pack = tracking([3] * 30, 0.1, cutoff_hold_s=10)[0]
    assert not core.ebb_use_at_cutoff(pack.use)
    pack.track(1, pack.cell.cutoff_v - 0.01, 3)
    pack.track(5, pack.cell.cutoff_v + 0.3, 0)
    assert core.ebb_use_at_cutoff(pack.use) and not pack.use.spent and pack.use.cutoff_soc > 0
    for _ in range(60):
        pack.track(1, pack.cell.cutoff_v + 0.1, 3)
    assert not core.ebb_use_at_cutoff(pack.use)


@pytest.mark.parametrize(("recent_a", "now_a"), [(-1, -0.1), (-0.1, -1)])
def test_a_charge_has_tapered_only_if_both_the_current_and_its_mean_have(recent_a, now_a):
    pack = charged(0.95, 0.995, recent_a, 3)
    assert not core.ebb_charge_update(pack.p, reading(1, pack.last.voltage_v, now_a))


def test_before_any_reading_the_review_is_the_memory():
    pack, review = Inside(), new("review", knee_chance=1)
    pack.learned.pack.soc = 0.25
    core.ebb_lesson_review(pack.p, review)
    assert (review.now.soc, review.knee_chance) == (0.25, 0)
