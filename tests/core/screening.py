"""What the guard makes of each sample that a prognoser takes."""

from types import SimpleNamespace

import numpy as np
from c_api import Firmware, core, ffi
from stages import copy, kept, new


def name_of(kind, value):
    return ffi.string(ffi.cast(f"ebb_{kind}", value)).removeprefix(f"EBB_{kind.upper()}_").lower()


class Screen:
    """A prognoser that has followed the first `count` rows of a Twin."""

    def __init__(self, pack, count=0, told=True, **config):
        self.firmware = kept(Firmware(pack.cell, pack.start_soc if told else None, **config))
        self.prognoser, self.rows = self.firmware.prognoser, pack.rows[count:]
        self.guard = self.prognoser.guard
        self.firmware.feed(pack.rows[:count])

    def take(self, row):
        """The verdict on one row, and the ebb_screened that goes with it."""
        sample, out = ffi.new("ebb_sample *", row), new("screened")
        context = copy(core.ebb_prognoser_context(self.prognoser))
        verdict = core.ebb_guard_screen(copy(self.guard), context, sample, out)
        core.ebb_prognoser_update(self.prognoser, sample)
        fields = {name: getattr(out, name) for name in dir(out)}
        return SimpleNamespace(verdict=name_of("verdict", verdict), **fields)

    def rest(self):
        return [self.take(row) for row in self.rows.tolist()]

    def verdicts(self):
        return [one.verdict for one in self.rest()]

    def trail(self, flag):
        """For each of the other rows, whether the warning is then on."""
        bit, guard, on = getattr(core, f"EBB_WARNING_{flag.upper()}"), ffi.addressof(self.guard), []
        update = core.ebb_prognoser_update
        for sample in range(len(self.rows)):
            update(self.prognoser, ffi.from_buffer("ebb_sample[]", self.rows[sample:]))
            on.append(bool(core.ebb_guard_warnings(guard) & bit))
        return np.array(on)

    @property
    def faults(self):
        counters = self.guard.counters
        counts = {name: getattr(counters, name) for name in dir(counters) if name != "accepted"}
        return {name: count for name, count in counts.items() if count}


def faults_of(pack, **how):
    return Screen(pack, len(pack.rows), **how).faults
