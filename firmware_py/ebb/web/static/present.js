// The present: the time left, the charge, the alarm, the cells, the health and the score.

import {byId, html, put, svg} from "./dom.js";
import {UNKNOWN, amount, duration, fixed, largeDuration, percent, plural, sentence, typeset, when} from "./words.js";

const ALARMS = {
  reserve: "The pack is down to its reserve.",
  critical: "The pack is about to run out.",
  empty: "The pack has reached its cut-off.",
};
const WITHOUT_A_TIME = {
  waiting: ["Waiting", "No sample has arrived yet."],
  no_data: ["No reading", "No pack, or no usable sample yet."],
  stale: ["Unknown", "The last answer is too old to show."],
  sensor_fault: ["Sensor fault", "The readings cannot be trusted."],
  over_budget: ["No answer", "The prediction ran out of steps."],
  resting: ["Resting", "Nothing is being drawn."],
  charging: ["Charging", "The pack is being charged."],
  empty: ["Empty", "The cut-off is reached."],
  beyond_horizon: ["Plenty", "The pack outlasts the horizon."],
  outlasts_plan: ["Enough", "The pack outlasts the plan."],
};
const PLAIN_STATUSES = ["resting", "charging", "empty", "stale", "waiting", "no_data", "beyond_horizon", "outlasts_plan"];
const CELL_SPAN_V = 0.06; // the least difference that fills a bar
const NOTABLE_SPREAD_V = 0.02;

// [heading, a time or words, a line below it]
function headline(now) {
  const at = seconds => when(now.date_s + seconds, now.date_s);
  const load = now.load === "learned" ? "on the learned load" : now.load === "plan" ? "on the plan" : `at ${now.load}`;
  const ready = now.ready_p05_s == null ? "" : ` Ready for at least ${duration(now.ready_p05_s)} of work.`;
  if (now.status === "charging" && now.time_to_full_s != null) {
    return ["Charging · full in", now.time_to_full_s, `Full at about ${at(now.time_to_full_s)}.${ready}`];
  }
  if (now.status !== "empty" && now.rul_p50_s != null) {
    return ["Time left", now.rul_p50_s, `Until about ${at(now.rul_p50_s)}, ${load}.`];
  }
  if (now.status !== "empty" && now.rul_p05_s != null) {
    return ["Time left, at least", now.rul_p05_s, `Beyond ${at(now.rul_p05_s)}, ${load}.`];
  }
  const [words, line] = WITHOUT_A_TIME[now.status] ?? [UNKNOWN, ""];
  return ["Time left", words, line + ready];
}

function showHeadline([heading, left, line]) {
  const isTime = typeof left === "number";
  put("heading", heading);
  put("left", isTime ? largeDuration(left) : left);
  byId("left").className = isTime ? "" : "words";
  put("until", line);
}

// A bar of time from now: solid up to the 5% bound, then fading to the 95% point.
function interval(now) {
  const {rul_p05_s: low, rul_p50_s: median, rul_p95_s: high} = now, width = byId("interval").clientWidth;
  if (low == null || width < 100 || now.status === "empty") return null;
  const endS = high == null ? 1.5 * (median ?? low) : high, x = seconds => width * seconds / (endS || 1);
  const label = (at, anchor, major, minor) => [
    svg("text", {x: at, y: 57, "text-anchor": anchor}, major),
    svg("text", {x: at, y: 74, "text-anchor": anchor, class: "minor"}, minor),
  ];
  const stops = [0.55, 0.2].map((opacity, k) => svg("stop", {offset: k, "stop-opacity": opacity}));
  const limits = [now.critical_s, now.reserve_s].filter(limit => limit != null && limit < endS);
  return svg("svg", {width, height: 84},
    svg("linearGradient", {id: "fade"}, stops),
    svg("rect", {x: Math.max(x(low) - 12, 0), y: 24, width: width - Math.max(x(low) - 12, 0), height: 12, rx: 6, fill: "url(#fade)"}),
    svg("rect", {class: "sure", y: 24, width: x(low), height: 12, rx: 6}),
    limits.map(limit => svg("path", {class: "limit", d: `M${x(limit)} 24v12`})),
    now.reserve_s != null && now.reserve_s < endS &&
      svg("text", {class: "minor", x: Math.min(Math.max(x(now.reserve_s), 22), width - 22), y: 16, "text-anchor": "middle"}, "reserve"),
    median != null && svg("circle", {class: "median", cx: x(median), cy: 30, r: 9}),
    label(0, "start", `At least ${duration(low)}`, "95% sure. Plan on this."),
    label(width, "end", high == null ? "No upper bound" : `Up to ${duration(high)}`, high == null ? "" : "5% chance of more"));
}

function showCharge(now) {
  const shown = now.level != null;
  put("level", percent(now.level));
  byId("water").style.transform = `translateY(${shown && now.level > 0 ? 190 - 182 * now.level : 205}px)`;
  const lines = [
    now.remaining_wh != null && `${amount(now.remaining_wh, "Wh")} usable`,
    now.reported_soc != null && `the pack’s own monitor says ${percent(now.reported_soc)}`,
  ];
  put("energy", lines.filter(Boolean).join("\n") || "\u00a0");
  const way = now.current_a < 0 ? " in" : now.current_a > 0 ? " out" : "", size = value => value == null ? null : Math.abs(value);
  const figures = [
    ["Voltage", fixed(now.voltage_v, 2, "V")],
    ["Current" + way, amount(size(now.current_a), "A")],
    ["Power" + way, amount(size(now.power_w), "W")],
    now.temperature_c != null && ["Temperature", fixed(now.temperature_c, 1, "°C")],
  ];
  put("figures", terms(figures));
}

