"""A current sensor that is reversed, unsigned, clipped or that drops readings."""

from alarm_support import Watch
from test_core_guard import agrees_with_clean, changed, discharge, faults, fed, idle

from ebb_hil.plant import Pack, cycle, simulate


def test_the_first_load_after_a_rest_shows_a_reversed_sensor():
    load = changed(discharge().samples[1:13], time=lambda s: s[0] + 400_000)
    rest = idle(0, 401, load[0][1] + 0.12)
    assert faults(fed(rest + changed(load, amps=lambda s: -s[2]))) == {"reversed_sign": 1}
    assert faults(fed(rest + load)) == {}


def test_a_charge_that_reads_as_a_discharge_is_noticed():
    p = fed(idle(0, 400, 3.6) + idle(400, 1400, lambda t: 3.605 + (t - 400) * 1e-4, amps=2.0))
    assert "sensor_fault" in p.predict().warnings
    assert p.estimate().soc > fed(idle(0, 400, 3.6)).estimate().soc


def test_zeros_that_the_voltage_does_not_answer_are_still_counted():
    samples = discharge().samples[:1500]
    lossy = changed(samples, 100, amps=lambda s: 0.0 if s[0] // 1000 % 10 < 3 else s[2])
    p = fed(lossy)
    assert agrees_with_clean(p, "steady", 1500, within=0.02)
    assert faults(p) == {}


def test_a_zero_that_lasts_is_a_dead_sensor():
    p = fed(changed(discharge().samples[:600], 500, amps=lambda _: 0.0))
    assert "current_guessed" in p.predict().warnings


def test_a_current_at_the_end_of_the_sensors_range_is_guessed():
    samples = simulate(Pack(), cycle([(10, "2A"), (10, "5A"), (10, "9A")]), seed=5).samples[:599]
    p = fed(changed(samples, amps=lambda s: min(s[2], 4.0)))
    assert {"sensor_fault", "current_guessed"} <= set(p.predict().warnings)
    assert 4.5 < p.estimate().current_a < 9.0


def test_a_sensor_that_clips_the_peaks_still_gives_the_last_alarm():
    steps = [(8, "2A"), (8, "4A"), (8, "6A")] * 12 + [(10, "16A")]
    truth = simulate(Pack(), cycle(steps), seed=5)
    clipped = changed(truth.samples, amps=lambda s: min(s[2], 5.0))
    critical_s = Watch(clipped, limits=(600, 180)).first_s("critical", "empty")
    assert truth.cutoff_s / 2 < critical_s < truth.cutoff_s - 60
