// The bed view's multi-lead trace, with its controls.

import { choice, el, fill, renderIf } from "./dom.js";
import { Trace } from "./trace.js";

const ROW_PX = 96;

export class LiveStrip {
  #frozen = null;
  #names = [];

  constructor() {
    this.trace = new Trace({ description: "Live ECG" });
    this.picker = el("div.lead-picker", { role: "group", "aria-label": "Leads" });
    this.labels = el("div.lead-labels");
    this.freeze = el("button", { type: "button", "aria-pressed": "false", onclick: () => this.#toggleFreeze() }, "Freeze");
    this.banner = el("div.frozen", { hidden: true }, "Frozen: not live");
    this.pulse = el("div.calibration", {}, "1 mV");
    this.paper = el("div.paper", {}, this.trace.canvas, this.labels, this.banner);
    const options = (values, unit) => values.map((value) => [String(value), `${value} ${unit}`]);
    const controls = el(
      "div.controls",
      {},
      this.picker,
      choice("Gain", options([2.5, 5, 10, 20, 40], "mm/mV"), "10", (gain) => this.#set({ gain: +gain })),
      choice("Speed", options([12.5, 25, 50, 100], "mm/s"), "25", (speed) => this.#set({ speed: +speed })),
      this.freeze,
    );
    this.node = el("section.card.live-strip", { "aria-label": "Live ECG" }, controls, el("div.calibrated", {}, this.pulse, this.paper));
  }

  #set(options) {
    this.paper.style.height = `${18 + Math.max((options.leads ?? this.trace.leads).length, 2) * ROW_PX}px`;
    this.trace.set(options);
    this.pulse.style.height = `${this.trace.gain}mm`;
    fill(this.labels, this.trace.leads.map((lead) => el("span", {}, this.#names[lead])));
    [...this.picker.children].forEach((button, lead) => button.setAttribute("aria-pressed", this.trace.leads.includes(lead)));
  }

  #toggleLead(lead) {
    const shown = this.trace.leads;
    const leads = shown.includes(lead) ? shown.filter((other) => other !== lead) : [...shown, lead].sort((a, b) => a - b);
    if (leads.length) this.#set({ leads });
  }

  #toggleFreeze() {
    this.#frozen = this.#frozen ? null : [this.bed.signal.copy(), [...this.bed.beats]];
    this.freeze.setAttribute("aria-pressed", Boolean(this.#frozen));
    this.banner.hidden = !this.#frozen;
  }

  update(bed) {
    this.bed = bed;
    const names = bed.source?.waveform_leads ?? [];
    if (JSON.stringify(names) === JSON.stringify(this.#names)) return;
    this.#names = names;
    renderIf(this.picker, names, () => names.map((name, lead) => el("button", { type: "button", onclick: () => this.#toggleLead(lead) }, name)));
    const preferred = [["X", "Y", "Z"], ["II", "V1", "V5"]].find((set) => set.every((name) => names.includes(name)));
    this.#set({ leads: preferred?.map((name) => names.indexOf(name)) ?? [...names.keys()].slice(0, 3) });
  }

  frame(bed) {
    this.trace.draw(...(this.#frozen ?? [bed.signal, bed.beats]));
  }

  destroy() {
    this.trace.destroy();
  }
}
