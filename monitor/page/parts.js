// Small pieces that more than one view shows.

import { el } from "./dom.js";
import { store } from "./store.js";
import { duration, number, sentence } from "./words.js";

export const hasValues = (result) => result?.status === "ready" || result?.status === "provisional";

export function tags(bed) {
  const state = !store.connected ? "stale" : bed.presence;
  return [
    bed.source?.simulated && el("span.tag.simulated", {}, "Simulated"),
    bed.source?.replay && el("span.tag", {}, "Replay"),
    bed.live && bed.status.recording && el("span.tag", {}, "● Recording"),
    !bed.live && el("span.tag.absent", {}, state === "offline" ? "Offline" : "Stale"),
  ];
}

export const heartRate = (bed) => number(bed.live ? bed.status.quality?.heart_rate_bpm : null);

const QUALITY = { good: "Good signal", degraded: "Degraded", noisy: "Noisy", off: "No signal", implausible: "Wrong units?" };

export function quality(bed) {
  const state = bed.live ? bed.status.quality?.state : null;
  if (!state) return { text: "Not live", tone: "warn", reason: sentence(bed.status.reason) };
  return { text: QUALITY[state], tone: state === "good" ? "good" : "warn", reason: sentence(bed.status.quality.reason) };
}

export function verdict(risk) {
  if (!hasValues(risk)) return { text: risk.status === "learning" ? "Learning" : "Unavailable", tone: "quiet" };
  const [text, tone] = risk.elevated ? ["▲ Elevated", "warn"] : ["Not elevated", "good"];
  return { text: risk.status === "provisional" ? `${text}?` : text, tone };
}

// Why a result is not ready, with its progress if it is on the way.
export function waiting(result, named = true) {
  if (result.status === "ready") return [];
  const toGo = result.ready_in_s != null && `, about ${duration(result.ready_in_s)} to go`;
  const reason = result.reason ?? "";
  const lead = { learning: "Learning", provisional: "Provisional", unavailable: "Unavailable" }[result.status];
  return [
    el("p.reason", {}, `${named ? `${lead}: ${reason}` : sentence(reason)}${toGo || ""}`),
    result.status === "learning" && el("progress", { value: result.progress ?? 0, "aria-label": "Progress" }),
  ];
}

export function figure(label, value, digits, unit = "", flagged = false) {
  const text = typeof value === "string" ? value : number(value, digits);
  return el(`div.figure${flagged ? ".warn" : ""}`, {}, el("dt", {}, label), el("dd", {}, flagged && "▲ ", text, el("small", {}, ` ${unit}`)));
}

export const percentile = (marker, field) =>
  figure("Healthy percentile", marker.healthy_percentiles?.[field], 0, `(n = ${marker.healthy_subjects})`);
