"""The report's plots. Each method draws one panel."""

from typing import Any

import numpy as np

from ebb.pipeline import Report
from ebb_hil.fitting.simulate import SOC, VOLTAGE, model_alone
from ebb_hil.logs import Discharge
from ebb_hil.metrics import Array
from ebb_hil.reporting.canvas import (
    COLOURS,
    GREY,
    INK,
    RED,
    SMALLEST_PT,
    legend,
    named,
    thinned,
    time_unit,
)
from ebb_hil.reporting.trial import Trial

_CALM = ("ok", "resting", "charging", "empty")
_BAND = {"alpha": 0.2, "linewidth": 0}


def _conditions(report: Report) -> list[str]:
    alarms = [f"{report.alarm} alarm"] * (report.alarm not in ("none", "empty"))
    return [report.status, *alarms, *report.warnings]


class Panels:
    def __init__(self, discharge: Discharge, trials: list[Trial], alpha: float) -> None:
        self._log, self._trials, self._alpha = discharge, trials, alpha
        self._unit_s, self._unit = time_unit(discharge.duration_s)
        self._x = self._since_start(discharge.time_s)
        self._alone = model_alone(trials[0].cell, discharge)
        self._methods = [
            (trial, self._since_start(trial.series("time_s")), colour)
            for trial, colour in zip(trials, COLOURS, strict=False)
        ]

    def _since_start(self, time_s: Any) -> Array:
        return np.asarray((time_s - self._log.start_s) / self._unit_s)

    def _name(self, trial: Trial, alone: str) -> dict[str, str]:
        return named(trial.label if len(self._trials) > 1 else alone)

    def _frame(self, axes: Any, title: str, unit: str) -> None:
        axes.set(title=title, ylabel=unit, xlabel=f"time since the load began, {self._unit}")
        axes.set_xlim(self._x[0], self._x[-1] + 0.01 * (self._x[-1] - self._x[0]))

    def time_left(self, axes: Any) -> None:
        self._frame(axes, "Time left, with its 90% interval", self._unit)
        top = self._x[-1]
        if (end_s := self._trials[0].end_s) is not None:
            top = self._since_start(end_s)
            x, truth = np.array([0, top]), np.array([top, 0])
            axes.plot(x, truth, color=INK, **named("truth"))
        for trial, x, colour in self._methods:
            low, median, high = self._quantiles(trial) / self._unit_s
            axes.fill_between(x, low, high, color=colour, **_BAND)
            axes.plot(x, median, color=colour, **self._name(trial, "predicted"))
            if not np.isnan(median).all():  # the first wild guesses must not set the scale
                top = max(top, np.nanpercentile(median, 85))
            for time_s, name, detail in trial.events:
                if name == "alarm" and detail.startswith(("reserve", "critical")):
                    at = self._since_start(time_s)
                    axes.axvline(at, color=colour, linestyle=":", linewidth=1)
                    if len(self._trials) == 1:
                        place = {"xycoords": ("data", "axes fraction"), "ha": "right"}
                        word = detail.split(",")[0] + " alarm"
                        axes.annotate(word, (at, 0.3), rotation=90, color=colour, **place)
        axes.set_ylim(0, 1.35 * top)
        legend(axes, loc="upper right")

    @staticmethod
    def _quantiles(trial: Trial) -> Array:
        return np.array([trial.series(f"rul_p{share}_s") for share in ("05", "50", "95")])

    def error(self, axes: Any) -> None:
        self._frame(axes, "Error: above zero promises too much", self._unit)
        life = self._since_start(self._trials[0].end_s)
        reach = self._alpha * life
        axes.plot([0, life], [0, 0], color=INK)
        cone = named(f"α-λ cone, ±{100 * self._alpha:g}%")
        axes.plot([0, life, 0], [reach, 0, -reach], "--", color=GREY, linewidth=0.9, **cone)
        for trial, x, colour in self._methods:
            if trial.end_s is None:
                continue
            truth = self._since_start(trial.end_s) - x
            errors = np.where(truth >= 0, self._quantiles(trial) / self._unit_s - truth, np.nan)
            axes.fill_between(x, errors[0], errors[2], color=colour, **_BAND)
            axes.plot(x, errors[1], color=colour)
            if not np.isnan(errors[1]).all():
                reach = max(reach, np.nanpercentile(np.abs(errors[1]), 85))
        axes.set_ylim(-2 * reach, 2 * reach)
        legend(axes, loc="upper right")

    def voltage(self, axes: Any) -> None:
        self._frame(axes, "Voltage", "V")
        measured_v, cutoff_v = self._log.voltage_v, self._trials[0].cell.cutoff_v
        axes.plot(*thinned(self._x, measured_v), color=INK, linewidth=0.9, **named("measured"))
        model = {"color": COLOURS[4], "linewidth": 0.8, "alpha": 0.85}
        axes.plot(*thinned(self._x, self._alone[VOLTAGE]), **model, **named("model alone"))
        axes.axhline(cutoff_v, color=RED, linestyle="--", linewidth=0.9, **named("cut-off"))
        low_v, high_v = min(measured_v.min(), cutoff_v), measured_v.max()
        margin_v = 0.06 * (high_v - low_v) + 0.001
        axes.set_ylim(low_v - margin_v, high_v + margin_v)
        legend(axes, loc="lower left", bbox_to_anchor=(0, 0.07))

    def residuals(self, axes: Any) -> None:
        self._frame(axes, "Residuals: measured less modelled", "mV")
        alone_mv = 1000 * (self._log.voltage_v - self._alone[VOLTAGE])
        model = {"color": COLOURS[4], "linewidth": 0.7, "alpha": 0.85}
        axes.plot(*thinned(self._x, alone_mv), **model, **named("model alone"))
        sizes_mv = [alone_mv]
        for trial, x, colour in self._methods:
            residual_mv = 1000 * trial.series("estimate.residual_v")
            spread_mv = 2000 * trial.series("estimate.residual_sd_v")
            axes.fill_between(x, -spread_mv, spread_mv, color=colour, **_BAND)
            name = self._name(trial, "filter, with its ±2σ")
            axes.plot(x, residual_mv, color=colour, linewidth=0.8, **name)
            sizes_mv += [residual_mv, spread_mv]
        reach_mv = 1.6 * max(np.percentile(np.abs(np.nan_to_num(mv)), 95) for mv in sizes_mv) + 1
        axes.set_ylim(-reach_mv, reach_mv)
        legend(axes, loc="upper left", ncols=2)

    def load(self, axes: Any) -> None:
        self._frame(axes, "Load", "A, discharge positive")
        steps = {"drawstyle": "steps-pre", "linewidth": 0.8}
        axes.plot(*thinned(self._x, self._log.current_a), color=INK, **steps)
        axes.axhline(0, color=GREY, linewidth=0.6)
        temperature_c = self._log.temperature_c
        if temperature_c is not None and not np.isnan(temperature_c).all():
            twin = axes.twinx()
            twin.plot(*thinned(self._x, temperature_c), color=RED, linewidth=0.9)
            twin.set_ylabel("temperature, °C", color=RED)
            twin.grid(False)

    def charge(self, axes: Any) -> None:
        self._frame(axes, "Charge", "%")
        axes.set_ylim(-3, 103)
        counted = thinned(self._x, 100 * self._alone[SOC])
        axes.plot(*counted, color=COLOURS[4], **named("model alone"))
        for trial, x, colour in self._methods:
            soc, spread = 100 * trial.series("soc"), 200 * trial.series("estimate.soc_sd")
            axes.fill_between(x, soc - spread, soc + spread, color=colour, **_BAND)
            axes.plot(x, soc, color=colour, **self._name(trial, "filter, with its ±2σ"))
        legend(axes, loc="upper right")

    def events(self, axes: Any) -> None:
        self._frame(axes, "Status, alarms and faults", "")
        lanes: dict[str, int] = {}
        count = len(self._methods)
        for place, (trial, x, colour) in enumerate(self._methods):
            shift, ends = 0.8 * (place + 0.5) / count - 0.4, np.append(x[1:], x[-1])
            held = [_conditions(report) for report in trial.reports]
            width = max(5 / count, 1.5)
            bar = {"linewidth": width, "markersize": width, "markeredgewidth": 0}
            for name in dict.fromkeys(name for names in held for name in names):
                edges = np.flatnonzero(np.diff([0, *(name in names for names in held), 0]))
                breaks = np.full(len(edges) // 2, np.nan)
                spans = np.column_stack([x[edges[::2]], ends[edges[1::2] - 1], breaks]).ravel()
                y = np.full(len(spans), lanes.setdefault(name, len(lanes)) + shift)
                shade = colour if count > 1 or name in _CALM else RED
                axes.plot(spans, y, "s-", color=shade, **bar)
            for name, totals in trial.faults().items():
                at = x[np.diff(totals, prepend=0) > 0]
                y = np.full(len(at), lanes.setdefault(name, len(lanes)) + shift)
                axes.plot(at, y, "x", color=colour if count > 1 else RED)
        axes.set_yticks(
            range(len(lanes)), [name.replace("_", " ") for name in lanes], size=SMALLEST_PT
        )
        axes.set_ylim(len(lanes) - 0.4, -0.6)
