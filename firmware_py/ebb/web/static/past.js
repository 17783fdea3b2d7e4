// The history: the charts, the cycles, and the alarms and outages.

import {Chart, Pointer, middle, powerUnit, timeUnit} from "./chart.js";
import {byId, choice, get, html, put} from "./dom.js";
import {DAY_S, HOUR_S, amount, day, duration, fixed, monthAndYear, percent, sentence, typeset, when} from "./words.js";

const PATIENCE_MS = 14000, SHORT_LIST = {cycles: 7, log: 3}, DAYS_SHOWN = 14;
// How often each part is fetched again.
const EVERY_S = {hour: 3, day: 10, week: 30, year: 60, cycles: 10, alarms: 10, outages: 10, days: 30, capacity: 600};
const ALARM_TITLES = {none: "Alarm cleared", reserve: "Reserve", critical: "Critical", empty: "Empty"};
const ENDINGS = {"cut-off": "to cut-off", changed: "then changed", charged: "then charged"};

const held = {}, dueMs = {}, whole = {cycles: false, log: false};
const pointers = {readings: new Pointer(), days: new Pointer(), capacity: new Pointer()};
let range = ["hour", "day", "week", "year"].find(name => location.hash === `#${name}`) ?? "day";
let present = null, failure = "", fetching = false;

const power = (energyWh, row) => energyWh * HOUR_S / row.span_s;
const extremes = values => [Math.min(...values), Math.max(...values)];
const dated = (row, nowS) => (row.estimated ? "~" : "") + when(row.date_s, nowS);

// A `describe` for a chart: one row's text, or else the range of its values.
function describing(rows, value, write, at) {
  const known = rows.map(value).filter(found => found != null);
  return row => row ? `${at(row)} · ${write(value(row))}` : known.length ? extremes(known).map(write).join(" to ") : "";
}

function chargeChart(frame, nowS, at) {
  const {rows} = frame, isAhead = range !== "year" && present?.level != null && present.rul_p05_s > 0;
  const aheadS = isAhead ? Math.min(1.05 * (present.rul_p95_s ?? Infinity), 0.45 * (nowS - frame.fromS)) : 0;
  const chart = new Chart(byId("chart-level"), {
    ...frame, toS: nowS + aheadS, values: [0, 1], unit: ["%", 0.01], describe: describing(rows, row => row.level, percent, at),
  });
  if (!chart.plot) return chart;
  if (range === "year") chart.band(row => row.lowest_level, row => row.highest_level);
  chart.line(row => row.level, range !== "year");
  if (isAhead) {
    const start = [nowS, present.level], end = seconds => [nowS + (seconds ?? 100 * present.rul_p05_s), 0];
    chart.draw("path", {class: "band", d: `M${chart.path([start, end(present.rul_p05_s), end(present.rul_p95_s)])}Z`});
    if (present.rul_p50_s != null) chart.draw("path", {class: "line ahead", d: "M" + chart.path([start, end(present.rul_p50_s)])});
    chart.dot(...start);
  }
  for (const alarm of held.alarms?.rows ?? []) {
    if (alarm.alarm !== "none" && alarm.level != null && alarm.date_s >= frame.fromS) chart.dot(alarm.date_s, alarm.level, alarm.alarm);
  }
  return chart;
}

function leftChart(frame, at) {
  // A light load gives huge times for a moment, and an empty pack zeros. The scale suits the usual ones.
  const medians = frame.rows.map(row => row.rul_p50_s).filter(seconds => seconds > 0).sort((a, b) => a - b);
  const mostS = medians.length ? Math.min(1.5 * medians[Math.floor(0.8 * medians.length)], 1.2 * medians.at(-1)) : null;
  const chart = new Chart(byId("chart-left"), {
    ...frame, values: mostS == null ? [] : [0, mostS], unit: timeUnit(mostS),
    describe: row => row ? `${at(row)} · ${duration(row.rul_p50_s)}` : "with its 90% interval",
  });
  if (chart.plot) chart.band(row => row.rul_p05_s, row => row.rul_p50_s == null ? null : row.rul_p95_s ?? 9 * mostS).line(row => row.rul_p50_s);
  return chart;
}

