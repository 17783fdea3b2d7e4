"""An autopilot played by pymavlink, and Ebb on a link to it with a hand-turned clock."""

from host_support import HandClock, MemoryPort
from pymavlink.dialects.v10 import ardupilotmega as version_1
from pymavlink.dialects.v20 import ardupilotmega as mav

from ebb import Cell, Prognoser
from ebb.alarms import Alarms
from ebb.loop.scheduler import Loop
from ebb.mavlink.link import Link
from ebb.outputs.mavlink import Mavlink
from ebb.pipeline import Pipeline
from ebb.sources.mavlink import MavlinkSource

PX4, ARDUPILOT = mav.MAV_AUTOPILOT_PX4, mav.MAV_AUTOPILOT_ARDUPILOTMEGA


class Peer:
    """Each method gives the bytes of one message."""

    def __init__(self, kind=ARDUPILOT, system=1, component=1, version=2):
        self.kind, self.version = kind, version
        self.mav = (mav if version == 2 else version_1).MAVLink(None, system, component)

    def say(self, name, *fields, **named):
        return getattr(self.mav, name + "_encode")(*fields, **named).pack(self.mav)

    def beat(self, armed=False, state=None, vehicle=mav.MAV_TYPE_QUADROTOR):
        state = state or (mav.MAV_STATE_ACTIVE if armed else mav.MAV_STATE_STANDBY)
        return self.say("heartbeat", vehicle, self.kind, 81 + 128 * armed, 0, state)

    def clock(self, boot_ms):
        return self.say("system_time", 0, boot_ms)

    def landed(self, state):
        return self.say("extended_sys_state", 0, state)

    def battery(self, slots_mv, current=0, battery=0, temperature=32767, filler=0, state=0):
        first, more = (slots_mv + [65535] * 10)[:10], (slots_mv[10:] + [filler] * 4)[:4]
        named = {"voltages_ext": more, "charge_state": state} if self.version == 2 else {}
        fields = battery, 0, 0, temperature, first, current, -1, -1, 50
        return self.say("battery_status", *fields, **named)

    def status(self, voltage_mv, current, healthy=True):
        sensor = mav.MAV_SYS_STATUS_SENSOR_BATTERY
        masks = sensor, sensor, sensor * healthy
        return self.say("sys_status", *masks, 0, voltage_mv, current, 50, 0, 0, 0, 0, 0, 0)


GROUND_STATION = Peer(mav.MAV_AUTOPILOT_INVALID, 255, 190).beat(vehicle=mav.MAV_TYPE_GCS)


def decoded(data, name=None):
    messages = mav.MAVLink(None).parse_buffer(data) or []
    return [message for message in messages if name in (None, message.get_type())]


def texts(data):
    return [message.text for message in decoded(data, "STATUSTEXT")]


def pack_pipeline(series=4, capacity_ah=5, reserve_s=None, critical_s=None):
    cell = Cell.load("generic-nmc").resized(series=series, capacity_ah=capacity_ah)
    return Pipeline(Prognoser(cell), alarms=Alarms(reserve_s, critical_s))


class Wired:
    """A loop on `source`, which keeps every sample that it is given."""

    def __init__(self, pipeline, source, *tasks):
        self.pipeline, self.source, self.clock = pipeline, source, HandClock()
        self.samples, self.counts = [], pipeline.events.counts
        self.loop = Loop(pipeline, source, tasks, self.clock)

    def settle(self):
        while True:
            more = self.loop.cycle()
            if self.loop.samples > len(self.samples):
                self.samples.append(self.loop.sample)
            if not more and self.source.idle_ms(self.clock.ms):
                return

    def told(self, name):
        return [detail for _, kind, detail in self.pipeline.events.recent if kind == name]


class Companion(Wired):
    """Ebb reading an autopilot, and answering on the same link."""

    def __init__(self, series=4, system=None, pipeline=None, **options):
        self.port, self.duties = MemoryPort(), []
        pipeline, link = pipeline or pack_pipeline(series), Link(self.port, system)
        link.on_duty = lambda duty: self.duties.append((len(self.samples), duty))
        source = MavlinkSource(link, pipeline.events, series, **options)
        super().__init__(pipeline, source, Mavlink(self.port, vehicle=link))

    def hear(self, data=b"", after_ms=200):
        self.clock.ms += after_ms
        self.port.incoming += data
        self.settle()
        return self
