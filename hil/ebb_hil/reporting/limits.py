"""Choosing the alarms: what each reserve would have cost and saved, beside a voltage threshold."""

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from ebb import Cell
from ebb.common.figures import hms
from ebb_hil.logs import Discharge
from ebb_hil.reporting.canvas import COLOURS, GREY, INK, RED, legend, named, time_unit
from ebb_hil.reporting.outcome import Outcome
from ebb_hil.reporting.page import Block, Plot, Plots
from ebb_hil.reporting.tables import Table

_RESERVES = (0.5, 1, 1.5, 2, 3, 4, 6)  # in times needed to land
_HOLDS = (0, 0.1, 1 / 3)  # likewise: how long the voltage must stay under its threshold
_THRESHOLDS, _THRESHOLDS_LISTED = 40, 7


@dataclass(frozen=True)
class Trade:
    """One limit, over all the cycles. To miss a cut-off is to leave no time to land."""

    limit: float  # seconds of reserve, or volts
    missed: int
    least_warning_s: float | None
    safe_alarms: int  # in cycles that ended above the cut-off
    given_up: float  # the share of all the time that came after an alarm

    @classmethod
    def of(cls, limit: float, outcomes: Sequence[Outcome], landing_s: float) -> "Trade":
        ends = [outcome for outcome in outcomes if outcome.reached]
        return cls(
            limit,
            sum(_warning_s(outcome) < min(landing_s, 0.9 * outcome.length_s) for outcome in ends),
            min(map(_warning_s, ends), default=None),
            sum(o.first_lead_s is not None for o in outcomes if not o.reached),
            sum(o.first_lead_s or 0 for o in outcomes) / (sum(o.length_s for o in outcomes) or 1),
        )


def _warning_s(outcome: Outcome) -> float:
    """From the first alarm, since a pilot turns back at that, whether or not it stays on."""
    return outcome.first_lead_s or 0


def _best(trades: Sequence[Trade]) -> Trade:
    return min(trades, key=lambda trade: (trade.missed, trade.given_up))


def _enough(trades: Sequence[Trade], landing_s: float) -> Trade:
    """A shorter reserve than the landing does well only while Ebb errs early, which it unlearns."""
    return _best([trade for trade in trades if trade.limit >= round(landing_s)] or trades)


def reserves_s(landing_s: float, given_s: float, length_s: float) -> list[float]:
    """Those to try: the one given, and others up to most of a typical cycle."""
    others = {float(max(round(times * landing_s), 1)) for times in _RESERVES}
    return sorted({given_s, *(time_s for time_s in others if time_s < 0.75 * length_s)})


def _held_v(discharge: Discharge, outcome: Outcome, hold_s: float) -> tuple[Any, Any]:
    """The time left at each sample, and the lowest threshold that has tripped by then."""
    end_s = discharge.start_s + outcome.length_s
    flying = (discharge.time_s > discharge.start_s) & (discharge.time_s < end_s)
    time_s, volts = discharge.time_s[flying], discharge.voltage_v[flying]
    firsts = np.searchsorted(time_s, time_s - hold_s, "right") - 1
    spans = np.column_stack([np.maximum(firsts, 0), np.arange(len(time_s)) + 1]).ravel()
    highest = np.maximum.reduceat(np.append(volts, 0), spans)[::2] if len(spans) else volts
    return end_s - time_s, np.minimum.accumulate(np.where(firsts < 0, np.inf, highest))


def _thresholds(
    cycles: Sequence[tuple[Discharge, Outcome]], cell: Cell, landing_s: float, hold_s: float
) -> list[Trade]:
    held = [_held_v(discharge, outcome, hold_s) for discharge, outcome in cycles]
    top_v = max(
        float(np.median([np.quantile(d.voltage_v, 0.75) for d, _ in cycles])), cell.cutoff_v
    )
    trades = []
    for volts in np.unique(np.linspace(cell.cutoff_v, top_v, _THRESHOLDS + 1)[1:].round(2)):
        outcomes = []
        for (left_s, tripped_v), (_, outcome) in zip(held, cycles, strict=True):
            lead_s = next(map(float, left_s[tripped_v <= volts][:1]), None)
            outcomes.append(Outcome(outcome.length_s, outcome.reached, 0, lead_s, lead_s, None))
        trades.append(Trade.of(float(volts), outcomes, landing_s))
    return trades


