// Chooses the view from the address, and keeps it moving.

import { currentAlarms, showAlarms } from "./alarms.js";
import { BedView } from "./bed-view.js";
import { fill, setText } from "./dom.js";
import { HistoryView } from "./history-view.js";
import { Sound } from "./sound.js";
import { connect, store } from "./store.js";
import { WardView } from "./ward-view.js";

const sound = new Sound(document.getElementById("sound"));
let view = null;
let route = null;

// The front page of a ward with one bed is that bed.
function currentRoute() {
  const path = location.hash.replace(/^#\/?/, "");
  return path || (store.beds.size === 1 ? `bed/${[...store.beds.keys()][0]}` : "ward");
}

function refresh() {
  const alarms = currentAlarms();
  const waiting = alarms.filter((alarm) => alarm.state !== "acknowledged");
  sound.update(waiting);
  document.title = waiting.length ? `(${waiting.length}) ${waiting[0].name} · hrecg` : "hrecg";
  if (!store.changed || document.hidden) return;
  store.changed = false;
  showAlarms(document.getElementById("alarms"), alarms);
  setText(document.getElementById("ignored"), store.ignored ? `${store.ignored} malformed messages ignored` : "");
  if (route !== currentRoute() || view.outdated) {
    view?.destroy();
    route = currentRoute();
    view = route.startsWith("bed/") ? new BedView(route.slice(4)) : route === "history" ? new HistoryView() : new WardView();
    fill(document.getElementById("view"), view.node);
    for (const link of document.querySelectorAll("nav a")) link.ariaCurrent = link.hash === `#/${route}` ? "page" : null;
  }
  view.update();
}

let lastFrameMs = performance.now();
function frame(nowMs) {
  requestAnimationFrame(frame);
  for (const bed of store.beds.values()) bed.signal.advance(Math.max(nowMs - lastFrameMs, 0) / 1000);
  lastFrameMs = nowMs;
  view?.frame();
}

for (const type of ["hashchange", "visibilitychange"]) {
  addEventListener(type, () => {
    store.changed = true;
    refresh();
  });
}
// Browsers slow the timers of a hidden tab to one a minute, so there the server's ticks sound the alarms.
connect(() => document.hidden && refresh());
setInterval(refresh, 200);
requestAnimationFrame(frame);
