"""One opening of a serial port or a socket."""

import socket
import time
from typing import Protocol

import serial

READ_WAIT_S = 0.1
NETWORK_WAIT_S = 5.0
CHUNK_BYTES = 4096


class Connection(Protocol):
    """One opening of a link. Any fault, the peer's hanging up included, is an OSError."""

    def read(self) -> bytes: ...
    def write(self, data: bytes) -> None: ...
    def close(self) -> None: ...


class SerialConnection:
    def __init__(self, url: str, baud: int) -> None:
        self._baud = baud
        self._port = serial.serial_for_url(url, baud, timeout=READ_WAIT_S)

    def read(self) -> bytes:
        return self._port.read(min(CHUNK_BYTES, self._port.in_waiting or 1))

    def write(self, data: bytes) -> None:
        patience_s = NETWORK_WAIT_S + 10 * len(data) // self._baud
        if self._port.write_timeout != patience_s:  # setting it reconfigures the port
            self._port.write_timeout = patience_s
        self._port.write(data)

    def set_baud(self, baud: int) -> None:
        self._port.baudrate = self._baud = baud

    def close(self) -> None:
        self._port.close()


class SocketConnection:
    def __init__(self, host: str, port: int, secure: bool = False) -> None:
        self._socket = socket.create_connection((host, port), NETWORK_WAIT_S)
        if secure:
            import ssl

            self._socket = ssl.create_default_context().wrap_socket(self._socket, server_hostname=host)
        self._socket.settimeout(READ_WAIT_S)

    def read(self) -> bytes:
        try:
            data = self._socket.recv(CHUNK_BYTES)
        except TimeoutError:
            return b""
        if not data:
            raise ConnectionError("closed by the other end")
        return data

    def write(self, data: bytes) -> None:
        rest, deadline = memoryview(data), time.monotonic() + NETWORK_WAIT_S
        while rest:
            try:
                rest = rest[self._socket.send(rest) :]
                deadline = time.monotonic() + NETWORK_WAIT_S
            except TimeoutError:
                if time.monotonic() > deadline:
                    raise

    def close(self) -> None:
        self._socket.close()
