"""JBD and Daly BMSs, against frames that were captured from real ones."""

import contextlib
import os
import random

import pytest
from host_support import MemoryPort, Running, wait_for
from vehicle_support import Wired, pack_pipeline

from ebb.console.queries import respond
from ebb.sources.bms import BmsSource
from ebb.sources.daly import Daly
from ebb.sources.jbd import Jbd
from ebb.sources.vedirect import VeDirectReader
from memory import growth_bytes
from support import ebb


def exchanges(*pairs):
    return {bytes.fromhex(request): bytes.fromhex(reply) for request, reply in pairs}


def jbd(pack, cells):
    return exchanges(("DD A5 03 00 FF FD 77", pack), ("DD A5 04 00 FF FC 77", cells))


def daly(*replies):
    """To the commands from 90 on, whose requests end in 7D, 7E and so on."""
    requests = [f"A5 40 {0x90 + k:X} 08 {'00' * 8} {0x7D + k:X}" for k in range(len(replies))]
    return exchanges(*zip(requests, replies, strict=True))


# Captures and their readings, from the docs and tests of syssi/esphome-jbd-bms.
JBD_4S = jbd(
    "DD03001D 0618 0000 01F2 01F4 0000 2C7C 00000000 0000 80 64 03 04 03 0B8B 0B8A 0B84 FA8D77",
    "DD040008 0F45 0F3D 0F37 0F3D FEC677",
)
JBD_LOCKED = jbd(
    "DD03001D 060B 0000 01ED 01F4 0000 2C7C 00000000 1000 80 63 02 04 03 0BA0 0B9D 0B98 FA5577",
    "DD040008 0F23 0F1C 0F12 0F1D FF4E77",
)
JBD_EXTENDED = jbd(
    "DD030022 055F 0000 4ADF 4E20 0002 2D14 00000000 0000 23 60 03 04 01 0BB1"
    "00 0000 4E20 4ADF 0000 FAC277",
    "",
)
JBD_BENCH = jbd(
    "DD030017 0000 0000 0000 2710 0000 2C50 00000000 0000 20 00 01 10 00 FF0577",
    "DD040020" + "0E10" * 15 + "0000 FE1E77",
)
# Captures that are published with the tests of two Daly drivers: a 16S pack at 18.7 A, and a 14S.
DALY_16S = daly(
    "A5 01 90 08 02 0A 00 00 75 EB 03 70 1D",
    "A5 01 91 08 0C D2 02 0C 67 05 03 70 0A",
    "A5 01 92 08 47 01 47 01 67 05 03 70 AF",
    "A5 01 93 08 02 01 01 95 00 04 D5 80 33",
    "A5 01 94 08 10 01 00 00 02 00 05 80 DA",
)
DALY_14S = daly(
    "A5 01 90 08 02 12 00 00 75 30 02 00 F9",
    "A5 01 91 08 0E D2 02 0E CE 01 00 00 FE",
    "A5 01 92 08 38 01 38 01 00 00 00 00 B2",
    "A5 01 93 08 00 01 01 ED 00 00 A0 00 D0",
    "A5 01 94 08 0E 02 00 00 00 00 00 3A 8C",
)
each_maker = pytest.mark.parametrize(
    "maker, replies, series", [(Jbd, JBD_4S, 4), (Daly, DALY_16S, 16)], ids=["jbd", "daly"]
)


def patched(replies, command, at, data):
    """With other bytes in the data of one reply, and a checksum to match."""
    request = next(request for request in replies if request[2] == command)
    reply = bytearray(replies[request])
    reply[4 + at : 4 + at + len(data)] = data
    if reply[0] == 0xDD:
        reply[-3:-1] = (0x10000 - sum(reply[2:-3])).to_bytes(2, "big")
    else:
        reply[-1] = sum(reply[:-1]) % 256
    return replies | {request: bytes(reply)}


def readdressed(replies, host, board):
    def moved(frame, address):
        body = bytes([frame[0], address]) + frame[2:-1]
        return body + bytes([sum(body) % 256])

    return {moved(request, host): moved(reply, board) for request, reply in replies.items()}


class Line(Wired):
    """Ebb, and a BMS whose replies pass through `wire` and then come ten bytes in each 10 ms."""

    def __init__(self, dialect, replies, series, wire=lambda request, reply: reply):
        self.port, self.replies, self.wire = MemoryPort(), replies, wire
        self.requests, self._coming = [], b""
        pipeline = pack_pipeline(series, 100)
        super().__init__(pipeline, BmsSource(self.port, pipeline.events, dialect, series))

    def run(self, seconds):
        for _ in range(100 * seconds):
            self.port.incoming += self._coming[:10]
            self._coming = self._coming[10:]
            self.settle()
            request, self.port.sent = self.port.sent, b""
            if request:
                self.requests.append(request)
                self._coming += self.wire(request, self.replies.get(request, b""))
            self.clock.ms += 10
        return self


