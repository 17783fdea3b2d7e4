"""Every portable task at once, on either interpreter: portable_session.py FOLDER [PORT]."""

import sys

from ebb import Cell, Prognoser
from ebb.alarms import Alarms
from ebb.console.editor import Console
from ebb.core import wire
from ebb.events import Events
from ebb.loop.scheduler import Loop
from ebb.outputs.lines import LineOutput
from ebb.outputs.mavlink import Mavlink
from ebb.outputs.view import LiveView
from ebb.pipeline import Pipeline
from ebb.sources.stream import StreamSource
from ebb.state.autosave import Autosave
from ebb.state.recording import Recorder
from ebb.state.store import Store

TYPED = {
    10: "help\rstatus\rstate\rtiming\rleft 2A\rchance 6A 5m, 1A 20m\rmax 20m W\r\xff\rfly\r",
    20: "why\rversion\rcharge\rload 4A\rreserve 50m\rcritical 1:00\r",
    50: "faults\revents\rlearned\rnew pack one\rpacks\r",
}


class Port:
    incoming = sent = b""

    def read(self, most):
        data, self.incoming = self.incoming[:most], self.incoming[most:]
        return data

    def write(self, data):
        self.sent += data
        return len(data)


class Clock:
    ms = 0

    def now_ms(self):
        return self.ms


def session(folder, device=None):
    core = None
    if device:
        from replay import SerialPort

        from ebb.remote import RemoteCore

        core = RemoteCore(SerialPort(device))
    write, sensor, terminal, radio, clock = sys.stdout.write, Port(), Port(), Port(), Clock()
    events = Events(write)
    prognoser = Prognoser(Cell.load(folder + "/cell.json"), core=core)
    outputs = [LineOutput(write, style) for style in ("human", "jsonl", "csv")]
    pipeline = Pipeline(prognoser, outputs, 30, Alarms(300), events)
    keeper = Autosave(pipeline, Store(folder + "/state", events))
    recorder = Recorder(pipeline, folder + "/record")
    tasks = [Console(terminal), Mavlink(radio), keeper, recorder]
    loop = Loop(pipeline, StreamSource(sensor, events), tasks, clock)
    for k in range(60):
        clock.ms = 10000 * k
        voltage_v = 2.0 if k == 33 else (4000 - 2 * k) / 1000
        if not 40 <= k < 46:
            sample = (clock.ms, voltage_v, 3 + k % 2 / 8, 21.5, None)
            sensor.incoming = wire.encode_sample(k, sample)
        terminal.incoming = TYPED.get(k, "").encode()
        while loop.cycle() or terminal.incoming:
            pass
    keeper.save()
    recorder.flush()
    LiveView(write, "pack").draw(loop)
    print(terminal.sent.decode(), radio.sent.hex())


session(*sys.argv[1:])
