"""Lines and the live view."""

import csv
import io
import json
import os
import random
import re
import subprocess
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from host_support import (
    CELL,
    MICROPYTHON,
    Bench,
    as_csv,
    truth,
    wait_for,
)

from ebb import EbbError
from ebb.common.figures import fixed, hms, parse_duration_s, percent, seconds
from ebb.console.queries import respond
from ebb.outputs.lines import LineOutput
from ebb.outputs.view import LiveView
from ebb_hil.plant import Pack, Sensor, simulate
from ebb_hil.plant.terminal import PseudoTerminal
from support import EBB, ROOT, ebb, json_lines

SAMPLES = truth().samples
VALUES = [0.25, -0.25, 0.0, -0.00001, 0.99999, 604800.0] + [
    float(np.float32(random.Random(k).uniform(-1, 1) * 10 ** (k % 7))) for k in range(300)
]


def test_numbers_round_as_decimals_do():
    for value in VALUES:
        for places in (1, 3, 4):
            exact = Decimal(value).quantize(Decimal(10) ** -places, ROUND_HALF_UP) + 0
            assert fixed(value, places) == str(exact)
    assert [seconds(ms) for ms in (-1, 1797730104007)] == ["-0.001", "1797730104.007"]
    assert [hms(s) for s in (59.9, 3600, 360000, None)] == [
        "0:00:59",
        "1:00:00",
        "100:00:00",
        "-:--:--",
    ]


@pytest.mark.skipif(not MICROPYTHON, reason="no micropython")
def test_micropython_prints_the_same_digits():
    program = "from ebb.common.figures import fixed\n"
    program += f"print(*[fixed(v, 1) + fixed(v, 4) for v in {VALUES}])"
    environment = {"MICROPYPATH": str(ROOT / "firmware_py")}
    done = subprocess.run([MICROPYTHON, "-c", program], env=environment, capture_output=True)
    assert done.stdout.decode().split() == [fixed(v, 1) + fixed(v, 4) for v in VALUES]


def test_durations():
    texts = ["90", "90s", "1.5m", "1.5 MIN", "1:30", "0:01:30", "0.025h"]
    assert [parse_duration_s(text) for text in texts] == pytest.approx([90] * 7)
    for bad in ("", "m", "-5", "nan", "inf", "5 watts", "1:2:3:4", "1:30m", "1e30"):
        with pytest.raises(EbbError):
            parse_duration_s(bad)


def test_the_three_formats_say_the_same():
    bench, texts = Bench(every_s=100, reserve_s=600), {}
    for style in ("human", "jsonl", "csv"):
        texts[style] = io.StringIO()
        bench.pipeline.outputs.append(LineOutput(texts[style].write, style))
    bench.play(SAMPLES)
    objects = json_lines(texts["jsonl"].getvalue())
    rows = list(csv.DictReader(texts["csv"].getvalue().splitlines()))
    human = texts["human"].getvalue().splitlines()
    assert (objects[0]["rul_p50_s"], rows[0]["rul_p50_s"]) == (None, "")
    for report, one, row, line in list(zip(bench.reports, objects, rows, human[1:], strict=True))[
        1:
    ]:
        words = ("status", "alarm")
        row["warnings"] = json.dumps(row["warnings"].split())
        assert one == {k: v if k in words else json.loads(v or "null") for k, v in row.items()}
        assert one["level"] == pytest.approx(report.level, abs=1e-4)
        assert one["remaining_wh"] == pytest.approx(report.remaining_wh, abs=1e-3)
        assert percent(report.level) in line
        assert one["rul_p05_s"] == pytest.approx(report.rul_p05_s, abs=0.05)
        assert hms(report.rul_p50_s) in line
    assert max(map(len, human)) < 80
    assert "RESERVE" in human[-2]


def test_thinned_output_keeps_every_change():
    bench, lines = Bench(reserve_s=600), []
    bench.pipeline.outputs.append(LineOutput(lines.append, "jsonl", every_s=1000))
    raised = next(r.time_s for r in bench.play(SAMPLES[:3100]).reports if r.alarm == "reserve")
    assert {json.loads(line)["time_s"] for line in lines} == {0, 5, 1000, 2000, 3000, raised}


