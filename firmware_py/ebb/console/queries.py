"""What the console's commands say and do.

Each is a generator of lines. It yields None after each slice of prediction, to let sampling go on.
"""

import time

from ebb import __version__
from ebb.common.clock import is_set
from ebb.common.figures import chance_text, fixed, hms, parse_duration_s, percent
from ebb.console.cells import cell_lines, cell_rows
from ebb.console.changes import (
    change_critical,
    change_load,
    change_reserve,
    set_charge,
    show_settings,
)
from ebb.console.why import why_lines, wrapped
from ebb.core.load import Load
from ebb.core.load_text import plan_words, read_legs
from ebb.core.questions import Search, plan_from_now
from ebb.errors import EbbError
from ebb.events import describe
from ebb.outputs.learning import learned_rows, pack_lines
from ebb.outputs.lines import beside_monitor, energy, interval, standby

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Generator, Iterator

    from ebb.core.job import Job
    from ebb.loop.scheduler import Loop

    Reply = Iterator[str | None]

_NUMBERS_A_LINE = 5
_DAY_S = 86400
_DOUBTFUL = ("extrapolating", "model_mismatch")


def _row(name: str, text: str) -> str:
    return "%-13s%s" % (name, text)


def _spread(mean: "float | None", sd: float) -> str:
    return "%s +/- %s" % (percent(mean), percent(sd))


def _help(loop: "Loop", rest: str) -> "Reply":
    for name, argument, about, _ in _COMMANDS:
        yield "%-25s%s" % (name + " " + argument, about)
    yield "LOAD is 2A, 8W or 0.75..2A. TIME is 90s, 5m, 1.5h, 1:30:00, or plain minutes."
    yield "LIMIT is a time left, a charge, or both: 15m, 50%, or 15m,50%."


def _status(loop: "Loop", rest: str) -> "Reply":
    answer, pipeline = loop.answer(), loop.pipeline
    yield _row("status", answer.status)
    yield _row("charge", percent(answer.level))
    if answer.reported_soc is not None:
        yield _row("monitor", beside_monitor(answer))
    yield _row("energy", energy(answer.remaining_wh))
    yield _row("time left", hms(answer.rul_p50_s))
    yield _row("90% interval", interval(answer.rul_p05_s, answer.rul_p95_s))
    for name, text in standby(answer):
        yield _row(name, text)
    yield _row("age", "-" if answer.age_s is None else fixed(answer.age_s, 1) + " s")
    yield _row("load", pipeline.prognoser.load.text)
    pack = pipeline.packs.in_use()
    if pack:
        yield _row("pack", pack)
    yield _row("alarm", "%s (%s)" % (answer.alarm, pipeline.alarms.describe()))
    for name, text in cell_rows(loop):
        yield _row(name, text)


def _cells(loop: "Loop", rest: str) -> "Reply":
    for name, text in cell_lines(loop):
        yield _row(name, text)


def _state(loop: "Loop", rest: str) -> "Reply":
    now = loop.pipeline.prognoser.estimate()
    yield _row("status", "stale" if loop.silent and loop.sample else now.status)
    if now.soc is None:
        return
    yield _row("soc", _spread(now.soc, now.soc_sd) + ", usable or not")
    yield _row("health", _spread(now.capacity_ratio, now.capacity_sd) + " of the cell's capacity")
    yield _row("resistance", _spread(now.resistance_ratio, now.resistance_sd))
    yield _row("voltage", fixed(now.voltage_v, 3) + " V")
    yield _row("current", fixed(now.current_a, 3) + " A")
    celsius = loop.answer().temperature_c
    yield _row("temperature", "not measured" if celsius is None else fixed(celsius, 1) + " C")
    residual = (fixed(1000 * now.residual_v, 1), fixed(1000 * now.residual_sd_v, 1))
    yield _row("residual", "%s mV, where +/- %s mV is expected" % residual)
    for name, text in cell_rows(loop):
        yield _row(name, text)


