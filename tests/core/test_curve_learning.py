"""The learned curve, from records of cycles whose true curve, resistance and capacity are known."""

import numpy as np
import pytest
from c_api import cell_struct, core
from pytest import approx
from stages import AMBIENT, WARMING, array, copy, falling, floats, new, rising
from twin import changed

from ebb.core.ecm import SOC_GRID

GRID = np.array(SOC_GRID)
MIDDLE = (GRID > 0.22) & (GRID < 0.9)


def vague(name="generic-nmc", series=1, **uncertainty):
    return changed(name, series=series, uncertainty={"bias_sd_v": 0.06} | uncertainty)


class Learner:
    def __init__(self, cell=None):
        self.file, self.curve = cell_struct(cell or vague()), new("curve")
        self.cell = copy(self.file)
        core.ebb_curve_init(self.curve, self.file)
        self.file_v = array(self.curve.ocv_v)

    @property
    def off_v(self):
        return array(self.curve.ocv_v) - self.file_v

    def cycle(self, off_v=0.0, ohm_ratio=1.0, resistance=1.0, believed=None, **how):
        """Of a pack that differs from the file by `off_v` and `ohm_ratio` at each row."""
        how = {"top": 1.0, "bottom": 0.05, "drain": 1.0, "load_a": 3.0, "swing_a": 0.0} | how
        truth, drain, load_a = copy(self.file), how["drain"], how["load_a"]
        table = array(truth.parameters.ecm.by_soc).reshape(-1, 4)
        table[:, 0] += off_v
        table[:, 1:] *= np.reshape(ohm_ratio, (-1, 1))
        truth.parameters.ecm.by_soc = table.tolist()
        x, lag_soc = [0, drain, resistance, *[0] * 9], how.get("lag_soc", 0)
        x[AMBIENT], x[WARMING] = how.get("celsius", 25) - 2, 2
        edges = how["top"] - (how["top"] - how["bottom"]) * np.linspace(0, 1, 28) ** 1.3
        cycle = new("cycle", drawn_soc=(how["top"] - how["bottom"]) / drain)
        strain, at = new("strain", lag_soc=lag_soc, amps=[load_a] * 3), floats([0] * 4)
        for point, high, low in zip(cycle.trace.points, edges, edges[1:], strict=False):
            soc = (high + low) / 2
            core.ebb_ecm_at(truth, soc - lag_soc, at)
            point.drawn_soc, point.width_soc = (how["top"] - soc) / drain, (high - low) / drain
            point.voltage_v = core.ebb_ecm_strained_v(truth, floats(x), strain, soc)
            point.load_a, point.lag_soc, point.swing_a2 = load_a, lag_soc, how["swing_a"] ** 2
            point.response_va = point.swing_a2 * resistance * sum(at[1:4])
        cycle.trace.count, cycle.trace.noise_v2 = 27, how.get("noise_v", 0) ** 2
        cycle.rest_v = how.get("rest_v", core.ebb_ecm_ocv_v(truth, how["top"]))
        state = floats(x)
        record = new("record", cycle=cycle, file=self.file, cell=self.cell, x=state)
        record.at_cutoff = how.get("at_cutoff", True)
        self.fit = new(
            "hindsight", x=[how["bottom"], drain, believed or resistance], **how.get("fit", {})
        )
        self.free = core.ebb_curve_learn(self.curve, record, self.fit)
        core.ebb_curve_apply(self.curve, self.file, self.cell)
        return self

    def cycles(self, count, *truth, **how):
        for _ in range(count):
            self.cycle(*truth, **how)
        return self


@pytest.mark.parametrize(
    "how",
    [
        {},
        {"drain": 1.3, "resistance": 1.6, "swing_a": 2},
        {"top": 0.8, "bottom": 0.3, "lag_soc": 0.04, "at_cutoff": False},
        {"drain": 0.9, "rest_v": 0, "swing_a": 9, "resistance": 0.7},
    ],
)
def test_a_pack_that_is_its_file_teaches_no_other_curve(how):
    learner = Learner().cycles(3, **how)
    assert learner.free and learner.off_v == approx(0, abs=2e-4)
    assert array(learner.curve.ohm_ratio) == approx(1, abs=1e-3)
    assert learner.fit.x[2] == approx(how.get("resistance", 1), rel=1e-3)


