"""Feeds the open pages over WebSockets. A slow one is skipped and later brought up to date."""

import asyncio
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from typing import Any

import msgspec
from aiohttp import WSMsgType, web

from ..stream.messages import Received
from .ward import Samples

Frame = str | bytes
_MOST_FRAMES = 4000
_MOST_UNANSWERED_TICKS = 4


def to_frame(message: Received | Samples | dict[str, Any]) -> Frame:
    if isinstance(message, Samples):
        return message.bed.encode().ljust(64) + message.payload
    if isinstance(message, Received):
        message = {"type": "message", "topic": message.suffix, "body": message.fields}
    return msgspec.json.encode(message).decode()


class _Viewer:
    def __init__(self) -> None:
        self.frames = deque[Frame]()
        self.ready = asyncio.Event()
        self.unanswered = 0
        self.behind = True

    def offer(self, frame: Frame) -> None:
        if len(self.frames) >= _MOST_FRAMES or self.unanswered > _MOST_UNANSWERED_TICKS:
            self.frames.clear()
            self.behind = True
        if not self.behind:
            self.frames.append(frame)
        self.ready.set()


class Viewers:
    """Pages answer every tick. One that stops, as a frozen tab does, is sent nothing until it answers again."""

    def __init__(self, snapshot: Callable[[], Iterable[Frame]]) -> None:
        self._snapshot = snapshot
        self._viewers: dict[_Viewer, web.WebSocketResponse] = {}

    def send(self, message: Received | Samples | dict[str, Any]) -> None:
        if self._viewers:
            frame = to_frame(message)
            for viewer in self._viewers:
                viewer.offer(frame)

    def tick(self, message: dict[str, Any]) -> None:
        self.send(message)
        for viewer in self._viewers:
            viewer.unanswered += 1

    async def serve(self, request: web.Request) -> web.WebSocketResponse:
        socket = web.WebSocketResponse(max_msg_size=1024, compress=False, timeout=1)
        await socket.prepare(request)
        viewer = _Viewer()
        viewer.ready.set()
        self._viewers[viewer] = socket
        writer = asyncio.create_task(self._write(viewer, socket))
        try:
            async for answer in socket:
                if answer.type is WSMsgType.TEXT:
                    viewer.unanswered = 0
                    viewer.ready.set()
        finally:
            del self._viewers[viewer]
            writer.cancel()
        return socket

    async def _write(self, viewer: _Viewer, socket: web.WebSocketResponse) -> None:
        with suppress(ConnectionError):
            while await viewer.ready.wait():
                viewer.ready.clear()
                frames, viewer.frames = list(viewer.frames), deque()
                if viewer.behind and viewer.unanswered <= _MOST_UNANSWERED_TICKS:
                    frames, viewer.behind = list(self._snapshot()), False
                for frame in frames:
                    await (socket.send_str(frame) if isinstance(frame, str) else socket.send_bytes(frame))

    async def close(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(1):
                await asyncio.gather(*(socket.close() for socket in list(self._viewers.values())))
