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
    widths, alarms = [], []
    for start_s, end_s in script.uses:
        own = [report for report in reports if start_s < report.time_s < end_s]
        outcome = outcome_of(own, start_s, end_s, True, pipeline.alarms.reserve_s)
        # A rare, tall peak can end a flight while the median is still twice the reserve.
        assert outcome.lead_s > outcome.reserve_s / 2 and outcome.accuracy.held > 0.5
        alarms.append(outcome.alarm)
        assert all(report.rul_p50_s != 0 for report in own if report.time_s < end_s - 15)
        widths.append(outcome.accuracy.width)
    assert widths[-1] < widths[0] and "late" not in alarms[1:]
    assert seed or set(alarms) == {"in time"}  # what `ebb demo` itself shows
