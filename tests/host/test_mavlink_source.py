"""An autopilot as the source: which battery, its cells, its clock, its states and its streams."""

import math

import pytest
from host_support import MemoryPort
from vehicle_support import ARDUPILOT, GROUND_STATION, PX4, Companion, Peer, decoded, mav

from ebb.console.queries import respond
from ebb.outputs.mavlink import Mavlink

CELLS_MV = [3900, 3910, 3850, 3905]


def sample_of(peer, message, **options):
    (sample,) = Companion(**options).hear(peer.beat() + message).samples
    return sample[1:]


def requests(ebb):
    """The intervals that Ebb has asked for since the last call, in seconds."""
    commands, ebb.port.sent = decoded(ebb.port.sent, "COMMAND_LONG"), b""
    assert {command.command for command in commands} <= {mav.MAV_CMD_SET_MESSAGE_INTERVAL}
    return {mav.mavlink_map[int(c.param1)].msgname: c.param2 / 1e6 for c in commands}


@pytest.mark.parametrize(
    "kind, version, series, slots_mv, voltage_v, lowest_v",
    [
        (ARDUPILOT, 2, 4, [15565], 15.565, None),
        (ARDUPILOT, 1, 4, CELLS_MV, 15.565, 3.85),
        (ARDUPILOT, 2, 4, CELLS_MV + [0] * 6, 15.565, 3.85),
        (ARDUPILOT, 2, 4, [3900, 0, 3850, 3905], 11.655, 0.0),  # a dead cell is not passed over
        (PX4, 2, 4, [3891] * 4, 15.564, None),  # the pack over four
        (PX4, 2, 12, CELLS_MV * 3, 46.695, 3.85),
        (PX4, 2, 18, [65534, 4000], 69.534, None),  # the spill is no cell
        (ARDUPILOT, 2, 16, [4300, 4302] * 7, 60.214, None),  # padded to the pack's voltage
        (PX4, 2, 16, [3800, 3802] * 7, 60.816, None),  # two cells are left out
        (ARDUPILOT, 1, 12, [3800, 3802] * 6, 45.612, None),  # likewise
    ],
)
def test_the_packs_voltage_and_its_lowest_cell(
    kind, version, series, slots_mv, voltage_v, lowest_v
):
    peer = Peer(kind, version=version)
    for filler in (0, 65535):  # PX4 has sent both for a cell that is not there
        message = peer.battery(slots_mv, 1234, temperature=-520, filler=filler)
        assert sample_of(peer, message, series=series) == (voltage_v, 12.34, -5.2, lowest_v)


def test_another_count_of_cells_is_named_once():
    peer, ebb = Peer(), Companion(series=3)
    for _ in range(3):
        ebb.hear(peer.beat() + peer.battery(CELLS_MV))
    (detail,) = ebb.told("cell_count")
    assert "4 cells" in detail and "--series" in detail


def test_currents_that_are_unknown_reversed_or_too_large():
    ardupilot, px4 = Peer(), Peer(PX4)
    for peer, current in ((ardupilot, -1), (ardupilot, 32767), (px4, -1), (px4, -100)):
        assert math.isnan(sample_of(peer, peer.battery([16000], current))[1])
    assert sample_of(ardupilot, ardupilot.battery([16000], -100))[1:3] == (-1.0, None)
    assert sample_of(px4, px4.battery([16000], -900), reverse=True)[1] == 9.0
    ebb = Companion().hear(px4.beat())
    for current in (30000, 35000, 40000, 20000, -500):
        ebb.hear(px4.battery([16000], (current + 32768) % 65536 - 32768))
    assert [sample[2] for sample in ebb.samples] == [300, 350, 400, 200, -5]


def crowd(ebb, seconds=8):
    """Two vehicles, of which one has two batteries and a payload with a battery of its own."""
    ours, theirs, payload = Peer(system=2), Peer(system=3), Peer(8, 2, 181)
    for _ in range(seconds):
        ebb.hear(GROUND_STATION + payload.beat() + ours.beat() + theirs.beat())
        ebb.hear(ours.battery([16000]) + ours.status(15000, 0))
        ebb.hear(ours.battery([16100], battery=1))
        ebb.hear(theirs.battery([16200]))
        ebb.hear(payload.battery([16300]))
    return ebb


@pytest.mark.parametrize(
    "choice, voltage_v", [({}, 16.0), ({"battery": 1}, 16.1), ({"system": 3}, 16.2)]
)
def test_only_the_chosen_battery_of_the_chosen_vehicle_is_read(choice, voltage_v):
    ebb = crowd(Companion(**choice))
    assert [sample[1] for sample in ebb.samples] == [voltage_v] * 8
    assert len(ebb.told("other_vehicle")) == ("system" not in choice)
    targets = {
        (c.target_system, c.target_component) for c in decoded(ebb.port.sent, "COMMAND_LONG")
    }
    assert targets == {(choice.get("system", 2), 1)}


