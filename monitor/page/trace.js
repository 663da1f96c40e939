// A sweeping ECG trace. Each frame repaints only the sliver that the sweep has crossed.

import { colour, el, fitCanvas } from "./dom.js";

export const PX_PER_MM = 96 / 25.4;
const GAP_PX = 14;
const LABEL_PX = 18;

export class Trace {
  #drawn = null;

  // `leads` are rows of the waveform. Speed is in mm/s and gain in mm/mV.
  constructor({ leads = [0], speed = 25, gain = 10, labels = true, description }) {
    Object.assign(this, { leads, speed, gain, labels, origin: 0 });
    this.canvas = el("canvas.trace", { role: "img", "aria-label": description });
    this.observer = new ResizeObserver(() => this.set({}));
    this.observer.observe(this.canvas);
  }

  set(options) {
    Object.assign(this, options);
    [this.width, this.height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    this.context = fitCanvas(this.canvas);
    this.#drawn = null;
    if (this.last) this.draw(...this.last);
  }

  destroy() {
    this.observer.disconnect();
  }

  draw(signal, beats = []) {
    if (this.last?.[0] !== signal) this.#drawn = null;
    this.last = [signal, beats];
    if (!this.width) return;
    const perSample = (this.speed * PX_PER_MM) / signal.rate;
    const head = Math.floor((signal.head - this.origin) * perSample);
    let from = this.#drawn;
    if (from === head) return;
    if (from === null || from > head || from < head - this.width + GAP_PX) {
      from = Math.max(head - this.width + GAP_PX, 0);
      this.context.clearRect(0, 0, this.width, this.height);
    }
    this.#drawn = head;
    // Positions count pixels since the run began; each pass across the canvas is painted on its own.
    for (let pass = Math.floor(from / this.width); pass * this.width <= head + GAP_PX; pass++) {
      const left = pass * this.width;
      this.context.clearRect(from - 2 - left, 0, head - from + 2 + GAP_PX, this.height);
      if (left <= head) this.#paint(signal, beats, perSample, from - 2, head, left);
    }
  }

  #paint(signal, beats, perSample, from, to, left) {
    const { context, origin } = this;
    const top = this.labels ? LABEL_PX : 0;
    const row = (this.height - top) / this.leads.length;
    const perMicrovolt = (this.gain * PX_PER_MM) / 1000;
    context.save();
    context.beginPath();
    context.rect(from - left, 0, to - from, this.height);
    context.clip();
    context.beginPath();
    this.leads.forEach((lead, position) => {
      const baseline = top + row * (position + 0.58);
      let joined = false;
      for (let i = Math.floor((from - 3) / perSample); i <= (to + 3) / perSample; i++) {
        const value = signal.at(lead, i + origin);
        const y = Math.max(1, Math.min(this.height - 1, baseline - value * perMicrovolt));
        if (!Number.isNaN(value)) context[joined ? "lineTo" : "moveTo"](i * perSample - left, y);
        joined = !Number.isNaN(value);
      }
    });
    Object.assign(context, { strokeStyle: colour("trace"), lineWidth: 1.4, lineJoin: "round", textAlign: "center" });
    context.stroke();
    for (let b = beats.length - 1; this.labels && b >= 0; b--) {
      const x = (beats[b].time_s * signal.rate - origin) * perSample;
      if (x < from - 10) break;
      if (x > to + 10) continue;
      const normal = beats[b].label === "N";
      context.font = `${normal ? 400 : 700} 12px system-ui, sans-serif`;
      context.fillStyle = colour(normal ? "faint" : "warn");
      context.fillText(beats[b].label, x - left, 14);
    }
    context.restore();
  }
}
