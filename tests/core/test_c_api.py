"""What the public headers promise to firmware."""

import numpy as np
import pytest
from c_api import Firmware, cell_struct, core, ffi, filled, new
from pytest import approx
from twin import USUAL, Twin


def test_a_cell_is_refused_for_any_one_value_that_is_not_a_number():
    cell = cell_struct(USUAL)
    for group in (cell.uncertainty, cell.coverage, cell.parameters.ecm):
        values = np.frombuffer(ffi.buffer(ffi.addressof(group)), np.float32)
        for k, value in enumerate(values):
            values[k] = np.nan
            assert core.ebb_cell_check(cell) == core.EBB_BAD_CELL
            values[k] = value
    for name in ("series", "parallel", "capacity_ah", "cutoff_v"):
        broken = cell_struct(USUAL)
        setattr(broken, name, 0)
        assert core.ebb_cell_check(broken) == core.EBB_BAD_CELL
    assert core.ebb_cell_check(cell) == core.EBB_OK


def test_the_model_alone_scales_to_the_pack_and_refuses_what_it_cannot_run():
    one, pack = cell_struct(USUAL), cell_struct(USUAL.resized(series=4, parallel=2))
    got, expected = ffi.new("ebb_response[4]"), ffi.new("ebb_response[4]")
    for cell, current_a, responses in ((one, 3, expected), (pack, 6, got)):
        rows = [(7000 + 20000 * k, 0, current_a, 5, 0) for k in range(4)]
        samples = ffi.new("ebb_sample[]", rows)
        assert core.ebb_cell_simulate(cell, 0.8, samples, 4, responses) == core.EBB_OK
    for whole, part in zip(got, expected, strict=True):
        assert (whole.voltage_v, whole.soc) == approx((4 * part.voltage_v, part.soc))
    assert got[3].soc == approx(0.8 - 60 / 3600)
    for row in ((0, 0, 6, 5, 0), (99000, 0, np.nan, 5, 0)):
        samples[3] = row
        assert core.ebb_cell_simulate(pack, 0.8, samples, 4, got) == core.EBB_BAD_VALUE
    pack.series = 0
    assert core.ebb_cell_simulate(pack, 0.8, samples, 1, got) == core.EBB_BAD_CELL


@pytest.mark.parametrize("name", ["cutoff_hold_s", "gaps", "method", "particles"])
def test_a_prognoser_refuses_a_setting_out_of_range(name):
    config = new("filter_config", **{name: 10**6})
    result = core.ebb_prognoser_init(new("prognoser"), cell_struct(USUAL), config, ffi.NULL, 0)
    assert result == core.EBB_BAD_CONFIG


@pytest.mark.parametrize(
    "name",
    [
        "horizon_s",
        "step_s",
        "min_soc",
        "hazard_width",
        "max_temperature_c",
        "process_noise",
        "kappa",
    ],
)
def test_a_predictor_refuses_a_setting_that_is_not_a_number(name):
    config = new("predictor_config", **{name: np.nan})
    assert core.ebb_predictor_init(new("predictor"), config, ffi.NULL, 0) == core.EBB_BAD_CONFIG


def test_a_workspace_must_be_large_enough_and_aligned():
    space = ffi.new("char[]", 2**20)
    filtering = new("filter_config", method=core.EBB_FILTER_PF)
    predicting = new("predictor_config", method=core.EBB_PREDICTOR_MONTE_CARLO)
    for kind, *first in (("prognoser", cell_struct(USUAL), filtering), ("predictor", predicting)):
        init = getattr(core, f"ebb_{kind}_init")
        size = getattr(core, f"ebb_{kind}_workspace")(first[-1])
        spaces = (space, size - 1), (space + 1, size), (space, size)
        results = [init(new(kind), *first, *given) for given in spaces]
        assert results == [core.EBB_NO_WORKSPACE, core.EBB_NO_WORKSPACE, core.EBB_OK]


