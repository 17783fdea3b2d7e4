import numpy as np
import pytest

from ebb import EbbError
from ebb_hil.logs import read_log
from ebb_hil.plant import Pack, Plant, Sensor, cycle, flight, pulsed, simulate, write_discharge
from ebb_hil.plant.chemistry import Electrode
from ebb_hil.plant.pack import _Particle

EXACT = Sensor(voltage_noise_v=0, voltage_step_v=0, current_noise_a=0, current_step_a=0)


def columns(discharge):
    return np.array(discharge.samples, dtype=float).T


def test_the_particle_matches_a_finite_volume_sphere():
    diffusion_s, shells, step_s = 1000.0, 60, 0.05
    particle = _Particle(Electrode(lambda filled: filled, 0, 1, diffusion_s, 1), 0.9, 1)
    edges = np.linspace(0, 1, shells + 1)
    volumes, filled = np.diff(edges**3) / 3, np.full(shells, 0.9)
    mean = 0.9
    for rate_c, seconds in ((3, 20), (3, 100), (0, 30), (1, 60)):
        outward = rate_c / 3600 / 3
        for _ in range(round(seconds / step_s)):
            inner = -np.diff(filled) * shells * edges[1:-1] ** 2 / diffusion_s
            filled -= step_s * np.diff([0, *inner, outward]) / volumes
        surface = filled[-1] - outward * diffusion_s / shells / 2
        mean -= rate_c * seconds / 3600
        particle.step(mean, rate_c, seconds, 0)
        assert mean - particle.potential_v == pytest.approx(mean - surface, rel=0.03)


@pytest.mark.parametrize("chemistry, full_v, nominal_v", [("nmc", 4.2, 3.65), ("lfp", 3.45, 3.2)])
def test_a_slow_discharge_looks_like_a_data_sheet(chemistry, full_v, nominal_v):
    discharge = simulate(Pack(chemistry), "0.6A", Sensor(period_s=30))
    voltage_v = columns(discharge)[1]
    assert voltage_v[0] == pytest.approx(full_v, abs=0.03)
    assert voltage_v.mean() == pytest.approx(nominal_v, abs=0.08)
    assert 0.93 < 0.6 * discharge.cutoff_s / 3600 / 3.0 < 1


def test_rate_cold_wear_and_imbalance_each_cost_charge():
    usual = simulate(Pack(), "3A").cutoff_s
    assert 3 * simulate(Pack(), "9A").cutoff_s < 0.97 * usual
    assert simulate(Pack(ambient_c=-10), "3A").cutoff_s < 0.95 * usual
    assert simulate(Pack(health=0.8), "3A").cutoff_s == pytest.approx(0.8 * usual, rel=0.02)
    uneven = Pack(series=4, imbalance=0.04)
    by_cell = simulate(uneven, "3A", Sensor(lowest_cell=True)).cutoff_s
    assert by_cell < simulate(uneven, "3A").cutoff_s < usual


def test_the_samples_account_for_all_the_charge_and_the_cut_off_ignores_their_period():
    load = pulsed("9A", "1A", high_s=3.3, low_s=11)
    fine = simulate(Pack(), load, EXACT)
    coarse = simulate(Pack(), load, Sensor(period_s=60, current_noise_a=0, current_step_a=0))
    time_ms, _, current_a, *_ = columns(coarse)
    drawn_ah = np.diff(time_ms) @ current_a[1:] / 3.6e6
    assert drawn_ah == pytest.approx(3.0 * (1 - coarse.soc[-1]), rel=1e-5)
    assert coarse.cutoff_s == pytest.approx(fine.cutoff_s, abs=1)


def test_constant_power_is_constant_and_heats_the_pack():
    _, voltage_v, current_a, temperature_c, _ = columns(simulate(Pack(series=3), "90W", EXACT))
    assert (voltage_v * current_a)[1:] == pytest.approx(90, rel=0.005)
    assert 35 < temperature_c[-1] < 55


def test_the_voltage_recovers_at_rest():
    plant = Plant(Pack())
    for _ in range(600):
        plant.step(6, 1)
    released_v = plant.voltages_v(0)[0]
    for _ in range(600):
        plant.step(0, 1)
    assert 0.03 < plant.voltages_v(0)[0] - released_v < 0.2


def test_the_sensor_adds_what_it_says():
    sensor = Sensor(voltage_noise_v=0.02, voltage_step_v=0.01, current_offset_a=0.1)
    truth, seen = columns(simulate(sensor=EXACT)), columns(simulate(sensor=sensor))
    assert (seen[1] - truth[1]).std() == pytest.approx(0.02, rel=0.1)
    assert seen[1] * 100 == pytest.approx(np.round(seen[1] * 100))
    assert (seen[2] - truth[2]).mean() == pytest.approx(0.1, abs=0.001)


def test_a_seed_fixes_the_file_and_discharge_is_negative_in_it(tmp_path):
    texts = []
    for seed in (1, 1, 2):
        write_discharge(tmp_path / "log.csv", flight("30W", seed), seed=seed)
        texts.append((tmp_path / "log.csv").read_text())
    assert texts[0] == texts[1] != texts[2]
    header, _, second, *_ = texts[0].splitlines()
    assert header == "Test Time / s,Voltage / V,Current / A,Surface Temperature / degC"
    assert float(second.split(",")[2]) < -5


def test_the_log_reader_gets_back_every_column(tmp_path):
    sensor = Sensor(period_s=10, lowest_cell=True)
    truth = write_discharge(tmp_path / "log.csv", sensor=sensor, series=3, imbalance=0.03)
    log = read_log(tmp_path / "log.csv")
    read = [log.time_s * 1000, log.voltage_v, log.current_a, log.temperature_c, log.min_cell_v]
    assert np.array(read) == pytest.approx(columns(truth), abs=1e-4)


@pytest.mark.parametrize(
    "make, cause",
    [
        (lambda: Pack("nimh"), "choose from nmc, lfp"),
        (lambda: simulate(load="fast"), "such as 2A"),
        (lambda: simulate(load="-3A"), "overcharges"),
        (lambda: simulate(Pack(soc=0.0)), "starts below its cut-off"),
        (lambda: cycle([(1, "1A"), (1, "2W")]), "all in amperes"),
        (lambda: cycle([(0, "1A")]), "longer than 0 s"),
    ],
)
def test_mistakes_are_named(make, cause):
    with pytest.raises(EbbError, match=cause):
        make()
