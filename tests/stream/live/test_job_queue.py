"""Marker jobs keep their order, and give way to an alarm."""

import asyncio
from concurrent.futures import ThreadPoolExecutor
from types import SimpleNamespace

from hrecg.stream.live.job_queue import JobQueue


def test_an_alarm_pauses_a_batch_after_the_present_job_and_none_is_lost():
    steps = []

    async def main(worker):
        queue = JobQueue(worker)

        def run(number):
            steps.append(f"run {number}")
            if number == 1:
                queue.delay_next()
            return number

        for number in range(4):
            queue.put(SimpleNamespace(marker=None, run=lambda number=number: run(number)))
        work = asyncio.create_task(queue.work(lambda number: steps.append(f"take {number}")))
        await queue.join()
        work.cancel()

    with ThreadPoolExecutor(1) as worker:
        asyncio.run(main(worker))
    assert steps == ["run 0", "run 1", "take 0", "take 1", "run 2", "run 3", "take 2", "take 3"]