def test_predict_speaks_to_people_and_programs():
    flags = ["predict", *CELL, "--load", "3A"]
    (result,) = json_lines(ebb(*flags, "--format", "jsonl").stdout)
    assert result["voltage_v"] is None
    shown = re.search(r"time left +(\S+)", ebb(*flags).stdout)[1]
    assert parse_duration_s(shown) == pytest.approx(result["rul_p50_s"], abs=1.1)


def test_the_view_fits_80_columns_and_withholds_a_stale_answer():
    frames = []
    bench = Bench(LiveView(frames.append, "x" * 200), reserve_s=5000).play(SAMPLES[:900])
    bench.play([(900_000, float("nan"), float("inf"), None, None)] + SAMPLES[901:1006])
    fresh, left = frames[-1], hms(bench.loop.answer().rul_p50_s)
    bench.idle(10)
    plain = [re.sub(r"\x1b\[[?\d;]*[A-Za-z]", "", frame).split("\r\n") for frame in frames]
    assert max(len(line.strip("\r")) for lines in plain for line in lines) < 80
    assert len({len(lines) for lines in plain}) == 1
    assert left in fresh
    assert "RESERVE" in fresh
    assert "stale" in frames[-1]
    assert "90% interval" not in frames[-1]


def test_the_view_traces_the_voltage_of_a_pack_with_no_current_sensor():
    view = LiveView(lambda _: None, colour=False)
    bench = Bench(view).play([(*s[:2], float("nan"), None, None) for s in SAMPLES[:900]])
    row = next(line for line in view.lines(bench.loop) if "Voltage" in line)
    assert "█" in row and "▁" in row


def test_a_cell_files_name_cannot_steer_the_view():
    view = LiveView(lambda _: None, "pack \x1b[2J\n\udce9", colour=False)
    assert view.lines(Bench(view).loop)[0].isprintable()


def test_run_draws_on_a_terminal_and_prints_lines_in_a_pipe():
    words, data = ["run", "--port", "-", *CELL], as_csv(SAMPLES[:20])
    assert "\x1b" not in ebb(*words, input=data.decode()).stdout
    with PseudoTerminal() as screen, open(screen.path, "w") as far:
        environment = os.environ | {"TERM": "xterm"}
        with subprocess.Popen(
            [*EBB, *words], stdin=subprocess.PIPE, stdout=far, env=environment
        ) as p:
            p.stdin.write(data)
            p.stdin.close()
            shown = bytearray()

            def look():
                ended = p.poll() is not None  # first, or its last words could come in between
                try:
                    shown.extend(os.read(screen.fd, 65536))
                except BlockingIOError:
                    return ended

            wait_for(look)
    assert b"Time left" in shown
    assert b"20 samples" in shown


def test_people_see_the_usable_charge_and_the_times_of_a_pack_on_charge():
    bench, lines = Bench(every_s=60), []
    bench.pipeline.outputs.append(LineOutput(lines.append))
    cold = simulate(Pack(ambient_c=0), "4A", Sensor(period_s=10)).samples
    last = bench.play(cold).pipeline.latest
    assert last.level < 0.05 < last.soc and percent(last.level) in lines[-1]
    bench.play([(cold[-1][0] + 10_000 * k, 3.7 + k / 2000, -2, 5, None) for k in range(1, 120)])
    bench.idle(3)
    report, answer = bench.pipeline.latest, bench.loop.answer()
    assert answer.time_to_full_s == pytest.approx(report.time_to_full_s - answer.age_s)
    assert answer.ready_p05_s == report.ready_p05_s and answer.level == report.level
    assert "full in " + hms(report.time_to_full_s) in lines[-1]
    for shown in (LiveView(print).lines(bench.loop), list(respond(bench.loop, "status"))):
        text = " ".join(" ".join(shown).split())
        assert "full in " + hms(answer.time_to_full_s) in text and "ready for" in text
        assert percent(report.level) in text and " Wh" in text
    bench.idle(600)
    stale = bench.loop.answer()
    assert {stale.level, stale.remaining_wh, stale.ready_p05_s, stale.time_to_full_s} == {None}
