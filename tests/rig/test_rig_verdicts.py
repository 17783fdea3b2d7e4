"""Broken devices must fail every shipped scenario, and for the right reason."""

import contextlib
import time
from dataclasses import replace
from xml.etree import ElementTree

import pytest
from rig_support import oracle_line

from ebb_hil.rig import player, summary
from ebb_hil.rig.faults import Fault
from ebb_hil.rig.scenario import Limits, Scenario, load_scenario, shipped
from ebb_hil.rig.trial import prepare
from ebb_hil.rig.verdict import Answer, Verdict, judge


class Oracle:
    def __init__(self, trial, flaw=None, line=oracle_line):
        self.trial, self.flaw, self.line = trial, flaw, line
        self.output, self.due_s, self.ended, self.heard = b"", 0, False, []

    def send(self, message):
        scenario = self.trial.scenario
        self.heard.append((message.time_s, time.monotonic()))
        if message.sound and message.time_s >= self.due_s:
            self.due_s = (message.time_s // scenario.every_s + 1) * scenario.every_s
            facts = message.time_s, self.trial.cutoff_s, scenario.reserve_s, scenario.critical_s
            self.output += self.line(self.flaw, *facts)

    def receive(self, timeout_s):
        if not self.output and self.ended:
            raise EOFError
        if not self.output and timeout_s:
            time.sleep(timeout_s)
        data, self.output = self.output, b""
        return data

    def end(self):
        self.ended = True

    def log(self):
        return "a <log> with \x00 and \x1b in it"


def verdict_on(trial, flaw=None, deadline_s=60, line=oracle_line):
    limits = replace(trial.scenario.limits, deadline_s=deadline_s)
    trial = replace(trial, scenario=replace(trial.scenario, limits=limits))
    transcript = player.play(trial, contextlib.nullcontext(Oracle(trial, flaw, line)))
    checks = judge(transcript.answers, trial.cutoff_s, trial.scenario, trial.work_s)
    return Verdict(trial.scenario.name, checks, transcript, 0.0)


def failed(checks):
    return {check.name for check in checks if not check.passed}


def trial_of(name, factory):
    return prepare(replace(load_scenario(name), cell="generic"), factory.mktemp(name))


@pytest.fixture(scope="module", params=shipped())
def trial(request, tmp_path_factory):
    return trial_of(request.param, tmp_path_factory)


@pytest.fixture(scope="module")
def drone(tmp_path_factory):
    return trial_of("drone", tmp_path_factory)


@pytest.mark.parametrize(
    "flaw, checks",
    [
        (None, set()),
        ("late", {"error", "covered", "late"}),
        ("overconfident", {"covered"}),
        ("vague", {"width"}),
        ("unknowing", {"answered"}),
        ("never alarming", {"alarm lead"}),
        ("flickering", {"alarm lead"}),
        ("always alarming", {"first alarm"}),
    ],
)
def test_each_flaw_fails_its_own_checks(trial, flaw, checks):
    verdict = verdict_on(trial, flaw)
    if trial.scenario.critical_s and "alarm lead" in checks:
        checks = checks | {"critical lead"}
    assert failed(verdict.checks) == checks and not verdict.transcript.failure


@pytest.mark.parametrize(
    "given_s, limits, checks",
    [
        (60, {}, set()),
        (None, {}, {"critical lead"}),
        (30, {}, {"critical lead"}),
        (30, {"critical_lead_s": 20}, set()),
        (110, {"critical_early_s": 90}, {"first critical"}),
    ],
)
def test_the_critical_alarm_has_limits_of_its_own(drone, given_s, limits, checks):
    limits = replace(drone.scenario.limits, **limits)
    trial = replace(drone, scenario=replace(drone.scenario, critical_s=60, limits=limits))
    verdict = verdict_on(trial, line=lambda *facts: oracle_line(*facts[:-1], given_s))
    assert failed(verdict.checks) == checks


def test_a_slow_device_misses_the_deadline(trial):
    verdict = verdict_on(trial, "slow", deadline_s=0.01)
    assert "deadline" in failed(verdict.checks) and "missed" in verdict.transcript.failure


def test_a_device_that_falls_silent_fails(trial):
    verdict = verdict_on(trial, "silent", deadline_s=0.02)
    assert "answered" in failed(verdict.checks) and verdict.transcript.failure


def test_a_device_that_never_answers_fails_every_check_that_needs_an_answer(drone, monkeypatch):
    monkeypatch.setattr(player, "START_S", 0.05)
    verdict = verdict_on(drone, line=lambda *_: b"")
    assert "no prediction came" in verdict.transcript.failure
    assert failed(verdict.checks) == {check.name for check in verdict.checks} - {"first alarm"}


@pytest.mark.parametrize(
    "line, cause",
    [
        (b'{"time_s": 0}\n', "not a prediction"),
        (b'{"time_s": 0, "rul_p05_s": 9, "rul_p50_s": 5, "rul_p95_s": 7}\n', "in order"),
        (b'{"time_s": 0, "rul_p05_s": NaN, "rul_p50_s": 5, "rul_p95_s": 7}\n', "NaN"),
        (b'{"time_s": "0", "rul_p05_s": 1, "rul_p50_s": 5, "rul_p95_s": 7}\n', "not a pred"),
        (b'{"time_s": 900, "rul_p05_s": 1, "rul_p50_s": 5, "rul_p95_s": 7}\n', "still to come"),
        (b'{"time_s": 0, "rul_p05_s": 1, "rul_p50_s": 5, "rul_p95_s": 7}\n' * 2000, "far more"),
        (b'{"time_s": \xff\x1b\n', "not a prediction"),
        (b"x" * 100_000, "endless"),
    ],
    ids=range(8),
)
def test_nonsense_fails_the_device(drone, line, cause):
    assert cause in verdict_on(drone, line=lambda *_: line).transcript.failure


def test_a_paced_pack_sends_nothing_early(drone):
    device, speed = Oracle(drone), 4000
    started = time.monotonic()
    player.play(drone, contextlib.nullcontext(device), speed)
    assert len(device.heard) == len(drone.messages)
    assert all(at - started >= time_s / speed for time_s, at in device.heard)


def test_figures_match_a_case_worked_by_hand():
    # The pack lasts 1000 s. Until 500 s the device says 1100 ± 50, and then 980 ± 100.
    def answer(time_s):
        end_s, half_s = (1100, 50) if time_s < 495 else (980, 100)
        left_s = tuple(end_s - time_s + side * half_s for side in (-1, 0, 1))
        return Answer(time_s, left_s, time_s >= 800, time_s / 1000)

    checks = judge([answer(t) for t in range(0, 1000, 5)], 1000, Scenario("", None, Limits()))
    early, rest = 40 / 86, 46 / 86
    expected = [10 * early + 2 * rest, 10 * early + 20 * rest, 100 * rest, 100 * early]
    assert [check.value for check in checks] == pytest.approx([*expected, 100, 0.995, 200, 200])


@pytest.mark.parametrize("left_s, checks", [(None, set()), ((3000,) * 3, {"error", "late"})])
def test_a_fault_excuses_unknown_but_not_a_wrong_number(left_s, checks):
    answers = [
        Answer(t, left_s if 300 <= t < 500 else (990 - t, 1000 - t, 1010 - t), t > 700, 0)
        for t in range(0, 1000, 10)
    ]
    scenario = Scenario("", None, Limits(), (Fault("stuck", 300, 200),))
    assert failed(judge(answers, 1000, scenario)) == checks


def test_junit_holds_every_check_and_stays_well_formed(drone):
    verdicts = [verdict_on(drone), verdict_on(drone, "late")]
    root = ElementTree.fromstring(summary.junit(verdicts, 'a "device" & \x07'))
    assert root.get("tests") == str(len(root.findall(".//testcase"))) == "18"
    assert root.get("failures") == str(len(root.findall(".//failure"))) == "3"
    assert "must be at most 6%" in root[1].find("testcase[@name='error']/failure").get("message")
    lines = [summary.HEADING, *"\n".join(map(summary.describe, verdicts)).splitlines()]
    assert lines[1].endswith("pass") and lines[2].endswith("FAIL")
    assert max(map(len, lines)) < 80
