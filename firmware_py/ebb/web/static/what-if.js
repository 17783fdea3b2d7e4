// The time left under a load that the visitor tries.

import {byId, choice, get, put} from "./dom.js";
import {UNKNOWN, duration, largeDuration, sentence} from "./words.js";

const PATIENCE_MS = 5000, EVERY_MS = 5000;
const REACH = 10; // the slider goes this many times either side of the usual load

const field = byId("load"), slider = byId("slider");
let unit = "W", usualA = null, volts = null, isLive = false, asking = false, dueMs = 0;

const usual = () => usualA * (unit === "W" ? volts : 1);
// A comma is a decimal point, unless it could as well part thousands.
const typed = () => /^\s*(?![1-9]\d{0,2},\d{3}\s*$)(\d+[.,]?\d*|[.,]\d+)\s*$/.test(field.value) ? +field.value.replace(",", ".") : NaN;
const fill = load => field.value = +load.toPrecision(2);

function show(left, note) {
  put("what-if-left", left);
  put("what-if-note", note);
}

function showAnswer({rul_p05_s: low, rul_p50_s: median, rul_p95_s: high, warnings}) {
  const doubt = warnings.includes("extrapolating") ? " The cell file does not cover this load." : "";
  if (low == null) show("Plenty", "The pack outlasts the horizon.");
  else if (median == null) show(largeDuration(low), "At least, and probably much more.");
  else show(largeDuration(median), `90% interval: ${duration(low)} ${high == null ? "or more" : `to ${duration(high)}`}.${doubt}`);
}

async function ask() {
  if (asking || !isLive) return;
  if (!(typed() > 0)) return show(UNKNOWN, "Type a load above zero, such as 1500 or 2.5.");
  const question = () => `${typed()}${unit}`, asked = question();
  asking = true;
  dueMs = Date.now() + EVERY_MS;
  try {
    const answer = await get(`api/left?load=${encodeURIComponent(asked)}`, PATIENCE_MS);
    if (isLive) showAnswer(answer);
  } catch (error) {
    show(UNKNOWN, error.refused ? sentence(error.message) + "." : "Ebb did not answer.");
  }
  asking = false;
  if (asked !== question()) ask();
}

// `now` is the status, or null when there is no connection.
export function followWhatIf(now) {
  isLive = now?.voltage_v != null;
  if (!isLive) {
    dueMs = 0;
    return show(UNKNOWN, "This needs a fresh reading.");
  }
  volts = now.voltage_v;
  if (usualA == null) {
    usualA = Math.max(now.learned.working_a ?? now.current_a, now.label_ah / 20);
    if (!field.value) fill(usual());
  }
  if (Date.now() >= dueMs) ask();
}

choice("units", unit, chosen => {
  if (chosen !== unit && volts && typed() > 0) fill(typed() * (chosen === "W" ? volts : 1 / volts));
  unit = chosen;
  ask();
});
slider.oninput = () => {
  fill(usual() * REACH ** (slider.value / 100));
  ask();
};
field.oninput = () => {
  if (typed() > 0) slider.value = 100 * Math.log(typed() / usual()) / Math.log(REACH);
  ask();
};
byId("what-if").onsubmit = event => event.preventDefault();