@pytest.mark.parametrize("how", [{}, {"drain": 1.25, "lag_soc": 0.03, "resistance": 1.5}])
def test_one_cycle_replaces_most_of_a_generic_curve_and_a_few_all_of_it(how):
    off_v = -0.03 - 0.06 * np.sin(np.pi * GRID) ** 4
    learner = Learner().cycle(off_v, **how)
    assert learner.off_v[MIDDLE] / off_v[MIDDLE] == approx(0.92, abs=0.08)
    assert learner.cycles(30, off_v, **how).off_v[MIDDLE] == approx(off_v[MIDDLE], abs=0.003)


@pytest.mark.parametrize("bias_sd_v", [0.06, 0.016, 0.011])
@pytest.mark.parametrize("shape", [np.ones(len(GRID)), np.sin(np.pi * GRID) ** 4])
def test_the_curve_is_the_mean_of_the_first_cycles_and_of_a_file_that_counts_as_some(
    bias_sd_v, shape
):
    learner, offs_v = Learner(vague(bias_sd_v=bias_sd_v)), [-0.03, 0.01, -0.05, -0.02]
    found_v = [learner.cycle(off_v * shape).off_v[25] for off_v in offs_v]
    file_cycles = offs_v[0] / found_v[0] - 1
    assert 0.005 < bias_sd_v * np.sqrt(file_cycles) < 0.04
    expected_v = np.cumsum(offs_v) / (file_cycles + np.arange(1, 5))
    assert found_v[:2] == approx(expected_v[:2], rel=0.06) and found_v == approx(
        expected_v, abs=0.004
    )


def test_an_old_curve_follows_cycles_that_reach_their_end_and_otherwise_only_the_rest_voltage():
    off_v = -0.05 * np.sin(np.pi * GRID) ** 4

    def followed(off_v, **how):
        return Learner().cycles(60).cycles(20, off_v, **how).off_v[25] / -0.05

    assert followed(off_v) > 0.9 and 0 < followed(off_v, at_cutoff=False) < 0.05
    assert followed(off_v, at_cutoff=False, fit={"knee_seen": 1}) > 0.9
    assert followed(-0.05, at_cutoff=False) > 0.9


def test_swings_of_the_load_show_how_the_resistance_varies_and_a_steady_load_does_not():
    ratio = 1 + 1.5 * (1 - GRID) ** 2
    learner = Learner().cycles(6, 0, ratio, swing_a=4)
    found = array(learner.curve.ohm_ratio) * learner.fit.x[2]
    assert (found / found[25])[MIDDLE] == approx((ratio / ratio[25])[MIDDLE], rel=0.03)
    for at, in_file, row_ratio in zip(
        learner.cell.parameters.ecm.by_soc,
        learner.file.parameters.ecm.by_soc,
        learner.curve.ohm_ratio,
        strict=True,
    ):
        assert array(at)[1:] == approx(array(in_file)[1:] * row_ratio)
    shares = [Learner().cycle(0, ratio, swing_a=a).curve.ohm_ratio[18] for a in (0, 0.1, 0.5, 4)]
    assert rising(shares) and shares[0] == 1 and shares[1] < 1.1 and shares[3] > 1.15
    settled = Learner().cycles(60).cycle(0, ratio, swing_a=4)
    assert 1 < settled.curve.ohm_ratio[18] < 1.005


@pytest.mark.parametrize("top", [1, 0.7])
@pytest.mark.parametrize("believed", [0.8, 1.9])
def test_the_rest_before_a_steady_load_tells_resistance_from_a_lower_curve(believed, top):
    def mended(**how):
        learner = Learner().cycle(0, 1, 1.4, believed, top=top, **how)
        return (learner.fit.x[2] - believed) / (1.4 - believed), learner.off_v[25]

    share, off_v = mended(load_a=6)
    assert 0.93 < share < 1 and abs(off_v) < 0.01
    assert falling([share, mended(load_a=1)[0], mended(load_a=0.2)[0], 0])
    assert mended(load_a=3, swing_a=6)[0] < 0.3 < mended(load_a=3, swing_a=0.3)[0]


