// The QT interval and T-wave alternans.

import { setText } from "../dom.js";
import { figure } from "../parts.js";
import { Plot, span } from "../plot.js";
import { number } from "../words.js";
import { Panel } from "./panel.js";

export class QtPanel extends Panel {
  constructor() {
    super("qt", "The averaged beat in up to three leads. QTc is Fridericia's.");
    this.plot = this.add(new Plot({ xLabel: "ms from the R peak", yLabel: "mV", description: "The averaged beat, with QRS onset and T end" }));
  }

  draw(marker) {
    const leads = marker.beat_uv.filter((lead) => lead[0] !== null).map((lead) => lead.map((value, i) => [-200 + 4 * i, value / 1000]));
    const y = span(leads.flat().map(([, value]) => value));
    const over = (pen) => {
      for (const lead of leads) pen.line(lead, "trace", { width: 1.3, alpha: 0.85 });
      for (const [at, name] of [[marker.qrs_onset_ms, "onset"], [marker.t_end_ms, "T end"]]) {
        pen.line([[at, y[0]], [at, y[1]]], "accent");
        pen.text(name, at, y[1], "accent", { align: "right", dx: -4, dy: 9 });
      }
    };
    this.plot.show({ x: [-200, Math.min(marker.t_end_ms + 120, 636)], y, over });
    return [
      figure("QT", marker.qt_ms, 0, "ms"),
      figure("QTc", marker.qtc_ms, 0, "ms"),
      figure("Dispersion", marker.dispersion_ms, 0, "ms"),
      figure("SD", marker.qt_sd_ms, 1, "ms"),
    ];
  }
}

export class AlternansPanel extends Panel {
  constructor() {
    super("alternans", "");
    const description = "The spectrum of the T wave from beat to beat";
    this.plot = this.add(new Plot({ xLabel: "Cycles a beat", yLabel: "µV", lines: ["trace"], description }));
  }

  draw(marker) {
    const sizes = marker.spectrum_uv2.map(Math.sqrt);
    const cycles = sizes.map((_, i) => i / (2 * sizes.length - 2));
    const top = Math.max(1.3 * Math.max(...sizes.slice(sizes.length * 0.7)), 3);
    const under = (pen) => pen.area([[0.44, 0], [0.44, top], [0.49, top], [0.49, 0]], "accent", 0.2);
    this.plot.show({ data: [cycles, sizes], x: [0, 0.51], y: [0, top], under });
    const slow = marker.heart_rate_bpm < 105 && !marker.positive ? " Below 105 per minute, none does not rule it out." : "";
    setText(this.caption, `Lead ${marker.lead}. Shaded: the noise band, ${number(marker.noise_uv, 1)} µV.${slow}`);
    return [
      figure("Alternans", marker.positive ? "Present" : "None", 0, "", marker.positive),
      figure("Voltage", marker.voltage_uv, 1, "µV"),
      figure("Ratio", marker.ratio, 1),
    ];
  }
}
