"""What is learned crosses runs, cells and power cuts, and named packs keep their own health."""

import functools
import json
import shutil
import struct

import pytest
from host_support import CELL, Bench, as_csv, prognoser

from ebb import Cell, EbbError, Prognoser
from ebb.common.files import Files
from ebb.console.queries import respond
from ebb.core.layout import LEARNED
from ebb.events import describe
from ebb.loop.packs import MOST_PACKS
from ebb.outputs.lines import LineOutput
from ebb.pipeline import Pipeline
from ebb.state.autosave import Autosave
from ebb.state.recording import Recorder
from ebb.state.store import Store, seal
from ebb_hil.fitting import saha
from ebb_hil.logs import read_log
from ebb_hil.logs.replaying import Playback
from ebb_hil.plant import Pack, Sensor, simulate, write_discharge
from support import ROOT, ebb, json_lines

NMC = prognoser().cell
FIRST_NAME = "Generic NMC, NCA or LiPo cell"


@functools.cache
def use(health):
    return simulate(Pack(health=health), "3A", Sensor(period_s=10), seed=2)


def true_ah(health):
    return Pack.capacity_ah * health


def started(path, cell=NMC, pack=None, files=None):
    pipeline = Pipeline(Prognoser(cell), every_s=600)
    autosave = Autosave(pipeline, Store(str(path), pipeline.events, files), pack=pack)
    return pipeline, autosave


def told(pipeline):
    return "\n".join(map(describe, pipeline.events.recent))


def live(path, health, cell=NMC, pack=None, samples=None):
    pipeline, autosave = started(path, cell, pack)
    for sample in use(health).samples[:samples]:
        pipeline.feed(sample)
    autosave.save()
    return pipeline


def rewritten(path, **changes):
    path.write_bytes(seal("ebb-state", json.loads(path.read_text())["content"] | changes))


@pytest.fixture
def state(tmp_path):
    """After a use each of a worn pack and a sound one."""
    live(tmp_path / "state", 0.7, pack="worn")
    live(tmp_path / "state", 0.95, pack="sound")
    return tmp_path / "state"


def taught():
    learner = prognoser()
    for sample in use(0.7).samples:
        learner.feed(sample)
    return learner


def test_the_summary_is_in_the_packs_units():
    learner = Prognoser(NMC.resized(series=3, parallel=2))
    before = learner.learned()
    assert (before["uses"], before["capacity_ah"], before["working_a"]) == (0, None, None)
    for time_ms, voltage_v, current_a, *_ in use(0.7).samples:
        learner.update(time_ms / 1000, 3 * voltage_v, 2 * current_a)
    known, single = learner.learned(), taught().learned()
    assert known["uses"] == 1 and known["curve_seen"] > 0.8
    assert known["capacity_ah"] == pytest.approx(2 * true_ah(0.7), rel=0.1)
    assert known["working_a"] == pytest.approx(6, rel=0.03)
    assert known["resistance_ohm"] == pytest.approx(1.5 * single["resistance_ohm"], rel=0.1)


def test_the_learned_cell_has_the_cores_values_and_predicts_better_than_the_label():
    learner = taught()
    cell, packed = learner.learned_cell(), learner._core.learned_cell()
    floats = f"<12x{len(cell.packed) // 4 - 3}f"
    assert cell.packed[:12] == packed[:12]
    wanted = struct.unpack_from(floats, packed)
    assert struct.unpack(floats, cell.packed) == pytest.approx(wanted, rel=1e-5)

    def error_s(chosen):
        fresh = Prognoser(chosen, "3A")
        fresh.assume(1)
        return abs(fresh.predict().rul_p50_s - use(0.7).cutoff_s)

    assert error_s(cell) < 0.8 * error_s(NMC)
    with pytest.raises(EbbError, match="only the ecm model"):
        Prognoser("daigle2012").learned_cell()


def test_bytes_damaged_or_cut_at_any_offset_are_refused_and_change_nothing():
    stored, learner = taught().save_learned(), prognoser()
    for sample in use(0.95).samples[:100]:
        learner.feed(sample)
    before = learner.snapshot()
    spoilt = [stored + b"\0", "text", None]
    for at in range(len(stored)):
        spoilt.append(stored[:at])
        spoilt += [stored[:at] + bytes([stored[at] ^ bits]) + stored[at + 1 :] for bits in (1, 128)]
    for data in spoilt:
        with pytest.raises(EbbError, match="damaged|bytes"):
            learner.restore_learned(data)
    assert learner.snapshot() == before
    with pytest.raises(EbbError, match="another capacity"):
        Prognoser(NMC.resized(capacity_ah=5)).restore_learned(stored)
    learner.restore_learned(bytearray(stored))
    assert learner.save_learned() == stored


