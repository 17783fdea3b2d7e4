"""What a BatteryState means, and the source that reads a topic of them. No ROS is needed."""

import math
import random
import struct
from types import SimpleNamespace

import numpy as np
import pytest
from vehicle_support import Wired, pack_pipeline

from ebb.sources.battery_state import reading_of
from ebb.sources.ros import RosSource

NAN = math.nan


def state(voltage=16.0, current=-10.0, sec=0, **fields):
    """With mavros's defaults, and the rounding of float32."""
    header = SimpleNamespace(stamp=SimpleNamespace(sec=sec, nanosec=0), frame_id="")
    usual = {"temperature": 0.0, "charge": NAN, "power_supply_status": 2, "location": ""}
    numbers = {"voltage": float(np.float32(voltage)), "current": float(np.float32(current))}
    return SimpleNamespace(header=header, **usual | numbers | {"cell_voltage": []} | fields)


class Topic(list):
    silence = "nothing publishes it"

    def receive(self):
        return self.pop(0) if self else None


def heard(rounds, **options):
    topic, pipeline = Topic(), pack_pipeline()
    ebb = Wired(pipeline, RosSource(topic, pipeline.events, 4, **options))
    for messages in rounds:
        topic += messages
        ebb.settle()
        ebb.clock.ms += 1000
    return ebb


def test_stand_ins_are_no_readings():
    assert [reading_of(state(volts)) for volts in (0, NAN, 65.535, -1, math.inf)] == [None] * 5
    for current in (0.01, 1.0, -327.67, NAN):
        assert math.isnan(reading_of(state(current=current))[1])
    assert reading_of(state()) == (16, 10, None, None)
    assert reading_of(state(current=1.0, power_supply_status=1))[1] == -1  # on a 1 A charger
    assert reading_of(state(current=0.02, temperature=-5.0))[1:3] == pytest.approx((-0.02, -5))


@pytest.mark.parametrize(
    "cells_v, lowest_v",
    [
        ([4.0, 3.9, 4.0, 4.1], 3.9),
        ([4.0, 3.9, 4.0, 4.1, 0, 0], 3.9),
        ([4.0, 0, 4.0, 4.1], 0),
        ([16.0], None),
        ([4.0] * 4, None),
        ([NAN] * 4, None),
        ([0] * 4, None),
    ],
)
def test_cells_count_only_when_each_is_measured(cells_v, lowest_v):
    assert reading_of(state(cell_voltage=np.array(cells_v, "f4")))[3] == lowest_v


def test_one_of_mavross_batteries_is_read():
    two = [[state(16, location="id0"), state(8, location="id1"), state(7)]] * 8
    assert {sample[1] for sample in heard(two).samples} == {16}
    assert {sample[1] for sample in heard(two, battery=1).samples} == {8}
    assert "no battery 2, only 0, 1" in heard(two, battery=2).told("no_samples")[0]
    assert len(heard([[state(location="id255")]] * 8).samples) == 6
    assert heard([[state(current=3, location="rear")]], reverse=True).samples[0][2] == 3


def test_samples_keep_their_stamps_and_time_carries_on_without_them():
    rounds = [[state(sec=sec)] for sec in (0, 0, 500, 510, 0)] + [[state(sec=7), state(sec=9)]]
    assert [s[0] for s in heard(rounds).samples] == [0, 1000, 2000, 12000, 13000, 14000, 16000]


def test_why_there_is_no_sample():
    assert heard([[]] * 8).told("no_samples") == [Topic.silence]
    assert "no voltage" in heard([[state(65.535)]] * 8).told("no_samples")[0]


def test_random_messages_break_nothing():
    dice = random.Random(7)

    def number():
        return dice.choice([struct.unpack("f", dice.randbytes(4))[0], dice.uniform(0, 5), 0.0, 16])

    def message():
        cells = [number() for _ in range(dice.randrange(6))]
        location = dice.choice(["id0", "id0", "id", "id²", "id" + "9" * 5000, "id7"])
        fields = {"temperature": number(), "cell_voltage": cells, "location": location}
        return state(number(), number(), dice.randrange(-(2**31), 2**31), **fields)

    samples = heard([message()] for _ in range(2000)).samples
    assert len(samples) > 100 and all(0 < sample[1] < math.inf for sample in samples)
