"""The same bits on every processor, compiler and optimisation level, however the work is sliced.

One conversation with a reference firmware exercises every method, and is checked against the
Python package as it is recorded. Every other build must then give the same replies, byte for byte.
"""

import os
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from ebb import Prognoser
from ebb.remote import RemoteCore
from tools.evidence import life, workloads
from tools.evidence.finding import Finding
from tools.evidence.recorder import recording
from tools.evidence.targets import Target, matrix, native_processor
from tools.evidence.workloads import Case, exact

REFERENCE = next(t for t in matrix() if t.processor == native_processor() and t.optimize == "-O2")


@dataclass
class Conversation:
    requests: bytes
    replies: bytes
    chapters: list[tuple[int, str]]  # where each case starts in the replies
    faults: list[str]

    def difference(self, replies: bytes) -> str | None:
        if replies == self.replies:
            return None
        same = len(os.path.commonprefix([replies, self.replies]))
        case = max(chapter for chapter in self.chapters if chapter[0] <= same)[1]
        start = self.replies.rfind(b"$", 0, same + 1)
        got, wanted = (text[start:].split(b"\r")[0].decode() for text in (replies, self.replies))
        return f"{case}: {got or 'no reply'} in place of {wanted}"


def _observe(prognoser: Prognoser, case: Case, slices: tuple[int, ...]) -> Iterator[object]:
    yield workloads.warm_up(prognoser, case)
    yield prognoser.estimate()
    yield prognoser.memory()
    for load in workloads.usable_loads(prognoser, case):
        job = workloads.start(prognoser, load)
        for steps in slices:
            job.advance(steps)
        prediction = job.result()
        yield prediction
        yield job.chance(0.97 * (prediction.rul_p50_s or 0))


def _sliced_locally(case: Case, steps: int) -> list[object]:
    prognoser = Prognoser(case.cell, **case.options)
    workloads.warm_up(prognoser, case)
    results: list[object] = []
    for load in workloads.usable_loads(prognoser, case):
        job = workloads.start(prognoser, load)
        while not job.advance(steps):
            pass
        results.append(job.result())
    return results


def record(cases: list[Case]) -> Conversation:
    chapters, faults = [], []
    with recording(REFERENCE.build()) as port:
        for case in cases:
            chapters.append((len(port.replies), str(case)))
            board = Prognoser(case.cell, core=RemoteCore(port), **case.options)
            whole = list(_observe(Prognoser(case.cell, **case.options), case, ()))
            if exact(list(_observe(board, case, (1, 0, 2, 7, 16, 33, 250)))) != exact(whole):
                faults.append(f"{case}: the firmware in slices differs from the package in one")
            predictions = whole[3::2]
            if not any(getattr(prediction, "rul_p50_s", None) for prediction in predictions):
                faults.append(f"{case}: nothing was predicted, so nothing was compared")
            for steps in (1, 13, 1000):
                if exact(_sliced_locally(case, steps)) != exact(predictions):
                    faults.append(f"{case}: slices of {steps} steps change the result")
        run = life.life_run()
        chapters.append((len(port.replies), run.name))
        local = Prognoser(run.cell)
        seen = life.follow(local, run)
        faults += life.unvisited(local, seen)
        if exact(life.follow(Prognoser(run.cell, core=RemoteCore(port)), run)) != exact(seen):
            faults.append(f"{run.name}: the firmware differs from the package")
    return Conversation(bytes(port.requests), bytes(port.replies), chapters, faults)


def check() -> list[Finding]:
    cases = workloads.method_cases()
    conversation = record(cases)

    def compare(target: Target) -> str | None:
        target.build()
        difference = conversation.difference(target.play(conversation.requests))
        return difference and f"{target}: {difference}"

    with ThreadPoolExecutor(os.cpu_count()) as pool:
        faults = conversation.faults + [fault for fault in pool.map(compare, matrix()) if fault]
    measured = f"{len(faults) or 'no'} differences: {len(matrix())} builds, {len(cases)} setups"
    measured += " and a life"
    return [Finding("Output on every target, any slicing", "identical bits", measured, faults)]