def test_a_duty_is_checked_and_idling_is_no_load():
    stated, unstated = prognoser(), prognoser()
    with pytest.raises(EbbError, match="'working', 'idle' or None"):
        stated.set_duty("flying")
    stated.set_duty("idle")
    for sample in use(0.95).samples[:200]:
        stated.feed(sample), unstated.feed(sample)
    assert stated.learned()["working_a"] is None
    assert unstated.learned()["working_a"] == pytest.approx(3, rel=0.03)


def test_a_state_gives_back_the_very_bytes(tmp_path):
    stored = live(tmp_path / "s", 0.7).prognoser.save_learned()
    assert json.loads((tmp_path / "s").read_text())["version"] == 3
    pipeline, _ = started(tmp_path / "s")
    assert pipeline.prognoser.save_learned() == stored
    assert pipeline.events.counts == {"state_loaded": 1}


def test_each_named_pack_keeps_its_health_and_the_rest_is_shared(state):
    for name, health in (("WORN", 0.7), ("sound", 0.95)):
        known = started(state, pack=name)[0].prognoser.learned()
        assert known["capacity_ah"] == pytest.approx(true_ah(health), rel=0.1)
        assert known["uses"] == 2
    pipeline, _ = started(state, pack="third")
    known = pipeline.prognoser.learned()
    assert known["capacity_ah"] is None and known["working_a"] == pytest.approx(3, rel=0.03)
    assert "pack third is new" in told(pipeline)
    kept = json.loads(state.read_text())["content"]["packs"]
    live(state, 0.8)
    assert json.loads(state.read_text())["content"]["packs"] == kept


def test_a_name_makes_the_first_prediction_better(state):
    def error_s(pack):
        pipeline, _ = started(state, pack=pack)
        for sample in use(0.7).samples[:13]:
            pipeline.prognoser.feed(sample)
        return abs(pipeline.prognoser.predict().rul_p50_s + 120 - use(0.7).cutoff_s)

    assert error_s("worn") < error_s(None) / 2


def test_a_pack_beyond_the_limit_is_refused_and_none_is_forgotten(state):
    pipeline, autosave = started(state)
    assert MOST_PACKS >= 1000
    for number in [*range(3, MOST_PACKS + 1), 3, MOST_PACKS]:
        pipeline.new_pack(f"p{number}")
    with pytest.raises(EbbError, match="no room for pack more"):
        pipeline.new_pack("more")
    pipeline.feed(use(0.7).samples[0])
    autosave.save()
    with pytest.raises(EbbError, match="no room for pack more"):
        started(state, pack="more")
    again = started(state, pack="worn")[0]
    assert len(again.packs.known) == MOST_PACKS
    assert again.prognoser.learned()["capacity_ah"] == pytest.approx(true_ah(0.7), rel=0.1)
    for name in ("", "two words", "x" * 25, "é", "a@b", 3):
        with pytest.raises(EbbError, match="one word"):
            pipeline.new_pack(name)
    assert pipeline.packs.name == f"p{MOST_PACKS}"


def later(samples, shift_ms):
    return [(sample[0] + shift_ms, *sample[1:]) for sample in samples]


@pytest.mark.parametrize("away_s", [0, 900, 86400])
def test_an_unannounced_pack_does_not_inherit_the_name(away_s):
    bench, first = Bench(every_s=30), use(0.7).samples
    bench.pipeline.new_pack("worn")
    bench.play(first[:-3])
    own = bench.pipeline.prognoser.memory()["capacity_ratio"]
    bench.play(later(use(0.95).samples, first[-3][0] + 1000 * away_s))
    assert bench.counts["pack_unnamed"] == 1 and bench.pipeline.packs.name is None
    assert dict(bench.pipeline.packs.now())["worn"]["capacity_ratio"] == pytest.approx(
        own, abs=0.05
    )
    assert bench.pipeline.prognoser.memory()["capacity_ratio"] > own + 0.1


