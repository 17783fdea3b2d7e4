"""The page's server, on loopback: its data, its refusals, and clients that misbehave."""

import argparse
import json
import random
import shutil
import socket
import subprocess
import threading
from contextlib import ExitStack, contextmanager

import pytest
from host_support import wait_for
from web_support import PATIENCE_S, Bench, Kept, fetch, fetch_json, life

from ebb import EbbError
from ebb.cli import main
from ebb.commands.web import add_page
from ebb.sources.cells import Cells
from ebb.web.server import MOST_CLIENTS

ODD_NAME = 'a "b" \\ <i>\n\ud800'


@contextmanager
def serving(host="127.0.0.1", port=0):
    with Kept(":memory:", reserve_s=600) as run, ExitStack() as stack:
        args = argparse.Namespace(web=(host, port), web_name=["Boat.lan"])
        run.port = int(add_page(args, run.loop, run.keeper, stack).strip("/").rpartition(":")[2])
        yield run


def turning(run, ask, *words):
    """What `ask` gives, from another thread, while the loop turns with its clock held."""
    found = []
    thread = threading.Thread(target=lambda: found.append(ask(run.port, *words)))
    thread.start()
    while thread.is_alive():
        run.settle()
        thread.join(0.002)
    return found[0]


def status_when(run, **wanted):
    """An answer is shared for a tenth of a second, so the first may be the one before."""

    def as_wanted():
        now = turning(run, fetch_json, "/api/status")
        return wanted.items() <= now.items() and now

    return wait_for(as_wanted)


@pytest.fixture(autouse=True)
def patient(monkeypatch):
    """The loop is turned by the test, which a busy machine may keep waiting."""
    monkeypatch.setattr("ebb.web.site._LOOP_PATIENCE_S", PATIENCE_S)


@pytest.fixture(scope="module")
def served():
    with serving() as run:
        run.tray.cells = Cells.of([3900, 3850])
        run.pipeline.prognoser.cell.name = ODD_NAME
        yield run.play(life().samples[:100])


def exchange(port, data):
    with socket.create_connection(("127.0.0.1", port), PATIENCE_S) as link:
        link.sendall(data)
        return link.recv(99)


def test_the_status_is_the_pipelines_and_is_withheld_when_stale():
    with serving() as run:
        assert status_when(run, status="waiting")["rul_p50_s"] is None
        report = run.play(life().samples[:100]).reports[-1]
        run.idle(3)
        now = status_when(run, fresh=True)
        assert now["rul_p05_s"] == pytest.approx(report.rul_p05_s - 3, abs=0.01)
        assert now["level"] == pytest.approx(report.level, abs=1e-4)
        assert now["power_w"] == pytest.approx(3 * life().samples[99][1], rel=0.01)
        run.idle(60)
        now = status_when(run, status="stale")
        gone = "rul_p05_s rul_p50_s rul_p95_s level soc remaining_wh voltage_v power_w cells"
        assert [now[name] for name in gone.split()] == [None] * 9
        text = turning(run, fetch, "/metrics")[2].decode()
        assert "\nebb_fresh 0\n" in text and "time_left" not in text and "volts" not in text
        assert turning(run, fetch, "/api/left?load=2A")[0] == 503


def test_the_status_has_the_alarms_reason_and_the_score():
    with serving() as run:
        now = status_when(run.play(life().samples), alarm="empty")
        assert now["alarm_reason"] == "cutoff" and "cut-off" in now["alarm_why"]
        assert f"of {now['learned']['scored_cycles']} cycle" in now["score"]


def test_a_what_if_is_the_cores_answer_and_changes_nothing():
    samples = life().samples[:180]
    with serving() as run:
        for start in range(0, 180, 60):
            run.play(samples[start : start + 60])
            before = run.pipeline.prognoser.snapshot()
            answer = turning(run, fetch_json, "/api/left?load=30A")
            turning(run, fetch, "/api/status")
            assert run.pipeline.prognoser.snapshot() == before
        wanted = run.pipeline.prognoser.predict("30A").rul_p50_s
    assert answer["rul_p50_s"] == pytest.approx(wanted, abs=0.01)
    alone = Bench(reserve_s=600).play(samples).reports
    assert [vars(report) for report in run.reports] == [vars(report) for report in alone]


@pytest.mark.parametrize("load", ["", "2", "nanA", "1e99W", "plan.csv", "markov", "1" * 99 + "A"])
def test_a_what_if_takes_only_a_steady_load(served, load):
    code, _, body = turning(served, fetch, "/api/left?load=" + load)
    assert code == 400 and "such as 2A" in json.loads(body)["error"]


