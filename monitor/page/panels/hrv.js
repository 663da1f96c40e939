import { figure } from "../parts.js";
import { Plot, span } from "../plot.js";
import { Panel } from "./panel.js";

export class HrvPanel extends Panel {
  #lastBeat = null;

  constructor() {
    super("hrv", "Every RR interval, and each against the next. Rings end or start at a beat that is not sinus.");
    this.intervals = this.add(new Plot({ xLabel: "s before the last beat", yLabel: "RR, ms", description: "RR intervals" }));
    this.poincare = this.add(new Plot({ xLabel: "RR, ms", yLabel: "Next RR, ms", description: "Poincaré plot", square: true }));
    this.poincare.node.classList.add("narrow");
  }

  // The intervals are worth seeing in any rhythm, also when their statistics mean nothing.
  drawable(marker, bed) {
    return bed.beats.length > 3;
  }

  update(bed) {
    super.update(bed);
    if (this.#lastBeat !== bed.beats.at(-1)) this.redraw();
    this.#lastBeat = bed.beats.at(-1);
  }

  draw(marker, { beats }) {
    const now = beats.at(-1).time_s;
    const known = beats.map((beat, i) => ({ ...beat, odd: beat.label !== "N" || (i && beats[i - 1].label !== "N") }));
    const range = span(known.map((beat) => beat.rr_ms), { least: 200 });
    const mark = (pen, x, y, odd) => pen.dot(x, y, odd ? "warn" : "trace", { radius: odd ? 2.5 : 1.6, hollow: odd, alpha: 0.85 });
    const each = (draw) => (pen) => known.forEach((beat, i) => beat.rr_ms && draw(pen, beat, known[i + 1]));
    this.intervals.show({ x: [Math.min(beats[0].time_s - now, -30), 1], y: range, over: each((pen, beat) => mark(pen, beat.time_s - now, beat.rr_ms, beat.odd)) });
    this.poincare.show({ x: range, y: range, over: each((pen, beat, next) => next?.rr_ms && mark(pen, beat.rr_ms, next.rr_ms, beat.odd || next.odd)) });
    return [
      figure("SDNN", marker.sdnn_ms, 0, "ms"),
      figure("RMSSD", marker.rmssd_ms, 0, "ms"),
      figure("LF/HF", marker.lf_hf, 1),
      figure("DFA α1", marker.dfa_alpha1, 2),
      figure("Ventricular", marker.ventricular_per_hour, 0, "an hour"),
      figure("Supraventricular", marker.supraventricular_per_hour, 0, "an hour"),
    ];
  }
}
