"""A pack that is exactly its cell file, so that no error of Ebb's is the model's fault."""

import numpy as np
from lives import PACKED

from ebb import Cell, Prognoser
from ebb.core import binding
from ebb.core.layout import RESPONSE


def changed(name="generic-nmc", capacity_ah=3, series=1, **groups):
    """A preset with some of its `parameters`, `uncertainty` or `coverage` replaced."""
    data = Cell.load(name).resized(capacity_ah=capacity_ah, series=series).to_dict()
    return Cell(data | {group: data[group] | values for group, values in groups.items()})


USUAL, FITTED = changed(), changed("samsung-30q")


class Twin:
    """The `rows` that a sensor reads under these currents, and the true `soc` at each. The last
    digits flicker, as a real sensor's do."""

    def __init__(self, currents_a, soc=0.7, dt_s=1.0, cell=USUAL, celsius=25.0):
        self.cell, self.start_soc, self.celsius = cell, soc, celsius
        count = len(currents_a)
        rows = self.rows = np.zeros(count, PACKED)
        rows["ms"] = np.round(1000 * np.cumsum(np.broadcast_to(dt_s, count)))
        rows["a"], rows["c"], rows["low"] = currents_a, celsius, np.nan
        responses = np.zeros((count, RESPONSE.size // 4), np.float32)
        assert not binding.simulate(cell.packed, soc, rows, responses)
        flicker = 1e-4 * (-1) ** np.arange(count)
        rows["v"], rows["a"], self.soc = (
            responses[:, 0] + flicker,
            rows["a"] + flicker,
            responses[:, 1],
        )

    def follow(self, stop=None, cell=None, told=True, **options):
        """A prognoser that has taken the rows before `stop`, `told` of the first charge or not."""
        prognoser = Prognoser(cell or self.cell, **options)
        if told:
            prognoser.assume(self.start_soc, self.celsius)
        return fed(prognoser, self.rows[:stop])

    @property
    def end(self):
        """The index of the first row at the cut-off."""
        return np.flatnonzero(self.rows["v"] <= self.cell.cutoff_v)[0]

    def left_s(self, index):
        return (self.rows["ms"][self.end] - self.rows["ms"][index]) / 1000


def fed(prognoser, rows):
    prognoser.feed_packed(rows.tobytes())
    return prognoser


def rest_v(soc, cell=USUAL):
    return float(Twin([0], soc, cell=cell).rows["v"][0])


def at_rest(soc, cell=USUAL, celsius=25, **options):
    prognoser = Prognoser(cell, **options)
    prognoser.assume(soc, celsius)
    return prognoser


def faults(prognoser):
    counters = prognoser.estimate().counters
    return {name: count for name, count in counters.items() if count and name != "accepted"}


def times(prediction):
    return np.array([prediction.rul_p05_s, prediction.rul_p50_s, prediction.rul_p95_s])