def test_the_history_is_served(served):
    hour = fetch_json(served.port, "/api/history/hour")
    assert len(hour["rows"]) == 99 and hour["now_s"] - hour["rows"][-1]["date_s"] < 10
    for name in ("day", "week", "year", "days", "capacity", "cycles"):
        found = fetch_json(served.port, "/api/history/" + name)["rows"]
        total_wh = sum(row["out_wh"] for row in found)
        assert total_wh == pytest.approx(served.pipeline.energy.out_wh, rel=0.02), name


@pytest.mark.skipif(not shutil.which("promtool"), reason="no promtool")
def test_promtool_accepts_the_metrics(served):
    _, headers, body = turning(served, fetch, "/metrics")
    checked = subprocess.run(["promtool", "check", "metrics"], input=body, capture_output=True)
    assert (checked.returncode, checked.stdout + checked.stderr) == (0, b"")
    assert "version=0.0.4" in headers["Content-Type"]
    values = dict(line.rsplit(" ", 1) for line in body.decode().splitlines() if line[0] != "#")
    left_s = float(values['ebb_time_left_seconds{point="median"}'])
    assert left_s == pytest.approx(served.reports[-1].rul_p50_s)
    assert values['ebb_cell_volts{cell="2"}'] == "3.85" and values['ebb_alarm{alarm="none"}'] == "1"
    assert turning(served, fetch_json, "/api/status")["name"] == ODD_NAME


@pytest.mark.parametrize(
    ("host", "code"),
    [
        *[(name, 200) for name in ("localhost:80", "[::1]:80", "192.0.2.7", "boat.LAN.:8080")],
        (socket.gethostname().partition(".")[0] + ".local", 200),
        *[(name, 403) for name in ("other.example", "localhost.other.example", "127.0.0.1.x", "")],
        *[(name, 400) for name in ("other.example@localhost", "[::1")],
    ],
)
def test_the_host_header_is_checked(served, host, code):
    assert fetch(served.port, "/", Host=host)[0] == code
    if code != 200:
        assert fetch(served.port, "/api/status", Host=host)[0] == code


def test_all_else_is_refused(served):
    port = served.port
    assert fetch(port, "/", "HEAD")[::2] == (200, b"")
    assert "default-src 'none'" in fetch(port, "/")[1]["Content-Security-Policy"]
    assert fetch(port, "/api/status", "POST")[0] == 405
    for path in ("/../site.py", "/static/page.js", "/api/history/", "/api/history/events;--"):
        assert fetch(port, path)[0] == 404
    for head in (b"", b"Host: localhost\r\nHost: other.example\r\n"):
        assert exchange(port, b"GET / HTTP/1.1\r\n" + head + b"\r\n").startswith(b"HTTP/1.1 400")
    assert exchange(port, b"GET /".ljust(16384, b"a")).startswith(b"HTTP/1.1 431")


def test_garbled_requests_each_get_an_answer(served):
    chance, whole = (
        random.Random(5),
        b"GET /api/history/x?a=%41&b HTTP/1.1\r\nHost: [::1]:80\r\nA: b",
    )
    for _ in range(150):
        data = bytearray(whole)
        for _ in range(chance.randint(1, 6)):
            data[chance.randrange(len(data))] = chance.choice(b"[]:/%@? \r\n\0\xff" + whole)
        assert exchange(served.port, data + b"\r\n\r\n").startswith(b"HTTP/1.1 4"), data


def test_stuck_clients_cost_no_thread_and_shut_nobody_out():
    with serving() as run, ExitStack() as stack:
        threads, links = threading.active_count(), []
        for number in range(3 * MOST_CLIENTS):
            link = socket.create_connection(("127.0.0.1", run.port), PATIENCE_S)
            links.append(stack.enter_context(link))
            link.sendall(b"GET / HTTP/1.1\r\nHo" * (number % 2))
        run.play(life().samples[:20])
        assert status_when(run, samples=20)["fresh"]
        assert threading.active_count() <= threads
        for link in links[: 2 * MOST_CLIENTS]:
            with pytest.raises(ConnectionError):
                if not link.recv(1):
                    raise ConnectionError


def test_a_loop_that_has_stopped_turning_gives_no_answer(served, monkeypatch):
    monkeypatch.setattr("ebb.web.site._LOOP_PATIENCE_S", 0.15)
    wait_for(lambda: fetch(served.port, "/api/status")[0] == 503)


def test_a_port_in_use_and_a_bad_address_are_named(served, capsys):
    with pytest.raises(EbbError, match="already in use"), serving(port=served.port):
        pass
    for text in ("http://x:80", "99999", "boat"):
        with pytest.raises(SystemExit):
            main(["run", "--web", text])
        assert "not a port such as 8080" in capsys.readouterr().err


def test_a_question_that_fails_does_not_stop_the_loop(served, monkeypatch):
    monkeypatch.setattr(served.pipeline.prognoser, "start", lambda _: 1 / 0)
    assert turning(served, fetch, "/api/left?load=2A")[0] == 503
    assert served.counts["web_failed"] == 1