def test_a_rest_fresh_from_the_charger_is_not_believed():
    def resistance(top, above_v):
        learner = Learner()
        rest_v = core.ebb_ecm_ocv_v(learner.file, top) + above_v
        return learner.cycle(top=top, rest_v=rest_v).fit.x[2]

    assert resistance(1, 0.1) == approx(1, abs=1e-3)
    assert 1.05 < resistance(1, 0.03) < resistance(0.8, 0.1)


def test_beyond_a_cycles_ends_its_finding_fades_without_a_step():
    off_v = -0.2 * np.clip(0.8 - GRID, 0, 1)
    learner = Learner().cycle(off_v, top=0.8, bottom=0.42, at_cutoff=False)
    passed = array(learner.curve.passes)
    assert (passed == ((GRID > 0.42) & (GRID < 0.81))).all()
    below_v = learner.off_v[GRID < 0.42]
    assert falling([-0.02, *below_v, -0.076]) and below_v[-1] < -0.05
    assert learner.off_v[GRID > 0.82] == approx(0, abs=0.004)
    before_v = learner.cycles(4, off_v, top=0.8, bottom=0.42).off_v
    moved_v = learner.cycle(2 * off_v, top=0.8, bottom=0.42).off_v - before_v
    assert abs(moved_v).max() < 0.02


@pytest.mark.parametrize("sd_v", [0, 0.02])
def test_the_errors_are_those_with_which_cycles_repeat(sd_v):
    learner = Learner()
    for number in range(60):
        learner.cycle(sd_v * (-1) ** number, noise_v=sd_v, load_a=3 + (-1) ** number)
    curve, stated = learner.curve, learner.cell.uncertainty
    assert sd_v + 0.002 < curve.bias_sd_v == stated.bias_sd_v < np.hypot(1.15 * sd_v, 0.02)
    assert sd_v < curve.voltage_sd_v == stated.voltage_sd_v < np.hypot(sd_v, 0.007)
    assert curve.load_a == approx(3, abs=0.1)


def test_the_first_cycle_and_the_knee_say_nothing_of_how_cycles_repeat():
    usual = Learner().cycle().curve
    assert (
        Learner().cycle(-0.1).curve.bias_sd_v == usual.bias_sd_v and 0.02 < usual.bias_sd_v < 0.05
    )
    assert Learner(vague(bias_sd_v=0.01)).cycle(load_a=2).curve.load_a == approx(2)
    at_knee = Learner().cycle().cycle(-0.2 * (GRID < 0.15)).curve
    assert at_knee.bias_sd_v == approx(Learner().cycles(2).curve.bias_sd_v, rel=1e-3)
    assert Learner().cycle().cycle(-0.3).curve.bias_sd_v <= 0.06
    assert Learner(vague(bias_sd_v=0.01, voltage_sd_v=0.002)).cycles(9).curve.bias_sd_v < 0.0101


def test_the_end_is_unsure_until_the_knee_has_been_seen_and_then_earlier_passes_count_less():
    learner = Learner(vague(end_charge_sd=0.04))
    assert learner.cycle(fit={"soc_sd": 0.01}).curve.end_charge_sd == approx(0.04)
    unsure = Learner(vague(end_charge_sd=0.04)).cycle(fit={"soc_sd": 0.1})
    assert unsure.cell.uncertainty.end_charge_sd == approx(0.1 * unsure.fit.gain)
    seen, half = (
        Learner(vague(end_charge_sd=0.04)).cycles(4).cycle(fit={"knee_seen": share}).curve
        for share in (1, 0.5)
    )
    assert 0.005 < seen.end_charge_sd < 0.02 and 1.5 < seen.passes[25] < 3
    assert (half.end_charge_sd, half.passes[25]) == approx(
        ((0.04 + seen.end_charge_sd) / 2, (5 + seen.passes[25]) / 2)
    )


def test_only_in_a_string_does_a_knee_that_moves_show_scatter_between_packs():
    def learned(series, before, late_soc):
        learner = Learner(vague(series=series, end_charge_sd=0.04)).cycles(before)
        return learner.cycle(fit={"knee_seen": 1, "late_soc": late_soc}).curve

    usual = learned(4, 1, 0).end_charge_sd
    assert learned(1, 1, 0.1).end_charge_sd == approx(usual) == learned(4, 0, 0.1).end_charge_sd
    assert 0.05 < learned(4, 1, -0.1).end_charge_sd < 0.1 and learned(4, 1, -0.1).passes[25] == 2
    assert learned(4, 1, 0.9).end_charge_sd < 0.3


