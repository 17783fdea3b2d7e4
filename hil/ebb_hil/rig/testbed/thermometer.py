"""The pack's temperature, from a file in thousandths of a degree, as Linux presents sensors."""

import threading
import time
from pathlib import Path

from ebb.errors import EbbError
from ebb_hil.rig.testbed.scpi import NoReading

_PERIOD_S = 0.25


class Thermometer:
    """Reads on its own thread: a DS18B20 takes 0.75 s, and a faulty bus may never answer."""

    def __init__(self, path: Path, stale_s: float = 5.0) -> None:
        self._path, self._stale_s = path, stale_s
        self._latest = self._read(), time.monotonic()
        if 0 < self._latest[0] < 0.1:
            # It would read as nearly 0 °C for ever, and never trip the limit.
            raise EbbError(f"{path} seems to hold whole degrees; it must hold thousandths")
        self._problem = f"{path} has stopped answering"
        self._stop = threading.Event()
        threading.Thread(target=self._watch, daemon=True).start()

    def __call__(self) -> float:
        temperature_c, read_at = self._latest
        if time.monotonic() - read_at > self._stale_s:
            raise NoReading(self._problem)
        return temperature_c

    def close(self) -> None:
        self._stop.set()

    def _read(self) -> float:
        with self._path.open("rb") as file:
            text = file.read(32).decode("ascii", "replace").strip()
        if not text.removeprefix("-").isdigit() or abs(int(text)) > 200_000:
            raise EbbError(f"{self._path} holds {text!r}, not thousandths of a degree like 23500")
        return int(text) / 1000

    def _watch(self) -> None:
        while not self._stop.wait(_PERIOD_S):
            try:
                self._latest = self._read(), time.monotonic()
            except (OSError, EbbError) as error:
                self._problem = f"the thermometer failed: {error}"
