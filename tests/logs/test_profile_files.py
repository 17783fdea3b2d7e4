"""Load profiles, and the decoding of users' files."""

import pytest
from log_support import CYCLE, bdf_text, save

from ebb import EbbError
from ebb.common.text import decode, printable, read_text
from ebb.core.profile import read_profile


@pytest.mark.parametrize(
    ("text", "unit", "note"),
    [
        ("Test Time / s,Current / A\n0,0\n60,-2\n90,0.5\n", "A", ""),
        ("Test Time / s,Power / W\n0,0\n60,-2\n90,0.5\n", "W", ""),
        ("time (min);Load (mW)\n# climb\n0;0\n1;2000\n\n1,5;-500\n", "W", "took positive"),
        ("t_s\tI_A\n0\t0\n60\t-2\n90\t0.5\n", "A", "took negative"),
        ("0,0\n60,2\n90,-0.5", "A", "took current:A, time:s"),
        ("time,load\n0:00:00,0A\n0:01:00,2A\n0:01:30,-500mA", "A", "took positive"),
        ("time,load\n0,0W\n60,2W\n90,-0.5W", "W", "took positive"),
    ],
)
def test_profiles(tmp_path, text, unit, note):
    profile = read_profile(save(tmp_path, text.encode("utf-16")))
    assert (list(profile.time_ms), list(profile.values)) == ([0, 60000, 90000], [0, 2, -0.5])
    assert profile.unit == unit
    assert note in " ".join(profile.notes) if note else not profile.notes


def test_a_measured_log_serves_as_a_profile(tmp_path):
    profile = read_profile(save(tmp_path, bdf_text(CYCLE) + "junk\n"))
    assert list(profile.values) == [row[2] for row in CYCLE] and "dropped 1" in profile.notes[0]


def test_a_plan_that_only_charges_earns_a_warning(tmp_path):
    profile = read_profile(save(tmp_path, "Test Time / s,Current / A\n0,2\n60,2\n"))
    assert list(profile.values) == [-2, -2] and "discharge is negative" in profile.notes[0]


def test_long_profiles_read_as_short_ones_do(tmp_path):
    lines = ["time (s),current (mA)", *(f"{k * 0.3335},{k % 977}" for k in range(3000))]
    fast = read_profile(save(tmp_path, "\n".join(lines)))
    slow = read_profile(save(tmp_path, "\n".join([*lines, "# end"])))
    assert (fast.time_ms, fast.values) == (slow.time_ms, slow.values) and len(fast.values) == 3000
    lines[2000] = "1,1"
    with pytest.raises(EbbError, match="line 2001: the time goes backwards"):
        read_profile(save(tmp_path, "\n".join(lines)))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no load profile"),
        ("time,speed\n0,1\n1,2", "needs a header such as"),
        ("time,load\n0,1\n1,2", "load has no unit"),
        ("time,current\n0,1", "two times"),
        ("time,current\nnan,1\n1,1\n2,1", "line 2"),
        ("time,current\n0,1\n1,lots\n2,1", "line 3"),
        ("time,current\n0,1\n1,inf\n2,1", "line 3"),
        ("0,4.1,1\n1,4.0,1", "no header"),
    ],
)
def test_a_plan_is_never_read_in_part(tmp_path, text, message):
    with pytest.raises(EbbError, match=message):
        read_profile(save(tmp_path, text))


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_decoding(codec):
    assert decode("name = “25 °C” €\r\nb\rc\n".encode(codec)) == "name = “25 °C” €\nb\nc\n"


def test_text_limits(tmp_path):
    with pytest.raises(EbbError, match="limit is 8 KiB"):
        read_text(save(tmp_path, "x" * 9000), 8192)
    with pytest.raises(EbbError, match="save it as UTF-8"):
        decode("ab".encode("utf-16") + b"c")
    assert printable("a\x1b[2J\x9b" + "b" * 99, 8) == "a [2J bb..."