const terms = pairs => pairs.filter(Boolean).map(([name, text]) => html("div", {}, html("dt", {}, name), html("dd", {}, text)));
const note = text => html("p", {class: "note"}, text);
const notice = (kind, title, text) => html("p", {class: kind}, html("b", {}, title), " ", text);
const figure = (number, rest) => html("p", {class: "figure"}, number, html("small", {}, rest));

function alarmWords({alarm, alarm_why, fresh}) {
  const cause = fresh && alarm_why ? typeset(alarm_why).replace(/^[^.]*\./, "") : "";
  return ALARMS[alarm] + cause;
}

function notices(now) {
  const doubts = Object.entries(now.meanings).filter(([word]) => !PLAIN_STATUSES.includes(word));
  return [
    now.status === "stale" && notice("lost", "No fresh data", `Ebb is running, but has had no fresh answer since ${when(now.date_s - now.age_s, now.date_s)}. Check the sensor.`),
    now.alarm !== "none" && notice(now.alarm, sentence(now.alarm), alarmWords(now)),
    ...doubts.map(([word, meaning]) => notice("", sentence(word.replaceAll("_", " ")), sentence(meaning) + ".")),
  ];
}

function limits(now) {
  const words = ["reserve", "critical"].map(name => {
    const set = [now[`${name}_s`] != null && duration(now[`${name}_s`]), now[`${name}_soc`] != null && percent(now[`${name}_soc`])];
    return set.some(Boolean) && `${name} at ${set.filter(Boolean).join(" or ")}`;
  });
  return sentence(words.filter(Boolean).join(", ") || "no reserve is set");
}

function cells({cells, fresh, voltage_v, series}) {
  if (!cells) return [note(fresh ? "This source does not report single cells." : "No fresh reading.")];
  const {weakest, lowest_v, highest_v, all_v} = cells, spreadV = (highest_v ?? voltage_v / series) - lowest_v;
  const spanV = Math.max(CELL_SPAN_V, 1.5 * spreadV);
  return [
    figure(String(Math.max(Math.round(1000 * spreadV), 0)), highest_v == null ? "mV under the mean" : "mV apart"),
    note(`The lowest is ${weakest ? `cell ${weakest}, ` : ""}at ${fixed(lowest_v, 3, "V")}.`),
    html("ol", {class: all_v.length > 6 ? "cells many" : "cells"}, all_v.map((volts, k) =>
      html("li", {class: k + 1 === weakest && spreadV >= NOTABLE_SPREAD_V ? "weakest" : ""},
        html("div", {}, html("i", {style: {height: percent(0.9 - (highest_v - volts) / spanV)}})),
        html("b", {}, volts.toFixed(3)), html("span", {}, String(k + 1))))),
  ];
}

function health(now) {
  if (now.soh == null) return [note("Not known yet.")];
  const capacity = `${amount(now.soh * now.label_ah, "Ah")} of ${amount(now.label_ah, "Ah")}`;
  return [
    figure(percent(now.soh), `± ${percent(now.soh_sd)}`),
    note(`${capacity} · resistance ${percent(now.resistance_ratio)}`),
  ];
}

function score({score, learned}) {
  const verdicts = score?.split("; ").map(part => html("p", {class: "verdict"}, sentence(part) + "."));
  return [
    ...verdicts ?? [note("Ebb scores its predictions as each cycle ends. None is scored yet.")],
    html("dl", {class: "facts"}, terms([
      ["Cycles learned from", String(learned.uses)],
      ["Voltage curve seen", percent(learned.curve_seen)],
      ["Usual load", amount(learned.working_a, "A")],
      ["Usual peak", amount(learned.peak_a, "A")],
    ])),
  ];
}

function showLink(words, isLive) {
  put("link", words);
  byId("link").className = isLive ? "live" : "";
}

export function showPresent(now) {
  const name = [now.pack, now.name].filter(Boolean).join(" · ") || "Battery", head = headline(now);
  // The tab's title has no time: a browser may freeze a hidden page, and the title with it.
  document.title = `${name} · Ebb`;
  document.body.dataset.mood = now.alarm !== "none" ? now.alarm : now.fresh ? "live" : "stale";
  put("name", name);
  put("label", `${amount(now.label_ah, "Ah")} · ${plural(now.series, "cell")} · cut-off ${fixed(now.cutoff_v, 1, "V")}`);
  put("version", `Ebb ${now.ebb}`);
  showLink(now.fresh ? "Live" : now.status === "waiting" ? "Waiting" : "Stale", now.fresh);
  put("notices", notices(now));
  showHeadline(head);
  put("interval", interval(now));
  showCharge(now);
  put("limits", limits(now));
  put("why", now.why.map(line => html("li", {}, typeset(line))));
  put("cells", cells(now));
  put("health", health(now));
  put("score", score(now));
}

// Take down all that described the present. `last` is the last status, if there was one.
export function showLost(last, silentS) {
  const alarm = last && last.alarm !== "none" ? ` Its alarm was then ${last.alarm}.` : "";
  const since = last ? `Ebb last answered at ${when(Date.now() / 1000 - silentS, Date.now() / 1000)}.` : "Ebb does not answer.";
  document.body.dataset.mood = "stale";
  showLink("Offline", false);
  put("notices", notice("lost", "No connection", `${since}${alarm} This page keeps trying.`));
  showHeadline(["Time left", "Unknown", "Nothing is shown until Ebb answers again."]);
  put("interval");
  showCharge({});
  put("why", html("li", {}, "There is no connection to Ebb."));
  put("cells", cells({}));
}
