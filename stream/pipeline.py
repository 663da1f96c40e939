"""One live bed: blocks go from its source to its engine, and events from there to the broker."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Iterable, Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from ..acquisition.device import Device
from ..acquisition.pacing import Paced
from ..acquisition.recorder import Recorder
from ..acquisition.source import Source, SourceInfo, SourceLost
from ..analysis.errors import InputError
from ..analysis.models.model import Model
from .alarms import new_run
from .engine import Engine
from .marker_panel import Job
from .markers import PUBLISHED
from .markers.base import Marker
from .messages import (
    Alarm,
    Beat,
    Command,
    Event,
    Gap,
    Risk,
    SourceDescription,
    Status,
    Update,
    Waveform,
    encode_waveform,
)
from .mqtt import Broker, BrokerError, task_group
from .outbox import Outbox
from .publisher import Publisher
from .reader import Arrival, Reader
from .settings import Settings

log = logging.getLogger(__name__)
_HEARTBEAT_S = 1.0
_MOST_JOBS = 32
_REOPEN_S = 3.0
_FULL_DETAIL_S = 12.0  # the end of a head start, which fills the screen
_FAILURES = _FAILED, _BAD_SOURCE, _ABSENT = (
    "the bed failed",
    "the source cannot be used",
    "the source is absent",
)


@dataclass(frozen=True, kw_only=True)
class BedPlan:
    bed: str
    source: Source
    settings: Settings = field(default_factory=Settings)
    broker: Broker | None = None  # with this bed's own login
    outbox_path: Path | None = None
    models: Sequence[Model] | None = None
    record: Path | None = None
    duration_s: float | None = None  # of signal
    waits_for_source: bool = False  # a device that is absent at the start is no error


class LiveBed:
    """The engine's quick part runs on the event loop, and its jobs in `worker`."""

    def __init__(self, plan: BedPlan, broker: Broker, worker: Executor) -> None:
        self._plan, self._broker, self._worker = plan, broker, worker
        self.run_id = new_run()
        self._jobs = deque[Job]()
        self._job_waiting, self._jobs_done = asyncio.Event(), asyncio.Event()
        self._risk_states: dict[str, tuple[str, bool | None]] = {}
        self._recorder: Recorder | None = None
        self._warned: str | None = None
        self._reader: Reader | None = None
        self._info: SourceInfo | None = None
        self._stop = asyncio.Event()
        self._lag_s = 0.0
        self._skipped = 0
        self._put_off: dict[Marker, Job] = {}
        self._thinned_until_s = 0.0

    def stop(self) -> None:
        """End in good order: `run` returns once all is published."""
        self._stop.set()
        if self._reader:
            self._reader.stop()

    async def run(self) -> None:
        plan = self._plan
        with closing(Outbox(plan.outbox_path)) as self._outbox:
            self.publisher = Publisher(plan.bed, self.run_id, self._broker, self._outbox, self._obey)
            try:
                if not plan.waits_for_source:
                    await self._open()
                async with task_group() as tasks:
                    connection = tasks.create_task(self.publisher.connection.run())
                    try:
                        await self._monitor()
                    except Exception as error:
                        await self._sign_off(_FAILED if not isinstance(error, InputError) else _BAD_SOURCE)
                        raise
                    await self._sign_off("stopped" if self._stop.is_set() else "the recording has ended")
                    connection.cancel()
            finally:
                if not self._reader:
                    plan.source.close()

    async def _open(self) -> None:
        info = await asyncio.to_thread(self._plan.source.open)
        self.engine = Engine(
            info.rate_hz,
            info.leads,
            settings=self._plan.settings,
            models=self._plan.models,
            positions=info.positions,
            run=self.run_id,
        )
        self._info = info

    async def _monitor(self) -> None:
        reported = None
        while not self._info:
            try:
                await self._open()
            except SourceLost as error:
                if reported != str(error):
                    log.warning("%s: %s; waiting for it", self._plan.bed, reported := str(error))
                self._publish_status("offline", _ABSENT)
                with suppress(TimeoutError):
                    await asyncio.wait_for(self._stop.wait(), _REOPEN_S)
                    return
        async with task_group() as tasks:
            helpers = [tasks.create_task(job) for job in (self._beat_heart(), self._work())]
            if not isinstance(self._plan.source, Device):  # these can wait, so that their start is not lost
                await self.publisher.connection.tried.wait()
            await self._pump(self._info)
            for task in helpers:
                task.cancel()

    async def _pump(self, info: SourceInfo) -> None:
        if self._plan.record:
            self._recorder = Recorder(self._plan.record, self._plan.bed, info)
            log.info("%s: recording to %s-0001.bdf", self._plan.bed, self._recorder.stem)
        tap = self._recorder.write if self._recorder else None
        self._reader = reader = Reader(self._plan.source, info, tap, self._plan.duration_s)
        try:
            if self._stop.is_set():
                reader.stop()
            while arrival := await reader.next():
                self._take(arrival)
                if isinstance(self._plan.source, Paced) and (
                    self._plan.source.rushing or self._plan.source.speed > 1
                ):
                    await self._catch_up()
            self._dispatch([*self._take_put_off(), *self.engine.final_jobs()])
            await self._catch_up()
        finally:
            reader.stop()
            if self._recorder:
                self._recorder.close()
            await reader.join()

    def _take(self, arrival: Arrival) -> None:
        engine = self.engine
        faults = {"source_lost": arrival.lost, "recording_failed": self._recorder and self._recorder.fault}
        for kind, fault in faults.items():
            if fault:
                engine.alarms.start(kind, engine.time_s, engine.time_s, fault)
            else:
                engine.alarms.end(kind, engine.time_s)
        if (warning := self._plan.source.warning) and not self._warned:
            log.warning("%s: %s", self._plan.bed, warning)
            self._warned = warning
        items = [*engine.take_alarms(), *engine.feed(arrival.samples_uv)]
        self._dispatch(self._thin(items) if self._far_ahead else [*self._take_put_off(), *items])
        self._lag_s = max(self._lag_s, time.monotonic() - arrival.arrived_s)

    @property
    def _far_ahead(self) -> bool:
        source = self._plan.source
        return isinstance(source, Paced) and self.engine.time_s < source.head_start_s - _FULL_DETAIL_S

    def _thin(self, items: list[Event | Job]) -> list[Event | Job]:
        """Nobody watches a head start. Its traces are dropped, and each marker is computed once a minute."""
        kept: list[Event | Job] = []
        for item in items:
            if isinstance(item, Job):
                self._put_off[item.marker] = item
            elif not isinstance(item, Waveform):
                kept.append(item)
        if self.engine.time_s >= self._thinned_until_s:
            self._thinned_until_s = self.engine.time_s + 60
            kept += self._take_put_off()
        return kept

    def _take_put_off(self) -> list[Job]:
        jobs, self._put_off = list(self._put_off.values()), {}
        return jobs

    async def _catch_up(self) -> None:
        """A fast replay keeps in step with its jobs and a healthy broker, so that nothing is dropped."""
        if self._job_waiting.is_set():
            await self._jobs_done.wait()
        if self.publisher.backlog > 24 and self.publisher.connection.connected and not self.publisher.dropped:
            await self.publisher.flush(1)

    async def _work(self) -> None:
        loop = asyncio.get_running_loop()
        while await self._job_waiting.wait():
            while self._jobs:
                self._dispatch(
                    self.engine.absorb(await loop.run_in_executor(self._worker, self._jobs.popleft().run))
                )
            self._job_waiting.clear()
            self._jobs_done.set()

    def _dispatch(self, items: Iterable[Event | Job]) -> None:
        publisher = self.publisher
        publisher.time_s = self.engine.time_s
        for item in items:
            match item:
                case Beat():
                    publisher.send("beat", item)
                case Waveform():
                    publisher.send("waveform", encode_waveform(item, self.run_id))
                case Alarm():
                    publisher.deliver(f"alarm/{item.kind}", item)
                    if self._recorder:
                        self._recorder.note(self.engine.time_s, f"alarm {item.kind} {item.state}")
                case Gap() if self._recorder:
                    self._recorder.note(item.onset_s, "gap", item.duration_s)
                case Update():
                    self._publish_update(item)
                case Job():
                    self._queue_job(item)

    def _queue_job(self, job: Job) -> None:
        if len(self._jobs) >= _MOST_JOBS and (
            older := next((j for j in self._jobs if j.marker is job.marker), None)
        ):
            self._jobs.remove(older)
            self._skipped += 1
        self._jobs.append(job)
        self._jobs_done.clear()
        self._job_waiting.set()

    def _publish_update(self, update: Update) -> None:
        if update.group == "marker" and update.name not in PUBLISHED:
            return
        publish = self.publisher.retain
        if isinstance(risk := update.result, Risk) and self._risk_states.get(update.name) != (
            risk.status,
            risk.elevated,
        ):
            self._risk_states[update.name] = risk.status, risk.elevated
            publish = self.publisher.deliver
        publish(f"{update.group}/{update.name}", update.result, update.time_s)

    def _obey(self, command: Command) -> None:
        if not self._info:
            return
        if command.command == "acknowledge":
            self.engine.alarms.acknowledge(command.id)
        elif command.command == "restart_average":
            self.engine.restart_average()
        elif self._recorder:
            self._recorder.close()
        self._dispatch(self.engine.take_alarms())

    def _publish_status(self, state: Literal["online", "offline"], reason: str | None = None) -> None:
        if not (info := self._info):
            self.publisher.retain("status", Status(state=state, reason=reason, failed=reason in _FAILURES))
            return
        engine = self.engine
        clipped = "values beyond the recording's range are stored as lead off" * bool(
            self._recorder and self._recorder.clipped
        )
        status = Status(
            state=state,
            reason=reason,
            failed=reason in _FAILURES,
            source=SourceDescription(
                kind=info.kind,
                rate_hz=info.rate_hz,
                leads=list(info.leads),
                waveform_leads=engine.waveform_leads,
                simulated=info.simulated,
                replay=info.replay,
            ),
            quality=engine.watch.quality if state == "online" else None,
            lag_s=round(self._lag_s, 3),
            samples_lost=engine.watch.samples_lost,
            messages_dropped=self.publisher.dropped,
            updates_skipped=self._skipped,
            recording=bool(self._recorder and self._recorder.recording),
            warnings=[
                warning for warning in (self._plan.source.warning, self._outbox.fault, clipped) if warning
            ],
        )
        self._lag_s = 0.0
        self.publisher.retain("status", status)

    async def _beat_heart(self) -> None:
        while True:
            self._publish_status("online")
            await asyncio.sleep(_HEARTBEAT_S)

    async def _sign_off(self, reason: str) -> None:
        delivered = await self.publisher.flush(4)
        self._publish_status("offline", reason)
        if delivered and await self.publisher.flush(2):
            self._outbox.prune(hold_s=0)
        elif (
            not self.publisher.connection.ever_connected
            and not self._stop.is_set()
            and reason not in _FAILURES
        ):
            raise BrokerError(f"never reached {self._broker}: check that the broker runs, and its address")
        elif len(self._outbox):
            log.warning(
                "%s: %d messages wait in the outbox for the next run", self._plan.bed, len(self._outbox)
            )


async def run_beds(plans: Sequence[BedPlan], broker: Broker, stop: asyncio.Event) -> list[str]:
    """Run until every source has ended, or `stop` is set. Returns the beds that failed.

    One bed's fault leaves the others running. A lone bed's fault is raised.
    """
    failed: list[str] = []

    async def supervise(plan: BedPlan) -> None:
        bed = LiveBed(plan, plan.broker or broker, worker)
        stopper = asyncio.create_task(stop.wait())
        stopper.add_done_callback(lambda _: bed.stop())
        try:
            await bed.run()
        except Exception as error:
            if len(plans) == 1:
                raise
            log.error(
                "%s has stopped: %s",
                plan.bed,
                error,
                exc_info=not isinstance(error, InputError | SourceLost | BrokerError),
            )
            failed.append(plan.bed)
        finally:
            stopper.cancel()

    with ThreadPoolExecutor(1, "hrecg-markers") as worker:
        async with task_group() as tasks:
            for plan in plans:
                tasks.create_task(supervise(plan))
    return failed
