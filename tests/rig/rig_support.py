"""A device that knows the truth, and can be given one flaw. It also runs as a program."""

import json
import os
import sys
import time

from ebb.core.wire import SampleReader

# A few minutes of discharge, with limits that only a broken device misses.
SHORT = """
version = 1
every_s = 10
reserve_s = 60

[pack]
capacity_ah = 1.0
resistance = 0.4

[sensor]
period_s = 2

[load]
constant = "15A"

[limits]
error_percent = 30
width_percent = 100
covered_percent = 0
late_percent = 100
deadline_s = 30
alarm_lead_s = 0
alarm_early_s = 1000
"""


def oracle_line(flaw, time_s, cutoff_s, reserve_s, critical_s=None):
    left_s = max(cutoff_s - time_s, 0)
    median_s, half_s = left_s + 0.005 * cutoff_s, 0.02 * cutoff_s
    alarm = left_s <= reserve_s
    match flaw:
        case "late":
            median_s += 0.15 * cutoff_s
        case "overconfident":
            median_s, half_s = left_s * 0.99, 0
        case "vague":
            half_s = cutoff_s
        case "slow":
            time.sleep(0.03)
        case "silent" if time_s > cutoff_s / 2:
            return b""
        case "never alarming":
            alarm = False
        case "always alarming":
            alarm = True
        case "flickering":
            alarm = alarm and not 0.1 * reserve_s < left_s < 0.5 * reserve_s
    bounds = [max(median_s - half_s, 0), median_s, median_s + half_s]
    if flaw == "unknowing" and 0.3 < time_s / cutoff_s < 0.9:
        bounds = [None] * 3
    fields = dict(zip(("rul_p05_s", "rul_p50_s", "rul_p95_s"), bounds, strict=True))
    level = "critical" if critical_s and left_s <= critical_s else "reserve"
    fields.update(time_s=time_s, alarm=level if alarm else "none")
    return json.dumps(fields).encode() + b"\n"


def serve(fd, out_fd, flaw, cutoff_s, every_s, reserve_s):
    reader, due_s = SampleReader(), 0
    os.write(out_fd, b"oracle, ready\r\n")
    while True:
        try:
            data = os.read(fd, 4096)
        except OSError:
            data = b""
        if not data:
            return
        for time_ms, *_ in reader.feed(data):
            if time_ms >= 1000 * due_s:
                due_s += every_s
                os.write(out_fd, oracle_line(flaw, time_ms / 1000, cutoff_s, reserve_s))


if __name__ == "__main__":
    serve(os.open(sys.argv[1], os.O_RDWR | os.O_NOCTTY), 1, sys.argv[2], *map(float, sys.argv[3:]))