def test_a_gap_that_leaves_the_charge_alone_leaves_the_name():
    bench, samples = Bench(every_s=30), use(0.95).samples
    bench.pipeline.new_pack("sound")
    bench.play(samples[:50] + samples[90:130])
    assert bench.counts["gap"] == 1 and bench.pipeline.packs.in_use() == "sound"


def changed(cell, **parameters):
    data = cell.to_dict()
    for name, factor in parameters.items():
        data["parameters"][name] = [factor * value for value in data["parameters"][name]]
    return Cell(data)


@pytest.mark.parametrize(
    ("cell", "event"),
    [
        (Cell(NMC.to_dict() | {"name": "Renamed"}), ""),
        (NMC.resized(cutoff_v=3.3), "the cut-off was 3 V"),
        (changed(NMC, series_ohm=1.4, ocv_v=1.01), "tables have changed"),
        (NMC.resized(capacity_ah=3.1), "the capacity was 3 Ah"),
    ],
    ids=["renamed", "cut-off", "retuned", "label"],
)
def test_a_small_change_of_cell_loses_nothing(state, cell, event):
    before = started(state, pack="worn")[0].prognoser
    pipeline, autosave = started(state, cell, "worn")
    assert pipeline.prognoser.learned() == pytest.approx(before.learned(), rel=1e-3)
    curves = [LEARNED.unpack(p.save_learned())["curve.ocv_v"] for p in (before, pipeline.prognoser)]
    assert curves[0] == curves[1]
    assert event in told(pipeline) and ("state_adapted" in told(pipeline)) == bool(event)


def test_another_preset_keeps_the_capacities_and_says_what_it_drops(state):
    before = started(state, pack="worn")[0].prognoser.learned()
    pipeline, _ = started(state, Cell.load("generic-lipo").resized(capacity_ah=3), "worn")
    after = pipeline.prognoser.learned()
    for key in ("capacity_ah", "typical_capacity_ah", "working_a", "sensor_offset_a", "uses"):
        assert after[key] == pytest.approx(before[key], rel=1e-3)
    assert after["curve_seen"] == 0 and after["capacity_sd_ah"] > before["capacity_sd_ah"]
    assert (after["resistance_ohm"], after["typical_resistance_ohm"] > 0) == (None, True)
    assert "afresh on the curve" in told(pipeline) and "state.aside" in told(pipeline)


def test_a_pack_of_another_size_keeps_only_the_vehicle(state):
    pipeline, _ = started(state, NMC.resized(parallel=2), "worn")
    known = pipeline.prognoser.learned()
    assert known["capacity_ah"] is None and known["typical_capacity_ah"] is None
    assert known["working_a"] == pytest.approx(3, rel=0.03)
    assert "all but the sensor's offset" in told(pipeline)


def test_mistyped_flags_cost_nothing_once_they_are_put_right(state):
    stored = started(state)[0].prognoser.save_learned()
    lfp = Cell.load("generic-lfp").resized(capacity_ah=3)
    for cell, reason in ((lfp, "another chemistry"), (NMC.resized(series=2), "1 cells in series")):
        pipeline, autosave = started(state, cell)
        pipeline.feed((0, 3.3 * cell.series, 0, None, None))
        autosave.save()
        assert reason in told(pipeline)
    assert started(state)[0].prognoser.save_learned() == stored
    assert live(state, 0.7).prognoser.learned()["uses"] == 3


def test_learned_bytes_that_this_release_cannot_read_leave_each_packs_health(state):
    rewritten(state, learned="AAAA")
    pipeline, _ = started(state, pack="worn")
    assert pipeline.prognoser.learned()["capacity_ah"] == pytest.approx(true_ah(0.7), rel=0.1)
    assert "damaged or of a later release" in told(pipeline)


@pytest.mark.parametrize(
    "key", ["cell", "learned", "packs", "memory", "current_a", "pack_name", "records", "logs"]
)
def test_nonsense_under_a_good_checksum_never_stops_a_run(state, key):
    good = state.read_bytes()
    for value in (None, 7, "x", [], [[1, 2]], [["a", "00"]], {}, {"soc": "x"}):
        state.write_bytes(good)
        rewritten(state, **{key: value})
        pipeline = live(state, 0.7, pack="worn", samples=3)
        assert pipeline.prognoser.predict("3A").rul_p50_s > 1000


