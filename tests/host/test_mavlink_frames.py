"""Ebb's MAVLink parser against pymavlink's frames, damage and noise."""

import random

import pytest
from vehicle_support import Companion, Peer, mav

from ebb.mavlink import frames
from ebb.mavlink.frames import Frame, FrameReader
from memory import growth_bytes


def in_pieces(reader, data, dice):
    found, at = [], 0
    while at < len(data):
        size = dice.randint(1, 90)
        found += reader.feed(data[at : at + size])
        at += size
    return found


def traffic(peer, count):
    """Times, between messages that Ebb does not know and that are full of start bytes."""
    other = peer.say("log_data", 0xFEFD, 0xFD00FE, 90, [0xFE, 9, 0, 1, 1, 0] * 15)
    return [peer.clock(k) + other for k in range(count)]


@pytest.mark.parametrize("flavour", ["1", "2", "signed"])
def test_every_frame_is_found_however_the_bytes_are_split(flavour):
    peer = Peer(system=200, component=17, version=1 if flavour == "1" else 2)
    if flavour == "signed":
        peer.mav.signing.secret_key, peer.mav.signing.sign_outgoing = bytes(32), True
    reader = FrameReader()
    found = in_pieces(reader, b"".join(traffic(peer, 300)), random.Random(1))
    assert [(f.message, f.system, f.component, f.fields[1]) for f in found] == [
        (mav.MAVLINK_MSG_ID_SYSTEM_TIME, 200, 17, k) for k in range(300)
    ]
    assert reader.counters == {"bad_checksum": 0}


@pytest.mark.parametrize("version", [1, 2])
def test_what_ebb_encodes_is_what_pymavlink_does(version):
    peer = Peer(system=3, component=4, version=version)
    for data in (
        peer.beat(True),
        peer.status(16000, -250),
        peer.clock(2**32 - 1),
        peer.landed(0),
        peer.battery([3700 + k for k in range(14)], -12345, 2, -500),
        peer.say("named_value_float", 9, b"EBB_LEFT", 1.5),
        peer.say("statustext", 4, b"x" * 50),
        peer.say("request_data_stream", 1, 2, 3, 400, 1),
        peer.say("command_long", 1, 2, 511, 0, 147, 200000, 0, 0, 0, 0, 0),
    ):
        (frame,) = FrameReader().feed(data)
        assert frame.encode(0) == data


def test_a_frame_carried_inside_another_is_not_a_message():
    peer = Peer()
    carried = list(Peer(system=9).beat())
    tunnel = peer.say("log_data", 0, 0, len(carried), (carried + [1] * 90)[:90])
    found = FrameReader().feed(peer.beat() + tunnel + peer.clock(5))
    assert [frame.system for frame in found] == [1, 1]


@pytest.mark.parametrize("version", [1, 2])
def test_a_flipped_bit_or_a_burst_of_noise_costs_only_its_own_frame(version):
    peer, dice, reader = Peer(version=version), random.Random(version), FrameReader()
    data = b""
    for k in range(1, 1201):
        frame = bytearray(peer.clock(k))
        if k % 3 == 0:
            frame[dice.randrange(len(frame))] ^= 1 << dice.randrange(8)
        data += frame + dice.randbytes(dice.randrange(60) * (k % 7 == 0))
    times = [frame.fields[1] for frame in in_pieces(reader, data + bytes(300), dice)]
    sound = [k for k in range(1, 1201) if k % 3]
    assert set(times) <= set(sound)
    assert len(times) >= 0.99 * len(sound)  # a false start can, rarely, end on a true one
    assert reader.counters["bad_checksum"] > 200


def test_random_bytes_give_nothing_in_bounded_memory():
    dice, ebb = random.Random(5), Companion()
    likely = bytes([0xFD, 0xFE, 0xFD, 0xFE, 0, 0, 0, 1, 2, 147, 245, 255, 9])

    def hear_noise():
        pieces = [dice.randbytes(2000) for _ in range(8)] + [bytes([b]) * 600 for b in likely]
        for piece in pieces + [bytes(dice.choices(likely, k=1000)) for _ in range(3)]:
            ebb.hear(piece, 300)

    assert growth_bytes("mavlink", hear_noise) < 500  # an unfinished frame has up to 280
    assert not ebb.samples
    assert ebb.told("no_samples") == ["what arrives is not MAVLink; check --baud"]
    assert ebb.hear(bytes(300) + Peer().beat() + Peer().battery([16000], 100)).samples


def test_sound_frames_of_random_content_break_nothing():
    dice, ebb, peer = random.Random(6), Companion(), Peer()
    ebb.hear(peer.beat())
    known = [0, 1, 2, 66, 76, 147, 147, 147, 245, 253]
    for _ in range(1500):
        message = mav.mavlink_map[dice.choice(known)]
        payload = bytes(dice.choice([0, 0, 255, dice.randrange(256)]) for _ in range(90))
        sender = [1, 1] if dice.random() < 0.8 else dice.randbytes(2)
        size = dice.choice([dice.randrange(90), 54])
        body = bytes([size, 0, 0, 0, *sender, message.id, 0, 0]) + payload[:size]
        crc = mav.x25crc(body + bytes([message.crc_extra])).crc
        ebb.hear(b"\xfd" + body + crc.to_bytes(2, "little"), dice.randrange(300))
    times_ms = [sample[0] for sample in ebb.samples]
    assert len(times_ms) > 10 and times_ms == sorted(set(times_ms))
    assert "bad_checksum" not in ebb.counts


def test_an_unknown_incompatibility_is_not_read():
    data = bytearray(Frame(frames.SYSTEM_TIME, (0, 5), 1, 1).encode(0)[:-2])
    data[2] = 2
    crc = mav.x25crc(data[1:] + bytes([mav.MAVLink_system_time_message.crc_extra])).crc
    assert not FrameReader().feed(bytes(data) + crc.to_bytes(2, "little") + bytes(13))
