// What the history holds of one run: a trend of any value, and the alarm log with its strips.

import { MARKS } from "./alarms.js";
import { choice, el, fill, renderIf } from "./dom.js";
import { Plot, span } from "./plot.js";
import { Signal } from "./signal.js";
import { store } from "./store.js";
import { PX_PER_MM, Trace } from "./trace.js";
import { clock, elapsed, sentence, title } from "./words.js";

const REFRESH_MS = 5000;
const TIME_STEPS_S = [5, 10, 30, 60, 120, 300, 600, 1800, 3600, 7200, 21600, 86400];
const UNITS = { ms: "ms", ms2: "ms²", uv: "µV", uvs: "µV·s", bpm: "per min", percent: "%", s: "s", hz: "Hz" };

export async function fetchJson(url) {
  if (!store.connected) return null;
  try {
    const response = await fetch(url);
    return response.ok ? await response.json() : null;
  } catch {
    return null; // the alarm strip already says that the server is lost
  }
}

function fieldName(topic, field) {
  const [group, name] = topic.split("/");
  const words = field.split("_");
  const unit = words.length > 1 && Object.hasOwn(UNITS, words.at(-1)) && UNITS[words.pop()];
  const owner = name ? `${title(name)}${group === "risk" ? " risk" : ""}: ` : "";
  return sentence(`${owner}${words.join(" ")}${unit ? ` (${unit})` : ""}`);
}

export class RunHistory {
  #chosen = "status heart_rate_bpm";

  constructor(bed, run) {
    Object.assign(this, { bed, run, base: `/api/beds/${bed}/runs/${run}` });
    this.plot = new Plot({ xLabel: "Time into the run", lines: ["trace"], description: "Trend", xValues: elapsed, xSteps: TIME_STEPS_S });
    this.picker = el("div");
    this.evidence = el("p.caption");
    this.log = el("div.alarm-log");
    this.dialog = el("dialog.wide", { "aria-label": "Alarm strip", onclose: () => this.trace?.destroy() });
    const head = (name, file, ...rest) => el("div.head", {}, el("h2", {}, name), ...rest, el("a.link", { href: `${this.base}/${file}`, download: true }, "Export CSV"));
    this.node = el(
      "div.run-history",
      {},
      el("section.card.trend", {}, head("Trend", "trends.csv", this.picker), this.plot.node, this.evidence),
      el("section.card", {}, head("Alarm log", "alarms.csv"), this.log),
      this.dialog,
    );
    let dueMs = 0;
    const refresh = () => {
      if (document.hidden || !store.connected || performance.now() < dueMs) return;
      dueMs = performance.now() + REFRESH_MS;
      this.#refresh();
    };
    this.timer = setInterval(refresh, 200); // a page that has just opened is not connected yet
    refresh();
  }

  async #refresh() {
    const [fields, alarms] = await Promise.all([fetchJson(`${this.base}/fields`), fetchJson(`${this.base}/alarms`), this.#showTrend()]);
    if (!fields || !alarms) return;
    const options = Object.entries(fields).flatMap(([topic, names]) => names.map((name) => [`${topic} ${name}`, fieldName(topic, name)]));
    options.sort((a, b) => a[1].localeCompare(b[1]));
    const choose = (key) => {
      this.#chosen = key;
      this.#showTrend();
    };
    renderIf(this.picker, options, () => choice("Value", options, this.#chosen, choose));
    renderIf(this.log, alarms, () => (alarms.length ? this.#table(alarms) : el("p.quiet", {}, "No alarms in this run.")));
  }

  async #showTrend() {
    const [topic, field] = this.#chosen.split(" ");
    const trend = await fetchJson(`${this.base}/trend?${new URLSearchParams({ topic, field })}`);
    if (!trend || this.#chosen !== `${topic} ${field}` || !this.timer) return;
    const { time_s: times, values } = trend;
    const least = Math.abs(values.find(Number.isFinite) ?? 1) * 0.2;
    const over = (pen) => times.length < 150 && values.forEach((value, i) => value !== null && pen.dot(times[i], value, "trace"));
    this.plot.show({ data: [times, values], x: [0, Math.max((times.at(-1) ?? 0) * 1.02, 60)], y: span(values, { least }), over });
    fill(this.evidence, trend.evidence && `Evidence: ${store.evidence[trend.evidence]}`);
  }

  #table(alarms) {
    const row = (alarm) => [
      clock(alarm.time),
      el(`span.chip.${alarm.priority}`, { title: alarm.detail }, `${MARKS[alarm.priority]} ${title(alarm.kind)}`),
      elapsed(alarm.onset_s),
      alarm.ended_s === null ? "not ended" : elapsed(alarm.ended_s - alarm.onset_s),
      alarm.has_strip && el("button.link", { type: "button", "data-focus": alarm.id, onclick: () => this.#showStrip(alarm) }, "Strip"),
    ];
    const header = el("tr", {}, ["Raised", "Alarm", "Onset", "Lasted", "ECG"].map((name) => el("th", { scope: "col" }, name)));
    return el("table", {}, header, alarms.map((alarm) => el("tr", {}, row(alarm).map((cell) => el("td", {}, cell)))));
  }

  async #showStrip(alarm) {
    const response = await fetch(`${this.base}/strip?${new URLSearchParams({ id: alarm.id })}`);
    const source = (await fetchJson(`/api/runs?bed=${this.bed}`))?.find(({ run }) => run === this.run)?.source;
    if (!response.ok) return;
    const buffer = await response.arrayBuffer();
    const signal = new Signal();
    for (let offset = 0; offset < buffer.byteLength; ) offset = signal.push(buffer, offset);
    signal.head = signal.end;
    const leads = [...signal.leads.keys()];
    this.trace = new Trace({ leads, labels: false, description: "The ECG around the alarm" });
    const toPx = (sample) => ((sample - signal.start) / signal.rate) * 25 * PX_PER_MM;
    const mark = el("div.raised", {}, "raised");
    const labels = el("div.lead-labels", {}, leads.map((lead) => el("span", {}, source?.waveform_leads[lead])));
    const paper = el("div.paper", {}, this.trace.canvas, labels, mark);
    mark.style.left = `${toPx(alarm.raised_s * signal.rate)}px`;
    Object.assign(paper.style, { width: `${Math.ceil(toPx(signal.end)) + 20}px`, height: `${110 * leads.length}px` });
    const close = el("button", { type: "button", onclick: () => this.dialog.close() }, "Close");
    const head = el("div.head", {}, el("h2", {}, `${title(alarm.kind)}, ${clock(alarm.time)}`), source?.simulated && el("span.tag.simulated", {}, "Simulated"), close);
    fill(this.dialog, head, el("div.scroll", { tabindex: 0 }, paper), el("p.caption", {}, `${sentence(alarm.detail)} · 25 mm/s, 10 mm/mV`));
    this.dialog.showModal();
    this.trace.set({ origin: signal.start });
    this.trace.draw(signal);
  }

  destroy() {
    clearInterval(this.timer);
    this.timer = null;
    this.plot.destroy();
  }
}
