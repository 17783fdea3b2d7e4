"""Flash, RAM, and stack of the default firmware and of the least one, on the Cortex-M4."""

import os
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

import serial

from ebb import Prognoser
from ebb.core import wire
from ebb.remote import RemoteCore
from ebb_hil import emulator
from tools.evidence import bits, life, rules, workloads
from tools.evidence.finding import Finding, at_most
from tools.evidence.recorder import recording
from tools.evidence.targets import Target, run
from tools.evidence.workloads import Run

FLASH_BYTES, RAM_BYTES, STACK_BYTES = 72 * 1024, 16 * 1024, 2 * 1024
SHIPPED = Target("Cortex-M4", optimize="", methods="default", tape=False)
TAPED = Target("Cortex-M4", optimize="", methods="default")
LEAN = Target("Cortex-M4", optimize="", methods="default", tape=False, program="lean")


class Cost(NamedTuple):
    name: str
    stack_bytes: int
    faults: list[str]


def _follow(prognoser: Prognoser, discharge: Run) -> str:
    return workloads.exact(life.follow(prognoser, discharge))


def _cost_on_tape(discharge: Run) -> Cost:
    with recording(bits.REFERENCE.path) as port:
        _follow(Prognoser(discharge.cell, core=RemoteCore(port)), discharge)
    replies = TAPED.play(bytes(port.requests) + wire.encode(0, "USAGE"))
    if not replies.startswith(port.replies):
        return Cost(discharge.name, 0, [f"{discharge.name}: the results differ"])
    ((_, _, usage),) = wire.FrameReader().feed(replies[len(port.replies) :])
    return Cost(discharge.name, int(usage[4]), [])


def _cost_over_serial(discharge: Run) -> Cost:
    """The shipped image, driven as a real board would be."""
    name = f"{discharge.name}, over the serial port"
    with emulator.boot(SHIPPED.path) as device, serial.Serial(device, timeout=0.1) as port:
        core = RemoteCore(port, timeout_s=120)
        seen = _follow(Prognoser(discharge.cell, core=core), discharge)
        usage = core.usage()
    same = seen == _follow(Prognoser(discharge.cell), discharge)
    faults = [] if same else [f"{name}: the results differ"]
    return Cost(name, int(usage["stack_bytes"]), faults)


def _costs() -> list[Cost]:
    bits.REFERENCE.build()
    TAPED.build()
    generated = workloads.generated_runs()
    shortest = workloads.shortest_runs(generated, *workloads.measured_runs().values())
    taped = [*generated, workloads.faulty_run(), life.life_run(), *shortest[1:]]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        driven = pool.submit(_cost_over_serial, shortest[0])
        return [*pool.map(_cost_on_tape, taped), driven.result()]


def _sizes(elf: Path) -> tuple[int, int, int]:
    """Flash, RAM without the stack, and the room for the stack."""
    text, data, bss = map(int, run("arm-none-eabi-size", elf).splitlines()[1].split()[:3])
    reserved = int(run("arm-none-eabi-size", "-A", elf).split(b".stack")[1].split()[0])
    return text + data, data + bss - reserved, reserved


def _lean() -> Finding:
    switch = "-DEBB_WITH_LEARNING=0"
    stack_bytes, _ = rules.call_graph(LEAN, EXTRA_CFLAGS=switch).deepest("reset_handler")
    flash, ram, _ = _sizes(LEAN.build(EXTRA_CFLAGS=switch))
    measured = f"{flash:,} B of flash, {ram + stack_bytes:,} B of RAM"
    return Finding("The least firmware: no learning, no protocol", "none", measured)


def check() -> list[Finding]:
    stack_bytes, chain = rules.call_graph(SHIPPED).deepest("reset_handler")
    flash, ram, reserved = _sizes(SHIPPED.build())
    stack = at_most(
        "Worst-case stack, by call graph", STACK_BYTES, stack_bytes, "B", " > ".join(chain)
    )
    if stack_bytes > reserved:
        stack.faults.append(f"the firmware reserves only {reserved} B")
    costs = _costs()
    used_bytes = max(cost.stack_bytes for cost in costs)
    stack.measured += f" ({used_bytes:,} seen)"
    if not 0 < used_bytes <= stack_bytes:
        stack.faults.append(f"{used_bytes} B were used, so the call graph is wrong")
    faults = [fault for cost in costs for fault in cost.faults]
    same = f"{len(faults) or 'no'} differences: {len(costs)} runs"
    return [
        Finding("Default firmware, whole discharges", "identical bits", same, faults),
        at_most("Flash, with start-up and protocol", FLASH_BYTES, flash, "B"),
        at_most("RAM, with stack, cell and buffers", RAM_BYTES, ram + reserved, "B"),
        stack,
        _lean(),
    ]
