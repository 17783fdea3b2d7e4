"""A battery monitor that dies, or whose temperature is not the pack's: live, and in each log."""

import math
import struct

import numpy as np
import pytest
from vehicle_support import ARDUPILOT, PX4, Companion, Peer, mav, texts

from ebb import EbbError
from ebb_hil.logs import read_log

UNHEALTHY, LOW = mav.MAV_BATTERY_CHARGE_STATE_UNHEALTHY, mav.MAV_BATTERY_CHARGE_STATE_LOW
# Each way in which ArduPilot says that a monitor is unhealthy.
MARKS = {
    "charge_state": lambda mv, ca, ok: Peer().battery([mv], ca, state=1 if ok else UNHEALTHY),
    "in a failsafe": lambda mv, ca, ok: (
        Peer().status(mv, ca, ok) + Peer().battery([mv], ca, state=LOW)
    ),
    "SYS_STATUS alone": lambda mv, ca, ok: Peer(version=1).status(mv, ca, ok),
}
each_mark = pytest.mark.parametrize("mark", MARKS.values(), ids=MARKS)


def tlog(folder, seconds):
    """Each of `seconds` is the bytes that arrived in that second."""
    data = b""
    for second, words in enumerate(seconds):
        for message in mav.MAVLink(None).parse_buffer(words):
            data += struct.pack(">Q", (1_700_000_000 + second) * 10**6) + message.get_msgbuf()
    (folder / "flight.tlog").write_bytes(data)
    return read_log(folder / "flight.tlog")


def dataflash(folder, rows):
    """Rows of volts, amperes, degrees and health, one a second."""
    lines = [f"BAT, {10**6 * k}, 0, {v}, {i}, {c}, {h:d}\n" for k, (v, i, c, h) in enumerate(rows)]
    head = "FMT, 130, 22, BAT, QBffcB, TimeUS,Inst,Volt,Curr,Temp,H\n"
    (folder / "flight.log").write_text(head + "".join(lines))
    return read_log(folder / "flight.log")


def live(seconds):
    ebb = Companion()
    for words in seconds:
        ebb.hear(words, 1000)
    return ebb


@each_mark
@pytest.mark.parametrize("alive_s", [0, 20])
def test_a_monitor_that_froze_before_take_off_gives_no_estimate_and_the_pilot_is_told(
    mark, alive_s
):
    ebb = live(Peer().beat() + mark(16600, 60, k < alive_s) for k in range(100))
    ebb.port.sent, count = b"", len(ebb.samples)
    for _ in range(20):
        ebb.hear(Peer().beat(True) + mark(16600, 60, False), 1000)
    assert len(ebb.samples) == count <= alive_s
    assert ebb.loop.answer().rul_p05_s is None
    assert texts(ebb.port.sent) == ["Ebb: no battery data, no estimate"]
    assert ebb.counts["monitor_frozen"] == 1
    assert alive_s or "unhealthy" in ebb.told("no_samples")[0]
    assert len(ebb.hear(mark(16000, 1500, True)).samples) == count + 1


@each_mark
def test_an_unhealthy_monitor_that_still_measures_is_read(mark, tmp_path):
    seconds = [Peer().beat(True) + mark(16000 - k, 900, k < 10) for k in range(30)]
    assert [s[1] for s in live(seconds).samples][-25:] == [(15995 - k) / 1000 for k in range(25)]
    assert len(tlog(tmp_path, seconds)) == 30


@each_mark
def test_frozen_readings_are_left_out_of_a_tlog(mark, tmp_path):
    seconds = [Peer().beat() + mark(16000 - min(k, 19), 900, k < 25) for k in range(99)]
    log = tlog(tmp_path, seconds)
    assert len(log) == 25 and "left out 74 readings" in log.reading.notes[0]
    with pytest.raises(EbbError, match="unhealthy"):
        tlog(tmp_path, seconds[25:])


def test_frozen_readings_are_left_out_of_a_dataflash_log(tmp_path):
    rows = [(16 - min(k, 29) / 100, "NaN", 0, k < 20) for k in range(99)]
    assert len(dataflash(tmp_path, rows)) == 30


