"""Workbooks, folders, and files that would never end or would steer a terminal."""

import gzip
import json
import os
import zipfile

import pytest
from log_support import CYCLE, bdf_text, save, schedule
from test_log_formats import assert_is_cycle

from ebb import Cell, EbbError
from ebb_hil.logs import SampleStream, log_paths, read_log
from support import ebb

HEADER = ["time (s)", "voltage (V)", "current (A)"]


def workbook(folder, **sheets):
    book = pytest.importorskip("openpyxl").Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(folder / "log.xlsx")
    return folder / "log.xlsx"


def with_rows(path, xml):
    """The workbook with this text after the rows of its first sheet."""
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name, data in members.items():
            new.writestr(name, data.replace(b"</sheetData>", xml + b"</sheetData>"))
    return path


def test_the_sheet_is_named_and_can_be_chosen(tmp_path):
    short = [["t (s)", "U (V)", "I (A)"], *schedule((910, 2))]
    path = workbook(tmp_path, Notes=[["by me"]], Short=short, Long=[HEADER, *CYCLE])
    log = read_log(path)
    assert_is_cycle(log)
    assert log.reading.notes == [
        "read the sheet 'Long'; it has samples in 'Short' too, and --sheet chooses one"
    ]
    for wish in ("short", "2"):
        assert read_log(path, sheet=wish).discharges[0].charge_ah == pytest.approx(0.5)
    assert "91 samples" in ebb("inspect", path, "--sheet", "Short").stdout
    with pytest.raises(EbbError, match="--sheet takes 'Notes', 'Short', 'Long'"):
        read_log(path, sheet="Cold")
    with pytest.raises(EbbError, match="sheet 'Notes': it holds no table"):
        read_log(path, sheet="Notes")


def test_a_header_far_down_a_later_sheet(tmp_path):
    settings = [[f"setting {k}", k] for k in range(300)]
    path = workbook(tmp_path, Codes=[[k, k] for k in range(6000)], Run=[*settings, HEADER, *CYCLE])
    assert_is_cycle(read_log(path))


def test_a_stray_cell_in_the_far_corner_costs_no_lines(tmp_path):
    stray = b'<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'
    path = with_rows(workbook(tmp_path, Run=[HEADER, *CYCLE]), stray)
    stream = SampleStream(path)
    assert b"".join(stream) == read_log(path).packed()
    assert stream.parser.reader.line_number == len(CYCLE) + 1
    assert stream.notes[0] == "read 'Run' only up to 10,000 empty rows"


@pytest.mark.parametrize(
    ("row", "count", "message"),
    [
        (b"<row>" + b"<c><v>1</v></c>" * 1000 + b"</row>", 2000, r"limit of \d+,\d+ cells"),
        (b"<row/>", 5_000_000, r"limit of \d+,\d+ cells"),
        (b"<row><c t='str'><v>" + b"9" * 900_000 + b"</v></c></row>", 1, "limit of 256 KiB"),
    ],
    ids=["cells", "rows", "one cell"],
)
def test_a_small_workbook_that_is_huge_inside_is_refused(tmp_path, row, count, message):
    with pytest.raises(EbbError, match=message):
        read_log(with_rows(workbook(tmp_path, Run=[HEADER]), row * count))


@pytest.mark.parametrize("codec", ["utf-8", "utf-16"])
def test_a_workbook_that_defines_entities_is_refused(tmp_path, codec):
    part = "xl/worksheets/sheet1.xml"
    path = workbook(tmp_path, Run=[HEADER, *CYCLE])
    with zipfile.ZipFile(path) as old:
        members = {name: old.read(name) for name in old.namelist()}
    members[part] = ('<!DOCTYPE x [<!ENTITY a "b">]>' + members[part].decode()).encode(codec)
    with zipfile.ZipFile(path, "w") as new:
        for name, data in members.items():
            new.writestr(name, data)
    with pytest.raises(EbbError, match="workbook is damaged"):
        read_log(path)


def test_endless_nothing_is_refused_but_a_loggers_padding_is_not(tmp_path):
    for path in ("/dev/zero", save(tmp_path, gzip.compress(bytes(20 << 20), 1))):
        with pytest.raises(EbbError, match="over 16 MiB"):
            read_log(path)
    path = save(tmp_path, bdf_text(CYCLE))
    os.truncate(path, 20 << 20)
    assert_is_cycle(read_log(path))


def test_a_folder_gives_its_logs_in_the_order_of_their_writing(tmp_path):
    logs = ["2.BIN", "10.BIN", "2026-01-09/23_59_00.ulg", "2026-01-10/08_00_00.ulg"]
    logs += ["r.csv.2", "r.csv.1", "r.csv", "z.log"]
    for name in [*logs, "2.log", "cell.json", "report.html", "._2.BIN", ".git/1.csv", "~$a.xlsx"]:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    assert log_paths(["b", tmp_path, "a"]) == ["b", *(str(tmp_path / name) for name in logs), "a"]
    (tmp_path / "empty").mkdir()
    with pytest.raises(EbbError, match="no file that is named like a log"):
        log_paths([tmp_path / "empty"])


def test_fit_takes_a_folder_and_says_what_it_left_out_and_replaced(tmp_path):
    (tmp_path / "flights").mkdir()
    for name, text in {
        "1.csv": bdf_text(schedule((60, 0), (3000, 2), period_s=60)),
        "2.csv": bdf_text(schedule((600, 0))),
        "LASTLOG.TXT": "2\n",
    }.items():
        save(tmp_path / "flights", text, name)
    Cell.load("samsung-30q").save(tmp_path / "cell.json")
    done = ebb("fit", "flights", "--cutoff", 3.1, cwd=tmp_path)
    assert "1.csv" in done.stdout and "replacing the file that was there" in done.stdout
    assert "2.csv holds no discharge" in done.stderr and "left out: flights/LASTLOG" in done.stderr
    words = "fit", "flights", "--cutoff", 3.1, "--output", "flights/2.csv"
    assert "flights/2.csv is already in use" in ebb(*words, cwd=tmp_path, status=2).stderr
    listed = json.loads(ebb("inspect", tmp_path / "flights", "--format", "json").stdout)
    assert [log["file"] for log in listed["logs"]] == ["1.csv", "2.csv"]


def test_no_files_name_reaches_the_terminal_raw(tmp_path):
    name = "a\x1b[2J\x07\x9b\u202e\udcff.csv"
    log = save(tmp_path, bdf_text(CYCLE) + "junk\n", name)
    plan = save(tmp_path, "time,current\n0,1\n9000,2\n", "plan" + name)
    cell = "--cell", "generic-nmc", "--capacity", 2
    for status, *words in (
        (0, "inspect", log),
        (0, "replay", log, *cell, "--every", "1h"),
        (0, "predict", *cell, "--load", plan),
        (2, "inspect", plan),
        (2, "inspect", "no" + name),
        (2, "predict", "--cell", log, "--load", "1A"),
        (2, "replay", log, "no" + name, *cell),
    ):
        done = ebb(*words, status=status)
        assert "a [2J" in done.stdout + done.stderr
        assert (done.stdout + done.stderr).replace("\n", "").isprintable()
