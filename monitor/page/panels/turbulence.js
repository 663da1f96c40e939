import { figure } from "../parts.js";
import { Plot, span } from "../plot.js";
import { Panel } from "./panel.js";

export class TurbulencePanel extends Panel {
  constructor() {
    super("turbulence", "Mean sinus intervals around a ventricular beat. Abnormal: onset from 0%, slope up to 2.5 ms.");
    const description = "The mean intervals around a ventricular beat";
    this.plot = this.add(new Plot({ xLabel: "Intervals from the pause", yLabel: "RR, ms", lines: ["trace"], description }));
  }

  draw(marker) {
    const numbers = marker.tachogram_ms.map((_, i) => i - 6);
    const sinus = marker.tachogram_ms.map((value, i) => (i === 5 || i === 6 ? null : value));
    const y = span(sinus, { least: 60 });
    const under = (pen) => {
      pen.area([[-1.5, y[0]], [-1.5, y[1]], [0.5, y[1]], [0.5, y[0]]], "accent", 0.2);
      pen.text("V", -0.5, y[1], "accent", { align: "center", dy: 10 });
    };
    this.plot.show({ data: [numbers, sinus], x: [-6.5, 15.5], y, under });
    const ready = marker.status === "ready";
    return [
      figure("Onset", marker.onset_percent, 1, "%", ready && marker.onset_percent >= 0),
      figure("Slope", marker.slope_ms, 1, "ms", ready && marker.slope_ms <= 2.5),
      figure("Ectopic beats", marker.ectopic_beats, 0),
    ];
  }
}
