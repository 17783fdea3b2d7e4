"""The kernel-density sets against a grid search in float64, and the guarantees by simulation."""

import json
import math
import struct

import numpy as np
import pytest
from paper_models import CELLS

from ebb import EbbError, Load, Prediction, Prognoser
from ebb.core import binding
from ebb.core.intervals import INTERVALS
from ebb.core.layout import PREDICTION, WINDOW
from ebb.core.results import STATUSES
from ebb_hil.calibration import from_scores, score
from ebb_hil.plant import Pack, Sensor, simulate, write_discharge
from support import ebb, json_lines

BAD_CONFIG, BAD_VALUE, TOO_FEW = 4, 6, 1


def packed(time_s, median_s, low_s=None, high_s=None, soc=0.5, status="ok"):
    bounds = (
        median_s - 500 if low_s is None else low_s,
        median_s + 500 if high_s is None else high_s,
    )
    head = round(1000 * time_s), STATUSES.index(status), 0, soc
    packed = struct.pack(PREDICTION.format[:8], *head, bounds[0], median_s, bounds[1])
    return packed.ljust(PREDICTION.size, b"\0")


class Window:
    def __init__(self, method="kde", size=0, confidence=0, stretch=0):
        self.config = struct.pack("<IIff", INTERVALS.index(method), size, confidence, stretch)
        self.window = bytearray(WINDOW.size)

    def add(self, prediction):
        code, bounded = binding.Core().interval(self.config, self.window, prediction)
        assert code == 0
        return Prediction(bounded)

    def ends(self, ends_s):
        """The bounds on the moment of cut-off after these estimates of it, a second apart."""
        for time_s, end_s in enumerate(ends_s):
            last = self.add(packed(time_s, end_s - time_s))
        return np.array([last.rul_p05_s, last.rul_p95_s]) + last.time_s


def kernels(times, ends, bandwidth):
    return np.exp(-0.5 * ((times[:, None] - ends) / bandwidth) ** 2)


def conformal_set(ends, bandwidth, confidence, local):
    """The hull of Eq. 8's set, or of the local one, found on a grid."""
    grid = np.linspace(ends.min() - 13 * bandwidth, ends.max() + 13 * bandwidth, 20000)
    at_grid, k = kernels(grid, ends, bandwidth), len(ends)
    at_ends = (kernels(ends, ends, bandwidth) * (1 - np.eye(k))).sum(axis=1)
    density = at_grid.sum(axis=1)
    if local:
        ranks = 1 + (at_ends <= at_grid @ (1 - np.eye(k))).sum(axis=1)
        kept = grid[ranks / (k + 1) >= 1 - confidence - 1e-9]
    else:
        kept = grid[density >= np.sort(at_ends)[max(int(k * (1 - confidence) + 1e-9), 1) - 1]]
    return np.array([kept[0], kept[-1]])


def reference(ends, confidence, local):
    ends, k = ends[::-1], len(ends)
    if local:
        borders = np.linspace(ends.min(), ends.max(), round((k / np.log(k)) ** 0.4) + 1)[1:-1]
        near = np.digitize(ends, borders) == np.digitize(ends[0], borders)
    chosen = near if local and near.sum() * (1 - confidence) > 0.999 else np.ones(k, bool)
    bandwidths = 1.06 * ends[chosen].std() * chosen.sum() ** -0.2 * 2.0 ** np.arange(-2, 4)
    half = ends[::2][chosen[::2]]
    widths = [np.ptp(conformal_set(half, h, confidence, False)) for h in bandwidths]
    best = next((j for j in range(5) if widths[j + 1] >= widths[j]), 5)
    low, high = conformal_set(ends[chosen], bandwidths[best], confidence, local)
    return np.array([min(low, ends[0]), max(high, ends[0])])


def estimates(kind, random, count):
    return (
        5000
        + {
            "normal": lambda: random.normal(0, 30, count),
            "skewed": lambda: random.gamma(2, 20, count),
            "two humps": lambda: random.normal(0, 10, count) + 100 * (random.random(count) < 0.3),
        }[kind]()
    )


@pytest.mark.parametrize("kind", ["normal", "skewed", "two humps"])
@pytest.mark.parametrize("method", INTERVALS[1:])
@pytest.mark.parametrize(("size", "confidence"), [(20, 0.9), (64, 0.8), (128, 0.99)])
def test_the_set_is_the_papers(kind, method, size, confidence):
    ends = estimates(kind, np.random.default_rng(size), size + 7)
    found = Window(method, size, confidence).ends(ends)
    expected = reference(ends[-size:], confidence, method == "kde-local")
    assert found == pytest.approx(expected, abs=0.005 * np.ptp(expected))


@pytest.mark.parametrize("kind", ["normal", "skewed", "two humps"])
def test_the_set_holds_the_next_estimate_as_often_as_it_says(kind):
    window, ends = Window(size=40), estimates(kind, np.random.default_rng(1), 2000)
    made = [window.add(packed(time_s, end_s - time_s)) for time_s, end_s in enumerate(ends)]
    held = [p.rul_p05_s <= ends[k + 1] - k <= p.rul_p95_s for k, p in enumerate(made[:-1])]
    assert 0.89 <= np.mean(held[40:]) <= 0.97


