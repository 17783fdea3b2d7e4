"""The rig as an autopilot, a BMS and a shunt."""

import shlex
import subprocess

import pytest
from pymavlink.dialects.v20 import common
from rig_support import SHORT

from ebb.commands import vehicle
from ebb.commands.pipeline_options import pipeline_from
from ebb.events import Events
from ebb.loop.scheduler import Loop
from ebb.sources.vedirect import VeDirectReader
from ebb_hil.rig import protocols
from ebb_hil.rig.options import parse_run_flags
from ebb_hil.rig.scenario import load_scenario
from ebb_hil.rig.trial import prepare
from host.host_support import HandClock, MemoryPort
from support import EBB, ebb, json_lines

UNEVEN = SHORT.replace("[pack]", "[pack]\nseries = 12\nimbalance = 0.06").replace(
    "[sensor]", "[sensor]\nlowest_cell = true"
)
FAULTS = "".join(
    f'[[fault]]\nkind = "{kind}"\nat_s = {at_s}\n'
    for at_s, kind in zip(
        range(30, 200, 16),
        ["dropout", "corrupt", "garbage", "repeat", "reorder", "nan"],
        strict=False,
    )
)


@pytest.fixture
def scenario(tmp_path):
    (tmp_path / "uneven.toml").write_text(UNEVEN)
    return tmp_path / "uneven.toml"


@pytest.mark.parametrize("name, kind", [("px4", 12), ("ardupilot", 3)])
def test_pymavlink_reads_the_rigs_autopilot(name, kind, scenario, tmp_path):
    trial, _ = protocols.spoken_by(name, prepare(load_scenario(str(scenario)), tmp_path))
    for message in trial.messages:
        time_ms, voltage_v, current_a, temperature_c, lowest_v = message.sample
        beat, clock, _, battery, status = common.MAVLink(None).parse_buffer(message.data)
        assert (beat.autopilot, bool(beat.base_mode & 128)) == (kind, time_ms > 0)
        assert clock.time_boot_ms == 30000 + time_ms
        cells_mv = battery.voltages + battery.voltages_ext[:2]
        assert sum(cells_mv) == status.voltage_battery == round(1000 * voltage_v)
        assert cells_mv[6] == round(1000 * lowest_v)
        assert battery.current_battery == round(100 * current_a)
        assert battery.temperature == round(100 * temperature_c)


def test_ebb_passes_a_scenario_with_faults_over_mavlink(scenario):
    scenario.write_text(UNEVEN + FAULTS)
    assert "1 of 1 passed" in ebb("rig", "test", scenario, "--protocol", "ardupilot").stdout


def test_the_rigs_ground_station_shows_the_alarm(scenario):
    words = [*EBB, "rig", "pack", scenario, "--protocol", "px4", "--speed", "100"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(words, **pipes) as pack:
        try:
            _, hint = pack.stderr.readline(), pack.stderr.readline()
            run = ebb(*shlex.split(hint)[1:], "--format", "jsonl")
            shown = pack.stderr.read()
        finally:
            pack.kill()
    assert "autopilot: PX4" in run.stderr
    assert json_lines(run.stdout)[-1]["alarm"] != "none"
    assert "Ground station: Ebb: battery" in shown


@pytest.mark.parametrize("name", protocols.BMSS)
def test_a_bms_pack_ends_by_its_lowest_cell(name, scenario, tmp_path):
    scenario.write_text(UNEVEN + FAULTS)
    trial, bms = protocols.spoken_by(name, prepare(load_scenario(str(scenario)), tmp_path))
    args, port, clock = parse_run_flags(trial.flags), MemoryPort(), HandClock()
    pipeline = pipeline_from(args, Events())
    loop = Loop(pipeline, vehicle.open_source(args, port, pipeline), clock=clock)
    ends_s = [message.time_s for message in trial.messages[1:]] + [trial.cutoff_s + 30]
    raised_s = None
    for message, end_s in zip(trial.messages, ends_s, strict=True):
        while clock.ms < 1000 * end_s:
            loop.cycle()
            port.incoming, port.sent = port.incoming + bms.answer(port.sent, message), b""
            clock.ms += 20
        if pipeline.alarms.level != "none":
            raised_s = raised_s or message.time_s
    _, voltage_v, current_a, temperature_c, lowest_v = trial.samples[-1]
    assert loop.sample[1:4] == pytest.approx((voltage_v, current_a, temperature_c), abs=0.51)
    assert loop.sample[4] == pytest.approx(lowest_v, abs=0.001)
    assert voltage_v > 1.03 * pipeline.prognoser.cell.cutoff_v
    assert raised_s < trial.cutoff_s and pipeline.alarms.level == "empty"
    assert loop.source.cells.weakest == 7
    assert pipeline.events.counts["no_reply"]


@pytest.mark.parametrize("period_s", [0.25, 7])
def test_the_rigs_shunt_sends_each_second_and_keeps_the_charge(period_s, scenario, tmp_path):
    text = SHORT.replace("period_s = 2", f"period_s = {period_s}")
    scenario.write_text(text.replace('constant = "15A"', 'cycle = [[0.3, "30A"], [0.7, "8A"]]'))
    trial, _ = protocols.spoken_by("vedirect", prepare(load_scenario(str(scenario)), tmp_path))
    reader = VeDirectReader()
    read = [reader.feed(message.data, k)[0] for k, message in enumerate(trial.messages)]
    assert [message.time_s for message in trial.messages] == list(range(len(read)))
    assert sum(sample[2] for sample in read) == pytest.approx(14.6 * trial.cutoff_s, rel=0.01)
    assert read[-1][1] == pytest.approx(trial.samples[-1][1], abs=0.001)
    assert not any(reader.counters.values())


@pytest.mark.parametrize("name", protocols.CLOCKLESS)
def test_a_device_with_no_clock_plays_to_ebb_run_in_real_time_only(name, scenario):
    words = ["rig", "pack", scenario, "--protocol", name]
    assert "no clock" in ebb(*words, "--speed", "10", status=2).stderr
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([*EBB, *words], **pipes) as pack:
        try:
            _, hint = pack.stderr.readline(), pack.stderr.readline()
            flags = [*shlex.split(hint)[1:], "--format", "jsonl"]
            with subprocess.Popen([*EBB, *flags], **pipes) as run:
                try:
                    (first,) = json_lines(run.stdout.readline())
                finally:
                    run.kill()
        finally:
            pack.kill()
    assert 12 * 3.3 < first["voltage_v"] < 12 * 4.25
