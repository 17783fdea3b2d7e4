"""Flash, RAM, stack and instructions of the default firmware on the Cortex-M4."""

import os
from concurrent.futures import ThreadPoolExecutor
from typing import NamedTuple

import serial

from ebb import Prognoser
from ebb.core import wire
from ebb.core.remote import RemoteCore
from ebb_hil import emulator
from tools.evidence import bits, rules, workloads
from tools.evidence.finding import Finding, at_most
from tools.evidence.recorder import recording
from tools.evidence.targets import Target, run
from tools.evidence.workloads import Run

SHIPPED = Target("Cortex-M4", optimize="", methods="default", tape=False)
TAPED = Target("Cortex-M4", optimize="", methods="default")
_PREDICTIONS = 25  # in each discharge


class Cost(NamedTuple):
    name: str
    update: int
    prediction: int
    stack_bytes: int
    faults: list[str]


def _follow(prognoser: Prognoser, discharge: Run) -> str:
    seen = []
    for piece in discharge.pieces(_PREDICTIONS):
        prognoser.feed_packed(piece)
        seen.append((prognoser.estimate(), prognoser.predict()))
    return workloads.exact(seen)


def _cost_on_tape(discharge: Run) -> Cost:
    with recording(bits.REFERENCE.path) as port:
        _follow(Prognoser(discharge.cell, core=RemoteCore(port)), discharge)
    replies = TAPED.play(bytes(port.requests) + wire.encode(0, "USAGE"))
    if not replies.startswith(port.replies):
        return Cost(discharge.name, 0, 0, 0, [f"{discharge.name}: the results differ"])
    ((_, _, usage),) = wire.FrameReader().feed(replies[len(port.replies) :])
    per_s, update, _, prediction, stack_bytes = map(int, usage)
    per_tick = emulator.INSTRUCTIONS_PER_S // per_s
    return Cost(discharge.name, update * per_tick, prediction * per_tick, stack_bytes, [])


def _cost_over_serial(discharge: Run) -> Cost:
    """The shipped image, driven as a real board would be."""
    name = f"{discharge.name}, over the serial port"
    with emulator.boot(SHIPPED.path) as device, serial.Serial(device, timeout=0.1) as port:
        core = RemoteCore(port, timeout_s=120)
        seen = _follow(Prognoser(discharge.cell, core=core), discharge)
        usage = core.usage()
    same = seen == _follow(Prognoser(discharge.cell), discharge)
    update, prediction = (
        round(usage[key] * emulator.INSTRUCTIONS_PER_S) for key in ("update_s", "prediction_s")
    )
    faults = [] if same else [f"{name}: the results differ"]
    return Cost(name, update, prediction, int(usage["stack_bytes"]), faults)


def _costs() -> list[Cost]:
    bits.REFERENCE.build()
    TAPED.build()
    generated = workloads.generated_runs()
    groups = workloads.measured_runs().values()
    shortest = [min(runs, key=lambda r: len(r.samples)) for runs in [generated, *groups]]
    taped = [*generated, workloads.faulty_run(), *shortest[1:]]
    with ThreadPoolExecutor(os.cpu_count()) as pool:
        driven = pool.submit(_cost_over_serial, shortest[0])
        return [*pool.map(_cost_on_tape, taped), driven.result()]


def check() -> list[Finding]:
    stack_bytes, chain = rules.call_graph(SHIPPED).deepest("reset_handler")
    elf = SHIPPED.build()
    text, data, bss = map(int, run("arm-none-eabi-size", elf).splitlines()[1].split()[:3])
    stack = at_most("Worst-case stack, by call graph", 1536, stack_bytes, "B", " > ".join(chain))
    reserved = int(run("arm-none-eabi-size", "-A", elf).split(b".stack")[1].split()[0])
    if stack_bytes > reserved:
        stack.faults.append(f"the firmware reserves only {reserved} B")
    costs = _costs()
    used_bytes = max(cost.stack_bytes for cost in costs)
    stack.measured += f" ({used_bytes:,} seen)"
    if not 0 < used_bytes <= stack_bytes:
        stack.faults.append(f"{used_bytes} B were used, so the call graph is wrong")
    update = max(costs, key=lambda cost: cost.update)
    prediction = max(costs, key=lambda cost: cost.prediction)
    faults = [fault for cost in costs for fault in cost.faults]
    same = f"{len(faults) or 'no'} differences: {len(costs)} runs"
    unit = "instructions"
    return [
        Finding("Default firmware, whole discharges", "identical bits", same, faults),
        at_most("Flash, with start-up and protocol", 32768, text + data, "B"),
        at_most("RAM, with stack, cell and buffers", 8192, data + bss, "B"),
        stack,
        at_most("One update", 15_000, update.update, unit, update.name),
        at_most(
            "One prediction, learned load", 3_000_000, prediction.prediction, unit, prediction.name
        ),
    ]
