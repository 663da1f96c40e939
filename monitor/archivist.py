"""Decides what goes into the history, and keeps the disk off the event loop."""

import asyncio
import logging
import sqlite3
from collections import deque
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import NoReturn, TypeVar

from ..stream.messages import Alarm, Beat, Received
from .history import History
from .ward import Samples, Ward

log = logging.getLogger(__name__)
T = TypeVar("T")
_TREND_STEP_S = 5.0
_STRIP_BEFORE_S, _STRIP_AFTER_S = 12.0, 5.0


class Archivist:
    def __init__(self, history: History, ward: Ward) -> None:
        self.history, self._ward = history, ward
        self.fault: str | None = None
        self._thread = ThreadPoolExecutor(1, "hrecg-history")
        self._trends, self._alarms = deque[Received](maxlen=10_000), deque[Received](maxlen=10_000)
        self._last: dict[tuple[str, str], tuple[str, float, object]] = {}
        self._awaited: dict[tuple[str, str], tuple[str, float]] = {}  # alarms whose strip is not complete
        self._strips: list[tuple[str, str, bytes]] = []

    async def ask(self, query: Callable[..., T], *arguments: object) -> T:
        return await asyncio.get_running_loop().run_in_executor(self._thread, query, *arguments)

    def take(self, message: Received | Samples) -> None:
        if isinstance(message, Samples):
            for key, (run, raised_s) in list(self._awaited.items()):
                if key[0] == message.bed and (
                    run != message.run or message.end_s >= raised_s + _STRIP_AFTER_S
                ):
                    self._cut_strip(key)
                    del self._awaited[key]
        elif isinstance(message.body, Alarm):
            self._alarms.append(message)
            if message.body.state == "active":
                self._awaited[message.bed, message.body.id] = message.envelope.run, message.body.raised_s
        elif not isinstance(message.body, Beat) and len(self._last) < 100_000:
            envelope, state = message.envelope, message.fields.get("status") or message.fields.get("state")
            run, time_s, last_state = self._last.get((message.bed, message.suffix), ("", 0.0, None))
            if (run, last_state) != (envelope.run, state) or envelope.time_s >= time_s + _TREND_STEP_S:
                self._last[message.bed, message.suffix] = envelope.run, envelope.time_s, state
                self._trends.append(message)

    def _cut_strip(self, key: tuple[str, str]) -> None:
        run_id, raised_s = self._awaited[key]
        run = self._ward.run_of(key[0])
        if run and run.id == run_id:
            parts = [
                w.payload
                for w in run.waveforms
                if -_STRIP_BEFORE_S < w.end_s - raised_s <= _STRIP_AFTER_S + 0.25
            ]
            self._strips.append((*key, b"".join(parts)))

    async def flush(self) -> None:
        for key in list(self._awaited):
            self._cut_strip(key)
            if self._ward.presence(key[0]) == "offline":
                del self._awaited[key]
        trends, alarms, strips = list(self._trends), list(self._alarms), self._strips
        self._trends.clear()
        self._alarms.clear()
        self._strips = []
        if not (trends or alarms or strips):
            return
        try:
            await self.ask(self.history.store, [*trends, *alarms], strips)
            self.fault = None
        except sqlite3.Error as error:
            self._alarms.extendleft(reversed(alarms))
            if not self.fault:
                log.error("the history cannot be written: %s", error)
            self.fault = f"the history cannot be written ({error})"

    async def run(self) -> NoReturn:
        while True:
            try:
                await self.ask(self.history.expire)
            except sqlite3.Error as error:
                log.error("old history cannot be removed: %s", error)
            for _ in range(3600):
                await asyncio.sleep(1)
                await self.flush()

    async def close(self) -> None:
        await self.flush()
        await self.ask(self.history.close)
        self._thread.shutdown()
