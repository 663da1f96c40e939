// The frame around one marker: its name, figures and plots, or the reason that it has none.

import { el, fill } from "../dom.js";
import { hasValues, waiting } from "../parts.js";
import { title } from "../words.js";

export class Panel {
  plots = [];
  #shown = null;

  constructor(name, caption) {
    this.name = name;
    this.figures = el("dl.figures");
    this.state = el("div.state");
    this.picture = el("div.picture");
    this.caption = el("p.caption", {}, caption);
    this.head = el("div.head", {}, el("h2", {}, title(name)));
    this.node = el("section.card.panel", { "data-marker": name }, this.head, this.figures, this.state, this.picture, this.caption);
  }

  add(plot) {
    this.plots.push(plot);
    this.picture.append(plot.node);
    return plot;
  }

  // Whether there is something to draw. Some markers have that before they have values.
  drawable(marker) {
    return hasValues(marker);
  }

  update(bed) {
    const marker = bed.markers.get(this.name) ?? { status: "learning", reason: "nothing has been reported yet" };
    if (marker.seq !== undefined && marker === this.#shown) return;
    this.#shown = marker;
    const drawable = this.drawable(marker);
    this.node.classList.toggle("blank", !drawable);
    fill(this.state, waiting(marker));
    fill(this.figures, drawable ? this.draw(marker, bed) : []);
  }

  destroy() {
    for (const plot of this.plots) plot.destroy();
  }
}
