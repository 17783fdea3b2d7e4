"""The first charge: from a voltage alone, and from a memory that the voltage may contradict."""

import numpy as np
import pytest
from pytest import approx
from twin import FITTED, USUAL, Twin, at_rest, changed, fed, rest_v

from ebb import Prognoser
from ebb.core.ecm import SOC_GRID

SLOPE_V = 1.2


def straight(bias_sd_v=0.02):
    curve = {"ocv_v": [3.0 + SLOPE_V * soc for soc in SOC_GRID]}
    return changed(parameters=curve, uncertainty={"bias_sd_v": bias_sd_v, "voltage_sd_v": 0.004})


def first(cell, voltage_v, current_a=0, memory=None):
    prognoser = Prognoser(cell)
    if memory:
        prognoser.restore(prognoser.memory() | memory)
    assert prognoser.update(0, voltage_v, current_a, 25)
    return prognoser.estimate()


@pytest.mark.parametrize("bias_sd_v", [0.02, 0.05])
@pytest.mark.parametrize("soc", [0.35, 0.6])
def test_on_a_straight_curve_the_first_voltage_is_a_linear_measurement(soc, bias_sd_v):
    got = first(straight(bias_sd_v), 3 + SLOPE_V * soc)
    assert got.soc == approx(soc, abs=0.012)
    assert 1 < got.soc_sd / (bias_sd_v / SLOPE_V) < 1.7


@pytest.mark.parametrize("name", ["generic-nmc", "generic-lfp", "generic-lead", "samsung-30q"])
def test_the_first_charge_rises_with_the_voltage_and_its_interval_holds(name):
    cell, socs = changed(name), np.linspace(0.05, 1, 20)
    found = [first(cell, rest_v(soc, cell)) for soc in socs]
    assert np.all(np.diff([got.soc for got in found]) > -0.01)
    assert all(
        abs(got.soc - soc) < 2 * got.soc_sd + 0.01 for got, soc in zip(found, socs, strict=True)
    )
    assert found[-1].soc > 0.95 and (
        found[0].soc_sd < 0.06 or name in ("generic-lfp", "generic-lead")
    )


@pytest.mark.parametrize("soc", [0.35, 0.6])
def test_under_load_the_drop_is_allowed_for_and_the_charge_is_less_sure(soc):
    pack = Twin([4] * 30, soc, cell=FITTED)
    loaded = first(FITTED, pack.rows["v"][-1], 4)
    assert loaded.soc == approx(pack.soc[-1], abs=0.04)
    assert loaded.soc_sd > first(FITTED, rest_v(soc, FITTED)).soc_sd


@pytest.mark.parametrize(
    ("soc", "sd", "stands"),
    [
        (0.52, 0.01, True),
        (0.45, 0.01, True),
        (0.7, 0.01, False),
        (0.3, 0.01, False),
        (0.53, 0.2, False),
    ],
)
def test_a_remembered_charge_stands_if_the_voltage_agrees_and_knows_no_better(soc, sd, stands):
    got = first(straight(0.032), 3.6, memory={"soc": soc, "soc_sd": sd})
    assert got.soc == approx(soc if stands else 0.5, abs=0.012)
    assert (sd <= got.soc_sd < 0.025) == stands


def test_a_pack_that_is_known_by_name_is_predicted_from_its_own_health():
    def median_s(ratio, same_pack):
        prognoser = Prognoser(FITTED)
        health = {"capacity_ratio": ratio, "capacity_sd": 0.01, "resistance_sd": 0.05}
        prognoser.restore(prognoser.memory() | health, same_pack=same_pack)
        prognoser.update(0, rest_v(0.9, FITTED), 0, 25)
        return prognoser.predict("1A").rul_p50_s

    assert median_s(0.7, True) / median_s(1, True) == approx(0.7, abs=0.02)
    assert median_s(0.7, True) <= median_s(0.7, False) < median_s(1, False)


@pytest.mark.parametrize("method", ["ukf", "pf"])
@pytest.mark.parametrize("how", ["stated", "found", "after a gap"])
def test_each_filter_goes_on_from_a_new_start(how, method):
    pack = Twin([0] * 10, 0.4)
    prognoser = Prognoser(USUAL, filter=method) if how == "found" else at_rest(0.9, filter=method)
    if how == "stated":
        prognoser.assume(0.4, 25)
    elif how == "after a gap":
        fed(prognoser, Twin([3] * 10, 0.9).rows)
        pack.rows["ms"] += 1_800_000
    assert fed(prognoser, pack.rows).estimate().soc == approx(0.4, abs=0.15)