@pytest.mark.parametrize("method", INTERVALS[1:])
def test_a_steady_predictor_gets_a_narrow_interval_whatever_the_truth(method):
    assert Window(method).ends([5000] * 30) == pytest.approx([5000, 5000], abs=0.1)


def test_the_predictors_own_interval_stands_in_until_the_window_can_reject():
    assert np.ptp(Window().ends(5000 + np.arange(9))) == 1000
    assert np.ptp(Window().ends(5000 + np.arange(10))) < 50


@pytest.mark.parametrize(
    ("event", "forgets"),
    [
        (packed(20, 0, 0, 0, status="empty"), True),
        (packed(0, -1, -1, -1, status="no_data"), True),
        (packed(20, 4980, soc=0.9), True),
        (packed(3, 4997), True),
        (packed(20, -1, -1, -1, status="resting"), False),
    ],
)
def test_another_discharge_empties_the_window(event, forgets):
    window = Window()
    window.ends(5000 + np.arange(20))
    window.add(event)
    after = window.add(packed(21, 4990))
    assert (after.rul_p95_s - after.rul_p05_s == 1000) == forgets


def test_asking_twice_counts_once_and_a_damaged_window_starts_again():
    window = Window()
    assert {window.add(packed(0, 5000)).rul_p05_s for _ in range(20)} == {4500}
    window.window[12:16] = b"\xff" * 4
    assert window.add(packed(1, 5000)).rul_p05_s == 4500


@pytest.mark.parametrize(
    "config",
    [
        (3, 0, 0, 0),
        (1, 257, 0, 0),
        (1, 9, 0, 0),
        (2, 0, 0.99, 0),
        (1, 0, 1, 0),
        (0, 0, 0, math.nan),
    ],
)
def test_the_core_refuses_a_bad_configuration(config):
    assert (
        binding.Core().interval(struct.pack("<IIff", *config), None, packed(0, 9))[0] == BAD_CONFIG
    )


@pytest.mark.parametrize(
    "bounds",
    [(900, 1300), (1000, 1000), (900, -1), (-1, -1)],
    ids=["both", "point", "open", "none"],
)
@pytest.mark.parametrize("true_s", [400, 990, 1700])
def test_the_score_is_the_least_stretch_that_holds(bounds, true_s):
    prediction = packed(0, 1000, *bounds)
    least = score(Prediction(prediction), true_s)

    def holds(stretch):
        p = Window("model", stretch=stretch).add(prediction)
        return p.rul_p05_s <= true_s <= (p.rul_p95_s or math.inf)

    assert holds(1.001 * least + 1e-6)
    assert least == 0 or not holds(0.99 * least)


def test_there_is_no_score_without_a_median_or_a_truth():
    assert (
        binding.interval_score(packed(0, -1), 5) == binding.interval_score(packed(0, 5), -1) == -1
    )


@pytest.mark.parametrize(("count", "confidence", "rank"), [(9, 0.9, 9), (30, 0.9, 28), (4, 0.5, 3)])
def test_one_score_each_gives_the_split_conformal_quantile(count, confidence, rank):
    scores = np.random.default_rng(count).gamma(2, 1, count).astype(np.float32)
    found = binding.interval_calibrate(scores[:, None].tolist(), confidence)
    assert found == (0, np.sort(scores)[rank - 1])


@pytest.mark.parametrize(
    ("confidence", "needed"), [(0.5, 1), (0.8, 4), (0.9, 9), (0.93, 14), (0.99, 99)]
)
def test_it_says_when_there_are_too_few_discharges(confidence, needed):
    assert binding.interval_discharges(confidence) == needed
    assert from_scores([[1, 2]] * needed, confidence).stretch == 2
    assert binding.interval_calibrate([[1, 2]] * (needed - 1), confidence)[0] == TOO_FEW
    with pytest.raises(EbbError, match=f"needs {needed} that reach cut-off"):
        from_scores([[1, 2]] * (needed - 1), confidence)


def test_calibration_refuses_nonsense():
    assert binding.interval_discharges(1) == 0
    for rows, confidence in (([[1]] * 9, 1), ([[]] * 9, 0.9), ([[math.nan]] * 9, 0.9)):
        assert binding.interval_calibrate(rows, confidence)[0] == BAD_VALUE
    with pytest.raises(EbbError, match="same number"):
        from_scores([[1]] * 9 + [[1, 2]])
    with pytest.raises(EbbError, match="no stretch"):
        from_scores([[1e6]] * 9)


@pytest.mark.parametrize("count", [9, 30])
def test_the_guarantee_holds_when_errors_within_a_discharge_are_alike(count):
    random, held = np.random.default_rng(4), []
    for _ in range(1500):
        scores = np.abs(
            random.standard_t(3, (count + 1, 1)) + random.normal(0, 0.2, (count + 1, 8))
        )
        held.append(np.mean(scores[0] <= from_scores(scores[1:].tolist()).stretch))
    assert 0.89 <= np.mean(held) <= 0.95


