"""The reserve that follows the way home, with pymavlink as the autopilot."""

import math
import random
import struct

import pytest
from host_support import Bench, MemoryPort, truth
from vehicle_support import ARDUPILOT, PX4, Peer, Wired, decoded, mav, texts

from ebb.cli import main
from ebb.commands import vehicle
from ebb.commands.pipeline_options import pipeline_from
from ebb.events import Events
from ebb.loop.home_reserve import confirming_share
from ebb.mavlink.frames import FrameReader
from ebb.mavlink.home import WayHome
from ebb.state.recording import Recorder
from ebb_hil.rig.command_home import flights
from ebb_hil.rig.options import parse_run_flags

HOME = (47.3977, 8.5456)
EARTH_M = 6371000
CELL = ["--cell", "generic-lipo", "--capacity", "20", "--series", "4"]
LANDING_S = 30 / 1.5 + 10 / 0.5  # from 40 m


def home(peer, at=HOME):
    return peer.say("home_position", *(round(1e7 * a) for a in at), 0, 0, 0, 0, [1] * 4, 0, 0, 0)


def position(peer, north_m, east_m, velocity=(0, 0, 0), height_m=40, origin=HOME):
    latitude = origin[0] + math.degrees(north_m / EARTH_M)
    longitude = origin[1] + math.degrees(east_m / EARTH_M) / math.cos(math.radians(latitude))
    where = round(1e7 * latitude), round(1e7 * ((longitude + 180) % 360 - 180)), 0, 1000 * height_m
    return peer.say("global_position_int", 0, *where, *(round(100 * v) for v in velocity), 0)


def wind(peer, north, east):
    if peer.kind == PX4:
        return peer.say("wind_cov", 0, north, east, *[0] * 6)
    return peer.say("wind", math.degrees(math.atan2(-east, -north)), math.hypot(north, east), 0)


def way_after(seconds):
    way, reader = WayHome(), FrameReader()
    for second, words in enumerate(seconds):
        for frame in reader.feed(words):
            way.take(frame, 1000 * second, True)
    return way


@pytest.mark.parametrize("kind", [PX4, ARDUPILOT])
@pytest.mark.parametrize(
    "vehicle_type, mode, air, homewards",
    [
        (mav.MAV_TYPE_QUADROTOR, 0, (0, 3), 6),  # out at an airspeed of 9
        (mav.MAV_TYPE_QUADROTOR, mav.MAV_MODE_FLAG_GUIDED_ENABLED, (0, 3), 9),
        (mav.MAV_TYPE_QUADROTOR, 0, (5, 0), 12),  # 13 through the air, as it must be homewards
        (mav.MAV_TYPE_QUADROTOR, 0, (0, -3), 12),
        (mav.MAV_TYPE_FIXED_WING, mav.MAV_MODE_FLAG_GUIDED_ENABLED, (0, -3), 18),
        (mav.MAV_TYPE_QUADROTOR, 0, (0, 8), 3),  # it has shown no way to get back
        (mav.MAV_TYPE_QUADROTOR, 0, (math.nan, 0), 6),
        (mav.MAV_TYPE_QUADROTOR, mav.MAV_MODE_FLAG_GUIDED_ENABLED, (0, 0), 8),
    ],
)
def test_the_wind_triangle_after_flying_east_at_12(kind, vehicle_type, mode, air, homewards):
    peer = Peer(kind)
    state = peer.say("heartbeat", vehicle_type, kind, mode, 0, 4) + home(peer) + wind(peer, *air)
    way = way_after(state + position(peer, 0, 12 * k, (0, 12, 0)) for k in range(101))
    assert way.seconds() == pytest.approx(1200 / homewards + LANDING_S, rel=0.002)
    assert way.seconds(10) == pytest.approx(10 + 1320 / homewards + LANDING_S, rel=0.002)


@pytest.mark.parametrize("origin", [HOME, (-70, 179.999), (0, -179.999)])
def test_the_speeds_that_it_has_shown_count_anywhere_on_earth(origin):
    peer = Peer()
    legs = [((0, 10, 0), 20), ((0, -8, 0), 20), ((0, 0, 3), 10), ((0.3, 0, 0), 500)]
    seconds = [
        home(peer, origin) + position(peer, 0, 800, velocity, 100, origin)
        for velocity, duration_s in legs
        for _ in range(duration_s)
    ]
    assert way_after(seconds).seconds() == pytest.approx(800 / 8 + 90 / 3 + 20, rel=0.002)


def test_a_boat_need_not_land_and_a_vehicle_below_home_must_climb():
    peer = Peer()
    below = home(peer) + position(peer, 0, 0, height_m=-90)
    assert way_after([peer.beat() + below]).seconds() == 100 / 2.5 + 20
    assert way_after([peer.beat(vehicle=mav.MAV_TYPE_SURFACE_BOAT) + below]).seconds() == 0


