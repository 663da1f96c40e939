// The last half minute of a bed's waveform, and a playhead that moves through it evenly.

const KEEP = 8192;
const HEADER = 28;
const NO_SIGNAL = -32768;
// Enough to ride out a late block, and for each beat's label to arrive before the beat is drawn.
const CUSHION_S = 0.65;

export class Signal {
  rate = 250;
  leads = [];
  start = 0;
  end = 0;
  head = 0;
  #arrivals = [];

  // Reads one waveform message, and returns where the next one would begin.
  push(buffer, offset = 0) {
    const view = new DataView(buffer, offset);
    const [leads, count, rate] = [2, 4, 6].map((at) => view.getUint16(at, true));
    const first = Number(view.getBigUint64(16, true));
    const step = view.getFloat32(24, true);
    if (leads !== this.leads.length || first < this.end - KEEP || first > this.end + KEEP) {
      this.leads = Array.from({ length: leads }, () => new Float32Array(KEEP).fill(NaN));
      this.start = this.end = first;
    }
    this.leads.forEach((ring, lead) => {
      for (let i = this.end; i < first; i++) ring[i % KEEP] = NaN;
      for (let i = 0; i < count; i++) {
        const value = view.getInt16(HEADER + 2 * (lead * count + i), true);
        ring[(first + i) % KEEP] = value === NO_SIGNAL ? NaN : value * step;
      }
    });
    this.rate = rate;
    this.end = Math.max(this.end, first + count);
    this.#arrivals.push([performance.now(), this.end]);
    if (this.#arrivals.length > 12) this.#arrivals.shift();
    return offset + HEADER + 2 * leads * count;
  }

  at(lead, index) {
    const held = index >= this.start && index >= this.end - KEEP && index < this.end;
    return held && this.leads[lead] ? this.leads[lead][index % KEEP] : NaN;
  }

  // A replay may run faster or slower than the clock. Small departures are only jitter.
  #pace() {
    const [[fromMs, from], [toMs, to]] = [this.#arrivals[0], this.#arrivals.at(-1)];
    const pace = toMs - fromMs > 150 ? ((to - from) / this.rate / (toMs - fromMs)) * 1000 : 1;
    return pace > 1.6 || pace < 0.6 ? pace : 1;
  }

  advance(seconds) {
    if (!this.#arrivals.length) return;
    const lagS = (this.end - this.head) / this.rate;
    const pace = lagS > 2 * CUSHION_S ? this.#pace() : Math.min(this.#pace(), 1);
    if (lagS < 0 || lagS > 2.5 * Math.max(Math.min(pace, 4), 1) || seconds > 1) {
      this.head = Math.max(this.end - CUSHION_S * this.rate, this.start);
    } else {
      const haste = Math.max(1 + (lagS - CUSHION_S) / 2, 0.5);
      this.head = Math.min(this.head + seconds * this.rate * pace * haste, this.end);
    }
  }

  copy() {
    const { rate, start, end, head } = this;
    return Object.assign(new Signal(), { rate, start, end, head, leads: this.leads.map((ring) => ring.slice()) });
  }
}