def _timing(loop: "Loop", rest: str) -> "Reply":
    pipeline, counts = loop.pipeline, loop.events.counts
    up_ms = max(loop.now_ms - loop.started_ms, 1)
    steps = (pipeline.latest.steps if pipeline.latest else 0, pipeline.prognoser.work_bound())
    yield _row("running", "%s, %s of it busy" % (hms(up_ms // 1000), percent(loop.busy_ms / up_ms)))
    yield _row("samples", "%d" % loop.samples)
    yield _row("cycles", "%d, the longest %d ms" % (loop.cycles, loop.worst_cycle_ms))
    yield _row("steps", "%d of a budget of %d, " % steps + "%d to a slice" % loop.slice_steps)
    yield _row("latency", "%d ms, at worst %d ms" % (loop.latency_ms, loop.worst_latency_ms))
    yield _row(
        "deadline", "%d ms, missed %d" % (loop.deadline_ms, counts.get("deadline_missed", 0))
    )
    yield _row("skipped", "%d predictions" % counts.get("prediction_skipped", 0))


def _faults(loop: "Loop", rest: str) -> "Reply":
    counters = loop.pipeline.prognoser.estimate().counters
    counts = dict(loop.events.counts)
    for name, count in counters.items():  # the events lag by up to one prediction
        counts[name] = max(count, counts.get(name, 0))
    for name in sorted(counts):
        yield "%-20s%d" % (name, counts[name])


def _events(loop: "Loop", rest: str) -> "Reply":
    yield from [describe(event) for event in loop.events.recent] or ["none"]


def _why(loop: "Loop", rest: str) -> "Reply":
    for sentence in why_lines(loop):
        yield from wrapped(sentence) if sentence else [None]


def _history(loop: "Loop", rest: str) -> "Reply":
    if loop.history is None:
        raise EbbError("no history is kept without --state")
    yield from loop.history(rest)


def _version(loop: "Loop", rest: str) -> "Reply":
    yield "ebb " + __version__


def _new(loop: "Loop", rest: str) -> "Reply":
    word, _, name = rest.lower().partition(" ")
    if word != "pack":
        raise EbbError("type 'new pack' after changing the pack, or 'new pack NAME'")
    name = name.strip()
    known = name in dict(loop.pipeline.packs.known)
    loop.pipeline.new_pack(name or None)
    if known:
        yield "starting from %s's own health at the next sample" % name
    else:
        yield "starting afresh at the next sample" + (", as " + name if name else "")


def _packs(loop: "Loop", rest: str) -> "Reply":
    lines = pack_lines(loop.pipeline.prognoser, loop.pipeline.packs)
    yield from lines or ["none has a name; 'new pack NAME' gives one"]


def _learned(loop: "Loop", rest: str) -> "Reply":
    prognoser = loop.pipeline.prognoser
    if rest.lower() not in ("", "cell"):
        raise EbbError("type 'learned', or 'learned cell' for a cell file")
    if not rest:
        for name, text in learned_rows(prognoser):
            yield _row(name, text)
        return
    if not prognoser.learned()["uses"]:
        raise EbbError("nothing has been learned yet")
    for line in prognoser.learned_cell().to_json().splitlines():
        # A table's column is too long for one line of a terminal.
        numbers = line.split(", ") if line.endswith(("]", "],")) else [line]
        for at in range(0, len(numbers), _NUMBERS_A_LINE):
            more = at + _NUMBERS_A_LINE < len(numbers)
            yield "      " * (at > 0) + ", ".join(numbers[at : at + _NUMBERS_A_LINE]) + "," * more


def what_if(loop: "Loop", load: Load) -> "Generator[None, None, Job]":
    """Under another load. The pack's own load and its alarm are left as they are."""
    if loop.pipeline.latest is None or loop.stale:
        raise EbbError("no answer: the status is " + loop.answer().status)
    job = loop.pipeline.prognoser.start(load)
    yield None
    while not job.advance(loop.slice_steps):
        yield None
    status = job.result().status
    if status in ("no_data", "sensor_fault", "over_budget"):
        raise EbbError("no answer: the status is " + status)
    return job


def _caveat(status: str) -> str:
    return "" if status == "ok" else " (%s)" % status


def _left(loop: "Loop", rest: str) -> "Reply":
    load = Load.parse(rest) if rest else loop.pipeline.prognoser.load
    result = (yield from what_if(loop, load)).result()
    band = interval(result.rul_p05_s, result.rul_p95_s)
    words = (hms(result.rul_p50_s), load.text, band, _caveat(result.status))
    yield "%s at %s, 90%% interval %s%s" % words


def _chance(loop: "Loop", rest: str) -> "Reply":
    words, prognoser = plan_words(rest), loop.pipeline.prognoser
    if len(words) in (1, 2):
        load = Load.parse(words[0]) if len(words) == 2 else prognoser.load
        duration_s = parse_duration_s(words[-1], "m")
    else:
        legs, unit = read_legs(words, "m")
        load, duration_s = plan_from_now(prognoser, legs, unit), sum([leg[1] for leg in legs])
    yield from _odds(loop, load, duration_s, hms(duration_s))


def _seconds_until(text: str) -> int:
    """From now to the next such time of day, by this machine's clock and time zone."""
    hours, _, minutes = text.partition(":")
    is_time = hours.isdigit() and minutes.isdigit() and len(minutes) == 2
    if not (is_time and int(hours) < 24 and int(minutes) < 60):
        raise EbbError("give the time of day on a 24-hour clock, as in: until 07:00")
    now_s = int(time.time())
    if not is_set(now_s):
        raise EbbError("this machine's clock is not set; ask 'chance 8h' instead")

    def short_by_s(ahead_s: int) -> int:
        hour, minute, second = time.localtime(now_s + ahead_s)[3:6]
        return 3600 * (int(hours) - hour) + 60 * (int(minutes) - minute) - second

    ahead_s = short_by_s(0) % _DAY_S or _DAY_S
    mended_s = ahead_s + (short_by_s(ahead_s) + _DAY_S // 2) % _DAY_S - _DAY_S // 2
    return ahead_s if short_by_s(mended_s) else mended_s  # the clocks may change meanwhile


def _until(loop: "Loop", rest: str) -> "Reply":
    duration_s = _seconds_until(rest)
    span = "until %s, which is %s from now" % (rest, hms(duration_s))
    yield from _odds(loop, loop.pipeline.prognoser.load, duration_s, span)


def _odds(loop: "Loop", load: Load, duration_s: float, span: str) -> "Reply":
    job = yield from what_if(loop, load)
    chance, status = job.chance(duration_s), job.result().status
    if chance is None:
        raise EbbError("no answer: the status is " + status)
    yield "%s to last %s%s" % (chance_text(chance), span, _caveat(status) * (status in _DOUBTFUL))


def _max(loop: "Loop", rest: str) -> "Reply":
    words = rest.upper().split()
    unit = words.pop() if words and words[-1] in ("A", "W") else "A"
    if not words:
        raise EbbError("say for how long, as in: max 20m")
    duration_s = parse_duration_s(" ".join(words).lower(), "m")
    search = Search(loop.pipeline.prognoser, duration_s, unit)
    while not search.done:
        job = yield from what_if(loop, search.trial())
        search.weigh(job)
    best, status = search.level, search.status
    if best is None:
        yield "no load is 95%% sure to last %s" % hms(duration_s)
    else:
        amount = fixed(best, 2 if best >= 1 else 4) + unit
        caveat = _caveat(status) * (status in _DOUBTFUL)
        yield "%s is 95%% sure to last %s%s" % (amount, hms(duration_s), caveat)


_COMMANDS = (
    ("help", "", "this list", _help),
    ("status", "", "charge, time left, its age, the alarm", _status),
    ("why", "", "what the answer and the alarm rest on", _why),
    ("state", "", "the filter's estimate, health and residual", _state),
    ("cells", "", "the weakest cell, the imbalance, each cell", _cells),
    ("timing", "", "time and budget used, missed deadlines", _timing),
    ("faults", "", "every counter", _faults),
    ("events", "", "what happened lately", _events),
    ("history", "[TOPIC]", "cycles, outages, alarms, days or capacity", _history),
    ("settings", "[reset]", "each setting, and where it came from", show_settings),
    ("version", "", "this release of Ebb", _version),
    ("load", "[LOAD | learned]", "show or change the future load", change_load),
    ("reserve", "[LIMIT | off]", "show or change the reserve alarm", change_reserve),
    ("critical", "[LIMIT | off]", "show or change the critical alarm", change_critical),
    ("charge", "[PERCENT]", "show or set the state of charge, as in: charge 100%", set_charge),
    ("new", "pack [NAME]", "the pack is changed; a name keeps its own health", _new),
    ("packs", "", "the health of each named pack", _packs),
    ("learned", "[cell]", "what has been learned, or that as a cell file", _learned),
    ("left", "[LOAD]", "how long at this load?", _left),
    ("chance", "LOAD TIME, ...", "what is the chance that this plan finishes?", _chance),
    ("until", "HH:MM", "what is the chance of lasting until then?", _until),
    ("max", "TIME [A | W]", "what is the highest load that lasts this long?", _max),
)


def respond(loop: "Loop", line: str) -> "Reply":
    """The reply to one line. Raises EbbError, as it is read, for a line that it cannot use."""
    word, _, rest = line.strip().partition(" ")
    word = "help" if word == "?" else word.lower()
    for name, _, _, command in _COMMANDS:
        if word == name:
            yield from command(loop, rest.strip())
            return
    if word:
        raise EbbError("no command '%s'; type help" % word[:20])