@pytest.mark.parametrize(
    "maker, replies, series, reading, weakest, imbalance_mv",
    [
        (Jbd, JBD_4S, 4, (15.6, 0.0, 21.7, 3.895), 3, 14),
        (Jbd, JBD_LOCKED, 4, (15.47, 0.0, 23.7, 3.858), 3, 17),
        (Jbd, JBD_BENCH, 16, (0.0, 0.0, None, 0.0), 16, 3600),
        (Daly, DALY_16S, 16, (52.2, 18.7, 31.0, 3.175), 5, 107),
        (Daly, DALY_14S, 14, (53.0, 0.0, 16.0, 3.79), 1, 4),
    ],
)
def test_captured_frames(maker, replies, series, reading, weakest, imbalance_mv):
    line = Line(maker(), replies, series).run(3)
    assert [sample[1:] for sample in line.samples] == [reading] * 3
    assert [sample[0] - line.samples[0][0] for sample in line.samples] == [0, 1000, 2000]
    assert set(line.requests) == set(replies)
    assert line.counts.get("bms_cut_off") == (1 if replies is JBD_BENCH else None)
    for command in ("status", "cells"):
        reply = "\n".join(respond(line.loop, command))
        assert f"weakest      cell {weakest}, at {reading[3]:.3f} V" in reply
        assert f"imbalance    {imbalance_mv} mV" in reply


def test_each_devices_own_state_of_charge():
    assert Line(Jbd(), JBD_LOCKED, 4).run(1).source.reported_soc == 0.99
    assert Line(Daly(), DALY_16S, 16).run(1).source.reported_soc == 0.88
    shunt = VeDirectReader()
    for text, soc in ((b"876", 0.876), (b"---", None), (b"1000", 1.0), (b"65535", None)):
        block = b"\r\nV\t12800\r\nI\t-900\r\nSOC\t" + text + b"\r\nChecksum\t"
        assert shunt.feed(block + bytes([-sum(block) % 256]), 0) and shunt.reported_soc == soc


def test_jbds_currents():
    def current_a(replies, sign=None):
        return Line(Jbd(sign), replies, 4).run(1).samples[0][2]

    drawing = patched(JBD_4S, 3, 2, b"\xf8\x24")  # the maker's example of -20.12 A
    assert (current_a(drawing), current_a(drawing, 1)) == (20.12, -20.12)
    assert current_a(patched(drawing, 3, 20, b"\x83")) == 201.2
    extended = patched(JBD_EXTENDED, 3, 2, b"\xf8\x24")
    assert (current_a(extended), current_a(patched(extended, 3, 25, b"\x88"))) == (20.12, 201.2)


def test_dalys_sign_follows_what_it_says_it_is_doing_and_one_contradiction_does_not_turn_it():
    inverted = patched(DALY_16S, 0x90, 4, (30000 - 187).to_bytes(2, "big"))
    line = Line(Daly(), inverted, 16).run(6)
    for state in (1, 0, 2):
        line.replies = patched(inverted, 0x93, 0, bytes([state]))
        line.run(1)
    assert [sample[2] for sample in line.samples] == [18.7] * 9
    charging = patched(inverted, 0x93, 0, b"\x01")
    assert Line(Daly(), charging, 16).run(1).samples[0][2] == -18.7
    assert Line(Daly(1), inverted, 16).run(1).samples[0][2] == -18.7


def test_a_daly_that_answers_only_the_other_address():
    line = Line(Daly(), readdressed(DALY_16S, 0x80, 1), 16).run(4)
    assert [sample[1] for sample in line.samples] == [52.2] * 4


@pytest.mark.parametrize("board", [2, 3, 9, 16])
@pytest.mark.parametrize("echo", [False, True])
def test_a_renumbered_daly_is_found(board, echo):
    replies = readdressed(DALY_16S, 0x3F + board, board)
    line = Line(Daly(), replies, 16, lambda request, reply: request * echo + reply).run(16)
    assert {sample[1:3] for sample in line.samples} == {(52.2, 18.7)}
    assert line.told("battery") == [f"reading board {board}"]
    assert "no_samples" not in line.counts


def test_one_of_several_dalys_is_chosen():
    both = DALY_16S | readdressed(DALY_14S, 0x41, 2)
    assert Line(Daly(), both, 16).run(2).samples[0][1] == 52.2
    assert Line(Daly(board=2), both, 14).run(2).samples[0][1] == 53.0
    assert not Line(Daly(board=3), both, 14).run(5).samples


