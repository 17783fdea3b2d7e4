// Asks Ebb for its status each second, and takes the present down as soon as that fails.

import {get} from "./dom.js";
import {followPast, showPast} from "./past.js";
import {showLost, showPresent} from "./present.js";
import {followWhatIf} from "./what-if.js";

const EVERY_MS = 1000, PATIENCE_MS = 2500;
const FRESH_MS = 3500; // a timer that a sleeping phone held back cannot be relied on to say so

let last = null, heardMs = 0, isLost = false, asking = false;

function follow(now) {
  isLost = !now;
  if (now) showPresent(now);
  else showLost(last, (Date.now() - heardMs) / 1000);
  followPast(now);
  followWhatIf(now);
}

async function ask() {
  if (last && !isLost && Math.abs(Date.now() - heardMs) > FRESH_MS) follow(null);
  if (asking || document.hidden) return;
  asking = true;
  const askedMs = Date.now(), now = await get("api/status", PATIENCE_MS).catch(() => null);
  asking = false;
  if (now && Date.now() - askedMs > FRESH_MS) return; // it waited through a sleep
  if (now) [last, heardMs] = [now, Date.now()];
  follow(now);
}

setInterval(ask, EVERY_MS);
document.addEventListener("visibilitychange", ask);
addEventListener("resize", () => {
  if (last && !isLost) showPresent(last);
  showPast();
});
showPast();
ask();