function powerChart(frame, at) {
  const {rows} = frame, inW = row => power(row.in_wh, row), outW = row => -power(row.out_wh, row);
  const values = [0, ...rows.map(inW), ...rows.map(outW)], total = name => amount(rows.reduce((sum, row) => sum + row[name], 0), "Wh");
  const net = row => `${amount(Math.abs(inW(row) + outW(row)), "W")} ${inW(row) + outW(row) > 0 ? "in" : "out"}`;
  const chart = new Chart(byId("chart-power"), {
    ...frame, values, unit: powerUnit("W", Math.max(...values.map(Math.abs))),
    describe: row => row ? `${at(row)} · ${net(row)}` : `${total("in_wh")} in, ${total("out_wh")} out`,
  });
  if (chart.plot) chart.bars(inW, "in").bars(outW, "out");
  return chart;
}

function voltageChart(frame, at) {
  const {rows} = frame, mean = row => row.voltage_v;
  const chart = new Chart(byId("chart-voltage"), {
    ...frame, values: rows.flatMap(row => [0.998 * row.lowest_v, 1.002 * row.voltage_v]), unit: [" V", 1],
    describe: describing(rows, mean, volts => fixed(volts, 2, "V"), at),
  });
  if (chart.plot) chart.band(row => row.lowest_v, mean).line(mean);
  return chart;
}

function showReadings() {
  const {rows, from_s, now_s, width_s} = held[range] ?? {rows: []};
  // A young history is not squeezed into a corner.
  const firstS = rows.length ? rows[0].date_s - rows[0].span_s : from_s;
  const frame = {rows, widthS: width_s, toS: now_s, fromS: Math.max(from_s, Math.min(firstS, now_s - (now_s - from_s) / 24))};
  const at = row => range === "year" ? day(middle(row)) : dated(row, now_s);
  pointers.readings.follow(chargeChart(frame, now_s, at), leftChart(frame, at), powerChart(frame, at), voltageChart(frame, at));
  const estimated = rows.some(row => row.estimated) && "Some dates are estimated (~), since the clock was not set. The order is right.";
  put("past-note", failure || estimated);
}

function showDays() {
  const all = (held.days?.rows ?? []).map(row => {
    const startS = new Date(`${row.day}T00:00`) / 1000;
    return {...row, date_s: startS + DAY_S / 2, span_s: DAY_S};
  });
  const toS = all.at(-1)?.date_s, fromS = toS - DAYS_SHOWN * DAY_S, rows = all.filter(row => row.date_s > fromS);
  const values = [0, ...rows.flatMap(row => [row.in_wh, row.out_wh])];
  const flows = row => `${day(middle(row))} · ${amount(row.in_wh, "Wh")} in, ${amount(row.out_wh, "Wh")} out`;
  const chart = new Chart(byId("chart-days"), {
    rows, fromS, toS, values, unit: powerUnit("Wh", Math.max(...values)), describe: row => flows(row ?? rows.at(-1)),
  });
  if (chart.plot) chart.bars(row => row.in_wh, "in", 0.34, 0.13).bars(row => row.out_wh, "out", 0.34, 0.53);
  pointers.days.follow(chart);
}

function showCapacity() {
  const byMonth = held.capacity?.rows.length > 6, rows = held[byMonth ? "capacity" : "days"]?.rows ?? [];
  const capacity = row => row.capacity_ah, at = row => (byMonth ? monthAndYear : day)(row.date_s - 1);
  const chart = new Chart(byId("chart-capacity"), {
    rows: rows.length > 1 ? rows : [], fromS: rows[0]?.date_s, toS: rows.at(-1)?.date_s, widthS: 1e9, unit: [" Ah", 1],
    values: rows.flatMap(row => [0.85 * row.capacity_ah, 1.05 * row.capacity_ah]),
    describe: describing(rows, capacity, charge => amount(charge, "Ah"), at),
  });
  if (chart.plot) chart.line(capacity, true);
  pointers.capacity.follow(chart);
}

