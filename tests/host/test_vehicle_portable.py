"""The MAVLink and BMS sources under MicroPython, against CPython."""

import subprocess
import sys

import pytest
from host_support import MICROPYTHON
from test_bms_sources import DALY_16S, JBD_4S
from test_way_home import home, position, wind
from vehicle_support import PX4, Peer

from support import ROOT

PROGRAM = """
from ebb.events import Events
from ebb.mavlink.link import Link
from ebb.mavlink.signing import Signer
from ebb.sources.bms import BmsSource
from ebb.sources.daly import Daly
from ebb.sources.jbd import Jbd
from ebb.sources.mavlink import MavlinkSource
from ebb.sources.serials import name_from_serial

class Port:
    def __init__(self, data, replies):
        self.data, self.replies = data, replies
    def read(self, most):
        data, self.data = self.data[:20], self.data[20:]
        return data or None
    def write(self, data):
        print("sent", list(data))
        self.data += self.replies.get(data, b"")
        return len(data)

events = Events(print)
autopilot = MavlinkSource(Link(Port(%r, {}), None, Signer(bytes(32))), events, 4)
way_home = autopilot.follow_way_home()
for source in (
    autopilot,
    BmsSource(Port(b"", %r), events, Jbd()),
    BmsSource(Port(b"", %r), events, Daly()),
):
    for now_ms in range(0, 11000, 10):
        for sample in source.poll(now_ms):
            print("sample", [round(1000 * value) for value in sample], source.cells.weakest)
print("home", round(way_home.seconds()), name_from_serial("SN 12/a"))
"""


@pytest.mark.skipif(not MICROPYTHON, reason="no micropython")
def test_they_read_and_ask_the_same():
    peer = Peer(PX4)
    battery = peer.battery([3900, 3850, 3910, 3905], 1234, temperature=2150)
    data = b"\xfd\xfe" + peer.beat() + b"".join(peer.clock(200 * k) + battery for k in range(9))
    data += home(peer) + wind(peer, 1, 2) + position(peer, 300, -400)
    program = PROGRAM % (data, JBD_4S, DALY_16S)
    expected = subprocess.check_output([sys.executable, "-c", program], text=True)
    environment = {"MICROPYPATH": str(ROOT / "firmware_py")}
    done = subprocess.run([MICROPYTHON, "-c", program], env=environment, capture_output=True)
    assert (done.stderr.decode(), done.stdout.decode()) == ("", expected)
    assert expected.count("sample [") == 9 + 11 + 11