class Limits:
    """`by_reserve` has the outcomes of the `discharges`, as replayed with each reserve."""

    def __init__(
        self,
        by_reserve: dict[float, list[Outcome]],
        discharges: Sequence[Discharge],
        cell: Cell,
        landing_s: float,
    ) -> None:
        self.landing_s, outcomes = landing_s, next(iter(by_reserve.values()))
        self.ends = sum(outcome.reached for outcome in outcomes)
        self.safe = len(outcomes) - self.ends
        self.reserves = [Trade.of(r, by_reserve[r], landing_s) for r in sorted(by_reserve)]
        cycles = list(zip(discharges, outcomes, strict=True))
        holds_s = sorted({round(share * landing_s) for share in _HOLDS})
        tried = {hold_s: _thresholds(cycles, cell, landing_s, hold_s) for hold_s in holds_s}
        self.threshold = _best([_best(trades) for trades in tried.values()])
        self.hold_s = next(hold_s for hold_s in tried if self.threshold in tried[hold_s])
        self.thresholds, self.reserve = tried[self.hold_s], _enough(self.reserves, landing_s)
        # `critical` means to land on the spot, which is taken to need half as long.
        shorter = [r for r in by_reserve if r < self.reserve.limit]
        urgent = [Trade.of(r, by_reserve[r], landing_s / 2) for r in shorter]
        self.critical_s = (
            _enough(urgent, landing_s / 2).limit if urgent else self.reserve.limit // 2
        )

    def advice(self) -> list[str]:
        if not self.ends:
            return []
        flags = f"--reserve {_flag(self.reserve.limit)} --critical {_flag(self.critical_s)}"
        held = f" for {self.hold_s} s" * (self.hold_s > 0)
        ours, theirs = ((t.missed, round(100 * t.given_up)) for t in (self.reserve, self.threshold))
        rank = (
            "does better" if theirs < ours else "does as well" if theirs == ours else "does worse"
        )
        return [
            f"With {hms(self.landing_s)} needed to land, use {flags}. "
            f"That {self._cost(self.reserve)}.",
            f"The best plain voltage threshold, {self.threshold.limit:g} V{held}, "
            f"{rank}: it {self._cost(self.threshold)}.",
        ]

    def _cost(self, trade: Trade) -> str:
        words = f"warns in time of {self.ends - trade.missed} of {self.ends} cut-offs, "
        words += f"sounds in {trade.safe_alarms} of {self.safe} safe cycles, " * (self.safe > 0)
        return f"{words}and gives up {trade.given_up:.0%} of the time"

    def table(self) -> Table:
        rows = [
            ["Alarm", "Cut-offs missed", "Least warning", "In safe cycles", "Time given up", ""]
        ]
        step = max(len(self.thresholds) // (2 * _THRESHOLDS_LISTED), 1)
        best = self.thresholds.index(self.threshold)
        near = sorted(
            self.thresholds[best % step :: step], key=lambda t: abs(t.limit - self.threshold.limit)
        )
        listed = [(f"reserve {hms(trade.limit)}", trade) for trade in self.reserves]
        listed += [
            (f"under {t.limit:.2f} V", t) for t in self.thresholds if t in near[:_THRESHOLDS_LISTED]
        ]
        for name, trade in listed:
            warning = "-" if trade.least_warning_s is None else hms(trade.least_warning_s)
            counts = (
                f"{trade.missed} of {self.ends}",
                warning,
                f"{trade.safe_alarms} of {self.safe}",
            )
            mark = "best" * bool(self.ends and (trade is self.reserve or trade is self.threshold))
            rows.append([name, *counts, f"{trade.given_up:.1%}", mark])
        return rows

    def to_dict(self) -> dict[str, Any]:
        return {
            "landing_s": self.landing_s,
            "cutoffs": self.ends,
            "safe_cycles": self.safe,
            "reserve_s": self.reserve.limit if self.ends else None,
            "critical_s": self.critical_s if self.ends else None,
            "reserves": list(map(asdict, self.reserves)),
            "threshold_hold_s": self.hold_s,
            "thresholds": list(map(asdict, self.thresholds)),
        }

    def _by_reserve(self, axes: Any) -> None:
        unit_s, unit = time_unit(self.reserves[-1].limit)
        times = [trade.limit / unit_s for trade in self.reserves]
        for label, colour, total, name in (
            ("cut-offs missed", RED, self.ends, "missed"),
            ("alarm in a safe cycle", COLOURS[4], self.safe, "safe_alarms"),
            ("time given up", COLOURS[0], 1, "given_up"),
        ):
            if total:
                shares = [100 * getattr(trade, name) / total for trade in self.reserves]
                axes.plot(times, shares, ".-", color=colour, **named(label))
        if self.ends:
            axes.axvline(
                self.reserve.limit / unit_s,
                ymax=0.76,
                color=INK,
                linewidth=0.9,
                **named("recommended"),
            )
        axes.set(
            title="What each reserve does", xlabel=f"reserve, {unit}", ylabel="%", ylim=(-4, 135)
        )
        axes.set_yticks(range(0, 101, 25))
        legend(axes, loc="upper left", ncols=2)

    def _against_voltage(self, axes: Any) -> None:
        for label, colour, trades in (
            ("voltage threshold", GREY, self.thresholds),
            ("Ebb", COLOURS[0], self.reserves),
        ):
            points = [(100 * trade.given_up, trade.missed) for trade in trades]
            axes.plot(*zip(*points, strict=True), ".-", color=colour, **named(label))
        widest = 100 * max(self.reserves[-1].given_up, self.threshold.given_up, 0.01)
        axes.set(
            title="Beside a voltage threshold", xlabel="time given up, %", ylabel="cut-offs missed"
        )
        axes.set_xlim(-0.02 * widest, 1.1 * widest)
        axes.yaxis.get_major_locator().set_params(integer=True)
        legend(axes, loc="upper right")

    def blocks(self) -> list[Block]:
        plots = [
            Plot("Missed cut-offs, needless alarms and lost time, by reserve", self._by_reserve)
        ]
        plots += [Plot("Missed cut-offs against lost time", self._against_voltage)] * (
            self.ends > 0
        )
        method = (
            f"A cut-off is missed if the first alarm came under {hms(self.landing_s)} before it; "
            "--landing sets that time. Time given up is all that came after an alarm. A safe cycle "
            f"ended above the cut-off. The threshold was tried with and without a delay. Both "
            "limits are chosen in hindsight, so allow for a worse pack than any here."
        )
        return [Plots(plots), self.table(), *self.advice(), method]


def _flag(time_s: float) -> str:
    return f"{time_s / 60:g}m" if time_s % 60 == 0 and time_s else f"{time_s:g}s"
