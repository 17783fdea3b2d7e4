"""The host under a real MicroPython interpreter, against CPython.

Set MPY_DIR to a MicroPython source tree to test the native module too.
"""

import os
import random
import shutil
import struct
import subprocess
import sys
from contextlib import nullcontext
from functools import cache
from pathlib import Path

import pytest
from board_support import emulated_firmware, hosted_board, make, needs_emulator
from test_wire_fuzz import any_line

from ebb import Cell, Prognoser
from ebb.pipeline import Pipeline
from ebb_hil import emulator, plant
from ebb_hil.logs import read_log
from support import DISCHARGES, ROOT, ebb, json_lines, needs_data

MICROPYTHON = shutil.which("micropython", path=Path(sys.executable).parent) or shutil.which(
    "micropython"
)
EXAMPLES = ROOT / "boards" / "micropython"
LIBRARY = ROOT / "build" / "tests" / "micropython"
FLOATS = "soc", "rul_p05_s", "rul_p50_s", "rul_p95_s", "rul_mean_s", "rul_sd_s"
PRINT_BITS = f"""
import struct, sys
from replay import replay
def show(report):
    values = [getattr(report, name) or 0 for name in {FLOATS}] + [report.estimate.residual_v]
    print(report.time_ms, report.status, report.steps, struct.pack("<7f", *values).hex())
replay(show, *sys.argv[1:])
"""

pytestmark = pytest.mark.skipif(not MICROPYTHON, reason="needs micropython")
has_tree = bool(os.environ.get("MPY_DIR"))
CORES = [
    "serial",
    pytest.param("native", marks=pytest.mark.skipif(not has_tree, reason="no MPY_DIR")),
]


@cache
def native_library():
    make("micropython", f"MPY_LIB={LIBRARY}", f"PYTHON={sys.executable}", "-o", "core")
    return LIBRARY


def micropython(core, *arguments):
    """Run with the board's port as the last argument. The native core runs from compiled files."""
    if core == "native":
        library, board = native_library(), nullcontext("")
    else:
        library = ROOT / "firmware_py"
        board = hosted_board() if core == "serial" else emulator.boot(emulated_firmware())
    with board as device:
        done = subprocess.run(
            [MICROPYTHON, "-X", "heapsize=16M", *map(str, arguments), device],
            env={"MICROPYPATH": f"{library}:{EXAMPLES}"},
            capture_output=True,
            text=True,
            timeout=240,
        )
    assert done.returncode == 0, done.stdout[-2000:] + done.stderr
    return done.stdout


def cpython_bits(log, cell, every_s):
    reports = []
    pipeline = Pipeline(Prognoser(cell), [reports.append], every_s)
    for sample in struct.iter_unpack("<qffff", read_log(log).packed()):
        pipeline.feed(sample)
    pipeline.finish()
    lines = []
    for report in reports:
        values = [getattr(report, name) or 0 for name in FLOATS] + [report.estimate.residual_v]
        bits = struct.pack("<7f", *values).hex()
        lines.append(f"{report.time_ms} {report.status} {report.steps} {bits}")
    assert sum(bool(report.rul_p50_s) for report in reports) > 10
    return lines


@pytest.fixture
def cell(tmp_path):
    Cell.load("generic-nmc").resized(capacity_ah=2.9, cutoff_v=2.5).save(tmp_path / "cell.json")
    return tmp_path / "cell.json"


@needs_data
@pytest.mark.parametrize("core", CORES)
def test_a_measured_log_replays_to_the_same_bits(core, cell):
    log = DISCHARGES / "panasonic_25c_us06.csv"
    seen = micropython(core, "-c", PRINT_BITS, log, cell, 60)
    assert seen.splitlines() == cpython_bits(log, cell, 60)


@pytest.mark.parametrize("core", [*CORES, pytest.param("cortex-m4", marks=needs_emulator)])
def test_the_replay_script_prints_what_ebb_replay_does(core, cell, tmp_path):
    log = tmp_path / "log.csv"
    plant.write_discharge(log, "12W", sensor=plant.Sensor(period_s=30))
    expected = ebb("replay", log, "--cell", cell, "--every", 200, "--format", "jsonl").stdout
    assert micropython(core, EXAMPLES / "replay.py", log, cell, 200) == expected
    assert len(json_lines(expected)) > 10


