"""What Ebb sends over MAVLink, and to whom, as pymavlink decodes it."""

import socket

import pytest
from host_support import PATIENCE_S, Bench, MemoryPort, Running, truth
from vehicle_support import ARDUPILOT, GROUND_STATION, PX4, Peer, decoded, mav, texts

from ebb import Load
from ebb.outputs.mavlink import Mavlink

SAMPLES = truth().samples
NEARLY_FULL = 0.995  # a reserve that the first seconds reach
FOR_ALL = {"HEARTBEAT", "STATUSTEXT", "NAMED_VALUE_FLOAT"}
END_MS = SAMPLES[-1][0]
COLLAPSE = [(END_MS + 1000 * k, 3 - k / 200, 3, None, None) for k in range(1, 9)]


class Chatter(MemoryPort):
    """A port whose other end says the same thing once a second."""

    def __init__(self, words, **options):
        super().__init__(**options)
        self.words, self._due_ms = words, 0

    def poll(self, loop):
        if loop.now_ms >= self._due_ms:
            self.incoming, self._due_ms = self.words, loop.now_ms + 1000


def beside(words, *choices, reserve_soc=None, **limits):
    port = Chatter(words)
    bench = Bench(port, Mavlink(port, *choices), **limits)
    if reserve_soc:
        bench.pipeline.set_limits(None, None, reserve_soc)
    return bench, port


def batteries(port):
    return decoded(port.sent, "BATTERY_STATUS")


def through_a_silence(bench):
    """No sample yet, then samples, then none: the charge is unknown at both ends."""
    bench.idle(8)
    bench.play(SAMPLES[8:60]).idle(15)


def test_the_fields():
    bench, port = beside(Peer(system=42).beat(), 42, reserve_s=600, critical_s=120)
    bench.play(SAMPLES[:1001]).idle(1)
    messages = decoded(port.sent)
    assert [m.get_seq() for m in messages] == [k % 256 for k in range(len(messages))]
    assert len(batteries(port)) == 1002 - 4
    beat, status, *_ = messages[-4:]
    assert (beat.get_type(), beat.type) == ("HEARTBEAT", mav.MAV_TYPE_BATTERY)
    assert (status.get_srcSystem(), status.get_srcComponent()) == (42, mav.MAV_COMP_ID_BATTERY)
    _, voltage_v, current_a, temperature_c, _ = SAMPLES[1000]
    assert (status.id, status.voltages) == (0, [round(1000 * voltage_v)] + [65535] * 9)
    assert status.current_battery == round(100 * current_a)
    assert status.temperature == round(100 * temperature_c)
    assert status.battery_remaining == round(100 * bench.reports[-1].level)
    assert status.time_remaining == int(bench.reports[-1].rul_p05_s - 1)
    assert status.charge_state == mav.MAV_BATTERY_CHARGE_STATE_OK

    bench.idle(10)
    stale = batteries(port)[-1]
    assert (stale.time_remaining, stale.battery_remaining, stale.current_battery) == (0, -1, -1)
    assert (stale.voltages[0], stale.charge_state) == (65535, 0)

    port.sent = b""
    bench.play(SAMPLES[1020:] + COLLAPSE)
    states = [status.charge_state for status in batteries(port)[20:]]
    assert states == sorted(states)
    assert set(states) == {1, 2, 3, 4}
    assert batteries(port)[-1].time_remaining == 1


def test_a_high_voltage_spills_and_a_high_current_is_clamped():
    bench, port = beside(Peer().beat())
    bench.play([(1000 * k, 100.0, 500.0, None, None) for k in range(6)])
    status = batteries(port)[-1]
    assert status.voltages[:3] == [65534, 100000 - 65534, 65535]
    assert (status.current_battery, status.temperature) == (32767, 32767)


@pytest.mark.parametrize("system", [None, 1, 7])
@pytest.mark.parametrize("version", [1, 2])
def test_px4_gets_no_battery_status_but_the_pilot_gets_the_alarm(system, version):
    bench, port = beside(Peer(PX4, 7, version=version).beat(True), system, reserve_soc=NEARLY_FULL)
    through_a_silence(bench)
    assert {m.get_type() for m in decoded(port.sent)} == FOR_ALL
    assert any(text.startswith("Ebb: battery reserve, ") for text in texts(port.sent))
    assert bench.counts["mavlink_withheld"] == 1


