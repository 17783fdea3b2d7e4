"""The page in headless Chromium, against a running Ebb. Pictures go to $EBB_PICTURES, if set."""

import os
import re
import shutil
import signal
import threading
import time
from contextlib import contextmanager
from pathlib import Path

import pytest

pytest.importorskip("selenium")

from web_support import fetch_json  # noqa: I001 (it puts the next two on the path)
from browser import DESKTOP_PX, PHONE_PX, chromium
from host_support import Running, as_csv, truth, wait_for

from ebb import Cell

pytestmark = pytest.mark.skipif(not shutil.which("chromedriver"), reason="no chromium-driver")
NAME = '<img src=x onerror="alert(1)"> & Co'
A_TIME = re.compile(r"\d\s*(d|h|min|s)\b")
_SECONDS_IN = {"h": 3600, "min": 60, "s": 1}
_OVERFLOWING = """return [...document.querySelectorAll('main *')].filter(node =>
    !node.closest('svg') && node.getBoundingClientRect().right > innerWidth).length"""


class Page:
    def __init__(self, driver):
        self.driver = driver

    def text(self, name):
        return self.driver.execute_script(f"return document.getElementById('{name}').innerText")

    def says(self, name, words):
        wait_for(lambda: words in self.text(name))

    def seconds(self, name):
        parts = wait_for(lambda: re.findall(r"(\d+)\s*(h|min|s)", self.text(name)))
        return sum(int(count) * _SECONDS_IN[unit] for count, unit in parts)

    def count(self, selector):
        return len(self.driver.find_elements("css selector", selector))

    def shows_no_time(self):
        texts = [self.text(name) for name in ("hero", "notices", "what-if-left", "what-if-note")]
        return (
            not A_TIME.search(" ".join(texts)) and "%" not in texts[0] and not self.count(".ahead")
        )

    def look(self, scene, holds):
        """At each width and in each theme, it fits, and the answer is on the first screen."""
        send = self.driver.execute_cdp_cmd
        for width_px, theme in ((PHONE_PX, "dark"), (DESKTOP_PX, "light")):
            screen = {"width": width_px, "height": 740, "deviceScaleFactor": 1}
            send("Emulation.setDeviceMetricsOverride", screen | {"mobile": width_px == PHONE_PX})
            features = [{"name": "prefers-color-scheme", "value": theme}]
            send("Emulation.setEmulatedMedia", {"features": features})
            script = self.driver.execute_script
            wait_for(lambda script=script: not script("scrollTo(0, 0);" + _OVERFLOWING))
            assert script("return document.documentElement.scrollWidth") <= width_px
            assert self.driver.find_element("id", "left").rect["y"] < 400
            paper = script("return getComputedStyle(document.body).backgroundColor")
            assert (int(re.findall(r"\d+", paper)[0]) < 128) == (theme == "dark")
            wait_for(holds)
            if folder := os.environ.get("EBB_PICTURES"):
                time.sleep(1)
                self.driver.save_screenshot(Path(folder, f"{scene}-{width_px}.png"))


class Sensor:
    """Sends a discharge. While `live`, a sample each 0.4 s keeps the answer fresh."""

    def __init__(self):
        self.samples, self.sent = truth().samples, 0

    def skip_to(self, ebb, share, header=False):
        start, self.sent = self.sent, int(share * len(self.samples))
        ebb.send(as_csv(self.samples[start : self.sent], header))

    @contextmanager
    def live(self, ebb):
        stop = threading.Event()

        def trickle():
            while not stop.wait(0.4):
                self.sent += 1
                ebb.send(as_csv([self.samples[self.sent - 1]], False))

        thread = threading.Thread(target=trickle)
        thread.start()
        try:
            yield
        finally:
            stop.set()
            thread.join()


def test_a_discharge_an_alarm_a_lost_sensor_and_a_restart(tmp_path):
    cell = Cell.load("generic-nmc").resized(capacity_ah=3, cutoff_v=3.0)
    Cell(cell.to_dict() | {"name": NAME}).save(tmp_path / "cell.json")
    sensor = Sensor()

    def start(port):
        flags = ("--state", tmp_path / "state", "--reserve", "20m", "--silence", 2, "--web", port)
        return Running(*flags, cell=["--cell", tmp_path / "cell.json"])

    with chromium() as driver:
        page = Page(driver)
        with start(0) as ebb:
            port = int(re.findall(r"http://127.0.0.1:(\d+)/", ebb.err)[0])
            driver.get(f"http://127.0.0.1:{port}/#hour")
            page.says("left", "Waiting")
            assert page.text("name") == NAME and page.count("img") == 1

            sensor.skip_to(ebb, 0.3, header=True)
            with sensor.live(ebb):

                def agrees():
                    now = fetch_json(port, "/api/status")
                    if not now.get("fresh") or not page.count("#interval .median"):
                        return False
                    return abs(page.seconds("left") - now["rul_p50_s"]) < 30

                page.look("discharge", lambda: agrees() and page.count("#past .line") >= 4)
                page.says("interval", "At least")
                page.says("why", "The capacity is")
                driver.find_element("css selector", "#units [value=A]").click()
                driver.find_element("id", "load").clear()
                driver.find_element("id", "load").send_keys("1,5")
                wait_for(lambda: 1.8 < page.seconds("what-if-left") / page.seconds("left") < 2.3)
                driver.find_element("css selector", "#ranges [value=day]").click()
                wait_for(lambda: page.count("#past .line") >= 4)
                driver.find_element("css selector", "#ranges [value=hour]").click()

            sensor.skip_to(ebb, 0.75)
            with sensor.live(ebb):
                page.look("alarm", lambda: page.count("#notices .reserve") and agrees())
                page.says("log", "Reserve")
                page.says("notices", "It was raised")

            page.says("link", "Stale")
            assert page.shows_no_time() and page.count("#notices .reserve")
            page.look("lost-sensor", lambda: "Sensor lost" in page.text("log"))
            assert not [line for line in driver.get_log("browser") if line["source"] != "network"]

            with sensor.live(ebb):
                page.says("link", "Live")
            os.kill(ebb.process.pid, signal.SIGSTOP)  # no refusal comes, as when the Wi-Fi goes
            page.says("link", "Offline")
            page.look("offline", page.shows_no_time)
            os.kill(ebb.process.pid, signal.SIGCONT)
            ebb.finish(signal.SIGTERM)

        with start(port) as ebb:
            sensor.skip_to(ebb, (sensor.sent + 30) / len(sensor.samples), header=True)
            with sensor.live(ebb):
                page.look("restart", lambda: agrees() and "Back after" in page.text("log"))
                wait_for(lambda: page.count("#cycles li") == 1 and "Reserve" in page.text("log"))
        fetched = driver.execute_script("return performance.getEntriesByType('resource')")
        assert {entry["name"].split("/")[2] for entry in fetched} == {f"127.0.0.1:{port}"}
        assert not [line for line in driver.get_log("browser") if line["source"] != "network"]