@pytest.mark.parametrize(("name", "value"), [("soc", 1.1), ("capacity_ratio", 0.05)])
def test_a_call_out_of_range_or_out_of_turn_changes_nothing(name, value):
    prognoser = (board := Firmware(USUAL, 0.5)).prognoser
    memory = ffi.new("ebb_memory *", (0.3, 0.1, 1, 0.1, 1, 0.1))
    setattr(memory, name, value)
    assert core.ebb_prognoser_restore(prognoser, memory) == core.EBB_BAD_VALUE
    assert core.ebb_prognoser_know_pack(prognoser) == core.EBB_BAD_VALUE
    assert core.ebb_prognoser_set_duty(prognoser, 3) == core.EBB_BAD_VALUE
    assert board.predict().soc == approx(0.5, abs=0.01)


def test_there_is_no_estimate_until_there_is_a_sample():
    board, estimate = Firmware(USUAL), new("estimate")
    assert core.ebb_prognoser_estimate(board.prognoser, estimate) == core.EBB_PENDING
    assert (estimate.soc, estimate.status) == (-1, core.EBB_STATUS_NO_DATA)
    board.feed(Twin([1]).rows)
    assert core.ebb_prognoser_estimate(board.prognoser, estimate) == core.EBB_OK


def test_a_predictor_says_what_it_does_not_have_yet():
    board = Firmware(USUAL).feed(Twin([2] * 30).rows)
    predictor, value, got = board.start(), ffi.new("float *"), new("prediction")
    assert core.ebb_predictor_result(predictor, got) == core.EBB_PENDING
    assert core.ebb_predictor_chance(predictor, 1, value) == core.EBB_PENDING and value[0] == -1
    assert core.ebb_predictor_chance(predictor, np.nan, value) == core.EBB_BAD_VALUE
    for load in (
        {"kind": 99},
        {"unit": 2},
        {"kind": core.EBB_LOAD_CONSTANT, "low": 2, "high": 1},
        {"kind": core.EBB_LOAD_CONSTANT, "high": np.inf},
        {"kind": core.EBB_LOAD_PROFILE},
        {"kind": core.EBB_LOAD_PROFILE, "point_count": 1},
    ):
        predictor = board.start()
        core.ebb_predictor_advance(predictor, 2**31)
        result = core.ebb_predictor_start(predictor, board.prognoser, new("load", **load), ffi.NULL)
        assert result == core.EBB_BAD_LOAD
        assert core.ebb_predictor_result(predictor, got) == core.EBB_OK and got.rul_p50_s == -1
        assert core.ebb_predictor_chance(predictor, 1, value) == core.EBB_OK and value[0] == -1
    core.ebb_predictor_init(predictor, new("predictor_config"), ffi.NULL, 0)
    assert core.ebb_predictor_result(predictor, got) == core.EBB_OK and got.soc == -1


@pytest.mark.parametrize("config", [{}, {"step_s": 20}])
@pytest.mark.parametrize("hold_s", [0, 30])
@pytest.mark.parametrize("kind", ["LEARNED", "CONSTANT"])
def test_slices_of_any_size_are_kept_to_and_give_the_same_answer(kind, hold_s, config):
    board = Firmware(USUAL, 0.4, cutoff_hold_s=hold_s).feed(Twin([1, 5] * 40, 0.4).rows)
    load = {"kind": getattr(core, f"EBB_LOAD_{kind}"), "low": 2, "high": 3}
    whole = board.predict(config=config, **load)
    for size in (1, 7, 40):
        predictor, calls = board.start(config=config, **load), 1
        while core.ebb_predictor_advance(predictor, size) == core.EBB_PENDING:
            calls += 1
        got = filled(core.ebb_predictor_result, predictor, "prediction")
        assert ffi.buffer(got)[:] == ffi.buffer(whole)[:]
        assert calls == approx(whole.steps / size, abs=1)


