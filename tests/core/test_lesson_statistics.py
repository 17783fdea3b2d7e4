"""What is drawn from the record of a cycle, against the statistics of packs that are known."""

import numpy as np
import pytest
from c_api import cell_struct, core
from pytest import approx
from stages import WIRING, array, falling, floats, new, rising
from twin import changed

FILE = cell_struct(changed(uncertainty={"capacity_sd": 0.05}))


def fresh():
    learner = new("learner")
    core.ebb_learner_init(learner, FILE)
    return new("learned", **{name: getattr(learner.learned, name) for name in dir(learner.learned)})


def draw(learned, drain=1.0, sd=0.01, soc=0.02, start_soc=1.0, cycle=(), **members):
    """A cycle that the filter has followed truly, unless `cycle` or `members` say otherwise."""
    cycle = {"drawn_soc": (start_soc - soc) / drain, "cutoff_soc": soc, "start_sd": 0.01} | dict(
        cycle
    )
    state, cycle = (
        floats(0.007 * (np.arange(12) == WIRING)),
        new("cycle", start_soc=start_soc, **cycle),
    )
    record = {"known": True, "has_drain": True, "at_cutoff": soc < 0.1, "same_pack": False}
    record |= {"drain": (drain, sd), "broad": (1, 0.15), "usual_drain": 1, "precision": 1e9}
    record |= {"soc": soc, "filtered_soc": soc, "now": (soc, 0.03, 1, 0.5, 1.2, 0.04), "mean_a": 1}
    record = new("record", cycle=cycle, file=FILE, cell=FILE, x=state, **record | members)
    return core.ebb_lesson_draw(record, learned)


def taught(**how):
    learned = fresh()
    draw(learned, **how)
    return learned


@pytest.mark.parametrize(("soc", "start_soc"), [(0.02, 1), (0.4, 1), (0.3, 0.7)])
@pytest.mark.parametrize("drain", [0.95, 1.4])
def test_a_pack_is_remembered_as_it_was_found(drain, soc, start_soc):
    learned = fresh()
    assert draw(learned, drain, 0.01, soc, start_soc) == core.EBB_LESSON_WHOLE
    assert array(learned.pack) == approx([soc, 0.03, 1 / drain, 0.01 / drain**2, 1.2, 0.04])
    assert (learned.uses, learned.bounded, learned.vehicle.wiring_ohm) == (1, 0, approx(0.007))


@pytest.mark.parametrize(
    "how", [{"start_soc": 0.44}, {"cycle": {"spoiled": 1}}, {"has_drain": False}, {"known": False}]
)
def test_a_cycle_that_shows_no_capacity_leaves_at_most_its_charge(how):
    learned = fresh()
    assert draw(learned, soc=0.4, **how) == core.EBB_LESSON_NONE
    charge = [0.4, 0.03] if how.get("known", True) else array(fresh().pack)[:2]
    assert array(learned.pack) == approx([*charge, 1, 1, 1, 1]) and learned.uses == 0


@pytest.mark.parametrize("start_sd", [0, 0.05, 0.3])
def test_the_count_gives_the_capacity_as_far_as_the_start_was_known(start_sd):
    cycle = {"drawn_soc": 0.6, "start_sd": start_sd}
    pack = taught(drain=1.1, sd=0.2, soc=0.02, start_soc=0.8, cycle=cycle, knee_chance=1).pack
    by_count, precisions = (0.8 - 0.02) / 0.6, np.array([0.15, start_sd / 0.6 + 1e-9]) ** -2
    assert 1 / pack.capacity_ratio == approx(np.average([1.1, by_count], weights=precisions))
    sd = pack.capacity_sd / pack.capacity_ratio**2
    assert sd == approx(min(start_sd / 0.6, 0.2), abs=0.03) and 0.005 < sd < 0.2001


def test_a_pack_is_credited_with_much_more_than_its_label_only_once_it_has_given_it():
    assert 1 < taught(drain=0.82, soc=0.6).pack.capacity_ratio < 1.2
    usual = {"usual_drain": 0.85, "broad": (0.85, 0.15)}
    assert taught(drain=0.85, soc=0.6, **usual).pack.capacity_ratio == approx(1 / 0.85)
    assert taught(drain=0.82, soc=0.02).pack.capacity_ratio == approx(1 / 0.82)


