"""Sets from an NTRIP caster over Wi-Fi. Nothing here waits, so the receiver's stream flows whatever the network does.

It asks in NTRIP 1, whose stream has no chunks, and has no TLS. Signed frames guard against a false caster.
"""

import select
import socket
from binascii import b2a_base64

import network

from firmware_host import dns, ticks

if False:  # for type checkers
    from collections.abc import Generator
    from typing import Any

    Steps = Generator[bytes | None, None, Any]

_JOIN_MS = 30_000
_ANSWER_MS = 10_000
_SILENCE_MS = 1_200_000  # a broadcast may send just one set in 15 minutes
_FIRST_PAUSE_MS, _LONGEST_PAUSE_MS = 2000, 120_000
_CHUNK_BYTES = 256
_MAX_HEADER_BYTES = 2048
_IN_PROGRESS = 115, 119  # EINPROGRESS, which an ESP32 numbers differently


def _request(settings: "dict[str, Any]") -> bytes:
    lines = [
        f"GET /{settings['ntrip_mountpoint'].lstrip('/')} HTTP/1.0",
        f"Host: {settings['ntrip_host']}:{settings['ntrip_port']}",
        "User-Agent: NTRIP ionocorr",
    ]
    if any(letter <= " " for letter in settings["ntrip_mountpoint"] + settings["ntrip_host"]):
        raise ValueError("ntrip_host and ntrip_mountpoint cannot hold spaces")
    if settings["ntrip_user"]:
        secret = f"{settings['ntrip_user']}:{settings['ntrip_password']}".encode()
        lines.append("Authorization: Basic " + b2a_base64(secret).decode().strip())
    return ("\r\n".join(lines) + "\r\n\r\n").encode()


def _check(header: bytes) -> None:
    words = header.lower().split()
    status = words[1] if len(words) > 1 else b""
    if header.lower().startswith(b"sourcetable") or b"gnss/sourcetable" in words or status == b"404":
        raise OSError("the caster has no such mountpoint")
    if status in (b"401", b"403"):
        raise OSError("the caster refused the user name or password")
    if status != b"200":
        raise OSError("the caster gives no stream")


class NtripLink:
    """A port. After any fault it starts again, with growing pauses; `faults` counts them, `report` names the last."""

    def __init__(self, settings: "dict[str, Any]") -> None:
        self.faults, self.report = 0, "joining Wi-Fi"
        self._settings, self._request = settings, _request(settings)
        self._host = settings["ntrip_host"]
        if "/" in self._host or ":" in self._host:
            raise ValueError("ntrip_host is the name alone; ntrip_port and ntrip_mountpoint take the rest")
        dns.question(self._host, 0)
        self._wifi: Any = network.WLAN(network.STA_IF)
        self._wifi.active(True)  # it takes a second or so, which is better spent now
        self._socket: Any = None
        self._poll: Any = None
        self._pause_ms = 0
        self._steps = self._session()

    def read(self, size: int) -> bytes | None:
        """At most 256 bytes of the stream."""
        try:
            return next(self._steps)
        except (OSError, RuntimeError, MemoryError, StopIteration) as error:  # an ESP32's Wi-Fi raises RuntimeError
            self._close()
            self._pause_ms = min(max(2 * self._pause_ms, _FIRST_PAUSE_MS), _LONGEST_PAUSE_MS)
            self._steps = self._session()
            self.faults, self.report = self.faults + 1, f"NTRIP: {error}"
            return None

    def _session(self) -> "Steps":
        """One connection, from the pause before it to its fault. Each `yield` hands the time back."""
        start_ms = ticks.now_ms()
        while ticks.since_ms(start_ms) < self._pause_ms:
            yield None
        yield from self._join()
        address = self._host if dns.is_address(self._host) else (yield from self._look_up())
        self._connect(socket.SOCK_STREAM, address, self._settings["ntrip_port"])
        yield from self._until(select.POLLOUT, _ANSWER_MS, "the caster cannot be reached")
        self._socket.send(self._request)
        header = b""
        while not (b"\r\n\r\n" in header or b"\n\n" in header or (header.startswith(b"ICY") and b"\n" in header)):
            if len(header) > _MAX_HEADER_BYTES:
                raise OSError("the caster gives no stream")
            header += yield from self._receive(_ANSWER_MS)
        _check(header)
        self.report = "NTRIP is connected"
        yield header  # frames may follow it already, and the corrector skips all else
        while True:
            data = yield from self._receive(_SILENCE_MS)
            self._pause_ms = 0
            yield data

    def _join(self) -> "Steps":
        if not self._wifi.isconnected():
            self._wifi.disconnect()  # an ESP32 refuses to connect while it is still trying to
            self._wifi.connect(self._settings["wifi_name"], self._settings["wifi_password"] or None)
        start_ms = ticks.now_ms()
        while not self._wifi.isconnected():
            if ticks.since_ms(start_ms) > _JOIN_MS:
                raise OSError("the Wi-Fi network cannot be joined")
            yield None

    def _look_up(self) -> "Steps":
        asked = dns.question(self._host, ticks.now_ms() & 0xFFFF)
        self._connect(socket.SOCK_DGRAM, self._wifi.ifconfig()[3], dns.PORT)
        self._socket.send(asked)
        yield from self._until(select.POLLIN, _ANSWER_MS, "the name server does not answer")
        address = dns.address_in(self._socket.recv(512), asked)
        if address is None:
            raise OSError("the caster's name is not known")
        return address

    def _connect(self, kind: int, address: str, port: int) -> None:
        self._close()
        self._socket, self._poll = socket.socket(socket.AF_INET, kind), select.poll()
        self._socket.setblocking(False)
        try:
            self._socket.connect(socket.getaddrinfo(address, port)[0][-1])  # with digits, it asks no one
        except OSError as error:
            if error.args[0] not in _IN_PROGRESS:
                raise OSError("the caster cannot be reached") from None

    def _until(self, event: int, wait_ms: int, fault: str) -> "Steps":
        self._poll.register(self._socket, event)
        start_ms = ticks.now_ms()
        while True:
            ready = self._poll.poll(0)
            if ready and ready[0][1] & event and (event == select.POLLIN or ready[0][1] == event):
                return
            if ready or ticks.since_ms(start_ms) > wait_ms:
                raise OSError(fault)
            if not self._wifi.isconnected():
                raise OSError("the Wi-Fi network is lost")
            yield None

    def _receive(self, wait_ms: int) -> "Steps":
        yield from self._until(select.POLLIN, wait_ms, "the caster is silent")
        data = self._socket.recv(_CHUNK_BYTES)
        if not data:
            raise OSError("the caster hung up")
        return data

    def _close(self) -> None:
        if self._socket:
            self._socket.close()
            self._socket = None
