// The state of the ward, as the server reports it over a WebSocket.

import { Signal } from "./signal.js";

const SILENCE_MS = 4000;
const RANK = { high: 3, medium: 2, low: 1 };

class Bed {
  status = {};
  presence = "stale";
  markers = new Map();
  risks = new Map();
  alarms = new Map();
  beats = [];
  signal = new Signal();

  constructor(id, run) {
    Object.assign(this, { id, run });
  }

  get live() {
    return store.connected && this.presence === "online";
  }

  // A bed that went away without saying goodbye is an alarm in itself.
  get silent() {
    return this.presence === "stale" || (this.presence === "offline" && this.status.failed);
  }

  get openAlarms() {
    const open = [...this.alarms.values()].filter((alarm) => alarm.state !== "ended");
    return open.sort((a, b) => RANK[b.priority] - RANK[a.priority] || b.raised_s - a.raised_s);
  }

  get urgency() {
    const alarm = this.live || this.silent ? this.openAlarms[0] : null;
    const alarmed = alarm ? 10 * RANK[alarm.priority] + (alarm.state === "acknowledged" ? 0 : 5) : 0;
    const elevated = [...this.risks.values()].filter((risk) => risk.elevated).length;
    return this.live ? 1 + alarmed + elevated / 10 : this.silent ? Math.max(alarmed, 22) : 0;
  }
}

export const store = {
  beds: new Map(),
  connected: false,
  started: false,
  broker: true,
  ignored: 0,
  fault: null,
  evidence: {},
  changed: true,
};

function takeMessage(topic, body) {
  let bed = store.beds.get(body.bed);
  if (bed?.run !== body.run) store.beds.set(body.bed, (bed = new Bed(body.bed, body.run)));
  const [group, name] = topic.split("/");
  if (group === "status") {
    bed.status = body;
    bed.source = body.source ?? bed.source;
    if (body.state === "offline") bed.presence = "offline";
  } else if (group === "beat") {
    bed.beats.push(body);
    if (bed.beats.length > 300) bed.beats.shift();
    return;
  } else bed[`${group}s`].set(name, body);
  store.changed = true;
}

function takeTick({ beds, broker, ignored, fault }) {
  for (const [id, bed] of store.beds) {
    if (Object.hasOwn(beds, id)) bed.presence = beds[id];
    else store.beds.delete(id);
  }
  Object.assign(store, { connected: true, started: true, broker, ignored, fault, changed: true });
}

export function connect(notify) {
  const socket = new WebSocket(`${location.protocol === "https:" ? "wss" : "ws"}://${location.host}/live`);
  socket.binaryType = "arraybuffer";
  let watchdog;
  const lose = () => {
    clearTimeout(watchdog);
    socket.onclose = socket.onmessage = null;
    socket.close();
    Object.assign(store, { connected: false, started: true, changed: true });
    notify();
    setTimeout(connect, 1000, notify);
  };
  const expectTick = () => {
    clearTimeout(watchdog);
    watchdog = setTimeout(lose, SILENCE_MS);
  };
  expectTick();
  socket.onclose = lose;
  socket.onmessage = ({ data }) => {
    if (typeof data !== "string") {
      store.beds.get(new TextDecoder().decode(data.slice(0, 64)).trim())?.signal.push(data, 64);
      return;
    }
    const frame = JSON.parse(data);
    if (frame.type === "message") takeMessage(frame.topic, frame.body);
    else if (frame.type === "reset") Object.assign(store, { beds: new Map(), evidence: frame.evidence });
    else {
      takeTick(frame);
      socket.send("tick");
      expectTick();
      notify();
    }
  };
}

// Resolves to null, or to the reason why the command was not sent.
export async function command(bed, body) {
  try {
    const response = await fetch(`/api/beds/${bed.id}/command`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify({ ...body, run: bed.run }),
    });
    return response.ok ? null : await response.text();
  } catch {
    return "The monitor's server cannot be reached.";
  }
}