def test_the_cold_is_covered_as_far_as_the_curve_was_learned_in_it():
    least_c = Learner().file.coverage.min_temperature_c
    cold = Learner().cycle(celsius=least_c - 10)
    assert cold.cell.coverage.min_temperature_c == approx(least_c - 10 * cold.fit.gain, abs=1e-3)
    assert Learner().cycle(celsius=least_c + 10).curve.min_temperature_c == least_c


def test_findings_are_held_to_bounds():
    flat = Learner(vague().resized(cutoff_v=0.5))
    low = flat.cycles(3, -0.45 * flat.file_v)
    shares = (low.off_v / low.file_v)[:-1]
    assert not low.free and shares == approx(shares[0], abs=1e-4) and -0.42 < shares[0] < -0.1
    assert Learner().cycles(3, -2.0 * (GRID < 0.12)).free
    learner, frees = Learner(), []
    for _ in range(3):
        frees.append(learner.cycle(0, np.where(GRID < 0.7, 0.01, 1), swing_a=900, load_a=0.01).free)
    assert not all(frees) and 1 < abs(np.log(array(learner.curve.ohm_ratio))).max() < 2.5
    dented = Learner().cycles(3, -0.3 * (abs(GRID - 0.6) < 0.05))
    assert (np.diff(array(dented.curve.ocv_v)) >= 0).all()
    assert Learner().cycles(3, 0.6, top=0.9).off_v[-1] < 0.45
    sunk = Learner().cycles(3, -0.9, load_a=0.1)
    assert sunk.curve.ocv_v[len(GRID) - 1] > sunk.file.cutoff_v + 0.4


@pytest.mark.parametrize("how", [{"top": 1.15}, {"load_a": 60}])
def test_a_cycle_that_began_above_full_or_under_the_cut_off_teaches_nothing(how):
    learner = Learner().cycle(-0.05, **how)
    assert learner.free and not learner.off_v.any()


def test_a_baked_curve_is_the_fleets_typical_pack():
    learner, strain = Learner(), new("strain", amps=[1, 2, 3])
    core.ebb_curve_bake(learner.curve, new("fleet", drain=1.3, resistance_ratio=1.5), learner.file)
    core.ebb_curve_apply(learner.curve, learner.file, learner.cell)
    baked_v, worn_v = (
        [core.ebb_ecm_strained_v(cell, floats(x), strain, soc) for soc in GRID]
        for cell, x in ((learner.cell, [0, 1, 1]), (learner.file, [0, 1.3, 1.5]))
    )
    assert baked_v == approx(worn_v, abs=1e-4)


@pytest.mark.parametrize(
    ("name", "bias_sd_v", "cycles", "height", "extended"),
    [
        ("generic-lipo", 0.06, 0, 4.35 / 4.2, True),
        ("generic-lipo", 0.06, 0, 1.003, False),
        ("generic-lipo", 0.06, 0, 1.1, False),
        ("generic-lipo", 0.01, 0, 1.035, False),
        ("generic-lipo", 0.06, 1, 1.035, False),
        ("generic-lfp", 0.06, 0, 1.035, False),
    ],
)
def test_only_a_vague_sloping_curve_goes_on_up_to_a_higher_pack(
    name, bias_sd_v, cycles, height, extended
):
    learner = Learner(vague(name, bias_sd_v=bias_sd_v)).cycles(cycles)
    rest_v = height * learner.file_v[-1]
    assert core.ebb_curve_extend(learner.curve, learner.file, rest_v) == extended
    if extended:
        ocv_v = array(learner.curve.ocv_v)
        assert ocv_v[[0, -1]] == approx([learner.file_v[0], rest_v])
        old_top = np.interp(learner.file_v[-1], ocv_v, GRID)
        assert 0.8 < old_top < 0.92
        assert ocv_v[25] == approx(np.interp(GRID[25] / old_top, GRID, learner.file_v), abs=0.003)
        assert not core.ebb_curve_extend(learner.curve, learner.file, rest_v - 0.05)