class Flight(Wired):
    def __init__(self, *flags, kind=PX4):
        self.port, self.peer = MemoryPort(), Peer(kind)
        args = parse_run_flags([*CELL, "--protocol", "mavlink", *map(str, flags)])
        pipeline = pipeline_from(args, Events())
        source = vehicle.open_source(args, self.port, pipeline)
        super().__init__(pipeline, source, *vehicle.open_tasks(args, source, None, pipeline))

    def fly(self, seconds, words=lambda k: b"", armed=True):
        for k in range(seconds):
            reading = self.peer.battery([16200 - self.clock.ms // 2000 - k % 2], 1500 + k % 3)
            self.clock.ms += 1000
            self.port.incoming += self.peer.beat(armed) + words(k) + reading
            self.settle()
        return self.pipeline.alarms.reserve_s

    def outbound(self, k):
        return home(self.peer) + position(self.peer, 10 * k, 0, (10, 0, 0))


def test_without_home_or_position_the_reserve_falls_back_and_the_pilot_is_told():
    ebb = Flight("--reserve", "home+1m")
    peer = ebb.peer
    assert ebb.fly(30, lambda k: position(peer, 0, 0)) == 60
    assert ebb.told("no_way_home") == ["no home, so the reserve stays at 0:01:00"]
    assert "Ebb: no home, reserve not following home" in texts(ebb.port.sent)
    asked = {int(command.param1) for command in decoded(ebb.port.sent, "COMMAND_LONG")}
    assert {mav.MAVLINK_MSG_ID_HOME_POSITION, mav.MAVLINK_MSG_ID_WIND_COV} < asked
    assert {command.command for command in decoded(ebb.port.sent, "COMMAND_LONG")} == {511}

    no_gps = peer.say("sys_status", 32, 32, 0, *[0] * 10) + position(peer, 1, 1)
    for lost in (b"", peer.say("global_position_int", *[0] * 9), no_gps):
        far_s = ebb.fly(70, ebb.outbound)
        assert far_s > 60 + 690 / 10 + LANDING_S
        assert "Ebb: reserve following home again" in texts(ebb.port.sent)
        ebb.port.sent = b""
        assert ebb.fly(20, lambda k, lost=lost: lost) == far_s
        assert "Ebb: no position, reserve not following home" in texts(ebb.port.sent)
    assert ebb.counts["no_wind"] == 1 and "alarms_changed" not in ebb.counts


def test_a_reserve_that_is_typed_stands_and_a_new_margin_is_followed():
    ebb = Flight("--reserve", "Home + 1m")
    ebb.fly(20, ebb.outbound)
    ebb.pipeline.set_limits(300, None)
    assert ebb.fly(20, ebb.outbound) == 300
    ebb.pipeline.set_limits(vehicle.FromHome(600), None)
    assert 600 + LANDING_S < ebb.fly(20, ebb.outbound) < 1200


def test_a_recording_holds_no_position_and_replays_the_alarm(tmp_path, capsys):
    ebb, path = Flight("--reserve", "home+1m", "--load", "15A"), tmp_path / "record.csv"
    recorder = Recorder(ebb.pipeline, str(path))
    ebb.fly(30, ebb.outbound)
    while not ebb.told("alarm"):
        ebb.fly(20, lambda k: ebb.outbound(4000 + k))
        assert ebb.clock.ms < 2000000
    recorder.flush()
    assert any(
        text.startswith("Ebb: battery reserve, turn home, ") for text in texts(ebb.port.sent)
    )
    assert not any(word in path.read_text() for word in ("47.39", "47397", "8.545", "85456"))
    assert main(["replay", str(path), *CELL]) == 0
    assert f"alarm: {ebb.told('alarm')[0]}" in capsys.readouterr().err


def test_sound_frames_of_random_content_break_nothing():
    dice, ebb = random.Random(8), Flight("--reserve", "home+1m")

    def noise(_):
        message = mav.mavlink_map[dice.choice([33, 33, 168, 231, 242, 370])]
        body = bytes([40, 0, 0, 0, 1, 1]) + struct.pack("<I", message.id)[:3] + dice.randbytes(40)
        crc = mav.x25crc(body + bytes([message.crc_extra])).crc
        return b"\xfd" + body + crc.to_bytes(2, "little")

    reserves_s = {ebb.fly(1, noise) for _ in range(600)}
    assert len(reserves_s) > 1 and all(60 <= reserve_s <= 86460 for reserve_s in reserves_s)


@pytest.mark.parametrize(
    "words, advice",
    [
        ("run --port - --reserve home+1m", "needs an autopilot's position"),
        ("replay log.csv --reserve home+1m", "needs an autopilot's position"),
        ("run --port - --protocol mavlink --reserve home", "as in home+1m"),
        ("run --port - --protocol mavlink --reserve home+soon", "soon"),
    ],
)
def test_mistakes_are_named(words, advice, capsys):
    try:
        status = main([*words.split(), *CELL])
    except SystemExit as stop:
        status = stop.code
    assert status == 2 and advice in capsys.readouterr().err


def test_turning_at_the_alarm_gets_home_where_the_same_fixed_reserve_does_not():
    """`ebb rig home` flies all 200."""
    assert all(60 < outcome.in_hand_s < 600 for outcome in flights("home+2m", range(7, 13)))
    assert all(outcome.in_hand_s < 0 for outcome in flights("2m", range(9, 11)))


@pytest.mark.parametrize("start_s", [900, 1500, 2400])
def test_the_allowance_for_confirming_an_alarm_is_the_cores_own_wait(start_s):
    bench, samples = Bench(), truth().samples
    bench.play([sample for sample in samples if sample[0] <= 1000 * start_s])
    then = bench.pipeline.latest
    bench.pipeline.set_limits(10 * then.rul_p50_s, None)
    later = (sample for sample in samples if sample[0] > 1000 * start_s)
    waited_s = next(s[0] / 1000 - start_s for s in later if bench.play([s]).pipeline.alarms.rank)
    allowed_s = confirming_share(then.level) * then.rul_p50_s
    assert 0.6 * allowed_s - 10 < waited_s < 1.1 * allowed_s + 15
