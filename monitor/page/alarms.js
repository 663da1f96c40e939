// The strip of alarms above every view: the beds' own, and the monitor's about itself.

import { el, renderIf } from "./dom.js";
import { command, store } from "./store.js";
import { sentence, title } from "./words.js";

export const MARKS = { high: "!!!", medium: "!!", low: "!" };
const ORDER = ["high", "medium", "low"];
const MOST_SHOWN = 6;

// The monitor's own alarms have no bed to acknowledge them, so this page remembers that.
const acknowledged = new Set();
const failures = new Map();

function ownAlarms() {
  const own = (id, priority, name, detail, bed) => ({ id, priority, name, detail, bed, own: true, state: "active" });
  if (!store.started) return [];
  if (!store.connected) return [own("server", "high", "Monitor server lost", "Nothing on this page is live.")];
  if (!store.broker) return [own("broker", "high", "Broker lost", "No bed can be heard. Nothing on this page is live.")];
  const silent = [...store.beds.values()].filter((bed) => bed.silent && bed.silentSince < performance.now() - 2500);
  return [
    ...silent.map((bed) => own(`${bed.run}-silent`, "medium", `Bed ${bed.presence}`, "It is not being monitored.", bed)),
    ...(store.fault ? [own("history", "low", "History fault", store.fault)] : []),
  ];
}

export function currentAlarms() {
  for (const bed of store.beds.values()) bed.silentSince = bed.silent ? (bed.silentSince ?? performance.now()) : undefined;
  const fromBeds = [...store.beds.values()]
    .filter((bed) => bed.live || bed.silent)
    .flatMap((bed) => bed.openAlarms.map((alarm) => ({ ...alarm, bed, name: title(alarm.kind), own: !bed.live })));
  const all = [...ownAlarms(), ...fromBeds];
  for (const id of acknowledged) if (!all.some((alarm) => alarm.id === id && alarm.own)) acknowledged.delete(id);
  for (const alarm of all) if (alarm.own && acknowledged.has(alarm.id)) alarm.state = "acknowledged";
  const rank = (alarm) => 2 * ORDER.indexOf(alarm.priority) + (alarm.state === "acknowledged");
  return all.sort((a, b) => rank(a) - rank(b));
}

async function acknowledge(alarm) {
  failures.clear();
  if (alarm.own) acknowledged.add(alarm.id);
  else {
    const refusal = await command(alarm.bed, { command: "acknowledge", id: alarm.id });
    failures.set(alarm.id, refusal);
    // A broker drops a command without a word if this monitor may not send it.
    setTimeout(() => failures.set(alarm.id, refusal ?? "The bed did not answer. May this monitor send commands?"), 3000);
  }
  store.changed = true;
}

function row(alarm) {
  const waiting = alarm.state !== "acknowledged";
  const evidence = alarm.evidence && `(${store.evidence[alarm.evidence]})`;
  const detail = [alarm.state === "latched" && "Ended.", sentence(alarm.detail), evidence].filter(Boolean).join(" ");
  return el(
    `div.alarm.${alarm.priority}.${alarm.state}`,
    {},
    el("span.mark", { "aria-label": `${alarm.priority} priority` }, MARKS[alarm.priority]),
    alarm.bed && el("a", { href: `#/bed/${alarm.bed.id}` }, alarm.bed.id),
    el("strong", {}, alarm.name),
    alarm.bed?.source?.simulated && el("span.tag", {}, "Simulated"),
    el("span.detail", { title: detail }, (waiting && failures.get(alarm.id)) || detail),
    waiting
      ? el("button", { type: "button", "data-focus": alarm.id, onclick: () => acknowledge(alarm) }, "Acknowledge")
      : el("span.done", {}, "Acknowledged"),
  );
}

export function showAlarms(node, alarms) {
  const key = alarms.map((alarm) => [alarm.id, alarm.state, alarm.name, alarm.own, failures.get(alarm.id)]);
  const more = alarms.length - MOST_SHOWN;
  renderIf(node, key, () => [...alarms.slice(0, MOST_SHOWN).map(row), more > 0 && el("p.quiet", {}, `and ${more} more, less urgent`)]);
}
