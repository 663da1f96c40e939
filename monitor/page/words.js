// Names and numbers as a person reads them.

const NAMES = {
  auc: "AUC",
  late_potentials: "Late potentials",
  microvariability: "QRS micro-variability",
  intra_qrs: "Intra-QRS potentials",
  itsom: "ITSOM",
  integral_map: "QRST integral map",
  hrv: "Heart rate variability",
  alternans: "T-wave alternans",
  turbulence: "Heart rate turbulence",
  qt: "QT interval",
  substrate: "Scar substrate",
  vt_onset: "VT onset",
  repolarisation: "Repolarisation",
};

export const sentence = (text) => (text ? text[0].toUpperCase() + text.slice(1) : "");

export function title(name) {
  if (name.startsWith("risk_")) return `Risk elevated: ${title(name.slice(5))}`;
  return Object.hasOwn(NAMES, name) ? NAMES[name] : sentence(name.replaceAll("_", " "));
}

export const number = (value, digits = 0) => (Number.isFinite(value) ? value.toFixed(digits).replace("-", "−") : "–");

export function duration(seconds) {
  if (seconds < 90) return `${Math.max(Math.round(seconds), 1)} s`;
  return seconds < 5400 ? `${Math.round(seconds / 60)} min` : `${(seconds / 3600).toFixed(1)} h`;
}

export function elapsed(seconds) {
  const [h, m, s] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const two = (n) => String(n).padStart(2, "0");
  return h ? `${h}:${two(m)}:${two(s)}` : `${m}:${two(s)}`;
}

export const clock = (unixSeconds) =>
  new Date(unixSeconds * 1000).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "medium" });
