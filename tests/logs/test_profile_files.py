"""Load profiles, and the decoding of users' files."""

import json

import pytest
from log_support import CYCLE, bdf_text, save

from ebb import EbbError
from ebb.commands.settings import read_settings
from ebb.common.text import printable, read_text
from ebb.core.profile import read_profile
from support import ebb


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


@pytest.mark.parametrize(
    ("text", "summary", "note"),
    [
        (
            "duration (s),A\n600,6\n1200,4\n9000,1",
            "6 A for 10 min, then 4 A for 20 min, then 1 A for 2.5 h",
            "",
        ),
        ("Length [min];Power [W]\n5;200\n1,5;80", "200 W for 5 min, then 80 W for 90 s", ""),
        ('duration (s),A\n600,6\n"1,200",4', "6 A for 10 min, then 4 A for 20 min", ""),
        ("duration (s);A\n600;6,5\n1.200;4", "6.5 A for 10 min, then 4 A for 20 min", ""),
        ("duration (s);A\n1.500;6.5\n1.200;4", "6.5 A for 1.5 s, then 4 A for 1.2 s", ""),
        ("```\nduration (s),A\n600,6\n```\n", "6 A for 10 min", ""),
        ("duration (s),A\n600,6", "6 A for 10 min", ""),
        ("duration (s),A\n0,0\n600,6\n900,1", "6 A for 10 min, then 1 A for 5 min", "only rise"),
        ("start time (min),A\n0,6\n10,1", "6 A for 10 min, then 1 A from then on", ""),
        ("from (h),A\n1,6\n2,1", "0 A for 1 h, then 6 A for 1 h, then 1 A from then on", ""),
        ("time (min),A\n0,6\n10,1\n200,1", "1 A for 3.333 h", "first row's 6 A is ignored"),
        ("time (s),A\n30,6\n60,1", "6 A for 30 s, then 1 A for 30 s", ""),
        (
            "time (s),A\n" + "".join(f"{k},{k % 9}\n" for k in range(601)),
            "".join(f"{k} A for 1 s, then " for k in range(1, 6))
            + "more: 10 min in all, at up to 8 A",
            "",
        ),
    ],
)
def test_a_plan_is_said_back(tmp_path, text, summary, note):
    profile = read_profile(save(tmp_path, text))
    assert profile.summary == summary
    assert note in " ".join(profile.notes) if note else not profile.notes


def test_durations_predict_as_blocks_do(tmp_path):
    path = save(tmp_path, "duration (s),current (A)\n600,6\n1200,4\n9000,1\n")
    words = "predict", "--cell", "samsung-30q", "--format", "jsonl", "--load"
    planned, blocks = ebb(*words, path), ebb(*words, "6A@600s,4A@1200s,1A")
    times_s = [json.loads(done.stdout)["rul_p50_s"] for done in (planned, blocks)]
    assert times_s[0] == pytest.approx(times_s[1], rel=0.002)
    assert "read as 6 A for 10 min, then" in planned.stderr and "warning" not in planned.stderr


def test_a_plan_far_beyond_the_cell_earns_a_warning(tmp_path):
    path = save(tmp_path, "time,current\n0,0\n600,500\n20000,800\n")
    done = ebb("predict", "--cell", "generic-nmc", "--capacity", 2.5, "--load", path)
    assert "500 A is 200C, far beyond" in done.stderr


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
        ("time,current\n600,1\n300,2", "head that column 'duration'"),
        ("duration,current\n600,1\n-300,2", "duration is negative"),
        ("time,current\n0,1\n1,\n2,1", "line 3"),
        ("duration;current\n600;1\n1.125;2", "write 1125 or 1,125"),
        ("0,4.1,1\n1,4.0,1", "no header"),
    ],
)
def test_a_plan_is_never_read_in_part(tmp_path, text, message):
    with pytest.raises(EbbError, match=message):
        read_profile(save(tmp_path, text))


@pytest.mark.parametrize("codec", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_decoding(tmp_path, codec):
    path = save(tmp_path, "name = “25 °C” €\r\nb\rc\n".encode(codec))
    assert read_text(path) == "name = “25 °C” €\nb\nc\n"


def test_text_limits(tmp_path):
    with pytest.raises(EbbError, match="limit is 8 KiB"):
        read_text(save(tmp_path, "x" * 9000), 8192)
    with pytest.raises(EbbError, match="save it as UTF-8"):
        read_profile(save(tmp_path, "ab".encode("utf-16") + b"c"))
    assert printable("a\x1b[2J\x9b" + "b" * 99, 8) == "a [2J bb..."


@pytest.mark.parametrize(
    ("value", "codec"),
    [("Батарея", "cp1251"), ("電池", "cp932"), ("电池", "gbk"), ("전지", "cp949")],
)
def test_a_setting_is_never_taken_in_the_wrong_code_page(tmp_path, value, codec):
    with pytest.raises(EbbError, match="line 1.*save the file as UTF-8"):
        read_settings(str(save(tmp_path, f"state = {value}".encode(codec))))
    text = f"# {value}\n".encode(codec) + "on-empty = say Größe".encode()
    assert read_settings(str(save(tmp_path, text)))["on-empty"][0] == "say Größe"
