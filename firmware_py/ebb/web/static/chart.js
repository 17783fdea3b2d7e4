// A chart against time, drawn as SVG at the size that its figure has.

import {svg} from "./dom.js";
import {DAY_S, HOUR_S, clock, day, month, monthAndYear} from "./words.js";

const TOP = 10, BOTTOM = 20, LETTER = 7, TICK_ROOM = 58;
const TIME_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 180, 360, 720].map(minutes => 60 * minutes);

// Round values from `low` to `high`.
function valueTicks(low, high, most) {
  const least = (high - low) / most;
  const power = 10 ** Math.floor(Math.log10(least));
  const step = power * [1, 2, 2.5, 5, 10].find(factor => factor * power >= least * 0.999);
  const first = Math.ceil(low / step - 1e-6), last = Math.floor(high / step + 1e-6);
  return Array.from({length: last - first + 1}, (_, k) => +((first + k) * step).toPrecision(6));
}

// Round local times, as [date, label].
function timeTicks(fromS, toS, most) {
  const leastS = (toS - fromS) / most, stepS = TIME_STEPS_S.find(step => step >= leastS);
  const days = [1, 2, 3, 4, 7, 14].find(count => count * DAY_S >= leastS);
  const months = [1, 2, 3, 6, 12].find(count => count * 30 * DAY_S >= leastS) ?? 36;
  const at = new Date(1000 * fromS), ticks = [];
  at.setHours(0, 0, 0, 0);
  if (!days) at.setMonth(0, 1);
  while (at <= 1000 * toS) {
    const dateS = at / 1000, isMidnight = !at.getHours() && !at.getMinutes();
    const label = !days ? (at.getMonth() ? month : monthAndYear) : isMidnight ? day : clock;
    if (dateS >= fromS) ticks.push([dateS, label(dateS)]);
    if (stepS) at.setSeconds(stepS);
    else if (days) at.setDate(at.getDate() + days);
    else at.setMonth(at.getMonth() + months);
  }
  return ticks;
}

// A row's date is the end of its span.
export const middle = row => row.date_s - (row.span_s ?? 0) / 2;

// The rows that have a value, cut wherever time is missing.
function unbroken(rows, has, widthS) {
  const runs = [];
  let before = null;
  for (const row of rows) {
    if (has(row)) {
      const missingS = before ? row.date_s - (row.span_s ?? 0) - before.date_s : Infinity;
      if (missingS > 1.5 * widthS) runs.push([]);
      runs.at(-1).push(row);
    }
    before = has(row) ? row : null;
  }
  return runs;
}

export class Chart {
  // `unit` is [name, size], such as ["h", 3600]. `values` are all that must fit.
  constructor(figure, {fromS, toS, widthS, rows, values, unit, describe}) {
    this.root = figure.querySelector("svg") ?? figure.appendChild(svg("svg", {role: "img"}));
    this.root.replaceChildren();
    Object.assign(this, {figure, rows, widthS, describe});
    const {width, height} = this.root.getBoundingClientRect();
    const known = values.filter(value => value != null).map(value => value / unit[1]);
    this.floor = height - BOTTOM;
    if (!known.length || !rows.length || width < 100) {
      this.add("text", {x: width / 2, y: height / 2, "text-anchor": "middle"}, "Nothing here yet");
      this.rows = [];
      return;
    }
    const low = Math.min(...known), high = Math.max(...known, low + (Math.abs(low) / 100 || 1e-3));
    const ticks = valueTicks(low, high, height > 100 ? 4 : 3.2);
    const labels = ticks.map(tick => `${tick}${unit[0]}`.replace("-", "−"));
    const left = LETTER * Math.max(5, ...labels.map(label => label.length)) + 8, right = width - 6;
    this.x = dateS => +(left + (right - left) * (dateS - fromS) / (toS - fromS)).toFixed(1);
    this.y = value => +(this.floor - (this.floor - TOP) * (value / unit[1] - low) / (high - low)).toFixed(1);
    ticks.forEach((tick, k) => {
      const y = Math.round(this.y(tick * unit[1])) + 0.5;
      this.add("line", {class: "grid", x1: left, x2: right, y1: y, y2: y});
      this.add("text", {x: left - 8, y: y + 4, "text-anchor": "end"}, labels[k]);
    });
    for (const [dateS, label] of timeTicks(fromS, toS, (right - left) / TICK_ROOM)) {
      const x = this.x(dateS);
      if (x + LETTER * label.length / 2 < width) this.add("text", {x, y: height - 3, "text-anchor": "middle"}, label);
    }
    this.add("clipPath", {id: `${figure.id}-clip`}, svg("rect", {x: left - 2, y: TOP - 6, width: width - left + 2, height: this.floor - TOP + 12}));
    this.plot = this.add("g", {"clip-path": `url(#${figure.id}-clip)`});
  }

