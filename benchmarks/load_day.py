"""Memory and time per block over a simulated day, with an hour of pure noise in it."""

import time

import numpy as np
import psutil

from common import table
from hrecg.simulators import Heart
from hrecg.stream.engine import Engine

NOISY_HOUR = 6


def main():
    heart, random, rows = Heart("scarred-vt"), np.random.default_rng(0), []
    engine = Engine(1000, heart.leads)
    for hour in range(1, 25):
        spent_s = 0
        for _ in range(360):
            block = random.normal(0, 300, (10_000, 3)) if hour == NOISY_HOUR else heart.read(10_000)
            start = time.process_time()
            engine.process(block)
            spent_s += time.process_time() - start
        if hour in (1, 2, 5, NOISY_HOUR, 7, 12, 18, 24):
            memory_mb = psutil.Process().memory_info().rss / 1e6
            rows.append(
                (f"{hour}{' (noise)' * (hour == NOISY_HOUR)}", f"{memory_mb:.1f}", f"{spent_s / 3.6:.2f}")
            )
    table("A simulated day of XYZ at 1 kHz", ("Hour", "Resident MB", "ms per second of signal"), rows)


if __name__ == "__main__":
    main()
