"""The page of many uses: capacity and resistance over them, each alarm, and packs to retire."""

from collections import Counter
from typing import Any

import numpy as np

from ebb import Cell
from ebb.common.figures import hms
from ebb.fleet.ageing import LEAST_CAPACITY, MOST_RESISTANCE, SURE_SD
from ebb_hil.reporting.canvas import COLOURS, GREY, INK, RED, legend, named, time_unit
from ebb_hil.reporting.life import Use
from ebb_hil.reporting.limits import Limits
from ebb_hil.reporting.outcome import JUDGED, LEAST_LEAD, MOST_LEAD, TROUBLES
from ebb_hil.reporting.page import Block, Page, Plot, Plots
from ebb_hil.reporting.tables import Table
from ebb_hil.reporting.verdict import OFTEN, Verdict

_FIRST_USES = 3  # that stand for the packs when new
_MOST_LISTED = 6  # in a sentence; the tables have them all
_MOST_PRINTED = 20  # rows of uses, in a terminal or a PNG
_FEW_EARLY = 0.1  # of the uses
_ALARM_MARKS = {
    "in time": ("o", COLOURS[2]),
    "raised": (".", GREY),
    "early": ("^", COLOURS[4]),
    "late": ("v", RED),
    "missed": ("X", RED),
}


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def listed(words: list[str]) -> str:
    more = len(words) - _MOST_LISTED
    return ", ".join(words[:_MOST_LISTED]) + f" and {more} more" * (more > 0)


def _numbers(uses: list[Use]) -> str:
    return f"cycle{'s' * (len(uses) != 1)} {listed([str(use.number) for use in uses])}"