def test_why_there_is_no_sample():
    assert "no battery 2, only 0, 1" in crowd(Companion(battery=2)).told("no_samples")[0]
    assert "system id 9, only 2, 3" in crowd(Companion(system=9)).told("no_samples")[0]
    peer = Peer(PX4)
    for words, series, advice in (
        (b"", 4, "nothing arrived"),
        (GROUND_STATION, 4, "no autopilot's heartbeat"),
        (peer.beat() + peer.battery([]), 4, "no battery voltage"),
        (peer.beat() + peer.status(65535, -1), 4, "no battery voltage"),
        (peer.beat() + peer.status(100000 - 65536, 100), 24, "65.5 V"),
    ):
        ebb = Companion(series)
        for _ in range(8):
            ebb.hear(words, 1000)
        assert not ebb.samples and advice in ebb.told("no_samples")[0]


def test_sys_status_stands_in_until_battery_status_comes():
    peer, ebb = Peer(), Companion()
    for second in range(10):
        ebb.hear(peer.beat() + peer.status(16000, 100), 500)
        ebb.hear(peer.battery([16001], 100) * (second >= 7), 500)
    assert [sample[1] for sample in ebb.samples] == [16.0] * 5 + [16.001] * 3


def test_samples_that_were_held_up_keep_the_autopilots_times():
    peer, ebb = Peer(), Companion().hear(Peer().beat())
    rounds = [peer.clock(70000 + 200 * k) + peer.battery([16000 - k], 900) for k in range(30)]
    for start in range(0, 30, 10):
        ebb.hear(b"".join(rounds[start : start + 10]), 2000)
    assert [sample[0] for sample in ebb.samples] == list(range(0, 6000, 200))


@pytest.mark.parametrize("clock", [b"", Peer().clock(0)])
def test_without_the_autopilots_clock_they_are_timed_as_they_come(clock):
    peer, ebb = Peer(), Companion().hear(Peer().beat())
    for _ in range(9):
        ebb.hear(clock + peer.battery([16000], 900) * 2, 250)
    assert [sample[0] for sample in ebb.samples] == list(range(0, 2250, 250))


@pytest.mark.parametrize("up_s, down_s", [(60, 2), (60, 20), (3, 300)])
def test_a_reboot_is_survived_and_the_rate_is_asked_for_again(up_s, down_s):
    peer, ebb = Peer(PX4), Companion()

    def run(seconds):
        for k in range(5 * seconds):
            state = peer.beat() + peer.clock(4000 + 200 * k) + peer.landed(1)
            ebb.hear(state * (k % 5 == 0) + peer.battery([16000 - k % 3], 50 + k % 2))

    run(up_s)
    for _ in range(down_s):
        ebb.hear(b"", 1000)
    requests(ebb)
    run(10)
    assert requests(ebb) == {"BATTERY_STATUS": 0.2}
    steps_ms = [b[0] - a[0] for a, b in zip(ebb.samples, ebb.samples[1:], strict=False)]
    assert sorted(steps_ms) == [200] * (5 * up_s + 48) + [1000 * down_s + 200]
    assert ebb.counts["restarts"] == 1
    assert ebb.loop.answer().fresh


class Obedient:
    """An autopilot that sends each message as often as it was last asked to."""

    def __init__(self, kind, batteries, **intervals_s):
        self.peer, self.batteries, self.intervals_s = Peer(kind), batteries, intervals_s
        self.asked, self._turn = [], 0

    def run(self, ebb, seconds):
        peer = self.peer
        for _ in range(20 * seconds):
            now_ms = ebb.clock.ms + 50
            ids = range(self.batteries) if peer.kind == PX4 else [self._turn % self.batteries]
            data = peer.beat() * (now_ms % 1000 == 0)
            for name, interval_s in self.intervals_s.items():
                if now_ms % round(1000 * interval_s) == 0:
                    self._turn += name == "BATTERY_STATUS"
                    data += {
                        "BATTERY_STATUS": b"".join(peer.battery([16000], 99, k) for k in ids),
                        "SYSTEM_TIME": peer.clock(now_ms),
                        "EXTENDED_SYS_STATE": peer.landed(1),
                    }.get(name, b"")
            asked = requests(ebb.hear(data, 50))
            self.asked += asked
            self.intervals_s |= asked