@pytest.mark.parametrize("strays", [1, 2, 3, 500])
def test_points_that_go_back_in_time_are_passed_over_however_many(strays):
    def predicted(rows):
        points, kind = ffi.new("ebb_load_point[]", rows), core.EBB_LOAD_PROFILE
        return Firmware(USUAL, 0.8).predict(points=points, kind=kind, point_count=len(rows))

    first, rest = [(600_000, 1), (900_000, 2)], [(1_200_000, 0.5), (10**8, 3)]
    spoiled = predicted(first + [(700_000, 90)] * strays + rest)
    assert spoiled.status == core.EBB_STATUS_EXTRAPOLATING  # by the stray points' level
    assert spoiled.rul_p50_s == approx(predicted(first + rest).rul_p50_s, abs=1)


def test_legs_from_now_become_a_plan_that_goes_on_at_their_mean():
    board = Firmware(USUAL).feed(Twin([1] * 5).rows)
    load, points = new("load"), ffi.new("ebb_load_point[3]")
    legs = ffi.new("ebb_leg[]", [(4, 1000), (1, 3000)])

    def make(count=2, unit=core.EBB_WATTS):
        return core.ebb_plan_from_now(board.prognoser, legs, count, unit, load, points)

    assert make() == core.EBB_OK and (load.point_count, load.unit) == (3, core.EBB_WATTS)
    assert [(point.time_ms, point.level) for point in points[0:2]] == [(6000, 4), (9000, 1)]
    assert points[2].level == 1.75 and points[2].time_ms > 10**9
    assert make(0) == make(10**6) == make(unit=2) == core.EBB_BAD_LOAD
    legs[1].level = np.nan
    assert make() == core.EBB_BAD_LOAD


@pytest.mark.parametrize(("unit", "level"), [("AMPERES", 2), ("WATTS", 7)])
def test_the_search_in_slices_finds_the_load_whose_bound_is_the_duration(unit, level):
    board, search, unit = Firmware(USUAL, 0.8), new("search"), getattr(core, f"EBB_{unit}")
    known = board.predict(kind=core.EBB_LOAD_CONSTANT, unit=unit, low=level, high=level)
    predictor, blind = board.start(), Firmware(USUAL)
    assert core.ebb_search_start(search, board.cell, np.nan, unit) == core.EBB_BAD_VALUE
    assert core.ebb_search_start(search, board.cell, 1, 2) == core.EBB_BAD_VALUE
    core.ebb_search_start(search, board.cell, known.rul_p05_s, unit)
    results = [core.ebb_search_advance(search, predictor, board.prognoser, 200) for _ in range(400)]
    done = results.index(core.EBB_OK)
    assert set(results[:done]) == {core.EBB_PENDING} and set(results[done:]) == {core.EBB_OK}
    assert 0.99 * level < search.level <= 1.001 * level and search.status == known.status
    core.ebb_search_start(search, board.cell, 100, unit)
    results = [core.ebb_search_advance(search, predictor, blind.prognoser, 9) for _ in range(2)]
    assert (results[1], search.level, search.status) == (core.EBB_OK, -1, core.EBB_STATUS_NO_DATA)


@pytest.mark.parametrize(
    ("status", "bound_s", "chance", "verdict"),
    [
        ("OK", 101, 0, "lasts"),
        ("OK", 99, 1, "fails"),
        ("BEYOND_HORIZON", -1, 0.95, "lasts"),
        ("BEYOND_HORIZON", -1, -1, "fails"),
        *((name, 101, 1, "ends") for name in ("NO_DATA", "SENSOR_FAULT", "OVER_BUDGET", "EMPTY")),
    ],
)
def test_a_search_tries_a_heavier_load_after_one_that_lasts(status, bound_s, chance, verdict):
    search, code = new("search"), getattr(core, f"EBB_STATUS_{status}")
    core.ebb_search_start(search, cell_struct(USUAL), 100, core.EBB_WATTS)
    trial, made = search.trial, new("prediction", status=code, rul_p05_s=bound_s, warnings=4)
    assert (core.ebb_search_weigh(search, made, chance) == core.EBB_OK) == (verdict == "ends")
    assert search.level == (trial if verdict == "lasts" else -1)
    assert verdict == "ends" or (search.trial > trial) == (verdict == "lasts")
    assert (search.status, search.warnings) == (code, 4)
