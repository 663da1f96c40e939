"""The marker jobs of one live bed, waiting for the worker thread."""

import asyncio
import time
from collections import deque
from collections.abc import Callable
from concurrent.futures import Executor
from itertools import takewhile

from ..engine.scheduler import Job
from ..messages import Update

_MOST_JOBS = 32  # about three of each marker
_PAUSE_S = 0.01  # longer than an alarm takes to leave


class JobQueue:
    """When it is full, a new job replaces the oldest of the same marker, which counts as `skipped`."""

    def __init__(self, worker: Executor) -> None:
        self._worker = worker
        self._jobs = deque[Job]()
        self._busy, self._idle = asyncio.Event(), asyncio.Event()
        self._idle.set()
        self._pausing = False
        self.skipped = 0
        self._started_s: float | None = None

    @property
    def running_s(self) -> float:
        """How long the present jobs have been with the worker."""
        return 0.0 if self._started_s is None else time.monotonic() - self._started_s

    def put(self, job: Job) -> None:
        if len(self._jobs) >= _MOST_JOBS:
            older = next((each for each in self._jobs if each.marker is job.marker), None)
            if older:
                self._jobs.remove(older)
                self.skipped += 1
        self._jobs.append(job)
        self._idle.clear()
        self._busy.set()

    def delay_next(self) -> None:
        """Start the next job a little later, so that an alarm need not share the interpreter on its way out."""
        self._pausing = True

    def _run_until_paused(self, jobs: list[Job]) -> list[Update]:
        return [job.run() for job in takewhile(lambda _: not self._pausing, jobs)]

    async def work(self, take: Callable[[Update], None]) -> None:
        """Runs the jobs in order, for ever."""
        loop = asyncio.get_running_loop()
        while await self._busy.wait():
            while self._jobs:
                if self._pausing:
                    self._pausing = False
                    await asyncio.sleep(_PAUSE_S)
                # All at once: each trip to the worker takes turns of the loop, which are slow in a crowded process.
                jobs, self._started_s = list(self._jobs), time.monotonic()
                self._jobs.clear()
                updates = await loop.run_in_executor(self._worker, self._run_until_paused, jobs)
                self._jobs.extendleft(reversed(jobs[len(updates) :]))
                for update in updates:
                    take(update)
            self._started_s = None
            self._busy.clear()
            self._idle.set()

    async def join(self) -> None:
        await self._idle.wait()