class Life:
    """Where packs have no names it knows flights, and one pack may lie behind any number."""

    def __init__(self, uses: list[Use], limits: Limits | None = None) -> None:
        self.uses, self.limits = uses, limits
        self.named_packs = any(use.named for use in uses)
        self._x = np.array([use.number for use in uses])
        self._latest = {use.pack: use for use in uses}
        self._knows_packs = all(use.named for use in uses) or len(self._latest) == 1
        ohms = [use.health.resistance_ohm for use in uses if use.health.resistance_ohm]
        # An ageing pack raises the median of all, and a bad start that of the first.
        self._usual_ohm = min(np.median(ohms[:_FIRST_USES]), np.median(ohms)) if ohms else None
        self.to_retire = self._worn(SURE_SD)
        self.to_watch = {p: why for p, why in self._worn(0).items() if p not in self.to_retire}

    def _worn(self, sure_sd: float) -> dict[str, str]:
        """Each pack is judged by its last use."""
        reasons = {p: use.health.worn(self._usual_ohm, sure_sd) for p, use in self._latest.items()}
        worst_first = sorted(reasons, key=lambda pack: self._latest[pack].health.share)
        return {pack: reasons[pack] for pack in worst_first if reasons[pack]}

    def _with_alarm(self, *kinds: str) -> list[Use]:
        return [use for use in self.uses if use.outcome.alarm in kinds]

    def verdict(self) -> Verdict:
        ends = sum(use.outcome.reached for use in self.uses)
        failed, early = self._with_alarm("missed", "late"), self._with_alarm("early")
        if failed:
            tone, alarms = "bad", f"The alarm was late or missing at {len(failed)} of"
            alarms += f" {_count(ends, 'cut-off')}."
        elif ends:
            tone = "good"
            alarms = f"Ebb warned of {'the one cut-off' if ends == 1 else f'all {ends} cut-offs'}."
        else:
            tone, alarms = "unknown", "No cycle reached the cut-off, so no end can be checked."
        if not failed and len(early) > _FEW_EARLY * len(self.uses):
            tone, alarms = "doubtful", f"{alarms} {_count(len(early), 'alarm')} came too early."
        if safe := [use.outcome for use in self.uses if not use.outcome.reached]:
            sounded = sum(outcome.first_lead_s is not None for outcome in safe)
            alarms += f" It sounded in {sounded} of {_count(len(safe), 'cycle')} that ended safely."
        if self.to_retire:
            tone = "bad" if failed else "doubtful"
        return Verdict(tone, f"{alarms} {self._wear()}", self._findings(ends), self._advice())

    def _wear(self) -> str:
        packs = [p for p in self.to_retire if self._knows_packs or self._latest[p].named]
        words = [f"{_count(len(packs), 'pack')} should be retired."] * bool(packs)
        if len(packs) < len(self.to_retire):
            flights = [use for use in self.uses if not use.named]
            worn = sum(bool(use.health.worn(self._usual_ohm)) for use in flights)
            words.append(f"{worn} of {len(flights)} unnamed flights showed a worn pack.")
        return " ".join(words) or "No pack needs retiring."

    def _findings(self, ends: int) -> list[str]:
        uses, reserve = self.uses, hms(self.uses[0].outcome.reserve_s)
        hours = hms(sum(use.outcome.length_s for use in uses))
        findings = [
            f"{_count(len(uses), 'cycle')}, {hours} in all, of which {ends} reached cut-off."
        ]
        leads_s = [use.outcome.lead_s or 0 for use in uses if use.outcome.reached]
        if leads_s:
            findings.append(
                f"For a reserve of {reserve}, the alarm typically came {hms(np.median(leads_s))} "
                f"before the cut-off, and at worst {hms(min(leads_s))} before it."
            )
        if critical := [use.outcome for use in uses if use.outcome.critical_lead_s is not None]:
            before_s = [o.critical_lead_s or 0 for o in critical if o.reached]
            typical = f", typically {hms(np.median(before_s))} ahead" if before_s else ""
            findings.append(
                f"It became critical before {len(before_s)} of {_count(ends, 'cut-off')}{typical}, "
                f"and in {_count(len(critical) - len(before_s), 'cycle')} that ended safely."
            )
        kinds = Counter(use.outcome.alarm for use in uses)
        for kind, words in (("missed", "missing"), ("late", "late"), ("early", "too early")):
            if kinds[kind]:
                findings.append(f"It was {words} in {_numbers(self._with_alarm(kind))}.")
        scored = [use.outcome.accuracy for use in uses if use.outcome.accuracy]
        if scored:
            error, held = np.mean([(a.error, a.held) for a in scored], axis=0)
            findings.append(
                f"The time left was off by {error:.1%} of a cycle on average, and {held:.0%} of "
                "the 90% intervals held the truth."
            )
        return findings

    def _advice(self) -> list[str]:
        retire = [f"Retire {pack}: {why}." for pack, why in self.to_retire.items()]
        limits = self.limits.advice() if self.limits else []
        advice = limits + retire[:_FIRST_USES]
        if rest := list(self.to_retire)[_FIRST_USES:]:
            advice.append(f"Also retire {listed(rest)}.")
        if self.to_retire and not self._knows_packs:
            advice.append("One pack may have flown several of these. Name the packs to count them.")
        if len(self.to_retire) > max(len(self._latest) / 2, 1):
            advice.append("As most fall short, check --capacity and the current sensor first.")
        if self.to_watch:
            advice.append(f"Watch {listed(list(self.to_watch))}: probably worn, but not surely.")
        wrong = self._with_alarm("missed", "late") or self._with_alarm("early")
        wrong = wrong or [u for u in self.uses if (a := u.outcome.accuracy) and a.late > OFTEN]
        if wrong:
            advice.append(
                f"See what happened in one such cycle with --discharge {wrong[-1].number}."
            )
        if self._with_alarm("missed", "late") and not (
            self.limits and not self.limits.reserve.missed
        ):
            advice.append(
                "Until a replay warns in time, use a longer --reserve or a higher --cutoff."
            )
        if not any(use.outcome.reached for use in self.uses):
            advice.append("To score these cycles, give a --cutoff that some of them reach.")
        return advice or [
            "Nothing needs changing. Run Ebb with --state, and it learns as it did here."
        ]

    def pack_table(self) -> Table:
        rows = [["Advice", "Pack", "Why", "Cycle"]]
        for word, packs in (("Retire", self.to_retire), ("Watch", self.to_watch)):
            rows += [[word, p, why, str(self._latest[p].number)] for p, why in packs.items()]
        return rows

    def use_table(self) -> Table:
        named_packs = self.named_packs
        header = (
            "Cycle",
            "Ended",
            "Alarm, before the end",
            "Capacity",
            "Resistance",
            "Length",
            "Drawn",
        )
        rows = [[*header, "Log", *["Pack"] * named_packs]]
        for use in self.uses:
            outcome, health = use.outcome, use.health
            ohm = health.resistance_ohm
            cells = [str(use.number), "cut-off" if outcome.reached else "stopped"]
            cells += [outcome.alarm_words(), f"{health.capacity_ah:.3g} Ah"]
            cells += ["-" if ohm is None else f"{1000 * ohm:.4g} mΩ", hms(outcome.length_s)]
            rows.append([*cells, f"{use.charge_ah:.3g} Ah", use.name, *[use.pack] * named_packs])
        return rows

    def _briefly(self, uses: Table) -> Table:
        """Of a long life: the troubled uses, and then those nearest to its start and its end."""
        header, *rows = [row[: uses[0].index("Log")] for row in uses]
        last = len(rows) - 1
        sound = [use.outcome.alarm not in TROUBLES for use in self.uses]
        ranked = sorted(range(len(rows)), key=lambda k: (sound[k], min(k, last - k)))
        kept = [rows[k] for k in sorted(ranked[:_MOST_PRINTED])]
        more = ["", "", f"and {len(rows) - len(kept)} more", *[""] * (len(header) - 3)]
        return [header, *kept, *[more] * (len(kept) < len(rows))]

    def _over_uses(self, axes: Any, title: str, unit: str, top: float, low: float = 0) -> None:
        """The room above `top` is for the legend."""
        axes.set(
            title=title,
            xlabel="cycle",
            ylabel=unit,
            ylim=low + (top - low) * np.array([-0.05, 1.35]),
        )
        margin = 0.5 + 0.01 * np.ptp(self._x)
        axes.set_xlim(self._x[0] - margin, self._x[-1] + margin)
        axes.xaxis.get_major_locator().set_params(integer=True)
        legend(axes, loc="upper left", ncols=2)

    def _by_pack(self, axes: Any, values: Any, label: str) -> None:
        """A line joins the uses of one pack. The packs to retire are red."""
        packs, size = np.array([use.pack for use in self.uses]), 5 if len(self.uses) < 50 else 3
        for pack in self._latest:
            if (own := packs == pack).sum() > 1:
                axes.plot(self._x[own], values[own], color=COLOURS[0], linewidth=0.9)
        axes.plot(self._x, values, "o", color=COLOURS[0], markersize=size, **named(label))
        worn = np.isin(self._x, [self._latest[pack].number for pack in self.to_retire])
        if worn.any():
            axes.plot(self._x[worn], values[worn], "X", color=RED, markersize=7, **named("retire"))

    def capacity(self, axes: Any) -> None:
        found, sd = np.array([(u.health.capacity_ah, u.health.capacity_sd_ah) for u in self.uses]).T
        drawn, rated_ah = np.array([u.charge_ah for u in self.uses]), self.uses[0].health.rated_ah
        spread = {"color": COLOURS[0], "alpha": 0.3, "linewidth": 1.2}
        axes.vlines(self._x, found - SURE_SD * sd, found + SURE_SD * sd, **spread)
        self._by_pack(axes, found, "found, with its 90%")
        axes.plot(self._x, drawn, "_", color=INK, markersize=5, **named("drawn in the cycle"))
        limit = named(f"{LEAST_CAPACITY:.0%} of {rated_ah:.3g} Ah")
        axes.axhline(LEAST_CAPACITY * rated_ah, color=RED, linestyle="--", linewidth=0.9, **limit)
        self._over_uses(
            axes,
            "Capacity",
            "Ah",
            max(found.max(), drawn.max(), rated_ah),
            min(found.min(), drawn.min(), 0.7 * rated_ah),
        )

    def resistance(self, axes: Any) -> None:
        found = 1000 * np.array([use.health.resistance_ohm for use in self.uses], float)
        most = 1000 * MOST_RESISTANCE * (self._usual_ohm or 0)
        self._by_pack(axes, found, "found")
        axes.axhline(most, color=RED, linestyle="--", linewidth=0.9, **named("twice the usual"))
        self._over_uses(axes, "Resistance, at half charge", "mΩ", max(np.nanmax(found), most))

    def alarms(self, axes: Any) -> None:
        reserve_s = self.uses[0].outcome.reserve_s
        top_s = max(reserve_s * 2, *(use.outcome.shown_lead_s or 0 for use in self.uses))
        top_s = min(top_s, 2 * MOST_LEAD * reserve_s)
        unit_s, unit = time_unit(top_s)
        for kind, (mark, colour) in _ALARM_MARKS.items():
            if uses := self._with_alarm(kind):
                leads = [min(use.outcome.shown_lead_s or 0, top_s) / unit_s for use in uses]
                label = named("stopped after it" if kind == "raised" else kind)
                style = {"color": colour, "markersize": 6 if len(uses) < 50 else 3, **label}
                axes.plot([use.number for use in uses], leads, mark, **style)
        axes.axhline(reserve_s / unit_s, color=INK, linewidth=0.9, **named("the reserve"))
        self._over_uses(axes, "Alarm: how long before the end", unit, 1.1 * top_s / unit_s)

    def accuracy(self, axes: Any) -> None:
        scored = [(u.number, a.error, a.width) for u in self.uses if (a := u.outcome.accuracy)]
        numbers, error, width = np.array(scored).T
        width = np.where(np.isfinite(width), width, np.nan)
        axes.plot(numbers, 100 * width, ".-", color=COLOURS[5], **named("width of the interval"))
        axes.plot(numbers, 100 * error, ".-", color=INK, **named("error"))
        top = 100 * np.nanmax([*error, *width, 0.01])
        self._over_uses(axes, "Learning, in cycles to cut-off", "% of the cycle", top)

    def page(self, title: str, about: list[str], cell: Cell) -> Page:
        plots = [Plot("The capacity found in each cycle", self.capacity)]
        if self._usual_ohm:
            plots.append(Plot("The resistance found in each cycle", self.resistance))
        plots.append(Plot("How long before the end of each cycle its alarm came", self.alarms))
        if any(use.outcome.accuracy for use in self.uses):
            plots.append(Plot("The error and the interval's width in each cycle", self.accuracy))
        packs, uses = self.pack_table(), self.use_table()
        rule = (
            f"A pack is to be retired if its last cycle showed, with 95% confidence, under "
            f"{LEAST_CAPACITY:.0%} of {cell.capacity_ah:.4g} Ah, or showed over "
            f"{MOST_RESISTANCE:g} times the usual resistance. Cold raises that too, where no "
            "temperature is logged."
        )
        if not self._knows_packs:
            rule += (
                " These logs do not say which pack was used, so one pack may be listed several "
                "times. Name them with --names or --by-pack."
            )
        method = (
            "Each cycle starts from what Ebb had learned before it, as with --state. An alarm is "
            f"late with under {LEAST_LEAD:g} reserves to go, and early with over {MOST_LEAD:g}. "
            f"Errors are means from {JUDGED[0]:.0%} to {JUDGED[1]:.0%} of the way to cut-off."
        )
        sections: dict[str, list[Block]] = {
            "Over the cycles": [Plots(plots)],
            **({"Choosing the limits": self.limits.blocks()} if self.limits else {}),
            "Packs to retire" if self._knows_packs else "Flights that showed a worn pack": [
                packs if len(packs) > 1 else "None.",
                rule,
            ],
            "Each cycle": [method, uses],
        }
        data: dict[str, Any] = {"cycles": [use.to_dict() for use in self.uses]}
        data["limits"] = self.limits and self.limits.to_dict()
        choices = self.limits.table() if self.limits else []
        return Page(title, about, sections, self.verdict(), self._briefly(uses), data, choices)
