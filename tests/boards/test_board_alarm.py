"""The alarm on a board."""

import serial
from board_support import hosted_board

from ebb import Cell, Prognoser
from ebb.alarms import Alarms
from ebb.core.results import REASONS
from ebb.pipeline import Pipeline
from ebb.remote import RemoteCore
from ebb_hil.plant import Pack, Sensor, simulate

CELL = Cell.load("generic-nmc").resized(capacity_ah=3).resized(cutoff_v=3.01)
SAMPLES = simulate(Pack(soc=0.4), "3A", Sensor(10)).samples


def story(core=None):
    reports = []
    pipeline = Pipeline(Prognoser(CELL, "3A", core=core), [reports.append], 600, Alarms(400, 150))
    for count, (time_ms, volts, amps, *rest) in enumerate(SAMPLES):
        pipeline.feed((time_ms, volts, amps if count < 30 else None, *rest))
    pipeline.finish()
    pipeline.new_pack()
    for sample in SAMPLES[:5]:
        pipeline.feed((sample[0] + 10**7, *sample[1:]))
    pipeline.finish()
    pipeline.coast(10**6)
    return [(report.time_ms, report.alarm, report.status) for report in reports]


def test_a_board_alarms_as_the_local_core_does():
    with hosted_board() as device, serial.Serial(device, timeout=0.005) as port:
        seen = story(RemoteCore(port))
    assert seen == story()
    assert {"reserve", "critical", "empty"} < {alarm for _, alarm, _ in seen}
    assert seen[-1][1:] == ("critical", "stale")


def test_a_board_keeps_limits_on_the_charge_and_gives_the_reason():
    with hosted_board() as device, serial.Serial(device, timeout=0.005) as port:
        board = Prognoser(CELL, core=RemoteCore(port))
        board.set_limits(None, reserve_soc=0.6)
        for sample in SAMPLES[:20]:
            board.feed(sample)
            board.predict()
        assert (board.alarm, REASONS[board.alarm_details()[4]]) == ("reserve", "charge")


def test_restoring_what_was_learned_clears_a_boards_alarm_as_it_does_the_local_one():
    def alarms(core=None):
        prognoser = Prognoser(CELL, core=core)
        prognoser.set_limits(None, reserve_soc=0.6)
        for sample in SAMPLES[:20]:
            prognoser.feed(sample)
            prognoser.predict()
        before = prognoser.alarm
        prognoser.restore_learned(prognoser.save_learned())
        return before, prognoser.alarm

    with hosted_board() as device, serial.Serial(device, timeout=0.005) as port:
        assert alarms(RemoteCore(port)) == alarms() == ("reserve", "none")
