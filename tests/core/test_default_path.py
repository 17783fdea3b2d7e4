"""Rules of the default path that a discharge's accuracy alone would not show."""

import math
import struct

import pytest
from alarm_support import Watch, cell, discharge, spoil

from ebb import Cell, Load, Prognoser


@pytest.mark.parametrize("volts", [2.9, 2.0])
def test_one_low_reading_far_from_the_end_is_not_the_end(volts):
    watch = Watch(spoil(discharge().samples[:300], 400, 402, volts=lambda _: volts), every_s=100)
    assert not watch.levels and watch.last.status == "ok"
    assert watch.last.rul_p50_s > 2000


def test_the_peak_margin_brings_the_end_forward_only_under_peaks():
    def medians_s(load):
        for margin in (0, 0.5):
            data = cell().to_dict()
            data["parameters"]["peak_margin"] = margin
            prognoser = Prognoser(Cell(data))
            prognoser.assume(0.6, 25)
            yield prognoser.predict(load).rul_p50_s

    plain_s, deeper_s = medians_s(
        Load.profile([(60 * k + t, a) for k in range(200) for t, a in ((55, 1), (60, 15))])
    )
    assert deeper_s < plain_s - 60
    plain_s, deeper_s = medians_s("1A")
    assert deeper_s == pytest.approx(plain_s, rel=0.002)


def test_a_planned_level_that_is_not_a_number_counts_as_the_heaviest():
    prognoser = Prognoser(cell())
    prognoser.assume(0.9, 25)
    rows = [(100_000, 1.0), (200_000, math.nan), (20_000_000, 1.0)]
    points = b"".join(struct.pack("<qfI", *row, 0) for row in rows)
    plan = Load("plan", points, kind="profile", unit="A", point_count=len(rows))
    assert prognoser.predict(plan).rul_p50_s == pytest.approx(100, abs=1)
