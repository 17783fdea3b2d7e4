"""A pack's name from its serial number, on a live link and in flight logs."""

import struct

import pytest
from test_autopilot_monitor import tlog
from test_way_home import Flight
from vehicle_support import PX4, Peer, decoded, mav

from ebb.loop.packs import pack_name
from ebb.sources.serials import name_from_serial
from ebb_hil.logs import SampleStream, read_log


def smart_info(serial, battery=0):
    fields = battery, 0, 0, 5000, 5000, 9, serial.encode(), b"maker_model", 0, 0, 0, 0
    return Peer(PX4).say("smart_battery_info", *fields)


def battery_info(serial, battery=0):
    """pymavlink lacks it, so the offsets and the seed are those of mavlink_msg_battery_info.h."""
    payload = bytearray(140)
    payload[44], payload[58 : 58 + len(serial)] = battery, serial.encode()
    body = bytes([140, 0, 0, 0, 1, 1]) + (372).to_bytes(3, "little") + payload
    return b"\xfd" + body + mav.x25crc(body + bytes([26])).crc.to_bytes(2, "little")


def test_different_serials_give_different_valid_names_and_placeholders_give_none():
    assert [name_from_serial(text) for text in ("4711", " AB-12 ")] == ["4711", "ab-12"]
    serials = [
        "a/1",
        "a 1",
        "a-1",
        "-a-1",
        "=cmd()",
        "电池",
        "电源",
        "x" * 30 + "1",
        "x" * 30 + "2",
    ]
    names = [name_from_serial(text) for text in serials]
    assert len(set(names)) == len(names) and [pack_name(name) for name in names] == names
    assert not any(name.startswith("-") for name in names)
    for text in ("", " ", "0", "0000", "65535", "FFFF", "N/A", "Unknown", "????"):
        assert name_from_serial(text) is None


@pytest.mark.parametrize("info", [smart_info, battery_info])
def test_the_pack_is_named_on_the_ground_and_never_in_flight(info):
    ebb = Flight("--state", "unused.json")
    packs = ebb.pipeline.packs
    ebb.fly(9, lambda k: info("0") + info("77", battery=1), armed=False)
    assert packs.name is None
    assert {370, 372} & {int(command.param1) for command in decoded(ebb.port.sent, "COMMAND_LONG")}
    ebb.fly(9, lambda k: info("3/7/21-4711"), armed=False)
    assert packs.name == "4711" and ebb.counts["new_pack"] == 1
    ebb.fly(9, lambda k: info("4712"))
    assert packs.name == "4711"
    ebb.fly(9, lambda k: info("4712"), armed=False)
    assert packs.name == "4712"
    ebb.pipeline.new_pack("typed")
    ebb.fly(9, lambda k: info("4712"), armed=False)
    assert packs.name == "typed"


@pytest.mark.parametrize("flags", [[], ["--state", "unused.json", "--pack", "mine"]])
def test_a_serial_is_not_used_without_a_state_or_against_a_given_name(flags):
    ebb = Flight(*flags)
    ebb.fly(9, lambda k: smart_info("4711"), armed=False)
    assert "new_pack" not in ebb.counts


def test_a_tlog_carries_the_serial_unless_it_changes(tmp_path):
    def seconds(serial):
        return [Peer(PX4).battery([16000], 900) + smart_info(serial) + smart_info("9", 1)] * 9

    assert tlog(tmp_path, seconds("3/7/21-4711")).reading.serial == "4711"
    reading = tlog(tmp_path, seconds("4711") + seconds("4712")).reading
    assert not reading.serial and "serial number changes" in reading.notes[0]


@pytest.mark.parametrize(
    "field, value, infos, serial",
    [
        ("uint16_t serial_number;", struct.pack("<H", 4711), {}, "4711"),
        ("uint16_t serial_number;", bytes(2), {}, ""),
        ("char[32] serial_number;", b"SN-12\0junk".ljust(32, b"\0"), {}, "SN-12"),
        ("", b"", {1: b"SN-12", 2: b"other"}, "SN-12"),
    ],
)
def test_each_generation_of_ulog_carries_it(field, value, infos, serial, tmp_path):
    def record(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    status = "battery_status:uint64_t timestamp;float voltage_v;float current_a;uint8_t id;" + field
    info = "battery_info:uint64_t timestamp;uint8_t id;char[32] serial_number;"
    data = b"ULog\x01\x12\x35\x01" + bytes(8) + record("F", status.encode())
    data += record("F", info.encode()) + record("A", b"\0\0\0battery_status")
    data += record("A", b"\0\1\0battery_info")
    for number, text in infos.items():
        data += record("D", struct.pack("<HQB32s", 1, 5, number, text))
    for second in range(9):
        data += record("D", struct.pack("<HQffB", 0, 10**6 * second, 16, 9, 1) + value)
    (tmp_path / "flight.ulg").write_bytes(data)
    stream = SampleStream(tmp_path / "flight.ulg")
    assert (
        list(stream)
        and stream.parser.serial == read_log(tmp_path / "flight.ulg").reading.serial == serial
    )
