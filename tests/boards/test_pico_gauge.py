"""The Pico at work. With PICO_SDK_PATH and RP2040JS_DIR, its image is put through the same."""

import io
import random
import struct
import zlib

import pytest
from board_support import needs
from pico_support import (
    CELL,
    LABEL,
    PERIOD_MS,
    SECTOR_BYTES,
    SLOT_BYTES,
    Board,
    discharge,
    keys,
    mean,
    needs_rp2040js,
    steady,
    typing,
)

from ebb import Prognoser
from ebb.alarms import Alarms
from ebb.commands import console
from ebb.commands.options import cell_from
from ebb.pipeline import Pipeline
from support import ebb, parser_of

pytestmark = needs("cmake")
MINUTE_MS = 60000
VERSION_OFFSET, TABLES_OFFSET = 12, 76


@pytest.fixture(params=["simulated", pytest.param("rp2040", marks=needs_rp2040js)])
def either(request, tmp_path):
    return Board(tmp_path, emulated=request.param == "rp2040")


@pytest.fixture
def board(tmp_path):
    return Board(tmp_path)


def learned_on_the_host(run, every_s, limits_s):
    cell = cell_from(parser_of("export").parse_args(list(map(str, CELL))))
    pipeline = Pipeline(Prognoser(cell), every_s=every_s, alarms=Alarms(*limits_s))
    for row in run.rows:
        time_s, voltage_v, current_a = map(float, row.split(","))
        pipeline.feed((round(1000 * time_s), voltage_v, 0 - current_a, None, None))
    pipeline.finish()
    return pipeline.prognoser.save_learned()


