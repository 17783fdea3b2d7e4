"""`ebb report` and the picture of a fit."""

import base64
import re
from html.parser import HTMLParser
from xml.etree import ElementTree

import numpy as np
import pytest

from ebb import Cell
from ebb.cli import main
from ebb.outputs.lines import FIELDS
from ebb_hil.fitting.simulate import SOC, VOLTAGE, model_alone, simulate
from ebb_hil.logs import Log, read_log
from ebb_hil.plant import pulsed, write_discharge
from ebb_hil.reporting.canvas import thinned
from ebb_hil.reporting.fit_plot import fit_page
from support import ebb, json_lines

pytest.importorskip("matplotlib")
PACK = ["--cell", "generic-nmc", "--capacity", "3", "--cutoff", "3.0"]
CELL = Cell.load("generic-nmc").resized(capacity_ah=3, cutoff_v=3.0)


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(path.read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "srcset", "href")]

    def handle_data(self, data):
        self.text += data + "|"


@pytest.fixture(scope="module")
def flight(tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "flight.csv"
    return path, write_discharge(path, pulsed("6A", "2A")).cutoff_s


def report(capsys, log, output, *flags, status=0):
    assert main(["report", str(log), *PACK, "--output", str(output), *flags]) == status
    out, err = capsys.readouterr()
    rows = [re.split(r"\s\s+", line) for line in out.splitlines()]
    return {row[0]: row[1:] for row in rows}, out + err


def test_the_metrics_are_those_of_a_replay(flight, tmp_path, capsys):
    log, output = flight[0], tmp_path / "r.html"
    flags = ["--every", "20", "--reserve", "5m", "--compare", "load=8A", "--compare", "filter=pf"]
    table, _ = report(capsys, log, output, *flags)
    rows = np.loadtxt(log, delimiter=",", skiprows=1, usecols=(0, 1))
    end_s = rows[rows[:, 1] <= 3.0, 0].min(initial=rows[-1, 0])
    assert end_s == pytest.approx(flight[1], abs=30)
    for place, extra in enumerate([[], ["--load", "8A"]]):
        lines = json_lines(
            ebb("replay", log, *PACK, *flags[:4], "--format", "jsonl", *extra).stdout
        )
        judged = [(p, end_s - p["time_s"]) for p in lines if 0.1 <= p["time_s"] / end_s <= 0.9]
        accuracy = np.mean([1 - abs(p["rul_p50_s"] / left - 1) for p, left in judged])
        held = np.mean([p["rul_p05_s"] <= left <= p["rul_p95_s"] for p, left in judged])
        for name, share in (
            ("Relative accuracy", accuracy),
            ("Coverage of the 5-95% interval", held),
        ):
            assert float(table[name][place][:-1]) == pytest.approx(100 * share, abs=0.1)
    assert table["Metric"] == ["as given", "load=8A", "filter=pf"]
    text = Page(output).text
    assert "|alarm|reserve, " in text and all(f"|{name}|" in text for name in FIELDS)
    assert text.index("What to do next") < text.index("Metrics, for research")
    assert f"Cell: {CELL.name} (generic-nmc)" in text


def test_the_page_stands_alone_and_text_stays_text(flight, tmp_path, capsys):
    name = '<img src=x onerror="a()"> $\\frac$ 電池.csv'
    log, output = tmp_path / name, tmp_path / "r.html"
    log.write_text(flight[0].read_text().replace("Voltage / V", "<script>b() voltage (V)"))
    report(capsys, log, output)
    page = Page(output)
    assert name in page.text and "<script>b()" in page.text and "script" not in page.tags
    assert len(page.links) > 1
    for picture in page.links:
        svg = base64.b64decode(picture.removeprefix("data:image/svg+xml;base64,"))
        assert ElementTree.fromstring(svg).tag.endswith("svg")
    report(capsys, log, tmp_path / "r.png")
    assert (tmp_path / "r.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("lines", [4, 600])
def test_a_log_that_stops_short_is_not_scored(flight, tmp_path, capsys, lines):
    log = tmp_path / "short.csv"
    log.write_text("\n".join(flight[0].read_text().splitlines()[:lines]))
    table, text = report(capsys, log, tmp_path / "r.png")
    assert "did not reach its cut-off" in text and "Relative accuracy" not in table


@pytest.mark.parametrize(
    ("output", "flags", "message"),
    [
        ("r.pdf", [], "ends in .html or .png"),
        ("nowhere/r.png", [], "no folder"),
        ("r.png", ["--compare", "colour=red"], "--compare: unrecognized"),
        ("r.png", ["--compare", "filter=best"], "invalid choice"),
        ("r.png", ["--series", "4", "--cutoff", "12"], "never rises above the cut-off"),
        ("r.png", ["--cone", "10"], "between 0 and 1"),
        ("r.png", ["--reserve", "1m", "--critical", "2m"], "shorter than the reserve"),
        ("r.png", ["--discharge", "2"], "discharges 1 to 1"),
    ],
)
def test_mistakes_leave_no_file(flight, tmp_path, capsys, output, flags, message):
    assert message in report(capsys, flight[0], tmp_path / output, *flags, status=2)[1]
    assert not list(tmp_path.iterdir())


def test_the_truth_is_the_first_real_crossing():
    def end_s(volts, amps=(0, 2, 2, 2, 2), lowest=None):
        arrays = [np.array(values, float) for values in (range(5), volts, amps)]
        log = Log("", *arrays, None, lowest and np.array(lowest))
        return log.discharges[0].cutoff_s(CELL)

    assert end_s([4, 3.5, 3.1, 2.99, 2.8]) == 3
    assert end_s([4, 3.5, 3.3, 3.1, 3.01]) == 4
    assert end_s([4, 3.5, 3.4, 3.3, 3.2]) is None
    assert end_s([4, 3.6, 2.9, 3.5, 3.0]) == 4
    assert end_s([4, 3.6, 2.9, 3.5, 3.0], amps=[0, 2, 9, 2, 2]) == 2
    assert end_s([4, 3.5, 3.4, 3.3, 3.2], lowest=[4, 3.3, 3.1, 2.9, np.nan]) == 3


def test_the_model_alone_finds_the_start_charge():
    time_s, amps = np.arange(900.0), np.full(900, 2.0)
    volts = simulate(CELL, 0.637, Log("", time_s, amps, amps).packed())[VOLTAGE]
    assert model_alone(CELL, Log("", time_s, volts, amps))[SOC, 0] == pytest.approx(0.637, abs=1e-3)


def test_thinning_keeps_the_peaks_and_the_ends():
    x, y = np.arange(100003.0), np.zeros(100003)
    y[[777, 54321]] = 5, -3
    x, y = thinned(x, y)
    assert len(x) < 3200 and (x[0], x[-1], y.max(), y.min()) == (0, 100002, 5, -3)


@pytest.mark.parametrize("preset", ["generic-nmc", "daigle2012"])
def test_the_picture_of_a_fit_lists_its_numbers(flight, tmp_path, preset):
    cell = Cell.load(preset)
    fit_page(cell, read_log(flight[0]).discharges).save(tmp_path / "fit.html")
    text = Page(tmp_path / "fit.html").text
    assert "|flight.csv|" in text
    assert all(f"|{name}|" in text for name in cell.to_dict()["parameters"])


def test_the_picture_of_a_fit_lists_a_parameter_that_is_a_word(flight, tmp_path):
    files = ["--output", tmp_path / "cell.json", "--plot", tmp_path / "fit.html"]
    ebb("fit", flight[0], "--cutoff", "3", "--model", "saha", *files)
    assert "|clock|charge|" in Page(tmp_path / "fit.html").text.replace("||", "|")
