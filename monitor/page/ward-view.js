// A tile for each bed, most urgent first.

import { MARKS } from "./alarms.js";
import { el, renderIf, setText } from "./dom.js";
import { hasValues, heartRate, quality, tags, verdict } from "./parts.js";
import { store } from "./store.js";
import { Trace } from "./trace.js";
import { number, title } from "./words.js";

class Tile {
  constructor(id) {
    this.trace = new Trace({ description: `ECG of ${id}` });
    this.head = el("div.head");
    this.rate = el("span.value");
    this.lead = el("span.lead-name");
    this.alarm = el("div.tile-alarm");
    this.risks = el("ul.tile-risks");
    const rate = el("div.rate", {}, this.rate, el("span.unit", {}, "per min"));
    const strip = el("div.paper", {}, this.trace.canvas, this.lead);
    this.node = el("a.tile.card", { href: `#/bed/${id}` }, this.head, el("div.tile-signal", {}, strip, rate), this.alarm, this.risks);
  }

  update(bed, gain) {
    const leads = bed.source?.waveform_leads ?? [];
    const lead = Math.max(leads.indexOf("II"), 0);
    if (lead !== this.trace.leads[0] || gain !== this.trace.gain) this.trace.set({ leads: [lead], gain });
    setText(this.lead, `${leads[lead] ?? ""} · 25 mm/s · ${gain} mm/mV`);
    setText(this.rate, heartRate(bed));
    const signal = quality(bed);
    const alarms = bed.live || bed.silent ? bed.openAlarms : [];
    this.node.dataset.priority = alarms[0]?.priority ?? "";
    this.node.classList.toggle("not-live", !bed.live);
    renderIf(this.head, [bed.live, bed.presence, bed.source, signal.text, bed.status.recording], () => [
      el("h2", {}, bed.id),
      ...tags(bed),
      el(`span.signal.${signal.tone}`, {}, signal.text),
    ]);
    renderIf(this.alarm, [bed.live, alarms.map((alarm) => [alarm.id, alarm.state])], () =>
      alarms.length
        ? alarms.map((a) => el(`span.chip.${a.priority}`, {}, `${MARKS[a.priority]} ${title(a.kind)}${a.state === "latched" ? " (ended)" : ""}`))
        : el("span.quiet", {}, bed.live ? "No alarms" : "Not monitored"),
    );
    const risks = [...bed.risks].sort();
    renderIf(this.risks, risks.map(([name, r]) => [name, r.status, r.elevated, number(r.score, 2)]), () =>
      risks.map(([name, risk]) => {
        const { text, tone } = verdict(risk);
        const score = hasValues(risk) && el("small", {}, ` ${number(risk.score, 2)}`);
        return el("li", {}, el("span.name", {}, title(name)), el(`span.${tone}`, {}, text, score), el("span.evidence", {}, store.evidence[risk.evidence]));
      }),
    );
  }
}

export class WardView {
  tiles = new Map();
  empty = el("p.empty", {}, "No bed has reported yet. Start one with hrecg run SOURCE --broker URL.");
  grid = el("div.ward");
  node = el("div", {}, el("h1.hidden", {}, "Ward"), this.empty, this.grid);

  update() {
    for (const [id, tile] of this.tiles) {
      if (store.beds.has(id)) continue;
      tile.trace.destroy();
      tile.node.remove();
      this.tiles.delete(id);
    }
    const beds = [...store.beds.values()];
    beds.sort((a, b) => b.urgency - a.urgency || a.id.localeCompare(b.id, "en", { numeric: true }));
    this.grid.dataset.size = beds.length > 9 ? "many" : beds.length > 4 ? "some" : "few";
    const focused = document.activeElement;
    beds.forEach((bed, position) => {
      if (!this.tiles.has(bed.id)) this.tiles.set(bed.id, new Tile(bed.id));
      const tile = this.tiles.get(bed.id);
      if (this.grid.children[position] !== tile.node) this.grid.insertBefore(tile.node, this.grid.children[position] ?? null);
      tile.update(bed, beds.length > 9 ? 5 : 10);
    });
    if (focused !== document.activeElement && focused?.isConnected) focused.focus();
    this.empty.hidden = beds.length > 0 || !store.connected;
  }

  frame() {
    for (const [id, tile] of this.tiles) {
      const bed = store.beds.get(id);
      if (bed) tile.trace.draw(bed.signal, bed.beats);
    }
  }

  destroy() {
    for (const tile of this.tiles.values()) tile.trace.destroy();
  }
}
