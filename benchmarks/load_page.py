"""Frames a second and memory of the ward view with 16 beds, in headless Chromium at 1920×1080."""

import tempfile
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from common import CACHE, table
from support.pages import launch
from support.processes import Processes

STRETCH_S = 30
COUNT_FRAMES = """(seconds) => new Promise((resolve) => {
    const times = [];
    const note = (now) => (times.push(now) && now - times[0] < 1000 * seconds ? requestAnimationFrame(note) : resolve(times));
    requestAnimationFrame(note);
})"""


def main():
    with (
        tempfile.TemporaryDirectory() as name,
        Processes(Path(name)) as hrecg,
        sync_playwright() as playwright,
        launch(playwright) as browser,
    ):
        scenarios = ["healthy", "scarred", "ectopy", "atrial-fibrillation"] * 3 + [
            "vt",
            "alternans",
            "twelve-lead",
            "healthy",
        ]
        beds = (
            f"[[beds]]\nid = 'bed-{n + 1}'\nsource = 'sim:{s}?seed={n}'\nhead_start_s = 300\n"
            for n, s in enumerate(scenarios)
        )
        Path(name, "ward.toml").write_text("".join(beds))
        page = browser.new_page(viewport={"width": 1920, "height": 1080})
        page.goto(hrecg.start("run", "--config", "ward.toml", "--port", 0).url)
        expect(page.locator(".tile")).to_have_count(16)
        page.wait_for_timeout(45_000)
        session, rows = page.context.new_cdp_session(page), []
        for stretch in range(1, 7):
            times_ms = page.evaluate(COUNT_FRAMES, STRETCH_S)
            session.send("HeapProfiler.collectGarbage")
            heap_mb = session.send("Runtime.getHeapUsage")["usedSize"] / 1e6
            nodes = session.send("Memory.getDOMCounters")["nodes"]
            rows.append((stretch * STRETCH_S, f"{len(times_ms) / STRETCH_S:.0f}", f"{heap_mb:.1f}", nodes))
        page.screenshot(path=CACHE / "ward.png")
    table(
        "16 simulated beds, drawn without a graphics card; the beds share the machine",
        ("Seconds", "Frames a second", "Heap MB", "Nodes"),
        rows,
    )


if __name__ == "__main__":
    main()
