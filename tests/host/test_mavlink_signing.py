"""Signed links, with pymavlink as an autopilot that refuses all that is not signed with its key."""

import hashlib

import pytest
from host_support import MemoryPort
from vehicle_support import Peer, Wired, decoded, mav, pack_pipeline

from ebb import EbbError
from ebb.commands import vehicle
from ebb_hil.rig.options import parse_run_flags

KEY = hashlib.sha256("größer than 12".encode()).digest()
YEAR_2100 = 85 * 365 * 86400 * 10**5  # so that Ebb's clock is far behind the autopilot's


def signing_peer():
    peer = Peer()
    signing = peer.mav.signing
    signing.secret_key, signing.sign_outgoing, signing.timestamp = KEY, True, YEAR_2100
    return peer


def flown(peer, *flags):
    args, port = parse_run_flags(["--protocol", "mavlink", *map(str, flags)]), MemoryPort()
    pipeline = pack_pipeline()
    source = vehicle.open_source(args, port, pipeline)
    ebb = Wired(pipeline, source, *vehicle.open_tasks(args, source, None, pipeline))
    for _ in range(9):
        port.incoming += peer.beat(True) + peer.battery([16000], 900)
        ebb.clock.ms += 1000
        ebb.settle()
    return ebb, port.sent


@pytest.mark.parametrize(
    "text", ["größer than 12", "\ufeffgrößer than 12 \r\n", KEY.hex().upper() + "\n"]
)
def test_with_the_key_everything_is_accepted_even_after_a_restart(text, tmp_path):
    (tmp_path / "key").write_bytes(text.encode())
    peer = signing_peer()
    for _ in range(2):
        ebb, sent = flown(peer, "--mavlink-key", tmp_path / "key")
        messages = peer.mav.parse_buffer(sent)  # raises at a bad signature or an old time stamp
        assert all(message.get_signed() for message in messages)
        assert {"STATUSTEXT", "COMMAND_LONG"} < {message.get_type() for message in messages}
        assert "mavlink_signed" not in ebb.counts


def test_a_missing_or_wrong_key_is_told_once_and_costs_no_sample(tmp_path):
    (tmp_path / "key").write_text("another")
    for flags, words in (([], "--mavlink-key"), (["--mavlink-key", tmp_path / "key"], "another")):
        peer = signing_peer()
        ebb, sent = flown(peer, *flags)
        (detail,) = ebb.told("mavlink_signed")
        assert words in detail and len(ebb.samples) == 9
        with pytest.raises(mav.MAVError, match="signature"):
            peer.mav.parse_buffer(sent)
    assert "mavlink_signed" not in flown(Peer())[0].counts


def test_mavlink_1_goes_unsigned(tmp_path):
    (tmp_path / "key").write_text("another")
    _, sent = flown(Peer(version=1), "--mavlink-key", tmp_path / "key")
    assert {message.get_msgbuf()[0] for message in decoded(sent)} == {0xFE}


@pytest.mark.parametrize(
    "data", [b"\n", b"secret\nsecret", "secret".encode("utf-16"), b"secret\xe9", b"secret" * 999]
)
def test_a_file_that_is_no_key_is_refused_without_being_quoted(data, tmp_path):
    (tmp_path / "key").write_bytes(data)
    with pytest.raises(EbbError, match="one line of UTF-8") as refusal:
        flown(Peer(), "--mavlink-key", tmp_path / "key")
    assert "secret" not in str(refusal.value).replace(str(tmp_path), "")
