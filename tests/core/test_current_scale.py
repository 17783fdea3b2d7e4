"""A current that is wrong and plausible is disproved by the voltage."""

import pytest
from alarm_support import RESERVE_S, Watch, cell, discharge, spoil


@pytest.mark.parametrize(
    "amps", [lambda s: 0.1 * s[2], lambda s: 0.25 * s[2], lambda s: 2.2 * s[2], lambda _: 0.3]
)
def test_a_wrong_scale_is_named_and_the_alarm_comes_from_the_voltage(amps):
    truth = discharge()
    watch = Watch(spoil(truth.samples, amps=amps))
    late = next(report for report in watch.reports if report.time_s > 0.7 * truth.cutoff_s)
    assert late.status == "sensor_fault" and "current_scaled" in late.warnings
    assert 0.5 < late.rul_p50_s / (truth.cutoff_s - late.time_s) < 2
    assert truth.cutoff_s - watch.first_s() > RESERVE_S / 2
    assert 0.6 * truth.cutoff_s < watch.first_s("critical") < truth.cutoff_s
    assert watch.prognoser.learned()["uses"] == 0


@pytest.mark.parametrize("chemistry", ["nmc", "lfp", "lead"])
@pytest.mark.parametrize("health", [0.6, 1.15])
def test_a_worn_or_a_generous_pack_is_no_wrong_scale(chemistry, health):
    watch = Watch(discharge(chemistry=chemistry, health=health).samples, cell(chemistry))
    assert not any("current_scaled" in report.warnings for report in watch.reports)