@pytest.mark.parametrize(
    ("load", "every_s", "limits_s"),
    [("14A", 30, (120, 45)), ("24A", 60, ())],
    ids=["limits", "brief"],  # limits ask for some 50 more predictions, which are slow to emulate
)
def test_a_whole_discharge_and_a_reboot_give_what_ebb_replay_does(
    either, tmp_path, load, every_s, limits_s
):
    settings = {"every": every_s} | dict(zip(("reserve", "critical"), limits_s, strict=False))
    either.set_up("reserve off", "print both", *(f"{name} {s}s" for name, s in settings.items()))
    flags = [*CELL, "--format", "jsonl", *(f"--{name}={s}s" for name, s in settings.items())]
    remembering = [*flags, "--state", tmp_path / "state"]
    means, cutoff_ms = discharge(load)
    first = either.run(means + typing(means[-1][0] + 900, "save"))
    replayed = ebb("replay", first.log(tmp_path / "first.csv"), *remembering).stdout
    assert first.report_lines == replayed.splitlines()
    assert learned_on_the_host(first, every_s, limits_s) in either.saves()[-1]

    assert len(first.rows) == len(means)
    for row, (time_ms, _, shunt, bus) in zip(first.rows, means, strict=True):
        time_s, *reading = map(float, row.split(","))
        assert 0 <= 1000 * time_s - time_ms + 0.5 < PERIOD_MS
        assert reading == pytest.approx([bus * 1.25e-3, -shunt * 1.25e-3], abs=1e-9)
    alarms = list(dict.fromkeys(report["alarm"] for report in first.reports))
    assert alarms == ["none", *list(settings)[1:], "empty"]
    raised_ms = next(1000 * r["time_s"] for r in first.reports if r["alarm"] != "none")
    [(pin_ms, _)] = first.noted("alarm")
    assert raised_ms - 1 <= pin_ms < raised_ms + PERIOD_MS
    assert raised_ms < cutoff_ms + (-MINUTE_MS if limits_s else 5000)
    assert first.figure("unfed_ms") < 1000

    second = either.run(means[: 10 + every_s * 1000 // PERIOD_MS])
    log = second.log(tmp_path / "second.csv")
    assert second.events == ["started", "state_loaded"]
    assert second.report_lines == ebb("replay", log, *remembering).stdout.splitlines()
    assert second.report_lines != ebb("replay", log, *flags).stdout.splitlines()
    if either.emulated:
        assert first.figure("stack_bytes") < 3072


def test_a_new_board_asks_for_what_it_lacks_and_then_runs(either):
    script = typing(6000, LABEL, "status") + typing(7000, "SHUNT 2mOhm") + typing(9000, "status ")
    run = either.run(script + steady(PERIOD_MS, 10000))
    assert run.events[:3] == ["started", "not_set_up", "not_set_up"]
    assert run.reply(LABEL) == "label        lipo 2.2Ah 3S, cut-off 10.20V"
    assert "type the shunt's resistance" in run.reply("status")
    assert "2mohm, for up to 40.96 A" in run.reply("SHUNT 2mOhm")
    assert "time left    0:" in run.reply("status ")
    assert [(time_ms > 7000, high) for time_ms, high in run.noted("watching")] == [(True, 1)]


def test_the_chip_is_set_to_average_the_whole_time(board):
    board.set_up()
    word = board.run(steady(PERIOD_MS, 3000)).figure("configured")
    counts, times_us = (1, 4, 16, 64, 128, 256, 512, 1024), (140, 204, 332, 588, 1100, 2116)
    period_us = counts[word >> 9 & 7] * (times_us[word >> 6 & 7] + times_us[word >> 3 & 7])
    assert (period_us // 1000, word & 7) == (PERIOD_MS, 7)


def test_a_chip_that_resets_or_moves_is_found_again_and_gives_no_false_sample(either):
    either.set_up("print both", "every 1m")
    means = steady(PERIOD_MS, 8000)
    run = either.run([*means, (3700, "brownout"), (4800, "address", 0x45)])
    assert len(run.noted("configured")) == 3 and len(run.rows) >= len(means) - 2
    assert all(float(row.split(",")[1]) > 11 for row in run.rows)


def test_another_chip_is_not_taken_for_an_ina226(board):
    board.set_up()
    run = board.run([(0, "die", 0x2270), *steady(PERIOD_MS, 20000), *typing(19000, "status")])
    assert {report["status"] for report in run.reports} == {"stale"}
    assert "no INA226 answers" in run.reply("status") and not run.noted("watching")


def test_the_alarm_comes_on_time_after_the_sensor_is_lost(board):
    board.set_up("reserve 2m")
    means, cutoff_ms = discharge()
    run = board.run([*means, (100000, "address", 0)])
    last = [report for report in run.reports if report["status"] != "stale"][-1]
    [(pin_ms, _)] = run.noted("alarm")
    assert pin_ms / 1000 == pytest.approx(last["time_s"] + last["rul_p05_s"] - 120, abs=10)
    assert pin_ms < cutoff_ms and run.events.count("sensor_error") == 1
    assert [high for _, high in run.noted("watching")] == [1, 0]
    assert run.reports[-1]["rul_p50_s"] is None and run.reports[-1]["alarm"] != "none"


def test_reports_resume_with_the_sensor(board):
    board.set_up("every 1m")
    run = board.run([*steady(PERIOD_MS, 50000), (10000, "address", 0), (40000, "address", 0x40)])
    assert [report["rul_p50_s"] is not None for report in run.reports] == [True, False, True]
    assert [high for _, high in run.noted("watching")] == [1, 0, 1]


def test_a_current_beyond_the_shunt_for_more_than_an_inrush_is_a_sensor_fault(board):
    board.set_up("print both")
    run = board.run(steady(PERIOD_MS, 60000, current_a=45))
    assert [row.endswith(",") for row in run.rows[:5]] == [False] * 3 + [True] * 2
    assert "sensor_fault" in run.reports[-1]["warnings"] and run.figure("watching") == 0


def test_a_shunt_wired_in_reverse(board):
    board.set_up("shunt -2mohm")
    assert board.run(steady(PERIOD_MS, 2000, current_a=-2)).reports[0]["current_a"] == 2


@pytest.mark.parametrize("cut_bytes", [0, 2000, SECTOR_BYTES + 10, SECTOR_BYTES + SLOT_BYTES - 2])
def test_a_power_cut_in_a_save_keeps_the_settings_from_before(board, cut_bytes):
    board.set_up("every 7s", "reserve 9m")
    board.run([(0, "cut", cut_bytes), *typing(200, "reserve 3m")])
    run = board.run(typing(200, "status"))
    assert "reserve      0:09:00" in run.reply("status") and "2.2Ah 3S" in run.reply("status")


def test_no_input_can_make_it_save_more_than_once_a_minute(board):
    board.set_up()
    before, script = len(board.saves()), steady(PERIOD_MS, 30 * MINUTE_MS)
    for second in range(1, 30 * 60):
        script += typing(1000 * second, f"reserve {second}s")
    run = board.run(script, end_ms=31 * MINUTE_MS + 1000)
    assert 30 <= len(board.saves()) - before <= 8 + 31 and max(run.noted("erases"))[1] <= 1
    assert board.run(typing(200, "reserve")).reply("reserve") == "reserve      0:29:59"


def test_a_resting_pack_is_saved_every_ten_minutes_and_a_short_run_never(board):
    board.set_up()
    flash, before = board.flash.read_bytes(), len(board.saves())
    board.run(steady(PERIOD_MS, 55000, voltage_v=9.9))
    assert board.flash.read_bytes() == flash
    board.run(steady(PERIOD_MS, 60 * MINUTE_MS, current_a=0))
    assert len(board.saves()) - before == 6


def test_the_cut_off_is_saved_before_the_pack_takes_the_board_down(board):
    board.set_up()
    means, cutoff_ms = discharge()
    flash = board.flash.read_bytes()
    empty_s = next(r["time_s"] for r in board.run(means).reports if r["alarm"] == "empty")
    saves = []
    for margin_ms in (-100, 100):
        board.flash.write_bytes(flash)
        board.run(means, end_ms=round(1000 * empty_s) + margin_ms)
        saves.append(len(board.saves()))
    assert saves[1] == saves[0] + 1 and 1000 * empty_s < cutoff_ms + 5000


def test_a_worn_flash_is_reported_and_sampling_goes_on(board):
    board.set_up()
    run = board.run([(0, "worn"), *steady(PERIOD_MS, 200000), *typing(190000, "status")])
    assert 1 <= run.events.count("save_failed") <= 3 and "failed" in run.reply("status")
    assert run.reports[-1]["time_s"] > 190


def test_a_mistyped_label_put_right_keeps_what_was_learned_until_it_is_forgotten(board):
    board.set_up()
    board.run(discharge()[0])
    script = typing(2000, "label lipo 22Ah 3S") + typing(30000, LABEL) + steady(PERIOD_MS, 32000)
    assert board.run(script).events[1:] == ["state_loaded", "state_ignored", "state_loaded"]
    assert "state_loaded" in board.run(typing(200, "forget all")).events
    assert board.run(steady(PERIOD_MS, 2000)).events == ["started"]


def test_new_pack_clears_the_alarm(board):
    board.set_up()
    means = discharge()[0]
    run = board.run(means + typing(means[-1][0] + 500, "new pack"))
    assert [high for _, high in run.noted("alarm")] == [1, 0]


def rewrite_word(board, offset, value):
    """Of the newest slot, as another release might have written it."""
    slot = bytearray(board.saves()[-1])
    struct.pack_into("<I", slot, offset, value)
    struct.pack_into("<I", slot, SLOT_BYTES - 4, zlib.crc32(slot[:-4]))
    board.flash.write_bytes(board.flash.read_bytes().replace(board.saves()[-1], slot))


def test_a_later_releases_record_is_not_trusted(board):
    board.set_up()
    rewrite_word(board, VERSION_OFFSET, 2)
    assert board.run([], end_ms=1000).events == ["started", "state_ignored", "not_set_up"]


def test_after_a_preset_is_retuned_the_health_is_kept_but_not_the_curve(board):
    board.set_up()
    last = board.run(discharge()[0]).reports[-1]
    rested = steady(PERIOD_MS, 2000, voltage_v=11, current_a=0)
    whole = board.run(rested).reports[0]
    rewrite_word(board, TABLES_OFFSET, 1)
    run = board.run(rested)
    assert "only charge and health" in run.text and run.reports[0]["soc"] != whole["soc"]
    assert run.reports[0]["soh"] < 0.95 and last["soh"] < 0.95


def test_a_bad_line_gets_an_error_and_changes_nothing(board):
    board.set_up("critical 1m")
    flash = board.flash.read_bytes()
    lines = ["fly", "label lipo", "shunt 2", "shunt 0mohm", "shunt -", "shunt 2mohm 3mohm", "new"]
    lines += ["reserve 5", "reserve 30s", "critical 6m", "reserve 999h", "every 0s", "every soon"]
    lines += ["print all", "print off off", "forget", "lab"]
    run = board.run(typing(200, *lines))
    assert all(run.reply(line).startswith("error: ") for line in lines)
    assert board.flash.read_bytes() == flash


def test_any_terminal_can_type_and_a_damaged_line_is_refused(board):
    board.set_up("print off")
    ways = [b"every\n", b"every\r\n", b"evx\x7fery\r", b"\x1b[A\x1bOBevery\r", b"junk\x03every\r"]
    run = board.run(keys(200, b"".join(ways)))
    assert run.text.count("every        5s") == len(ways) and "error" not in run.text
    script = [*keys(200, b"reserve 1"), (210, "overrun"), *keys(220, b"m\r")]
    script += keys(300, b"reserve" + b" " * 90 + b"1m\r") + keys(400, b"reserve 1\xb5m\r")
    run = board.run(script + typing(500, "reserve", "help"))
    assert all(cause in run.text for cause in ("was lost", "too long", "not plain ASCII"))
    assert run.reply("reserve") == "reserve      0:05:00"
    assert max(map(len, run.reply("help").splitlines())) < 80


def test_ebb_console_can_talk_to_it_between_reports(board):
    board.set_up("every 1s")

    class Link(io.BytesIO):
        port, in_waiting = "pico", 1 << 16

        def write(self, data):
            run = board.run(steady(PERIOD_MS, 2000) + keys(1700, data), end_ms=2100)
            self.__init__(run.text.encode())

    assert console._ask(Link(), "reserve", 5)[0] == "reserve      0:05:00"


def test_a_flooded_and_stuck_console_holds_up_neither_alarm_nor_watchdog(board):
    board.set_up("reserve 2m")
    flash, means = board.flash.read_bytes(), discharge()[0]
    quiet = board.run(means)
    board.flash.write_bytes(flash)
    noise = random.Random(0).randbytes(20000) + b"\rhelp\rstatus\r" * 2000
    run = board.run(
        [*means, *keys(5000, noise), (9000, "stall", 1), (means[-1][0], "stall", 0)],
        means[-1][0] + 2 * MINUTE_MS,
    )
    assert run.noted("alarm")[0][0] == pytest.approx(quiet.noted("alarm")[0][0], abs=6000)
    assert run.figure("unfed_ms") <= 20 and run.reports[-1]["alarm"] == "empty"


@needs_rp2040js
def test_the_console_is_on_usb_too(tmp_path):
    board = Board(tmp_path, emulated=True)
    run = board.run(typing(500, LABEL, "shunt 2mohm", way="usb") + [mean(1500, 11.7, 2)])
    heard = (tmp_path / "flash.usb").read_bytes().decode()
    assert run.report_lines[0] in heard and run.text.endswith(heard)


@needs_rp2040js
def test_the_watchdog_restarts_a_hung_board(tmp_path):
    board = Board(tmp_path, emulated=True)
    board.set_up()
    run = board.run([*steady(PERIOD_MS, 7000), (2500, "hang")])
    [(bitten_ms, _)] = run.noted("bitten")
    assert bitten_ms == pytest.approx(4500, abs=50)
    assert "after a watchdog reset" in run.text and len(run.reports) == 2