  add(tag, attributes, ...children) {
    return this.root.appendChild(svg(tag, attributes, ...children));
  }

  draw(tag, attributes) {
    return this.plot.appendChild(svg(tag, attributes));
  }

  path(points) {
    return points.map(([dateS, value]) => `${this.x(dateS)} ${this.y(value)}`).join("L");
  }

  line(value, shaded = false) {
    const id = `${this.figure.id}-shade`;
    const stops = [0.3, 0.02].map((opacity, k) => svg("stop", {offset: k, "stop-opacity": opacity}));
    if (shaded) this.add("linearGradient", {id, gradientUnits: "userSpaceOnUse", x2: 0, y2: this.floor}, stops);
    for (const run of unbroken(this.rows, row => value(row) != null, this.widthS)) {
      const d = "M" + this.path(run.map(row => [middle(row), value(row)]));
      if (shaded) this.draw("path", {d: `${d}V${this.floor}H${this.x(middle(run[0]))}Z`, fill: `url(#${id})`});
      this.draw("path", {class: "line", d: d + "h0"});
    }
    return this;
  }

  band(low, high) {
    for (const run of unbroken(this.rows, row => low(row) != null && high(row) != null, this.widthS)) {
      const edge = value => run.map(row => [middle(row), value(row)]);
      this.draw("path", {class: "band", d: `M${this.path([...edge(low), ...edge(high).reverse()])}Z`});
    }
    return this;
  }

  // From zero, over each row's span. `share` and `shift` set several bars side by side.
  bars(value, kind, share = 1, shift = 0) {
    const boxes = this.rows.filter(value).map(row => {
      const whole = this.x(row.date_s) - this.x(row.date_s - row.span_s), ends = [this.y(0), this.y(value(row))];
      const x = this.x(row.date_s) - whole * (1 - shift);
      return {x, y: Math.min(...ends), width: Math.max(whole * share, 0.6), height: Math.abs(ends[0] - ends[1])};
    });
    if (share < 1) boxes.forEach(box => this.draw("rect", {class: `bar ${kind}`, rx: 2.5, ...box}));
    else this.draw("path", {class: `bar ${kind}`, d: boxes.map(b => `M${b.x} ${b.y}h${b.width}v${b.height}H${b.x}Z`).join("")});
    return this;
  }

  dot(dateS, value, kind = "") {
    return this.draw("circle", {class: `dot ${kind}`, cx: this.x(dateS), cy: this.y(value), r: 5});
  }

  rowAt(event) {
    const x = event.clientX - this.root.getBoundingClientRect().left;
    const away = row => Math.abs(this.x(middle(row)) - x);
    return this.rows.reduce((best, row) => !best || away(row) < away(best) ? row : best, null);
  }

  // Describe the row of that date, or with none the whole chart.
  point(dateS) {
    const row = this.rows.find(row => row.date_s === dateS);
    const text = this.rows.length ? this.describe(row) : "";
    this.figure.querySelector("output").textContent = text;
    this.root.setAttribute("aria-label", this.figure.querySelector("figcaption").innerText);
    this.cursor?.remove();
    const x = row && this.x(middle(row));
    this.cursor = row && this.add("line", {class: "cursor", x1: x, x2: x, y1: TOP, y2: this.floor});
  }
}

// Charts that share a pointer. It stays where it is when they are drawn again.
export class Pointer {
  follow(...charts) {
    const point = dateS => {
      this.dateS = dateS;
      charts.forEach(chart => chart.point(dateS));
    };
    for (const chart of charts) {
      chart.root.onpointermove = chart.root.onpointerdown = event => point(chart.rowAt(event)?.date_s);
      chart.root.onpointerleave = event => event.pointerType === "mouse" && point();
    }
    point(this.dateS);
  }
}

export const timeUnit = mostS =>
  mostS > 3 * DAY_S ? [" d", DAY_S] : mostS > 2 * HOUR_S ? [" h", HOUR_S] : [" min", 60];

export const powerUnit = (name, most) =>
  most >= 1000 ? [` k${name}`, 1000] : most < 0.5 ? [` m${name}`, 0.001] : [` ${name}`, 1];