def test_the_last_charge_suits_the_way_in_which_the_cycle_ended():
    def last_soc(soc, at_cutoff, cycle=(), **how):
        cycle = {"drawn_soc": 0.8, "cutoff_soc": 0.1} | dict(cycle)
        return taught(soc=soc, at_cutoff=at_cutoff, cycle=cycle, **how).pack.soc

    lagging = {"knee": {"lag_soc": 0.04}}
    assert 0.11 < last_soc(0.5, True, knee_chance=1) < last_soc(0.5, True) < 0.35
    assert 0 < last_soc(-0.1, True) == last_soc(-0.1, False) < 0.06
    assert last_soc(-0.1, False, lagging) == approx(last_soc(-0.1, False) + 0.04)
    assert 0.2 < last_soc(0.6, False) < 0.35
    deep = {"drawn_soc": 1}
    assert last_soc(0.6, False, deep | lagging) == approx(last_soc(0.6, False, deep) + 0.04)
    shoulders = [
        last_soc(0.1, False, filtered_soc=0.2, knee_chance=chance) for chance in (0, 0.5, 1)
    ]
    assert falling([0.19, *shoulders]) and shoulders[2] == approx(0.1)
    assert last_soc(0.1, False, filtered_soc=0.05) == approx(0.1)


@pytest.mark.parametrize(("drain", "least", "most"), [(0.3, 1.1, 2.6), (8, 0.14, 0.4)])
def test_a_capacity_beyond_the_bounds_is_first_doubted_and_then_held_to_them(drain, least, most):
    learned, how = taught(), {"broad": (1, 0.4), "soc": 0.01}
    assert draw(learned, drain, **how) == core.EBB_LESSON_REJECTED
    pack = learned.pack
    assert (pack.soc, pack.capacity_ratio, learned.bounded) == approx((0.01, 1, 1))
    assert 0.02 < pack.capacity_sd < 0.2 and learned.fleet.uses == approx(1, abs=1e-3)
    assert draw(learned, drain, **how) == core.EBB_LESSON_BOUNDED
    assert least < pack.capacity_ratio < most and (learned.bounded, learned.uses) == (2, 3)
    assert pack.capacity_sd / pack.capacity_ratio**2 > 0.02
    draw(learned)
    assert draw(learned, drain, **how) == core.EBB_LESSON_REJECTED


@pytest.mark.parametrize(
    ("drain", "before", "usual", "soc", "believed"),
    [
        (1.25, 1.3, 1.3, 0.4, True),
        (1.0, 1.3, 1.3, 0.4, False),
        (1.0, 1.3, 1.3, 0.02, True),
        (1.0, 1.3, 1.0, 0.4, True),
        (0.8, 1.0, 1.0, 0.02, False),
        (2.0, 1.0, 1.0, 0.4, True),
    ],
)
def test_a_pack_can_lose_much_at_once_but_gains_little(drain, before, usual, soc, believed):
    lesson = draw(fresh(), drain, soc=soc, broad=(before, 0.05), usual_drain=usual)
    assert (lesson == core.EBB_LESSON_WHOLE) == believed


@pytest.mark.parametrize(("spread", "sd"), [(0, 0.001), (0.1, 0.001), (0, 0.06), (0.1, 0.06)])
def test_the_fleet_has_the_mean_of_its_packs_and_their_spread_with_what_is_unsure_of_each(
    spread, sd
):
    learned = fresh()
    for number in range(200):
        off = spread * (-1) ** number + (number < 40) * 0.3
        draw(learned, 1.2 + off, sd, now=(0, 0, 1, 1, 2 + 3 * off, 3 * sd))
    fleet = learned.fleet
    assert (fleet.drain, fleet.resistance_ratio) == approx((1.2, 2), abs=0.02)
    known_sd = np.hypot(spread, sd)
    assert max(0.97 * known_sd, 0.005) < fleet.drain_sd < np.hypot(known_sd, 0.025)
    assert max(2.9 * known_sd, 0.06) < fleet.resistance_sd < np.hypot(3 * known_sd, 0.15)


