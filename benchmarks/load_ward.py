"""Many beds of XYZ at 2 kHz over LSL, in real time: load_ward.py [BEDS [SECONDS [PROCESSES]]]"""

import sys
import tempfile
import threading
from pathlib import Path

import numpy as np
import psutil

from common import table
from hrecg.simulators import Heart
from support.processes import Mosquitto, Processes, wait_for

BEDS, DURATION_S, PROCESSES = (*map(int, sys.argv[1:]), *(32, 600, 1)[len(sys.argv) - 1 :])
RATE_HZ, BLOCK = 2000, 80


def send(done):
    import pylsl  # after `common` has confined it

    signal_uv = Heart("scarred", rate_hz=RATE_HZ).read(RATE_HZ * (DURATION_S + 300)).astype(np.float32)
    outlets = []
    for bed in range(BEDS):
        info = pylsl.StreamInfo(f"ward-{bed}", "ECG", 3, RATE_HZ, "float32", f"ward-{bed}")
        info.set_channel_labels(["X", "Y", "Z"])
        info.set_channel_units("microvolts")
        outlets.append(pylsl.StreamOutlet(info))
    began_s, sent = pylsl.local_clock(), 0
    while not done.wait(max(began_s + (sent + BLOCK) / RATE_HZ - pylsl.local_clock(), 0)):
        sent += BLOCK
        for bed, outlet in enumerate(outlets):
            outlet.push_chunk(signal_uv[sent + 977 * bed :][:BLOCK], began_s + sent / RATE_HZ)


def main():
    done = threading.Event()
    threading.Thread(target=send, args=(done,), daemon=True).start()
    with (
        tempfile.TemporaryDirectory() as name,
        Processes(folder := Path(name)) as hrecg,
        Mosquitto(folder / "broker") as broker,
    ):
        heard, wards = broker.subscribe("hrecg/v1/+/status"), []
        for part in range(PROCESSES):
            beds = "".join(
                f"[[beds]]\nid = 'b{bed}'\nsource = 'lsl:ward-{bed}'\n"
                for bed in range(part, BEDS, PROCESSES)
            )
            (folder / f"{part}.toml").write_text(beds)
            wards.append(
                psutil.Process(hrecg.start("run", "--config", f"{part}.toml", "--broker", broker.url).pid)
            )
        wait_for(
            lambda: len({s["bed"] for s in heard.on("+/status") if s["state"] == "online"}) == BEDS, 180, 1
        )
        rows = []
        for part in range(1, 6):
            heard.received.clear()
            for ward in wards:
                ward.cpu_percent()
            done.wait(DURATION_S / 5)
            statuses = heard.on("+/status")
            last = {status["bed"]: status for status in statuses}.values()
            lags_ms = [1000 * s["lag_s"] for s in statuses]
            losses = (
                sum(status[key] for status in last)
                for key in ("samples_lost", "messages_dropped", "updates_skipped")
            )
            usage = (
                f"{sum(w.cpu_percent() for w in wards):.0f}%",
                f"{sum(w.memory_info().rss for w in wards) / 1e6:.0f}",
            )
            rows.append(
                (
                    part * DURATION_S // 5,
                    len(last),
                    *losses,
                    f"{np.median(lags_ms):.0f}",
                    f"{max(lags_ms):.0f}",
                    *usage,
                )
            )
        done.set()
    header = (
        "Seconds",
        "Beds",
        "Samples lost",
        "Messages dropped",
        "Updates skipped",
        "Median lag ms",
        "Worst lag ms",
        "Of a core",
        "MB",
    )
    table(
        f"{BEDS} simulated beds in {PROCESSES} process(es); the sender and the broker share the machine",
        header,
        rows,
    )


if __name__ == "__main__":
    main()
