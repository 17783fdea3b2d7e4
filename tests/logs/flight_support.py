"""One flight, known exactly, in each autopilot's own format."""

import struct

from log_support import schedule

# Rows of (s, V, A) for a 4S pack, which gives 1 Ah.
FLIGHT = [
    (t + 20, round(4 * v, 2), i) for t, v, i in schedule((20, 0), (600, 6), (20, 0), period_s=2)
]
NAN = float("nan")
_CODES = {"c": "h", "n": "4s", "N": "16s", "Z": "64s"}


def cells_of(voltage_v):
    """Four cells that sum to the pack, of which the third is 60 mV under the mean."""
    return [voltage_v / 4 + offset for offset in (0.02, 0.02, -0.06, 0.02)]


def ulog(*instances, formats=()):
    """Each instance is rows of (s, V, A, cells)."""

    def record(kind, body):
        return struct.pack("<HB", len(body), ord(kind)) + body

    fields = "uint64_t timestamp;float voltage_v;float voltage_filtered_v;float current_a;"
    fields += "float temperature;float[6] voltage_cell_v;bool connected;"
    data = b"ULog\x01\x12\x35\x01" + bytes(8) + record("F", f"battery_status:{fields}".encode())
    data += b"".join(record("F", text.encode()) for text in formats)
    for number in range(len(instances)):
        data += record("A", struct.pack("<BH", number, number) + b"battery_status")
    for rows in zip(*instances, strict=True):
        for number, (t, v, i, cells) in enumerate(rows):
            values = number, t * 10**6, v, 99, i, NAN, *[*cells, *[0] * 6][:6], v > 0
            data += record("D", struct.pack("<HQ10f?", *values))
    return data


def dataflash(formats, records):
    """`formats` maps a name to its codes and columns; each record is a name and raw values."""
    formats = {"FMT": ("BBnNZ", "Type,Length,Name,Format,Columns"), **formats}
    kinds = {name: 128 + place for place, name in enumerate(formats)}
    packing = {n: "<" + "".join(_CODES.get(c, c) for c in f[0]) for n, f in formats.items()}
    definitions = [
        ("FMT", kinds[n], 3 + struct.calcsize(packing[n]), n.encode(), c.encode(), k.encode())
        for n, (c, k) in formats.items()
    ]
    return b"".join(
        bytes([0xA3, 0x95, kinds[name]]) + struct.pack(packing[name], *values)
        for name, *values in definitions + records
    )


def dataflash_text(binary_path):
    """The text form, as pymavlink's own reader understands the binary one."""
    from pymavlink import DFReader

    reader, lines = DFReader.DFReader_binary(str(binary_path)), ["ArduCopter V3", ""]
    while message := reader.recv_msg():
        values = [str(getattr(message, name)) for name in message.get_fieldnames()]
        lines.append(", ".join([message.get_type(), *values]))
    return "\r\n".join(lines) + "\r\n"


class Telemetry:
    """A tlog, in which pymavlink packs each frame."""

    def __init__(self, version=2):
        from pymavlink.dialects.v10 import common as first
        from pymavlink.dialects.v20 import common as second

        self.dialect, self.data = second if version == 2 else first, b""

    def send(self, time_s, name, *values, sender=(1, 1)):
        link = self.dialect.MAVLink(None, *sender)
        frame = getattr(link, f"{name}_encode")(*values).pack(link)
        self.data += struct.pack(">Q", round((1.7e9 + time_s) * 1e6)) + frame

    def heartbeat(self, time_s, autopilot=3, sender=(1, 1)):
        self.send(time_s, "heartbeat", 2, autopilot, 0, 0, 4, sender=sender)

    def summary(self, time_s, volts, amps, sender=(1, 1)):
        values = 0, 0, 0, 0, round(volts * 1000), round(amps * 100), *[0] * 7
        self.send(time_s, "sys_status", *values, sender=sender)

    def status(self, time_s, number, slots_v, amps, sender=(1, 1)):
        slots_mv = [round(volts * 1000) for volts in slots_v]
        values = number, 0, 0, 2500, (slots_mv + [65535] * 10)[:10], round(amps * 100), -1, -1, -1
        more = (0, 0, (slots_mv[10:] + [0] * 4)[:4]) if slots_mv[10:] else ()
        self.send(time_s, "battery_status", *values, *more, sender=sender)
