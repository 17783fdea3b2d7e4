"""What the commands that drive an instrument write down and say."""

import contextlib
import os
import sys
from collections.abc import Callable

from ebb.commands.targets import check_writable
from ebb.common.figures import hms
from ebb.errors import EbbError
from ebb_hil.plant.discharge import bdf_header, bdf_row
from ebb_hil.plant.sensor import Sample
from ebb_hil.rig.testbed.vigil import Ending


def say(text: str) -> None:
    with contextlib.suppress(OSError):  # the terminal may be gone
        print(text, file=sys.stderr, flush=True)


def show_readings(every_s: float) -> Callable[[Sample], None]:
    due_ms = 0.0

    def show(sample: Sample) -> None:
        nonlocal due_ms
        time_ms, voltage_v, current_a, temperature_c, _ = sample
        if time_ms >= due_ms:
            due_ms += 1000 * every_s
            warmth = "" if temperature_c is None else f" {temperature_c:6.1f} C"
            say(f"{hms(time_ms / 1000):>9} {voltage_v:8.3f} V {current_a:8.3f} A{warmth}")

    return show


def check_new(path: str) -> None:
    if os.path.lexists(path):
        raise EbbError(f"{path} exists already; name a new file for this discharge")
    check_writable("--output", path)


def recorder(path: str, stack: contextlib.ExitStack) -> Callable[[Sample], None]:
    file = stack.enter_context(open(path, "xb", buffering=0))  # noqa: SIM115

    def record(sample: Sample) -> None:
        file.write((bdf_header(sample) * (file.tell() == 0) + bdf_row(sample)).encode())

    return record


def tell_ending(ending: Ending, what: str) -> None:
    say(f"Stopped after {hms(ending.duration_s)} and {ending.charge_ah:.3f} Ah: {ending.reason}.")
    alarm = f"\aTHE {what.upper()} MAY STILL BE ON: it did not confirm. SWITCH IT OFF BY HAND NOW."
    say(f"The {what} is off." if ending.confirmed_off else alarm)
