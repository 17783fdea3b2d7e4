"""A real `ebb run` on a pseudo-terminal, and the same loop with a hand-turned clock."""

import functools
import os
import shutil
import signal
import subprocess
import sys
import threading
import time

from ebb import Cell, Prognoser
from ebb.alarms import Alarms
from ebb.loop.scheduler import Loop
from ebb.pipeline import Pipeline
from ebb_hil.plant import Pack, pulsed, simulate
from ebb_hil.plant.discharge import bdf_header, bdf_row
from ebb_hil.plant.terminal import PseudoTerminal, write_all
from support import EBB, json_lines

CELL = ["--cell", "generic-nmc", "--capacity", "3", "--cutoff", "3.0"]
PATIENCE_S = 60
_PROGRAMS = f"{os.path.dirname(sys.executable)}:{os.environ.get('PATH')}"
MICROPYTHON = shutil.which("micropython", path=_PROGRAMS)


@functools.cache
def truth(load="3A"):
    return simulate(Pack(), pulsed("7A", "1A", 10, 20) if load == "pulsed" else load, seed=5)


def as_csv(samples, header=True):
    return ((bdf_header(samples[0]) if header else "") + "".join(map(bdf_row, samples))).encode()


def folder(path, **files):
    """A folder of one-line files, as under /sys."""
    path.mkdir(parents=True, exist_ok=True)
    for name, value in files.items():
        (path / name).write_text(f"{value}\n")
    return path


def wait_for(condition):
    give_up = time.monotonic() + PATIENCE_S
    while not (result := condition()):
        assert time.monotonic() < give_up, "timed out"
        time.sleep(0.005)
    return result


def send(terminal, data):
    assert write_all(terminal.fd, data, PATIENCE_S)
    assert terminal.wait_until_read(PATIENCE_S)


class Running:
    """`ebb run`, by default on a new pseudo-terminal. `out` and `err` grow as it prints."""

    def __init__(self, *flags, port=None, cell=CELL, **options):
        self.terminal = None if port else PseudoTerminal()
        words = ["run", "--port", port or self.terminal.path, "--format", "jsonl", *cell, *flags]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
        self.process = subprocess.Popen([*EBB, *map(str, words)], text=True, **options)
        self.out = self.err = ""
        pipes = {"out": self.process.stdout, "err": self.process.stderr}
        self._readers = [
            threading.Thread(target=self._collect, args=item) for item in pipes.items() if item[1]
        ]
        for reader in self._readers:
            reader.start()

    def _collect(self, name, pipe):
        with pipe:
            for line in pipe:
                setattr(self, name, getattr(self, name) + line)

    def __enter__(self):
        try:
            wait_for(lambda: "started" in self.err or self.process.poll() is not None)
            assert "started" in self.err, self.err
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_):
        self.process.kill()
        self._join()
        if self.terminal:
            self.terminal.close()

    def _join(self):
        status = self.process.wait(PATIENCE_S)
        for reader in self._readers:
            reader.join(PATIENCE_S)
        return status

    def send(self, data):
        send(self.terminal, data)

    def says(self, text):
        wait_for(lambda: text in self.err)

    def reaches(self, time_s):
        wait_for(lambda: self.out and json_lines(self.out)[-1]["time_s"] >= time_s)

    def finish(self, number=None):
        """Hang up, or send a signal, and return the predictions."""
        if number or not self.terminal:
            os.kill(self.process.pid, number or signal.SIGTERM)
        else:
            self.terminal.close()
        assert self._join() == 0, self.err
        assert "Traceback" not in self.err
        return json_lines(self.out)


class HandClock:
    def __init__(self):
        self.ms = 0

    def now_ms(self):
        return self.ms

    def wait(self, longest_ms):
        self.ms += max(longest_ms, 1)


class Tray:
    """A source that hands over whatever was put in it."""

    def __init__(self):
        self.samples = []

    def poll(self, now_ms):
        taken, self.samples = self.samples, []
        return taken

    def idle_ms(self, now_ms):
        return 1000


class MemoryPort:
    def __init__(self, data=b"", room=1 << 30):
        self.incoming, self.sent, self.room = data, b"", room

    def read(self, most):
        data, self.incoming = self.incoming[:most], self.incoming[most:]
        return data or None

    def write(self, data):
        self.sent += data[: self.room]
        return min(len(data), self.room) or None


def prognoser(**options):
    cell = Cell.load("generic-nmc").resized(capacity_ah=3).resized(cutoff_v=3.0)
    return Prognoser(cell, **options)


class Bench:
    """A loop whose samples arrive in real time, on a clock that only moves when told."""

    def __init__(self, *tasks, every_s=5, reserve_s=None, critical_s=None, **options):
        self.reports, self.clock, self.tray = [], HandClock(), Tray()
        alarms = Alarms(reserve_s, critical_s)
        self.pipeline = Pipeline(prognoser(), [self.reports.append], every_s, alarms)
        self.loop = Loop(self.pipeline, self.tray, tasks, self.clock, **options)
        self.counts = self.pipeline.events.counts

    def settle(self):
        while self.loop.cycle():
            pass

    def play(self, samples):
        for sample in samples:
            self.clock.ms = max(self.clock.ms, sample[0])
            self.tray.samples.append(sample)
            self.settle()
        return self

    def idle(self, duration_s):
        for _ in range(duration_s):
            self.clock.ms += 1000
            self.settle()
