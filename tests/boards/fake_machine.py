"""Stands in for `machine` on MicroPython's Unix port, and runs boards/micropython/main.py.

The INA226 is a register file at 11.4 V and 4 A that loses its settings once. The clock is
simulated. The first argument is the serial port of a board, or empty for the native module.
"""

import struct
import sys

from replay import SerialPort

import ebb.core.prognoser
import ebb.loop.scheduler
from ebb.remote import RemoteCore

now_ms = 0


class Clock:
    def now_ms(self):
        return now_ms

    def wait(self, longest_ms):
        global now_ms
        now_ms += longest_ms
        if now_ms > 90000:
            sys.exit()


class I2C:
    def __init__(self, bus, sda, scl):
        self.registers = [0x4127, round(4 * 0.002 / 2.5e-6), round(11.4 / 1.25e-3)]

    def readfrom_mem(self, address, register, count):
        assert (address, count) == (0x40, 2)
        if now_ms == 10000:
            self.registers[0] = 0x4127
        if now_ms == 20000:
            raise OSError(5)
        return struct.pack(">H", self.registers[register])

    def writeto_mem(self, address, register, data):
        self.registers[register] = struct.unpack(">H", data)[0]
        print("configured", now_ms)


class UART:
    def __init__(self, number, **settings):
        self.typed = [(20000, b"load 4A\r"), (30000, b"status\r"), (40000, b"reserve 99%\r")]

    def read(self, count):
        return self.typed.pop(0)[1] if self.typed and now_ms >= self.typed[0][0] else None

    def write(self, data):
        print("uart", data)
        return len(data)


class Pin:
    OUT = 1

    def __init__(self, number, mode=None, value=None):
        self.number = number

    def value(self, level):
        print("pin", self.number, level)


class Machine:
    I2C, UART, Pin = I2C, UART, Pin


sys.modules["machine"] = Machine
ebb.loop.scheduler.Clock = Clock
if sys.argv[1]:
    ebb.core.prognoser._default_core = lambda: RemoteCore(SerialPort(sys.argv[1]))
__import__("main")
