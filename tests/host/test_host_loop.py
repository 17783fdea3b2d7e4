"""The schedule, the time budget and the alarms, on a clock that the test turns."""

import math
import random
import struct

import pytest
from host_support import Bench, prognoser, truth

from ebb.alarms import Alarms
from ebb.events import Events
from ebb.outputs.lines import LineOutput
from ebb.pipeline import Pipeline
from ebb_hil.logs.replaying import replay

SAMPLES = truth().samples


@pytest.mark.parametrize("every_s", [0, 0.3, 7, 60])
def test_packed_runs_give_the_lines_of_single_samples(every_s):
    chance, samples, time_ms = random.Random(every_s), [], 12345
    for sample in SAMPLES[:400]:
        time_ms += chance.choice([0, 1, 999, 1000, 1001, 3000])
        samples.append((time_ms, *sample[1:4], math.nan))
    singly, packed = [], []
    pipeline = Pipeline(prognoser(), [LineOutput(singly.append, "csv")], every_s, Alarms(3000))
    for sample in samples:
        pipeline.feed(sample)
        pipeline.advance(chance.choice([0, 1, 50]))
    pipeline.finish()
    data = b"".join(struct.pack("<qffff", *sample) for sample in samples)
    cuts = [0, 0, *sorted(24 * chance.randrange(400) for _ in range(20)), len(data)]
    pipeline = Pipeline(prognoser(), [LineOutput(packed.append, "csv")], every_s, Alarms(3000))
    replay(pipeline, [data[a:b] for a, b in zip(cuts, cuts[1:], strict=False)])
    assert packed == singly
    assert len(singly) > 5


def test_predictions_start_at_the_first_sample_and_do_not_drift():
    bench = Bench(every_s=10).play([(700 + 3000 * k, *s[1:]) for k, s in enumerate(SAMPLES[:15])])
    assert [report.time_ms for report in bench.reports] == [700, 12700, 21700, 30700, 42700]


def test_a_cycle_does_one_update_and_one_slice():
    bench = Bench(slice_steps=32)
    bench.tray.samples = SAMPLES[1:4]
    bench.loop.cycle()
    assert bench.loop.samples == 1
    cycles = bench.loop.cycles
    bench.settle()
    assert bench.loop.cycles - cycles >= bench.reports[-1].steps / 32 - 1 > 3


def test_a_slow_machine_misses_deadlines_and_skips_predictions_but_no_sample():
    bench, arrived, oldest_s = Bench(every_s=1, slice_steps=16), 0, 0
    while bench.clock.ms < 300_000:
        bench.clock.ms += 400  # the cost of one cycle
        due = bench.clock.ms // 1000
        bench.tray.samples += SAMPLES[1 + arrived : 1 + due]
        arrived = due
        bench.loop.cycle()
        assert arrived - bench.loop.samples <= 3
        if bench.loop.answer().fresh:
            oldest_s = max(oldest_s, bench.clock.ms / 1000 - bench.reports[-1].time_s)
    assert bench.counts["deadline_missed"] >= len(bench.reports) > 2
    assert bench.counts["prediction_skipped"] > 100
    assert oldest_s <= 7


def test_an_answer_ages_counts_down_and_goes_stale():
    bench = Bench()
    assert bench.loop.answer().status == "waiting"
    bench.play(SAMPLES[:103])
    answer = bench.loop.answer()
    assert (answer.status, answer.age_s) == ("ok", 2)
    assert answer.rul_p05_s == bench.reports[-1].rul_p05_s - 2
    bench.idle(6)
    answer = bench.loop.answer()
    assert (answer.status, answer.soc, answer.rul_p50_s, answer.age_s) == ("stale", None, None, 8)
    assert bench.play(SAMPLES[110:112]).loop.answer().status == "ok"


def test_a_slow_logger_is_not_silent_between_its_samples():
    bench = Bench().play(SAMPLES[0:61:60])
    bench.idle(59)
    assert bench.loop.answer().fresh


def test_an_answer_from_before_a_gap_is_not_fresh_after_it():
    bench = Bench().play(SAMPLES[:100]).play(SAMPLES[1000:1001])
    assert bench.reports[-1].time_s == 99
    assert bench.loop.answer().status == "stale"


def test_the_alarm_comes_on_time_through_silence():
    bench = Bench(reserve_s=600).play(SAMPLES[:1001])
    due_s = int(bench.reports[-1].rul_p05_s - 600)
    bench.idle(due_s - 1)
    assert bench.loop.answer().alarm == "none"
    bench.idle(3)
    assert bench.loop.answer().alarm == "reserve"


@pytest.mark.parametrize(
    ("limits", "levels"),
    [((300, 60), "reserve critical empty"), ((None, 60), "critical empty"), ((), "empty")],
)
def test_a_sudden_end_announces_every_level_in_use(limits, levels):
    alarms, heard = Alarms(*limits), []
    alarms.listeners.append(heard.append)
    alarms.enter(3)
    assert heard == levels.split()


def test_a_flood_of_events_is_counted_but_not_all_told():
    lines = []
    events = Events(lines.append)
    for _ in range(10000):
        events.note("noise", "\x1b[2J")
        events.pass_time(60)
    events.note("other")
    assert events.counts["noise"] == 10000
    assert 10 < len(lines) < 20
    assert lines[-1] == "[start] other\n"
    assert "\x1b" not in "".join(lines)
