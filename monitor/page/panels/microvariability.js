import { figure, percentile } from "../parts.js";
import { Plot } from "../plot.js";
import { Panel } from "./panel.js";

const START_MS = -60;

export class MicrovariabilityPanel extends Panel {
  constructor() {
    super("microvariability", "Band: the 5th to 95th percentile of healthy subjects. Noise raises the curve.");
    const description = "The variability along the QRS, against the healthy band";
    this.plot = this.add(new Plot({ xLabel: "ms from the R peak", yLabel: "SD across beats", lines: ["trace"], description }));
  }

  draw(marker) {
    const times = marker.qrs_vector.map((_, i) => START_MS + i);
    // Every seventh sample is a knot of the spline, where nothing is left to vary. Each span is drawn as its mean.
    const mean = (values) => values.reduce((sum, value) => sum + value) / values.length;
    const between = (values) => Array.from({ length: 20 }, (_, n) => [times[7 * n] + 3.5, mean(values.slice(7 * n + 1, 7 * n + 7))]);
    const [low, , high] = marker.healthy_band.map(between);
    const curve = between(marker.qrs_vector);
    this.plot.show({
      data: [curve.map(([time]) => time), curve.map(([, value]) => value)],
      x: [times[0], times.at(-1)],
      y: [0, 1.1 * Math.max(...[...curve, ...high].map(([, value]) => value))],
      under: (pen) => pen.area([...low, ...high.toReversed()], "accent", 0.25),
    });
    return [
      figure("QRS index", marker.qrs_index, 1),
      percentile(marker, "qrs_index"),
      figure("ST–T index", marker.st_t_index, 0),
      figure("Noise", marker.noise_uv, 1, "µV"),
    ];
  }
}
