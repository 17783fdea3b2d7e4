"""Starts a pipeline from a saved state, and says in events what it took and what it left."""

from ebb.common.figures import percent
from ebb.errors import EbbError
from ebb.state.carry import Carried, uses_in

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from ebb.core.prognoser import Prognoser
    from ebb.pipeline import Pipeline
    from ebb.state.register import Register
    from ebb.state.store import Store

_MOST_DOUBT_SOC = 0.3
_UNKNOWN_AWAY_S = 600  # for a board without a battery-backed clock
# Only learned cycles bear out a higher health. Without them it may be a faulty sensor's.
_MOST_UNPROVEN_HEALTH = 1.501
_UNKNOWN_HEALTH = {"capacity_ratio": 1, "capacity_sd": 1, "resistance_ratio": 1, "resistance_sd": 1}


def recall(
    pipeline: "Pipeline",
    store: "Store",
    name: "str | None" = None,
    date_s: "float | None" = None,
    read_only: bool = False,
    may_forget: bool = True,
) -> "Register | None":
    """`name` is the pack's, if it has one, and `date_s` the time of day. Nothing is written,
    and with `read_only` no save will follow. Returns None if the store had nothing of use.

    Unless it `may_forget`, a state whose cycles or packs would be lost raises EbbError.
    """
    carried = _choose(pipeline, store, read_only, may_forget)
    if carried:
        pipeline.packs.known = carried.packs
        pipeline.packs.check_room(name)
        try:
            _restore(pipeline, carried, name, date_s)
            return carried.register
        except (EbbError, KeyError, TypeError) as error:
            if not may_forget:
                raise EbbError("%s: %s; name another state file" % (store.path, error))
            store.set_aside()
            pipeline.events.note("state_ignored", "%s: %s" % (store.path, error))
    if name is not None:
        pipeline.packs.change(name)
    return None


def _carried(content: "dict[str, Any]", prognoser: "Prognoser") -> "tuple[Carried | None, str]":
    try:
        return Carried(content, prognoser), ""
    except EbbError as error:
        return None, str(error)


def _choose(
    pipeline: "Pipeline", store: "Store", read_only: bool, may_forget: bool
) -> "Carried | None":
    """A mistyped flag must not cost what has been learned. So a state that does not carry over
    whole is set aside, and taken up again when its cell comes back."""
    events, path, content = pipeline.events, store.path, store.load()
    if content is None:
        return None
    carried, reason = _carried(content, pipeline.prognoser)
    if carried and not carried.lost:
        if carried.changes:
            events.note("state_adapted", carried.changes + "; all that was learned is kept")
        return carried
    aside = store.load_aside()
    earlier = aside and _carried(aside, pipeline.prognoser)[0]
    suits = earlier and not earlier.lost
    if not may_forget and (uses_in(content) or content.get("packs")):
        regained = suits and aside and uses_in(aside) >= uses_in(content)
        if not regained and (aside or not carried or carried.emptied):
            cause = (
                "%s, so it would lose %s" % (carried.changes, carried.lost) if carried else reason
            )
            raise EbbError(
                "%s does not suit this cell: %s. Leave out --cell and the pack's label to use the "
                "state's own, or name another state file" % (path, cause)
            )
    if earlier and suits:
        store.set_aside()
        detail = "%s.aside suits this cell, and is used in place of %s" % (path, path)
        events.note("state_adapted", detail)
        return earlier
    if read_only:
        fate = ""
    elif aside and uses_in(aside) > uses_in(content):
        fate = ". The next save replaces it, since %s.aside holds more" % path
    else:
        store.set_aside()
        fate = ". The next save keeps the old state as %s.aside" % path
    if carried:
        words = carried.changes, carried.lost, fate
        events.note("state_adapted", "%s, so Ebb starts afresh on %s%s" % words)
    else:
        events.note("state_ignored", "%s: %s%s" % (path, reason, fate))
    return carried


def _restore(
    pipeline: "Pipeline", carried: Carried, name: "str | None", date_s: "float | None"
) -> None:
    prognoser, packs, memory = pipeline.prognoser, pipeline.packs, carried.memory
    if memory["soc"] is not None and date_s is not None and carried.date_s is not None:
        away_s = date_s - carried.date_s if date_s >= carried.date_s else _UNKNOWN_AWAY_S
        _allow_for(memory, carried.current_a * away_s / (3600 * prognoser.cell.capacity_ah))
    if carried.learned:
        prognoser.restore_learned(carried.learned)
    unproven = not carried.learned and memory["capacity_ratio"] > _MOST_UNPROVEN_HEALTH
    believed = dict(memory, **_UNKNOWN_HEALTH) if unproven else memory
    prognoser.restore(believed, same_pack=name is not None and name == carried.pack_name)
    if prognoser.memory()["capacity_sd"] == 1 and memory["capacity_sd"] < 1:
        detail = "no pack has a health of %s, so it will be learned afresh; check --capacity"
        pipeline.events.note("state_bounded", detail % percent(memory["capacity_ratio"]))
    is_new = name is not None and name not in dict(carried.packs)
    if name is None or name == carried.pack_name:
        packs.take(name)
    else:
        packs.change(name)
    now = prognoser.memory()
    seen = now["capacity_sd"] != 1
    detail = "state of health " + (percent(now["capacity_ratio"]) if seen else "not yet known")
    if name is not None:
        detail = "pack %s is new" % name if is_new else "pack %s, %s" % (name, detail)
    if carried.learned:
        detail += "; cycles learned from: %d" % prognoser.learned()["uses"]
    pipeline.events.note("state_loaded", detail)


def _allow_for(memory: "dict[str, Any]", drawn: float) -> None:
    """From none of `drawn` to all of it may have left the pack. Charging is not trusted."""
    if abs(drawn) > _MOST_DOUBT_SOC:
        memory["soc"] = None
    else:
        memory["soc"] = max(memory["soc"] - max(drawn, 0) / 2, 0.0)
        memory["soc_sd"] = min((memory["soc_sd"] ** 2 + drawn**2 / 4) ** 0.5, 1.0)