@pytest.mark.parametrize("kind", [PX4, ARDUPILOT])
@pytest.mark.parametrize("batteries", [1, 2])
def test_the_battery_comes_at_5_hz_and_again_after_another_program_slows_it(kind, batteries):
    autopilot, ebb = Obedient(kind, batteries, EXTENDED_SYS_STATE=0.2), Companion()
    for _ in range(2):
        autopilot.run(ebb, 12)
        before, asked = len(ebb.samples), len(autopilot.asked)
        autopilot.run(ebb, 10)
        assert len(ebb.samples) - before == 50
        assert len(autopilot.asked) == asked
        autopilot.intervals_s["BATTERY_STATUS"] = 2
    assert set(autopilot.asked) == {"BATTERY_STATUS", "SYSTEM_TIME"}


@pytest.mark.parametrize("kind", [PX4, ARDUPILOT])
def test_a_deaf_autopilot_is_asked_ever_more_seldom_and_only_for_data(kind):
    peer, ebb = Peer(kind, version=1), Companion()
    for second in range(600):
        ebb.hear(peer.beat() + peer.status(16000, 50) * (second % 2), 1000)
    old_way = decoded(ebb.port.sent, "REQUEST_DATA_STREAM")
    assert {(m.req_stream_id, m.req_message_rate, m.start_stop) for m in old_way} == (
        {(mav.MAV_DATA_STREAM_EXTENDED_STATUS, 5, 1)} if kind == ARDUPILOT else set()
    )
    assert 10 < len(decoded(ebb.port.sent, "COMMAND_LONG")) < 60
    assert set(requests(ebb)) == {
        "BATTERY_STATUS",
        "SYS_STATUS",
        "SYSTEM_TIME",
        "EXTENDED_SYS_STATE",
    }
    assert ebb.counts["mavlink_slow"] == 1


def test_armed_and_landed_states_say_what_is_flight():
    peer, ebb = Peer(), Companion()
    for words, after_ms, duty in (
        (peer.beat(False), 200, "idle"),
        (peer.beat(True, mav.MAV_STATE_STANDBY), 200, None),
        (peer.beat(True), 200, "working"),
        (peer.landed(mav.MAV_LANDED_STATE_ON_GROUND), 200, "idle"),
        (peer.landed(mav.MAV_LANDED_STATE_TAKEOFF), 200, "working"),
        (GROUND_STATION + Peer(system=2).beat(False), 200, "working"),
        (peer.landed(mav.MAV_LANDED_STATE_LANDING), 200, "working"),
        (peer.landed(mav.MAV_LANDED_STATE_ON_GROUND), 200, "idle"),
        (peer.beat(True), 4000, "idle"),
        (peer.beat(True), 4000, "working"),  # the word that it has landed is too old
        (peer.beat(False), 200, "idle"),
        (b"", 6000, None),
    ):
        assert ebb.hear(words, after_ms).duties[-1][1] == duty


@pytest.mark.parametrize("kind, sent", [(PX4, set()), (ARDUPILOT, {(6, 1)})])
def test_a_second_link_shares_the_vehicles_id_and_is_spared_if_it_may_lead_to_px4(kind, sent):
    peer, ebb, ports = Peer(kind, 6), Companion(), [MemoryPort(), MemoryPort(GROUND_STATION)]
    ebb.loop.tasks += [Mavlink(port, vehicle=ebb.source.link) for port in ports]
    for _ in range(9):
        ebb.hear(peer.beat() + peer.battery([16000], 100), 1000)
    for port in [ebb.port, *ports]:
        assert {(m.get_srcSystem(), m.id) for m in decoded(port.sent, "BATTERY_STATUS")} == sent


def test_the_only_battery_is_read_whatever_its_id():
    peer, ebb, asked, several = Peer(PX4), Companion(), Companion(battery=0), Companion()
    for _ in range(40):
        words = peer.beat() + peer.battery([16000], 100, battery=255)
        ebb.hear(words), asked.hear(words)
        several.hear(words + peer.battery([8000], 100, battery=7))
    assert len(ebb.samples) == 38 and ebb.told("battery") == ["reading battery 255, the only one"]
    assert not asked.samples and "no battery 0, only 255" in asked.told("no_samples")[0]
    assert not several.samples and "only 7, 255; check --battery" in several.told("no_samples")[0]
    ebb.hear(peer.battery([8000], 100, battery=7)).hear(peer.battery([15900], 100, battery=255))
    ebb.hear(peer.battery([15800], 100)).hear(peer.battery([15700], 100, battery=255))
    assert [sample[1] for sample in ebb.samples[38:]] == [15.9, 15.8]


def test_the_console_names_the_weakest_cell():
    ebb = Companion().hear(Peer().beat() + Peer().battery(CELLS_MV, 100))
    assert list(respond(ebb.loop, "cells"))[:3] == [
        "weakest      cell 3, at 3.850 V",
        "imbalance    60 mV from the highest cell",
        "cell 1       3.900 V",
    ]
