"""Ports that clients connect to. All run on one event loop, and nothing on it ever waits for a client."""

import asyncio
import os
import re
import socket
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ionocorr.errors import InputError
from ionocorr.service.answers import Answer, Request, refusal
from ionocorr.service.config import Port

MAX_REQUEST_BYTES = 8192
REQUEST_WAIT_S = 10.0  # for a whole request and, unless sets follow, its whole answer
MAX_BACKLOG_BYTES = 65_536  # beyond what the system holds, which is kept as small
_DEAF_S = 1.0  # what a client says once it has the stream, such as its position, is read this seldom and ignored
_FLUSH_S = 1.0
_END_OF_HEAD = re.compile(rb"\n\r?\n")


@contextmanager
def event_loop() -> Iterator[asyncio.AbstractEventLoop]:
    """A loop that runs on a thread of its own for as long as the block."""
    loop = asyncio.new_event_loop()
    thread = threading.Thread(target=loop.run_forever, name="ionocorr-listeners", daemon=True)
    thread.start()
    try:
        yield loop
    finally:
        loop.call_soon_threadsafe(loop.stop)
        thread.join()
        loop.close()


class Listener:
    """With no `answer`, a client gets the sets as soon as it connects. Use it as a context manager."""

    def __init__(
        self, loop: asyncio.AbstractEventLoop, port: Port, answer: Callable[[Request], Answer] | None = None
    ) -> None:
        self.port, self.answer, self.loop = port, answer, loop
        self.clients: set[_Client] = set()
        self.greeting = b""
        self.turned_away = self.dropped = 0
        self._server = asyncio.run_coroutine_threadsafe(self._open(), loop).result()
        host, number = self._server.sockets[0].getsockname()[:2]
        self.name = f"[{host}]:{number}" if ":" in host else f"{host}:{number}"

    def __enter__(self) -> "Listener":
        return self

    def __exit__(self, *_: object) -> None:
        asyncio.run_coroutine_threadsafe(self._close(), self.loop).result()

    def send(self, data: bytes, greeting: bytes) -> None:
        self.loop.call_soon_threadsafe(self._broadcast, data, greeting)

    def status(self) -> dict[str, Any]:
        return {"clients": len(self.clients), "turned_away": self.turned_away, "dropped_as_slow": self.dropped}

    async def _open(self) -> asyncio.Server:
        port = self.port
        try:
            return await self.loop.create_server(lambda: _Client(self), port.host, port.port, backlog=512)
        except (OSError, UnicodeError) as error:
            number = getattr(error, "errno", None) or 0
            cause = os.strerror(number) if number > 0 else "no such address"
            raise InputError(f"cannot listen on port {port.port} of {port.host}: {cause}") from None

    async def _close(self) -> None:
        self._server.close()
        for client in list(self.clients):
            client.transport.close()
        deadline = self.loop.time() + _FLUSH_S
        while self.clients:
            if self.loop.time() > deadline:
                for client in list(self.clients):
                    client.transport.abort()
            await asyncio.sleep(0.01)

    def _broadcast(self, data: bytes, greeting: bytes) -> None:
        self.greeting = greeting
        if data:
            for client in list(self.clients):
                client.send(data)


class _Client(asyncio.Protocol):
    transport: asyncio.Transport

    def __init__(self, listener: Listener) -> None:
        self._listener, self._head = listener, b""
        self._answer: Answer | None = None
        self._deadline: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        assert isinstance(transport, asyncio.Transport)
        self.transport, listener = transport, self._listener
        if len(listener.clients) >= listener.port.max_clients:
            listener.turned_away += 1
            transport.write(refusal("503 Service Unavailable").data if listener.answer else b"")
            transport.close()
            return
        listener.clients.add(self)
        own = transport.get_extra_info("socket")
        own.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, MAX_BACKLOG_BYTES // 2)  # Linux doubles it
        own.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        self._deadline = listener.loop.call_later(REQUEST_WAIT_S, transport.abort)
        if not listener.answer:
            self._reply(Answer(b"", streams=True))

    def connection_lost(self, error: Exception | None) -> None:
        self._listener.clients.discard(self)
        if self._deadline:
            self._deadline.cancel()

    def data_received(self, data: bytes) -> None:
        if self._answer or not self._listener.answer:
            self.transport.pause_reading()
            self._listener.loop.call_later(_DEAF_S, self.transport.resume_reading)
            return
        self._head += data[: MAX_REQUEST_BYTES + 1]
        if end := _END_OF_HEAD.search(self._head, 0, MAX_REQUEST_BYTES):
            request = Request.of(self._head[: end.end()])
            if request and request.method == "GET":
                self._reply(self._listener.answer(request))
            else:
                self._reply(refusal("405 Method Not Allowed", "Allow: GET") if request else refusal("400 Bad Request"))
        elif len(self._head) > MAX_REQUEST_BYTES:
            self._reply(refusal("431 Request Header Fields Too Large"))

    def send(self, data: bytes) -> None:
        if not (data and self._answer and self._answer.streams) or self.transport.is_closing():
            return
        if self.transport.get_write_buffer_size() > MAX_BACKLOG_BYTES:
            self._listener.dropped += 1
            self.transport.abort()
        else:
            self.transport.write(b"%x\r\n%b\r\n" % (len(data), data) if self._answer.chunked else data)

    def _reply(self, answer: Answer) -> None:
        self._answer, self._head = answer, b""
        self.transport.write(answer.data)
        if answer.streams:
            assert self._deadline
            self._deadline.cancel()
            self.send(self._listener.greeting)
        else:
            self.transport.close()