def test_a_cycle_counts_by_how_much_it_showed_and_the_file_as_less_than_one():
    fleets = [taught(drain=1.2, precision=sd**-2).fleet for sd in (1, 0.1, 0.03, 0.001)]
    assert rising([0, fleets[0].uses, 0.02, *(fleet.uses for fleet in fleets[1:]), 1])
    assert rising([1, *(fleet.drain for fleet in fleets), 1.2]) and fleets[3].drain > 1.1
    assert taught(precision=0, knee_chance=0.7).fleet.uses == approx(0.7)
    assert 0.035 < taught().fleet.drain_sd < 0.047


@pytest.mark.parametrize("chance", [0.3, 0.6, 0.9])
def test_how_often_the_pack_is_the_one_before_is_found(chance):
    rng, learned, drain, found = np.random.default_rng(0), fresh(), 1.4, []
    for _ in range(500):
        drain = drain if rng.random() < chance else np.clip(rng.normal(1.4, 0.15), 1, 2)
        draw(learned, drain + rng.normal(0, 0.02), 0.015)
        found.append(learned.fleet.same_chance)
    assert np.mean(found[100:]) == approx(chance, abs=0.12) and np.std(found[100:]) < 0.15


def test_a_pack_in_sight_a_first_one_and_a_fleet_of_twins_say_nothing_of_swaps():
    usual = fresh().fleet.same_chance
    learned = taught(drain=1.5)
    draw(learned, 2, same_pack=True)
    assert learned.fleet.same_chance == usual
    learned = taught()
    learned.fleet.drain_sd = 0
    draw(learned, 1.05)
    assert learned.fleet.same_chance == approx(usual)
    for _ in range(200):
        learned.fleet.drain_sd = 0.3
        draw(learned)
    assert 0.9 < learned.fleet.same_chance < 0.99


def test_a_load_far_above_the_files_shows_the_curve_only_if_it_is_the_habit():
    most_a = FILE.coverage.max_current_a
    for mean_a, usual_a, shown in ((1.2, 0, True), (3, 0, False), (3, 2.8, True)):
        learned = fresh()
        learned.vehicle.mean_a = usual_a * most_a
        draw(learned, mean_a=mean_a * most_a)
        assert (learned.vehicle.wiring_ohm > 0) == shown


def test_once_a_curve_fits_the_capacity_only_the_charge_above_the_start_is_unsure():
    def sd(start_soc):
        points = [(0.05 + 0.1 * k, 0.1, 3.7 - 0.05 * k, 1) for k in range(4)]
        cycle = {"trace": {"points": points, "count": 4}}
        pack = taught(
            drain=1.2, sd=0.1, soc=start_soc - 0.48, start_soc=start_soc, cycle=cycle
        ).pack
        assert pack.resistance_ratio != approx(1.2)
        return pack.capacity_sd / pack.capacity_ratio**2

    assert rising([0, sd(1), 0.04, sd(0.8), sd(0.7), 0.1]) and sd(0.52) == approx(0.1)


def test_the_learned_cell_is_the_fleets_typical_pack():
    learned, cell = fresh(), new("cell")
    learned.fleet = (5, 1.25, 0.1, 2, 0.3)
    learned.vehicle = (8, 3, 0.2, (4, 5))
    core.ebb_lesson_cell(learned, FILE, cell)
    assert cell.capacity_ah == approx(FILE.capacity_ah / 1.25)
    assert (cell.uncertainty.capacity_sd, cell.uncertainty.resistance_sd) == approx((0.08, 0.15))
    assert array(cell.work) == approx([3, 0.22, 4, 5], abs=0.02)
    for new_row, row in zip(*(c.parameters.ecm.by_temperature for c in (cell, FILE)), strict=True):
        assert new_row[0] / cell.capacity_ah == approx(row[0] / FILE.capacity_ah)
    assert cell.parameters.ecm.by_soc[20][1] == approx(2 * FILE.parameters.ecm.by_soc[20][1])


@pytest.mark.parametrize(
    ("soc", "soc_sd", "expected"),
    [(0.7, 0.05, [0.5, 0.07]), (0.7, 1, [-1, 1]), (-1, 0.05, [-1, 0.07])],
)
def test_out_of_sight_the_count_goes_on_if_there_is_one(soc, soc_sd, expected):
    learner = new("learner", learned={"pack": (soc, 0.02)})
    core.ebb_learner_lose_sight(learner, 0.2, soc_sd)
    assert array(learner.learned.pack)[:2] == approx(expected)