def version_1(path, name=FIRST_NAME, **memory):
    """The release's own file, as if it were of a generic preset."""
    content = json.loads((ROOT / "tests/compat/0.1.0/state.json").read_text())["content"]
    content["pack"] = [name, "ecm", 1, 1, 30000]
    content["memory"] |= memory
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("ebb.state.store.VERSION", 1)
        path.write_bytes(seal("ebb-state", content))
    return content["memory"]


@pytest.mark.parametrize("preset", ["generic-nmc", "generic-lipo"])
def test_version_1_follows_the_first_generic_preset_to_both_its_heirs(tmp_path, preset):
    memory = version_1(tmp_path / "s")
    pipeline, _ = started(tmp_path / "s", Cell.load(preset).resized(capacity_ah=3))
    now = pipeline.prognoser.memory()
    assert now["capacity_ratio"] == memory["capacity_ratio"]
    assert (now == memory) == (preset == "generic-nmc") == ("state_adapted" not in told(pipeline))


def test_version_1_of_another_cell_is_kept_aside(tmp_path):
    version_1(tmp_path / "s", "Generic LFP cell")
    old = (tmp_path / "s").read_bytes()
    assert "state_ignored" in told(live(tmp_path / "s", 0.7, samples=3))
    assert (tmp_path / "s.aside").read_bytes() == old


@pytest.mark.parametrize("health", [1.64, 8.0, 0.12])
def test_version_1_with_an_impossible_health_loads_without_it(tmp_path, health):
    memory = version_1(tmp_path / "s", capacity_ratio=health)
    pipeline, _ = started(tmp_path / "s")
    now = pipeline.prognoser.memory()
    assert (now["capacity_ratio"], now["soc"]) == (1, memory["soc"])
    assert f"state_bounded: no pack has a health of {100 * health:.1f}%" in told(pipeline)


class PowerCut(Exception):
    pass


