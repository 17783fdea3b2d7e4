// Figures and dates as text.

import {html} from "./dom.js";

export const UNKNOWN = "–";
export const HOUR_S = 3600, DAY_S = 86400;

// The two largest units, rounded down so that time left is never overstated.
function parts(seconds) {
  const whole = Math.floor(Math.max(seconds, 0)), of = (unit, most) => Math.floor(whole / unit) % most;
  if (whole >= 2 * DAY_S) return [[of(DAY_S, Infinity), "d"], [of(HOUR_S, 24), "h"]];
  if (whole >= HOUR_S) return [[of(HOUR_S, 48), "h"], [of(60, 60), "min"]];
  return whole >= 60 ? [[of(60, 60), "min"], [whole % 60, "s"]] : [[whole, "s"]];
}

export const duration = seconds => seconds == null ? UNKNOWN :
  parts(seconds).filter(([count], k) => count || !k).map(part => part.join(" ")).join(" ");

export const largeDuration = seconds =>
  parts(seconds).flatMap(([count, unit]) => [String(count), html("small", {}, unit)]);

export const percent = share => share == null ? UNKNOWN : `${Math.round(100 * share)}%`;

export const fixed = (value, places, unit) =>
  value == null ? UNKNOWN : `${value.toFixed(places).replace(/^-(?=[0.]*$)/, "").replace("-", "−")} ${unit}`;

// To three digits.
export function amount(value, unit) {
  if (value == null) return UNKNOWN;
  const size = Math.abs(value);
  if (size >= 999.5 && unit[0] === "W") return amount(value / 1000, "k" + unit);
  if (size > 0.0005 && size < 0.1 && unit[0] !== "m") return amount(value * 1000, "m" + unit);
  return fixed(value, size >= 99.95 || !size ? 0 : size >= 9.995 ? 1 : 2, unit);
}

export const sentence = text => text.charAt(0).toUpperCase() + text.slice(1);

// The console's sentences, in which a duration such as 15:13:53 could pass for a time of day.
export const typeset = text => text.replaceAll("+/-", "±").replace(/\b(\d+):(\d\d):(\d\d)\b/g,
  (_, hours, minutes, seconds) => duration(HOUR_S * hours + 60 * minutes + +seconds).replaceAll(" ", "\u00a0"));

export const plural = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

function dateForm(options) {
  const form = new Intl.DateTimeFormat(undefined, options);
  return seconds => form.format(1000 * seconds);
}

const CLOCK = {hour: "2-digit", minute: "2-digit", hourCycle: "h23"};
export const clock = dateForm(CLOCK);
export const weekday = dateForm({weekday: "short"});
export const day = dateForm({day: "numeric", month: "short"});
export const month = dateForm({month: "short"});
export const monthAndYear = dateForm({month: "short", year: "numeric"});
const wholeDate = dateForm({day: "numeric", month: "short", year: "numeric"});

// As briefly as is clear, seen from `nowS`.
export function when(dateS, nowS) {
  const away = Math.abs(dateS - nowS);
  if (away > 300 * DAY_S) return wholeDate(dateS);
  if (day(dateS) === day(nowS)) return clock(dateS);
  return `${away < 6 * DAY_S ? weekday(dateS) : day(dateS)} ${clock(dateS)}`;
}