def test_px4_that_has_fallen_silent_is_still_px4():
    bench, port = beside(Peer(PX4).beat())
    bench.play(SAMPLES[:2])
    port.words = GROUND_STATION
    bench.play(SAMPLES[2:60])
    assert bench.counts["autopilot_lost"] == 1
    assert not batteries(port)


@pytest.mark.parametrize("words", [b"", GROUND_STATION], ids=["silence", "ground station"])
@pytest.mark.parametrize("kind", [PX4, ARDUPILOT])
def test_until_an_autopilot_is_heard_there_is_only_text(words, kind):
    bench, port = beside(words)
    through_a_silence(bench)
    assert texts(port.sent) and not batteries(port)
    assert bench.counts["mavlink_unheard"] == 1
    port.words += Peer(kind).beat()
    bench.play(SAMPLES[80:90])
    assert bool(batteries(port)) == (kind == ARDUPILOT)


def test_an_autopilot_whose_heartbeats_are_lost_may_be_px4():
    bench, port = beside(GROUND_STATION + Peer().status(4000, 100))
    bench.play(SAMPLES[:20])
    assert not batteries(port)
    port.words += Peer().beat()
    bench.play(SAMPLES[20:22])
    assert batteries(port)


def test_a_replugged_port_is_listened_to_afresh():
    bench, port = beside(Peer().beat())
    bench.play(SAMPLES[:10])
    port.sent, port.words, port.incoming, port.connections = b"", b"", b"", 2
    bench.play(SAMPLES[10:20])
    port.words = Peer(PX4).beat()
    bench.play(SAMPLES[20:30])
    assert decoded(port.sent) and not batteries(port)


@pytest.mark.parametrize("words", [Peer(PX4).beat(), GROUND_STATION, b""])
def test_what_may_be_px4_gets_it_on_request_but_never_minus_one(words):
    bench, port = beside(words, None, 3, "always")
    through_a_silence(bench)
    assert 20 < len(batteries(port)) < 60
    for status in batteries(port):
        assert status.id == 3
        assert status.battery_remaining > 90 and status.current_battery > 0


def test_never_means_never():
    bench, port = beside(Peer().beat(), None, None, "never")
    through_a_silence(bench)
    assert texts(port.sent) and not batteries(port)


@pytest.mark.parametrize("version", [1, 2])
def test_ardupilot_gets_it_in_its_version_under_its_system_beside_its_batteries(version):
    peer = Peer(ARDUPILOT, 9, version=version)
    bench, port = beside(peer.beat() + peer.battery([4000]) + peer.battery([4000], battery=1))
    through_a_silence(bench)
    messages = decoded(port.sent)
    assert {(m.get_msgbuf()[0], m.get_srcSystem()) for m in messages} == {(255 - version, 9)}
    assert {m.get_type() for m in messages} == FOR_ALL | {"BATTERY_STATUS"}
    assert {status.id for status in batteries(port)} == {2}
    assert batteries(port)[-1].battery_remaining == -1


def test_the_pilot_hears_each_alarm_at_once_and_otherwise_one_text_a_minute_at_most():
    bench, port = beside(Peer(PX4).beat(True), reserve_s=600, critical_s=100)
    heard, changes = [], []
    bench.pipeline.alarms.listeners.append(lambda level: changes.append((bench.clock.ms, level)))
    for sample in SAMPLES + COLLAPSE:
        port.sent = b""
        bench.play([sample])
        heard += [(sample[0], m.severity, m.text) for m in decoded(port.sent, "STATUSTEXT")]
    assert [level for _, level in changes] == ["reserve", "critical", "empty"]
    for (time_ms, level), severity in zip(changes, (4, 2, 1), strict=True):
        (first, *_) = (news for news in heard if level in news[2])
        assert first[:2] == (time_ms, severity)
    assert heard[0][2].startswith("Ebb: watching the battery")
    first = next(news for news in heard if "reserve" in news[2])
    bound_s = next(report.rul_p05_s for report in bench.reports if report.alarm == "reserve")
    assert 300 < bound_s <= 600
    assert first[2] == f"Ebb: battery reserve, {bound_s // 60:.0f} minutes left"
    raised_ms = {time_ms for time_ms, _ in changes}
    gaps = [b[0] - a[0] for a, b in zip(heard, heard[1:], strict=False) if b[0] not in raised_ms]
    assert gaps and min(gaps) >= 60000


