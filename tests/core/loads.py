"""A load history that is written directly, with whatever voltage a test chooses."""

import numpy as np
from c_api import Firmware, core, ffi
from stages import kept, new
from twin import changed

CAPACITY_AH = 20
CELL = changed("samsung-30q", CAPACITY_AH)


class Past:
    def __init__(self, soc=0.9, **config):
        self.firmware = kept(Firmware(CELL, soc, **config))
        prognoser = self.firmware.prognoser
        self.filter = ffi.addressof(prognoser.estimator.filter)
        self.history = ffi.addressof(prognoser.estimator.history)
        self.vehicle = ffi.addressof(prognoser.learner.learned.vehicle)
        self.duty = self.history.duty

    def add(self, currents_a, dts_s=1.0, voltages_v=3.7, guessed=0):
        add, reading = core.ebb_history_add, new("reading", guessed=guessed)
        rows = np.c_[*np.broadcast_arrays(currents_a, dts_s, voltages_v)]
        for reading.current_a, reading.dt_s, reading.voltage_v in rows.tolist():
            add(self.history, self.filter, self.vehicle, reading)
        return self

    def hold(self, *stretches, dt_s=10):
        """Each is a current and for how many seconds it flows."""
        for current_a, for_s in stretches:
            self.add([current_a] * round(for_s / dt_s), dt_s)
        return self

    def state(self, duty):
        stated = getattr(core, f"EBB_DUTY_{duty.upper()}")
        assert not core.ebb_prognoser_set_duty(self.firmware.prognoser, stated)
        return self

    def spans(self, name):
        return np.array(
            [getattr(span, name) for span in self.history.spans[0 : self.history.count]]
        )

    @property
    def worked_s(self):
        return self.history.count * self.history.span_s + self.history.filled_s

    @property
    def status(self):
        status = core.ebb_history_status(self.history, self.filter.cell)
        return ffi.string(ffi.cast("ebb_status", status)).removeprefix("EBB_STATUS_").lower()

    def forecast(self):
        predictor = kept(self.firmware.start())
        core.ebb_predictor_advance(predictor, 200)
        return ffi.addressof(predictor.forecast)

    def teach(self, other):
        core.ebb_forecast_learn(other.vehicle, self.history, self.filter.cell)
        return other


def first_span_s():
    """So that a test can lay its samples on the spans."""
    return Past().history.span_s