class Failing(Files):
    """The power fails at a step of a save. A write that it cuts leaves half."""

    def __init__(self, steps):
        self.steps = steps

    def write(self, path, data, mode="wb"):
        self.steps -= 1
        super().write(path, data if self.steps >= 0 else data[: len(data) // 2], mode)
        if self.steps < 0:
            raise PowerCut

    def rename(self, old, new):
        self.steps -= 1
        if self.steps < 0:
            raise PowerCut
        super().rename(old, new)


@pytest.mark.parametrize("start", ["usual", "from aside", "version 1"])
def test_power_cuts_at_any_steps_of_two_saves_lose_nothing_learned(state, tmp_path_factory, start):
    if start == "from aside":
        live(state, 0.7, NMC.resized(capacity_ah=9), samples=3)
    elif start == "version 1":
        version_1(state)
    wanted = started(state)[0].prognoser.learned()
    assert wanted["capacity_ah"]
    cuts = 0
    for steps in [(first, second) for first in range(4) for second in range(5)]:
        path = tmp_path_factory.mktemp("cut") / state.name
        shutil.copytree(state.parent, path.parent, dirs_exist_ok=True)
        for count in steps:
            pipeline, autosave = started(path, files=Failing(count))
            pipeline.feed(use(0.7).samples[0])
            try:
                autosave.save()
            except PowerCut:
                cuts += 1
        assert started(path)[0].prognoser.learned() == wanted
    assert cuts >= 20


def test_a_deleted_state_does_not_come_back_in_silence(state):
    state.unlink()
    assert "To start afresh, delete that too" in told(started(state)[0])


def test_a_recording_replays_learning_names_and_duty_from_any_of_its_files(state):
    bench, lines, path = Bench(every_s=70), [], state.parent / "r.csv"
    pipeline = bench.pipeline
    Autosave(pipeline, Store(str(state), pipeline.events), pack="sound")
    pipeline.outputs.append(LineOutput(lines.append, "jsonl"))
    recorder = Recorder(pipeline, str(path), 130_000)
    for name, health in (("worn", 0.7), ("sound", 0.95), (None, 0.8), ("worn", 0.7)):
        samples = later(use(health).samples, bench.clock.ms + 10_000)
        pipeline.new_pack(name)
        for part, duty in (
            (samples[:20], "idle"),
            (samples[20:200], "working"),
            (samples[200:], None),
        ):
            pipeline.set_duty(duty)
            bench.play(part)
    recorder.flush()

    def played(file, cell=NMC):
        found = []
        again = Pipeline(Prognoser(cell), [LineOutput(found.append, "jsonl")])
        Playback(again, str(file)).run()
        return found, again

    files = sorted(path.parent.glob("r.csv*"), reverse=True)
    assert len(files) > 1
    assert [line for file in files for line in played(file)[0]] == lines
    assert played(path)[1].packs.now() == pipeline.packs.now()
    other = played(path, NMC.resized(cutoff_v=2.9))[1]
    assert other.events.counts["not_identical"]
    assert other.prognoser.learned()["uses"] >= pipeline.prognoser.learned()["uses"]


def ask(bench, line):
    return "\n".join(filter(None, respond(bench.loop, line)))


def test_the_console_names_packs_and_prints_a_cell_file():
    bench = Bench(every_s=300)
    assert "not seen yet" in ask(bench, "learned") and "none has a name" in ask(bench, "packs")
    for line in ("learned cell", "learned all", "new pack two words"):
        with pytest.raises(EbbError):
            ask(bench, line)
    assert ask(bench, "new pack Blue").endswith("as blue")
    learner = bench.play(use(0.7).samples).pipeline.prognoser
    capacity = f"{learner.learned()['capacity_ah']:.2f} Ah"
    assert capacity in ask(bench, "learned") and "blue" in ask(bench, "status")
    text = ask(bench, "learned cell")
    assert Cell(json.loads(text)).packed == learner.learned_cell().packed
    assert max(map(len, text.splitlines())) <= 80
    ask(bench, "new pack red")
    assert "own health" in ask(bench, "new pack blue")
    blue, red = ask(bench, "packs").splitlines()
    assert capacity in blue and blue.endswith("in use") and "not seen yet" in red


def test_the_commands_that_read_a_state(state):
    files = {path: path.read_bytes() for path in state.parent.iterdir()}
    flags = ["predict", "--state", state, "--load", "3A", "--format", "jsonl"]
    worn, sound = (json_lines(ebb(*flags, "--pack", n).stdout)[0] for n in ("worn", "sound"))
    ratio = use(0.7).cutoff_s / use(0.95).cutoff_s
    assert worn["rul_p50_s"] / sound["rul_p50_s"] == pytest.approx(ratio, abs=0.1)
    assert "ready for" in ebb("predict", "--state", state, *CELL).stdout
    assert "has worn, sound" in ebb(*flags, "--pack", "red", status=2).stderr
    assert "no such file" in ebb("learned", state.parent / "none", status=2).stderr
    assert "already in use" in ebb("learned", state, "--output", state, status=2).stderr
    assert {path: path.read_bytes() for path in state.parent.iterdir()} == files
    assert "\nworn " in ebb("learned", state, "--output", state.parent / "cell.json").stdout
    typical_ah = started(state)[0].prognoser.learned()["typical_capacity_ah"]
    assert Cell.load(state.parent / "cell.json").capacity_ah == pytest.approx(typical_ah, rel=1e-4)


def test_replays_add_up_under_a_name(tmp_path):
    (tmp_path / "log.csv").touch()
    flags = ["replay", tmp_path / "log.csv", *CELL, "--every", "1h", "--pack", "a"]
    assert "needs --state" in ebb(*flags, status=2).stderr
    for health in (0.7, 0.71):
        (tmp_path / "log.csv").write_bytes(as_csv(use(health).samples))
        ebb(*flags, "--state", tmp_path / "s")
    pipeline, _ = started(tmp_path / "s")
    assert pipeline.prognoser.learned()["uses"] == 2 and "a" in dict(pipeline.packs.known)


def test_a_racing_quads_label_gives_minutes_or_says_why_not():
    label = ["--capacity", "1.5", "--series", "4", "--cutoff", "13.2", "--load", "25A"]
    (row,) = json_lines(
        ebb("predict", "--cell", "generic-lipo", *label, "--format", "jsonl").stdout
    )
    assert 120 < row["rul_p50_s"] < 3600 * 1.5 / 25
    assert "generic-lipo" in ebb("predict", "--cell", "generic-nmc", *label).stdout


def test_a_state_loads_for_a_model_that_has_a_word_for_a_parameter(tmp_path):
    write_discharge(tmp_path / "log.csv", "3A", sensor=Sensor(period_s=10))
    cell = saha.fit(read_log(tmp_path / "log.csv").discharges, 3.0, 1)
    live(tmp_path / "state", 1.0, cell, "red", samples=100)
    pipeline, autosave = started(tmp_path / "state", cell, "red")
    assert autosave.recalled and "state_ignored" not in told(pipeline)