@each_maker
def test_echoes_and_noise_before_the_reply_cost_nothing(maker, replies, series):
    dice = random.Random(3)
    false_starts = b"\xdd\x03\x00\xf0\xa5\x01\x90\x08"
    line = Line(
        maker(),
        replies,
        series,
        lambda asked, reply: asked + dice.randbytes(9) + false_starts + reply,
    )
    clean = Line(maker(), replies, series).run(1).samples[0][1:]
    assert [sample[1:] for sample in line.run(20).samples] == [clean] * 20


@each_maker
def test_a_sleeping_bms_that_only_echoes_gives_no_sample_until_it_wakes(maker, replies, series):
    line = Line(maker(), replies, series, lambda request, reply: request).run(16)
    assert not line.samples
    assert "awake" in line.told("no_samples")[0]
    line.wire = lambda request, reply: reply
    assert line.run(3).samples


@each_maker
def test_no_flipped_bit_gives_a_wrong_number(maker, replies, series):
    dice = random.Random(4)

    def flip(request, reply):
        damaged = bytearray(reply)
        if reply and dice.random() < 0.3:
            damaged[dice.randrange(len(reply))] ^= 1 << dice.randrange(8)
        return bytes(damaged)

    clean = Line(maker(), replies, series).run(1).samples[0]
    line = Line(maker(), replies, series, flip).run(150)
    assert len(line.samples) > 50 and line.counts["bad_checksum"] > 20
    for sample in line.samples:
        assert sample[1:3] == clean[1:3]
        assert sample[3] in (None, clean[3]) and sample[4] in (None, clean[4])


@each_maker
def test_replies_that_come_too_late_are_not_taken_for_others(maker, replies, series):
    held = [b""]

    def delay(request, reply):
        held.append(reply)
        return held.pop(0)

    clean = Line(maker(), replies, series).run(1).samples[0]
    line = Line(maker(), replies, series, delay).run(20)
    assert line.counts["no_reply"] > 3
    assert {sample[1:3] for sample in line.samples} == {clean[1:3]}
    assert {sample[4] for sample in line.samples} <= {None, clean[4]}


@each_maker
def test_random_bytes_give_nothing_in_bounded_memory(maker, replies, series):
    dice, line = random.Random(5), Line(maker(), replies, series)
    likely = bytes([0xDD, 0xA5, 3, 4, 0, 1, 8, 0x90, 0x77, 255])

    def hear_noise():
        for turn in range(400):
            noise = dice.randbytes(200) if turn % 3 else bytes(dice.choices(likely, k=200))
            line.port.incoming = noise * (turn % 10 > 0)
            line.settle()
            line.clock.ms += 20

    assert growth_bytes("sources", hear_noise) < 1000
    assert not line.samples
    assert "check" in line.source.problem and "awake" not in line.source.problem
    line.port.sent = b""
    assert line.run(4).samples


@each_maker
def test_sound_frames_of_random_content_break_nothing(maker, replies, series):
    dice = random.Random(6)

    def scramble(request, reply):
        if maker is Jbd:
            data = bytes(
                dice.choice([0, 2, dice.randrange(256)]) for _ in range(dice.randrange(60))
            )
            reply = reply[:3] + bytes([len(data)]) + data + reply[-3:]
        else:
            data = bytes(dice.choice([0, 2, 117, dice.randrange(256)]) for _ in range(8))
        return patched({request: reply}, request[2], 0, data)[request] if any(data) else b""

    line = Line(maker(), replies, series, scramble).run(200)
    assert len(line.samples) > 5 and line.counts["malformed"] > 5


def test_a_wrong_count_of_cells_is_named_and_silence_withholds_the_cells():
    line = Line(Jbd(), JBD_4S, 5).run(3)
    assert len(line.told("cell_count")) == 1
    line.replies = {}
    assert "no fresh reading" in next(respond(line.run(8).loop, "cells"))


@pytest.mark.parametrize("name, replies, series", [("jbd", JBD_4S, 4), ("daly", DALY_14S, 14)])
def test_ebb_run_on_a_pseudo_terminal(name, replies, series, tmp_path):
    pack = ["--cell", "generic-nmc", "--capacity", "5", "--series", series]
    flags = ["--protocol", name, "--period", "0.2", "--silence", "10m", "--every", "0"]
    with Running(*flags, "--console", f"pty:{tmp_path}/console", cell=pack) as run:

        def serve():
            with contextlib.suppress(BlockingIOError):
                os.write(run.terminal.fd, replies.get(os.read(run.terminal.fd, 99), b""))
            return run.out.count("\n") >= 3

        wait_for(serve)
        assert "imbalance" in ebb("console", "--port", tmp_path / "console", "cells").stdout
        assert run.finish()[-1]["voltage_v"] == pytest.approx(3.84 * series, rel=0.02)
