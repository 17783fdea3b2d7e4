"""A board answers the console's plan and search as the local core does."""

import serial
from board_support import hosted_board

from ebb import Cell, Prognoser
from ebb.core.questions import Search, plan_from_now
from ebb.remote import RemoteCore


def answers(core):
    prognoser = Prognoser(Cell.load("generic-lfp").resized(capacity_ah=2), core=core)
    for time_s in range(100, 110):
        prognoser.update(time_s, 3.25, 1 + 0.01 * (time_s % 2))
    plan = plan_from_now(prognoser, [(1 + leg % 3, 20 + leg) for leg in range(40)], "W")
    search = Search(prognoser, 900, "W")
    while not search.done:
        search.weigh(prognoser.start(search.trial()))
    assert search.level > 0
    return plan.points, prognoser.predict(plan), search.level, search.status


def test_a_board_gives_the_same_bits():
    with hosted_board() as device, serial.Serial(device, timeout=0.1) as port:
        assert answers(RemoteCore(port, timeout_s=120)) == answers(None)
