"""The pages in headless Chromium, at the widths of a phone and of a desktop."""

import shutil

import pytest

pytest.importorskip("selenium")
pytest.importorskip("matplotlib")

from browser import DESKTOP_PX, PHONE_PX, chromium, show

from ebb import Cell
from ebb_hil import plot
from ebb_hil.plant import Pack
from ebb_hil.plant.flights import flights
from ebb_hil.reporting.canvas import SMALLEST_PT
from ebb_hil.reporting.fit_plot import fit_page
from support import log_of

pytestmark = pytest.mark.skipif(not shutil.which("chromedriver"), reason="no chromium-driver")
CELL = Cell.load("generic-nmc").resized(capacity_ah=2, cutoff_v=3.3)
LEAST_TEXT_PX = 9
PICTURES = """return [...document.images].map(i => {
    const box = i.getBoundingClientRect();
    return {top: box.top, left: box.left, right: box.right, scale: box.width / i.naturalWidth,
            drawn: i.complete && i.naturalWidth > 0, alt: i.alt};
})"""


@pytest.fixture(scope="module")
def driver():
    with chromium() as opened:
        yield opened


@pytest.fixture(scope="module", params=["use", "life", "fit"])
def page(request, tmp_path_factory):
    logs = [log_of(truth) for truth in flights(Pack("nmc", 2, 1, 3.3), "4A", 3, fade=0.2)]
    object.__setattr__(logs[0], "name", "2026-05-01_14-03-22_" * 4 + "flight.csv")
    made = {
        "use": lambda: plot(logs[0], cell=CELL),
        "life": lambda: plot(*logs, cell=CELL),
        "fit": lambda: fit_page(CELL, logs[0].discharges),
    }[request.param]()
    path = tmp_path_factory.mktemp("pages") / f"{request.param}.html"
    made.save(path)
    return path


@pytest.mark.parametrize("width_px", [PHONE_PX, DESKTOP_PX])
def test_a_page_fits_and_can_be_read(driver, page, width_px):
    show(driver, page, width_px)
    assert driver.execute_script("return document.documentElement.scrollWidth") <= width_px
    assert not driver.get_log("browser")  # where a picture that the policy blocked would show
    pictures = driver.execute_script(PICTURES)
    assert len(pictures) >= 4
    for picture in pictures:
        assert picture["drawn"] and picture["alt"] and picture["right"] <= width_px
        assert SMALLEST_PT * 96 / 72 * picture["scale"] >= LEAST_TEXT_PX
    rows = len({picture["top"] for picture in pictures})
    assert rows == len(pictures) if width_px == PHONE_PX else rows < len(pictures)
    if page.stem != "fit":
        verdict = driver.find_element("css selector", "#verdict h2")
        assert verdict.text.endswith(".") and verdict.rect["y"] + verdict.rect["height"] < 740
        assert verdict.rect["y"] < pictures[0]["top"]
