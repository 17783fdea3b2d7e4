"""Headless Chromium, at the width of a phone or of a desktop."""

import contextlib
import os
import shutil

from selenium import webdriver

CHROMIUM, DRIVER = shutil.which("chromium"), shutil.which("chromedriver")
PHONE_PX, DESKTOP_PX = 360, 1280
_FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync disable-dev-shm-usage"
)


@contextlib.contextmanager
def chromium():
    options = webdriver.ChromeOptions()
    options.binary_location = CHROMIUM
    for flag in _FLAGS.split() + ["no-sandbox"] * (os.geteuid() == 0):  # root cannot have one
        options.add_argument("--" + flag)
    options.set_capability("goog:loggingPrefs", {"browser": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(DRIVER)) as driver:
        yield driver


def show(driver, path, width_px, height_px=740):
    screen = {"width": width_px, "height": height_px, "deviceScaleFactor": 1}
    screen["mobile"] = width_px == PHONE_PX
    driver.execute_cdp_cmd("Emulation.setDeviceMetricsOverride", screen)
    driver.get(path.as_uri())