def settling(start_c, end_c, tau_s):
    return [end_c + (start_c - end_c) * math.exp(-k / tau_s) for k in range(400)]


def temperatures(celsius, folder):
    """As the live source, a tlog and a DataFlash log give them, with NaN for none."""
    rows = [(16 - k / 500, 15, round(c, 2), True) for k, c in enumerate(celsius)]
    seconds = [
        Peer().beat(True) + Peer().battery([round(1000 * v)], 1500, temperature=round(100 * c))
        for v, _, c, _ in rows
    ]
    ebb, logs = live(seconds), (tlog(folder, seconds), dataflash(folder, rows))
    found = [[s[3] for s in ebb.samples]]
    found += [[None] * len(log) if log.temperature_c is None else log.temperature_c for log in logs]
    return ebb, np.array(found, float)


@pytest.mark.parametrize(
    "celsius",
    [[70] * 400, settling(25, 70, 40), settling(25, 70, 150), settling(45, 20, 30)],
    ids=["hot chip", "ESCs", "slow ESCs", "chip in the wind"],
)
def test_a_temperature_that_is_not_a_cells_is_left_out(celsius, tmp_path):
    ebb, found = temperatures(celsius, tmp_path)
    assert np.isnan(found[0, 30:]).all() and np.isnan(found[1:]).all()
    assert not (np.abs(found[0] - celsius[0]) > 6).any()
    assert ebb.loop.answer().status == "ok" and ebb.counts["temperature_unused"] == 1


@pytest.mark.parametrize(
    "celsius",
    [settling(-10, 20, 400), [round(30 + 0.09 * k) for k in range(400)]],
    ids=["cold pack", "overheating pack"],
)
def test_a_cells_temperature_is_kept_through_a_glitch(celsius, tmp_path):
    _, found = temperatures([*celsius[:100], 120, *celsius[101:]], tmp_path)
    np.testing.assert_allclose(found, [[*celsius[:100], np.nan, *celsius[101:]]] * 3, atol=0.011)


def test_the_next_pack_has_its_own_temperature():
    def pack(celsius):
        return [Peer().beat() + Peer().battery([16000], 50, temperature=100 * celsius)] * 20

    ebb = live(pack(55) + [Peer().beat()] * 30 + pack(12))
    assert [sample[3] for sample in ebb.samples] == [None] * 20 + [12] * 20


@pytest.mark.parametrize("kind", [PX4, ARDUPILOT])
@pytest.mark.parametrize("current", [-100, -1, 32767, -101, 900])
@pytest.mark.parametrize("summary", [False, True])
def test_a_tlog_gives_the_live_sources_currents(kind, current, summary, tmp_path):
    peer = Peer(kind)
    words = peer.status(16000, current) if summary else peer.battery([16000], current, 255)
    seconds = [peer.beat() + words] * 9
    unknown = current in (-1, 32767) or (kind, current) == (PX4, -100)
    found = [live(seconds).samples[-1][2], tlog(tmp_path, seconds).current_a[-1]]
    np.testing.assert_equal(found, [math.nan if unknown else current / 100] * 2)


def test_an_old_log_with_nothing_to_time_its_battery_by_says_so(tmp_path):
    path = tmp_path / "old.log"
    head = "FMT, 9, 13, CURR, hIhh, Thr,ThrInt,Volt,Curr\nFMT, 10, 8, GPS, BI, Status,Time\n"
    untimed = "GPS, 1, 0\nCURR, 1, 1, 1200, 900\n" * 40
    path.write_text(head + untimed)
    with pytest.raises(EbbError, match="40 battery records, but nothing to time them by"):
        read_log(path)
    timed = "".join(f"GPS, 3, {1000 * k}\nCURR, 1, 1, 1200, 900\n" for k in range(30))
    path.write_text(head + untimed + timed)
    log = read_log(path)
    assert len(log) == 30 and "left out 40 battery records" in log.reading.notes[0]