function showList(id, items, whenEmpty) {
  const isLong = items.length > SHORT_LIST[id];
  put(id,
    items.length ? html("ol", {class: "rows"}, whole[id] ? items : items.slice(0, SHORT_LIST[id])) : html("p", {class: "note"}, whenEmpty),
    isLong && html("button", {class: "more"}, whole[id] ? "Show fewer" : `Show the last ${items.length}`));
}

function cycleItem(cycle) {
  const from = cycle.start_level ?? 1, to = Math.min(cycle.end_level ?? 0, from);
  return html("li", {class: cycle.ending ?? ""},
    html("b", {}, dated(cycle, held.cycles.now_s)),
    html("div", {class: "meter"}, html("i", {style: {left: percent(to), right: percent(1 - from)}})),
    html("b", {}, amount(cycle.out_wh, "Wh")),
    html("span", {}, duration(cycle.duration_s)),
    html("span", {}, `${percent(cycle.start_level)} to ${percent(cycle.end_level)}${cycle.pack ? ` · ${cycle.pack}` : ""}`),
    html("span", {}, ENDINGS[cycle.ending] ?? "so far"));
}

function logItems() {
  const alarms = (held.alarms?.rows ?? []).map(row => [row, row.alarm, ALARM_TITLES[row.alarm], sentence(typeset(row.detail).replace(/^\w+([,;:] |$)/, ""))]);
  const outages = (held.outages?.rows ?? []).map(row =>
    [row, "outage", `${sentence(row.kind)} lost`, row.duration_s == null ? "Not back yet" : `Back after ${duration(row.duration_s)}`]);
  return [...alarms, ...outages].sort((a, b) => a[0].date_s - b[0].date_s).reverse().map(([row, kind, title, text]) =>
    html("li", {class: kind}, html("b", {}, title), html("span", {}, dated(row, (held.alarms ?? held.outages).now_s)), html("span", {}, text)));
}

export function showPast() {
  showReadings();
  showDays();
  showCapacity();
  showList("cycles", (held.cycles?.rows ?? []).map(cycleItem).reverse(), "No cycle yet.");
  showList("log", logItems(), "None so far.");
}

async function fetchDue() {
  const due = [range, "cycles", "alarms", "outages", "days", "capacity"].filter(name => !(dueMs[name] > Date.now()));
  if (fetching || !due.length) return;
  fetching = true;
  try {
    for (const name of due) {
      const isYoung = name !== range && held.days?.rows.length < 2;
      held[name] = await get(`api/history/${name}`, PATIENCE_MS);
      dueMs[name] = Date.now() + 1000 * Math.min(EVERY_S[name], isYoung ? 5 : Infinity);
      failure = "";
      if (name === range && due.length > 1) showReadings();
    }
  } catch (error) {
    failure = error.refused ? sentence(error.message) + "." : "";
  }
  fetching = false;
  showPast();
}

// `now` is the status, or null when there is no connection.
export function followPast(now) {
  const news = status => status && `${status.alarm} ${status.status}`, changed = news(now) !== news(present);
  present = now;
  if (changed) {
    showReadings();
    for (const name in dueMs) dueMs[name] = Math.min(dueMs[name], Date.now() + 1200);
  }
  if (now) fetchDue();
}

choice("ranges", range, chosen => {
  range = chosen;
  history.replaceState(null, "", `#${range}`);
  showReadings();
  fetchDue();
});
for (const id in whole) {
  byId(id).onclick = event => {
    if (!event.target.matches(".more")) return;
    whole[id] = !whole[id];
    showPast();
  };
}
