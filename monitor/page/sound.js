// Alarm tones, and the timed pause.

import { setText } from "./dom.js";
import { elapsed } from "./words.js";

const PAUSE_MS = 120_000;
// Each priority has its own pitch and rhythm: pulse times and the repeat, in seconds.
const TONES = {
  high: { hz: 880, pulses: [0, 0.2, 0.4, 0.8, 1.0], every: 3 },
  medium: { hz: 660, pulses: [0, 0.3, 0.6], every: 8 },
  low: { hz: 440, pulses: [0], every: 30 },
};

export class Sound {
  #audio = null;
  #pausedUntil = 0;
  #known = new Set();
  #next = 0;

  constructor(button) {
    this.button = button;
    button.addEventListener("click", () => {
      if (this.#audio?.state !== "running") return;
      this.#pausedUntil = this.paused ? 0 : performance.now() + PAUSE_MS;
    });
    // Browsers allow sound only after a person has touched the page.
    for (const type of ["click", "keyup"]) addEventListener(type, (event) => event.key === "Tab" || this.#wake());
  }

  get paused() {
    return performance.now() < this.#pausedUntil;
  }

  #wake() {
    this.#audio ??= new AudioContext();
    this.#audio.resume();
  }

  // `alarms` are the unacknowledged ones, most urgent first. A new high one ends a pause.
  update(alarms) {
    const fresh = alarms.filter((alarm) => !this.#known.has(alarm.id));
    this.#known = new Set(alarms.map((alarm) => alarm.id));
    if (fresh.some((alarm) => alarm.priority === "high")) this.#pausedUntil = 0;
    if (fresh.length) this.#next = 0;
    const enabled = this.#audio?.state === "running";
    const left = elapsed(Math.max(this.#pausedUntil - performance.now(), 0) / 1000);
    setText(this.button, !enabled ? "Sound is off: turn on" : this.paused ? `Sound paused ${left}: resume` : "Pause sound 2 min");
    this.button.classList.toggle("attention", !enabled || this.paused);
    if (enabled && !this.paused && alarms.length && performance.now() >= this.#next) this.#play(TONES[alarms[0].priority]);
  }

  #play({ hz, pulses, every }) {
    this.#next = performance.now() + every * 1000;
    for (const offset of pulses) {
      const at = this.#audio.currentTime + offset;
      const tone = new OscillatorNode(this.#audio, { type: "triangle", frequency: hz });
      const volume = new GainNode(this.#audio, { gain: 0 });
      volume.gain.setTargetAtTime(0.3, at, 0.005).setTargetAtTime(0, at + 0.12, 0.01);
      tone.connect(volume).connect(this.#audio.destination);
      tone.start(at);
      tone.stop(at + 0.2);
    }
  }
}