SAMPLES = simulate(Pack(capacity_ah=2), "2A", Sensor(period_s=20)).samples


def replay(prognoser, samples):
    return [(prognoser.feed(sample), prognoser.predict())[1] for sample in samples]


def test_the_window_is_in_the_snapshot_and_other_questions_stay_out_of_it():
    first, second, plain = (
        Prognoser(CELLS["esc"], "2A", interval=name) for name in ("kde", "kde", "model")
    )
    replay(first, SAMPLES[:40])
    second.resume(first.snapshot())
    second.predict("9A")
    job = second.start()
    assert job.result() == job.result()
    bounded, own = replay(first, SAMPLES[40:60]), replay(plain, SAMPLES[:60])[-1]
    assert bounded == replay(second, SAMPLES[40:60])
    assert bounded[-1].rul_p50_s == own.rul_p50_s and bounded[-1].rul_p05_s != own.rul_p05_s
    first.load = plain.load = first.load.parse("1A")
    assert first.predict() == plain.predict()
    with pytest.raises(EbbError, match="snapshot"):
        plain.resume(first.snapshot())


def test_another_plan_of_the_same_length_empties_the_window():
    both = [Prognoser(CELLS["esc"], Load.profile([(1e5, 2)]), interval=i) for i in INTERVALS[:2]]
    for prognoser in both:
        replay(prognoser, SAMPLES[:40])
        prognoser.load = Load.profile([(1e5, 4)])
    assert both[0].predict() == both[1].predict()


def test_a_stretch_moves_the_bounds_and_the_chances_together():
    jobs = []
    for stretch in (None, 3):
        prognoser = Prognoser(CELLS["esc"], "2A", stretch=stretch)
        prognoser.assume(0.8)
        jobs.append(prognoser.start())
    own, wide = (job.result() for job in jobs)
    assert wide.rul_p50_s - wide.rul_p05_s == pytest.approx(3 * (own.rul_p50_s - own.rul_p05_s))
    assert jobs[1].chance(wide.rul_p05_s) == pytest.approx(0.95, abs=0.001)
    assert jobs[1].chance(wide.rul_p95_s) == pytest.approx(0.05, abs=0.001)
    assert jobs[1].jitp(0.05) == pytest.approx(wide.rul_p05_s, abs=1)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"confidence": 0.99}, "only to the intervals kde"),
        ({"interval": "kde", "confidence": 0.99}, "interval_window is too short"),
        ({"stretch": 0}, "stretch must be a number"),
    ],
)
def test_interval_options_are_checked(options, words):
    with pytest.raises(EbbError, match=words):
        Prognoser(CELLS["esc"], **options)


def test_a_user_calibrates_and_then_stretches(tmp_path):
    logs = [tmp_path / f"{k}.csv" for k in range(5)]
    for k, path in enumerate(logs):
        write_discharge(path, "2A", sensor=Sensor(period_s=10), seed=k, health=0.8 + 0.03 * k)
    pack = "--cell", "generic-nmc", "--capacity", 3, "--load", "2A"
    refused = ebb("calibrate", *logs, logs[0], *pack, "--every", 60, status=2).stderr
    assert "repeats another" in refused and "needs 9" in refused and "enough for 0.833" in refused
    asked = "--confidence", 0.8, "--every", 60, "--format", "json"
    found = json.loads(ebb("calibrate", *logs, *pack, *asked).stdout)
    assert found["discharges"] == 5 and found["held_after"] >= 0.96  # 0.8 (n + 1) / n
    own, wide = (
        json.loads(ebb("predict", *pack, "--format", "jsonl", *more).stdout)
        for more in ([], ["--stretch", found["stretch"]])
    )
    sides_s = [p["rul_p95_s"] - p["rul_p50_s"] for p in (own, wide)]
    assert sides_s[1] == pytest.approx(found["stretch"] * sides_s[0], rel=0.01)


def test_a_user_ranks_parameters_and_adapts_them():
    pack = "--cell", "daigle2012", "--load", "2A"
    advice = ebb("sensitivity", *pack).stdout.splitlines()[-1].split(": ")[1]
    assert advice == "--filter sir --adapt capacity"
    assert (
        json.loads(ebb("predict", *pack, *advice.split(), "--format", "jsonl").stdout)["soc"] > 0.9
    )


def test_replay_gives_the_interval_that_the_api_gives(tmp_path):
    truth = write_discharge(tmp_path / "log.csv", "2A", sensor=Sensor(period_s=20), capacity_ah=2)
    CELLS["esc"].save(tmp_path / "cell.json")
    flags = "--cell", tmp_path / "cell.json", "--every", 20, "--format", "jsonl", "--load", "2A"
    lines = json_lines(ebb("replay", tmp_path / "log.csv", *flags, "--interval", "kde").stdout)
    expected = replay(Prognoser(CELLS["esc"], "2A", interval="kde"), truth.samples[:60])[-1]
    found = next(line for line in lines if line["time_s"] == expected.time_s)
    assert found["rul_p05_s"] == pytest.approx(expected.rul_p05_s, abs=1)
