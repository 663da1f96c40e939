"""Ten minutes each of 8 leads at 2 kHz over a pseudo-terminal and 120 leads at 1 kHz over LSL, side by side."""

import shlex
import sys
import tempfile
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
import psutil

from common import table
from hrecg.acquisition.files import open_file
from hrecg.acquisition.files.bdf_writer import BdfWriter
from hrecg.acquisition.source import SourceInfo
from hrecg.simulators import Heart
from support.processes import Mosquitto, Processes, wait_for

DURATION_S = int(sys.argv[1]) if len(sys.argv) > 1 else 600


def write_source(path, heart, columns):
    leads = tuple(
        f"L{n + 1}" if len(columns) > 12 else heart.leads[column] for n, column in enumerate(columns)
    )
    writer = BdfWriter(
        path, SourceInfo(kind="", rate_hz=heart.rate_hz, leads=leads, simulated=True), datetime.now(UTC)
    )
    for _ in range(DURATION_S + 5):
        writer.write(heart.read(heart.rate_hz)[:, columns])
    writer.close()


def worst_error_uv(sent, kept):
    """Sample for sample, so that a loss which nothing counted would show too."""
    sending, held, count, worst = open_file(sent).blocks(), [], 0, 0.0
    for block in open_file(kept).blocks():
        while sum(map(len, held)) < len(block):
            held.append(next(sending))
        whole = np.vstack(held)
        held = [whole[len(block) :]]
        count += len(block)
        worst = np.maximum(worst, np.abs(whole[: len(block)] - block).max())
    return count, worst


def main():
    with (
        tempfile.TemporaryDirectory() as name,
        Processes(folder := Path(name)) as hrecg,
        Mosquitto(folder / "broker") as broker,
    ):
        write_source(folder / "pty.bdf", Heart("twelve-lead", rate_hz=2000), [0, 1, *range(6, 12)])
        write_source(folder / "lsl.bdf", Heart("torso"), [*range(117), 20, 60, 100])
        heard, beds = broker.subscribe("hrecg/v1/+/status"), {}
        for bed, target in (
            ("pty", ["serial", "--protocol", "hackeeg"]),
            ("lsl", ["lsl", "--name", "benchmark"]),
        ):
            command = hrecg.start("simulate", f"{bed}.bdf", "--to", *target).expect(
                "Read it with: hrecg (.*)\n"
            )
            beds[bed] = hrecg.start(
                *shlex.split(command),
                "--bed",
                bed,
                "--broker",
                broker.url,
                "--record",
                bed,
                "--duration",
                DURATION_S,
            )
        usage = {}
        for bed, process in beds.items():
            heard.wait(f"{bed}/status", state="online")
            usage[bed] = psutil.Process(process.pid)
            usage[bed].cpu_percent()
        wait_for(
            lambda: any(status["time_s"] > DURATION_S - 10 for status in heard.on("+/status")[-4:]),
            DURATION_S + 60,
            2,
        )
        usage = {
            bed: (f"{p.cpu_percent():.0f}%", f"{p.memory_info().rss / 1e6:.0f}") for bed, p in usage.items()
        }
        rows = []
        for bed, process in beds.items():
            process.wait(60)
            statuses = heard.on(f"{bed}/status")
            source = statuses[-1]["source"]
            count, worst_uv = worst_error_uv(folder / f"{bed}.bdf", folder / bed)
            lag_ms = 1000 * max(status["lag_s"] for status in statuses[5:])
            rows.append(
                (
                    source["kind"],
                    len(source["leads"]),
                    source["rate_hz"],
                    count,
                    statuses[-1]["samples_lost"],
                    f"{worst_uv:.2f}",
                    f"{lag_ms:.0f}",
                    *usage[bed],
                )
            )
    header = ("Source", "Leads", "Hz", "Samples", "Lost", "Worst error µV", "Worst lag ms", "Of a core", "MB")
    table(f"Simulated recorders, {DURATION_S} s, with --record", header, rows)


if __name__ == "__main__":
    main()