@pytest.mark.parametrize("kind, severity", [(PX4, 5), (ARDUPILOT, 6)])
def test_the_time_left_goes_out_as_a_value_each_second_and_as_a_paced_text(kind, severity):
    bench, port = beside(Peer(kind).beat(True), reserve_s=100)
    bench.pipeline.set_load(Load.parse("2A"))
    told = []
    for sample in SAMPLES[:2700]:
        port.sent = b""
        answer = bench.play([sample]).loop.answer()
        values = {m.name: m.value for m in decoded(port.sent, "NAMED_VALUE_FLOAT")}
        if sample[0] > 9000:
            left_s = answer.rul_p05_s
            assert values == pytest.approx({"EBB_LEFT": left_s, "EBB_TURN": left_s - 100}, abs=0.1)
            for m in decoded(port.sent, "STATUSTEXT"):
                assert m.text == f"Ebb: battery {answer.level:.0%}, {left_s // 60:.0f} minutes left"
                assert m.severity == severity
                told.append((sample[0], left_s))
    gaps = {
        (b[0] - a[0], b[1] > 1800)
        for a, b in zip(told, told[1:], strict=False)
        if a[1] < 1700 or b[1] > 1800
    }
    assert gaps == {(600000, True), (60000, False)}
    bench.idle(10)
    assert decoded(port.sent, "NAMED_VALUE_FLOAT")[-1].value == -1


def test_an_alarm_is_not_repeated_on_the_ground_but_is_at_the_next_take_off():
    bench, port = beside(Peer().beat(False), reserve_soc=NEARLY_FULL)
    bench.play(SAMPLES[:300])
    assert sum("reserve" in text for text in texts(port.sent)) == 1
    port.words = Peer().beat(True)
    bench.play(SAMPLES[300:303])
    assert sum("reserve" in text for text in texts(port.sent)) == 2


def test_a_link_that_comes_and_goes_is_told_of_sparingly():
    bench, port = beside(Peer().beat(True))
    for start in range(0, 600, 20):
        bench.play(SAMPLES[start : start + 10]).idle(10)
    assert texts(port.sent)[1] == "Ebb: no battery data, no estimate"
    assert 5 < len(texts(port.sent)) <= 21


def test_a_slow_port_gets_whole_frames_and_a_stuck_one_gets_the_alarm_afterwards():
    bench, port = beside(Peer().beat())
    bench.play(SAMPLES[:10])
    port.sent, port.room = b"", 20
    bench.play(SAMPLES[10:11])
    for _ in range(5):
        bench.settle()
    assert [m.get_type() for m in decoded(port.sent)] == [
        "HEARTBEAT",
        "BATTERY_STATUS",
        "NAMED_VALUE_FLOAT",
    ]
    port.room = 0
    bench.pipeline.set_limits(None, None, NEARLY_FULL)
    assert bench.play(SAMPLES[11:50]).counts["mavlink_dropped"] > 10
    assert bench.pipeline.alarms.level == "reserve"
    port.room = 1000
    bench.play(SAMPLES[50:52])
    assert "reserve" in texts(port.sent)[-1]


def test_over_udp_ebb_hears_who_answers():
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as peer:
        peer.bind(("127.0.0.1", 0))
        peer.settimeout(PATIENCE_S)
        with Running("--mavlink", f"udp:127.0.0.1:{peer.getsockname()[1]}") as ebb:
            data, address = peer.recvfrom(1000)
            assert [message.get_type() for message in decoded(data)] == ["HEARTBEAT"]
            peer.sendto(Peer(ARDUPILOT, 5).beat(), address)
            while not (found := decoded(peer.recv(1000), "BATTERY_STATUS")):
                pass
            assert found[0].get_srcSystem() == 5
            peer.sendto(Peer(PX4, 5).beat(), address)
            ebb.says("mavlink_withheld")
