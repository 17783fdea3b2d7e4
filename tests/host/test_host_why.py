"""`why`, against simulated packs whose cause of doubt and of the end is known by construction."""

import re
from datetime import UTC, datetime

import pytest
from host_support import CELL, as_csv, truth
from test_host_console import Session

from ebb import Cell, Prognoser
from ebb.cli import main
from ebb.console.why import explain
from ebb.pipeline import Pipeline
from ebb.state.recording import Recorder
from ebb_hil.plant import Pack, pulsed, simulate

SAMPLES = truth().samples


def why(session):
    return " ".join(session.ask("why").split())


def told(samples, chemistry="nmc", load=None):
    pipeline = Pipeline(Prognoser(Cell.load("generic-" + chemistry).resized(capacity_ah=3), load))
    for sample in samples:
        pipeline.feed(sample)
    pipeline.finish()
    return " ".join(filter(None, explain(pipeline)))


def test_the_load_that_is_expected_is_near_the_one_that_comes():
    to_come = [volts * amps for _, volts, amps, *_ in SAMPLES[600 : int(truth().cutoff_s)]]
    mean_w = float(re.search(r"average ([\d.]+) W, as learned", why(Session()))[1])
    assert mean_w == pytest.approx(sum(to_come) / len(to_come), rel=0.1)


def test_the_largest_uncertainty_is_named():
    assert "because the load to come is" in told(SAMPLES[:600], load="1..5A")
    assert "because the load" not in told(SAMPLES[:600], load="3A")
    plateau = simulate(Pack("lfp", soc=0.5), "1A").samples[:60]
    assert "because the state of charge is" in told(plateau, "lfp", "1A")


def test_a_peak_or_the_knee_ends_it():
    assert "at the knee" in told(SAMPLES[:600])
    assert "A peak should" in told(simulate(Pack(), pulsed("12A", "1A", 5, 25)).samples[:900])


def test_the_alarm_is_explained_before_and_after_it_comes():
    session = Session(reserve_s=600)
    assert "no alarm (reserve at 0:10:00), because the 5% bound is" in why(session)
    for sample in SAMPLES[601:]:
        if session.play([sample]).pipeline.alarms.rank:
            break
    event = [text for _, name, text in session.pipeline.events.recent if name == "alarm"][-1]
    volts, amps = map(float, re.search(r"([\d.]+) V and ([\d.]+) A", event).groups())
    assert (volts, amps) == pytest.approx(sample[1:3], abs=0.02)
    assert "5% bound" in event and f"raised 0:00:00 ago{event[len('reserve') :]}." in why(session)
    session.idle(30)
    assert "It was raised earlier, with" in why(session)


def test_how_the_charge_was_last_fixed():
    session = Session()
    assert "found from the voltage 0:10:00 ago" in why(session)
    session.ask("charge 80%")
    assert "has just been set by hand" in why(session)
    assert "set by hand 0:01:0" in why(session.play(SAMPLES[601:662]))
    session.ask("new pack")
    assert "found afresh" in why(session.play(SAMPLES[662:670]))


def test_nothing_is_explained_that_is_withheld():
    session = Session(count=0)
    assert "no sample yet" in why(session)
    session.play(SAMPLES[:100]).idle(30)
    assert "withheld" in why(session) and "%" not in why(session)


@pytest.mark.parametrize("question", ["why", "chance 5m", "until 07:00"])
def test_asking_changes_nothing(question):
    session = Session(count=603, reserve_s=300)
    before = session.pipeline.prognoser.snapshot()
    assert "error" not in session.ask(question)
    assert session.pipeline.prognoser.snapshot() == before


@pytest.fixture
def replayed(capsys):
    def run(path, when, *flags):
        status = main(["replay", str(path), *CELL, "--why", when, *map(str, flags)])
        printed = capsys.readouterr()
        return " ".join((printed.err if status else printed.out).split())

    return run


def test_a_moment_of_a_log_is_explained_as_the_console_would_have(tmp_path, replayed):
    log, state = tmp_path / "log.csv", tmp_path / "state"
    log.write_bytes(as_csv(SAMPLES))
    assert replayed(log, "10m", "--state", state) == "At 0:10:00: " + why(Session())
    assert not state.exists()
    assert "The alarm is reserve" in replayed(log, "55m", "--reserve", "10m")
    assert "ends before that" in replayed(log, "5h")
    assert "only a recording" in replayed(log, "2026-03-01 07:00")


def test_a_recording_is_dated_even_by_a_clock_that_is_set_late(tmp_path, replayed):
    path, start_s = tmp_path / "r.csv", datetime(2026, 3, 1, 7, tzinfo=UTC).timestamp()
    session = Session(count=0, every_s=1)

    def date_s():
        return session.clock.ms / 1000 + (start_s if session.clock.ms >= 400000 else 0)

    recorder, live = Recorder(session.pipeline, str(path), date_s=date_s), {}
    for first, last in ((0, 301), (301, 601)):
        live[last - 1] = why(session.play(SAMPLES[first:last]))
        session.ask("charge 90%")
    recorder.flush()
    assert path.read_text().count("date ") == 1
    for when, time_s in (("5m", 300), ("2026-03-01 07:05Z", 300), ("2026-03-01T08:10+01:00", 600)):
        assert replayed(path, when).partition("): ")[2] == live[time_s]
    assert "runs from 2026-0" in replayed(path, "2026-04-01")
