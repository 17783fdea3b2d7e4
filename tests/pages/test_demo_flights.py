"""The demo's flights end well, and not only those of its usual seed."""

import pytest

from ebb.commands.pipeline_options import pipeline_from
from ebb.events import Events
from ebb_hil.reporting.outcome import outcome_of
from ebb_hil.reporting.show import learning_script
from ebb_hil.rig.options import parse_run_flags


@pytest.mark.parametrize("seed", range(6))
def test_each_flight_is_followed_to_its_end(seed):
    script, reports = learning_script(seed), []
    pipeline = pipeline_from(parse_run_flags(script.flags), Events())
    pipeline.outputs.append(reports.append)
    for message in script.messages:
        pipeline.feed(message.sample)
        pipeline.finish()
    widths = []
    for start_s, end_s in script.uses:
        own = [report for report in reports if start_s < report.time_s < end_s]
        outcome = outcome_of(own, start_s, end_s, True, pipeline.alarms.reserve_s)
        assert outcome.alarm not in ("missed", "late") and outcome.accuracy.held > 0.5
        assert all(report.rul_p50_s != 0 for report in own if report.time_s < end_s - 15)
        assert seed or outcome.alarm != "early"  # what `ebb demo` itself shows
        widths.append(outcome.accuracy.width)
    assert widths[-1] < widths[0]