@pytest.mark.parametrize("core", CORES)
def test_the_on_device_example_measures_answers_and_alarms(core):
    lines = micropython(core, Path(__file__).with_name("fake_machine.py")).splitlines()
    last = json_lines("\n".join(line for line in lines if line.startswith("{")))[-1]
    assert (last["voltage_v"], last["current_a"], last["alarm"]) == (11.4, 4.0, "reserve")
    assert 0 < last["rul_p50_s"] < 2.2 / 4 * 3600
    assert {"configured 0", "configured 10000", "pin 15 True"} <= set(lines)
    assert any("sensor_error" in line for line in lines)
    assert any(line.startswith("uart") and "%" in line for line in lines)


@pytest.mark.skipif(not has_tree, reason="no MPY_DIR")
def test_the_rest_of_the_native_api_gives_the_same_bits():
    script = """
import struct
from ebb import Load, Prognoser
p = Prognoser("generic-lfp")
p.assume(0.5, 10)
p.feed_packed(b"".join([struct.pack("<qffff", 1000 * k, 3.2, 1, 10, 3.2) for k in range(9)]))
snapshot, memory = p.snapshot(), p.memory()
p.reset()
p.resume(snapshot)
job = p.start(Load.profile([(500, 1), (9000, 2)]))
p.restore(memory)
values = job.chance(1000), job.result().rul_p05_s, p.memory()["soc"], p.work_bound()
print(struct.pack("<4f", *values).hex())
"""
    expected = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert micropython("native", "-c", script) == expected


LEARN = """
import sys
from ebb import Cell, Prognoser
from ebb.pipeline import Pipeline
from ebb.outputs.learning import learned_rows, pack_lines
from ebb.state.autosave import Autosave
from ebb.state.store import Store
core = None
if sys.argv[4]:
    from ebb.remote import RemoteCore
    from replay import SerialPort
    core = RemoteCore(SerialPort(sys.argv[4]))
cell = Cell.load(sys.argv[1])
for name, size_ah in (("a", 2.9), ("b", 2.9), ("a", 3)):
    p = Prognoser(cell.resized(capacity_ah=size_ah), core=core)
    pipeline = Pipeline(p)
    autosave = Autosave(pipeline, Store(sys.argv[3], pipeline.events), pack=name)
    pipeline.set_duty("working")
    p.feed_packed(open(sys.argv[2], "rb").read())
    autosave.save()
    print(p.save_learned().hex(), learned_rows(p), pack_lines(p, pipeline.packs))
    print(pipeline.events.recent)
print(p.learned_cell().packed.hex(), "uses", p.learned()["uses"])
"""


@pytest.mark.parametrize("core", CORES)
def test_learning_across_runs_gives_the_same_bytes(core, cell, tmp_path):
    log, samples = tmp_path / "log.csv", tmp_path / "samples"
    plant.write_discharge(log, "12W", sensor=plant.Sensor(period_s=30), health=0.8)
    samples.write_bytes(read_log(log).packed())
    words = [sys.executable, "-c", LEARN, cell, samples, tmp_path / "ours", ""]
    expected = subprocess.check_output(words, text=True)
    assert expected.endswith("uses 3\n") and "state_adapted" in expected
    assert micropython(core, "-c", LEARN, cell, samples, tmp_path / "theirs") == expected


def test_the_wire_parser_reads_fuzz_as_on_cpython(tmp_path):
    rng = random.Random(0)
    (tmp_path / "fuzz").write_bytes(b"".join(any_line(rng) for _ in range(3000)))
    script = f"""
import struct
from ebb.core.wire import SampleReader
reader = SampleReader()
for time_ms, *values in reader.feed(open("{tmp_path}/fuzz", "rb").read()):
    print(time_ms, [struct.pack("<d", v).hex() for v in values if v is not None and v == v])
print(sorted(reader.counters.items()))
"""
    expected = subprocess.check_output([sys.executable, "-c", script], text=True)
    assert micropython("serial", "-c", script) == expected and expected.count("\n") > 20


def test_every_portable_module_imports():
    apart = {"__main__", "__init__", "cli", "commands", "linux", "binding", "native"}
    apart |= {"fleet", "history", "web"}
    package = ROOT / "firmware_py" / "ebb"
    paths = [path.relative_to(package).with_suffix("").parts for path in package.rglob("*.py")]
    names = {".".join(parts) for parts in paths if not apart & set(parts)}
    script = "".join(f"import ebb.{name}\n" for name in sorted(names)) + "print('done')"
    assert micropython("serial", "-c", script) == "done\n"
