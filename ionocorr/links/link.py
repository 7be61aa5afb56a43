"""Byte links that outlive their faults: serial ports, TCP and NTRIP, reopened when they drop or go silent."""

import logging
import os
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Literal
from urllib.parse import urlsplit

import serial

from ionocorr.errors import InputError
from ionocorr.links.connections import NETWORK_WAIT_S, READ_WAIT_S, Connection, SerialConnection, SocketConnection
from ionocorr.links.ntrip_client import NtripClient

log = logging.getLogger(__name__)

DEFAULT_BAUD = 115_200

# pyserial lets termios.error through when a port vanishes, and raises TypeError on one closed under it.
_FAULTS: tuple[type[Exception], ...] = (OSError, ValueError, TypeError)
if sys.platform != "win32":
    import termios

    _FAULTS += (termios.error,)

State = Literal["down", "open", "silent", "closed"]


def public_name(address: str) -> str:
    """`address` without its user name and password, fit for a log."""
    return re.sub(r"://.*@(?!\d+$)", "://", address, flags=re.DOTALL)


def is_file(address: str) -> bool:
    """Whether `address` is an ordinary file rather than a link."""
    return "://" not in address and Path(address).is_file()


def _cause(error: Exception) -> str:
    """pyserial wraps the system's words in the port's name and the error's number, twice."""
    if isinstance(error, serial.SerialException) and isinstance(error.errno, int):
        return os.strerror(error.errno)
    return "it is not a serial port" if "Inappropriate ioctl" in str(error) else str(error)


def _serial_address(address: str, scheme: str, baud: int) -> tuple[str, int]:
    """The port's URL for pyserial, and its rate."""
    if scheme not in ("", "rfc2217", "socket", "loop"):
        raise InputError("is not a serial port, nor a tcp://, ntrip:// or ntrips:// address", public_name(address))
    with_baud = re.fullmatch(r"(.+)@(\d+)", address)
    url, rate = (with_baud[1], int(with_baud[2])) if with_baud else (address, baud)
    if rate <= 0:
        raise InputError("the baud rate must be above zero", public_name(address))
    return url, rate


def _network_opener(address: str, scheme: str) -> Callable[[], Connection]:
    form = "tcp://HOST:PORT" if scheme == "tcp" else f"{scheme}://[USER:PASSWORD@]HOST[:PORT]/MOUNTPOINT"
    mistake = InputError(f"write it as {form}, with any / ? # in a password percent-encoded", public_name(address))
    try:
        url = urlsplit(address)
        host, port = url.hostname, url.port or {"tcp": 0, "ntrip": 2101, "ntrips": 443}[scheme]
    except ValueError:
        raise mistake from None  # the parser's own message may quote the password
    if not host or not port or "@" in url.path + url.query + url.fragment:
        raise mistake
    if scheme == "tcp":
        return lambda: SocketConnection(host, port)
    if not url.path.strip("/"):
        raise mistake
    return lambda: NtripClient(SocketConnection(host, port, scheme == "ntrips"), url, NETWORK_WAIT_S)


class Link:
    """A serial port (`/dev/ttyUSB0`, `COM3@9600`, or a pyserial URL), `tcp://HOST:PORT` or an NTRIP mountpoint.

    `read` and `write` never raise: a fault is logged once, and the link is reopened with growing pauses.
    Opening may take seconds, so give each link its own thread. One more thread may write to a link being read.
    """

    def __init__(self, address: str, baud: int = DEFAULT_BAUD, silence_s: float = 10.0, retry_s: float = 0.5) -> None:
        self.name = public_name(address)
        self.state: State = "down"
        self.fault: str | None = None  # why it is not delivering
        self.openings = 0
        self.baud: int | None = None  # of a serial port
        # The address is checked now, so that a mistake in it is not retried for ever.
        scheme = address.partition("://")[0].lower() if "://" in address else ""
        if scheme in ("tcp", "ntrip", "ntrips"):
            self._open = _network_opener(address, scheme)
        else:
            url, self.baud = _serial_address(address, scheme, baud)
            self._open = lambda: SerialConnection(url, self.baud or baud)
        self._silence_s, self._retry_s = silence_s, retry_s
        self._connection: Connection | None = None
        self._pause_s, self._retry_at, self._heard_at = retry_s, 0.0, 0.0

    def __enter__(self) -> "Link":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def open(self) -> "Link":
        """Open it now or raise InputError, for callers to whom a link that was never there is a mistake."""
        try:
            self._connect()
        except _FAULTS as error:
            raise InputError(f"cannot be opened: {_cause(error)}", self.name) from None
        return self

    def read(self) -> bytes:
        """What has arrived, after a short wait at most; empty if nothing has."""
        connection = self._current()
        if connection is None:
            time.sleep(READ_WAIT_S)
            return b""
        try:
            data = connection.read()
        except _FAULTS as error:
            self._drop("down", _cause(error))
            return b""
        if data:
            self._heard_at = time.monotonic()
            self._recover()
        elif time.monotonic() - self._heard_at > self._silence_s:
            self._drop("silent", f"silent for {self._silence_s:g} s")
        return data

    def write(self, data: bytes, reopen: bool = True) -> bool:
        """Send `data`, or drop it and return False. Pass `reopen=False` if another thread reads this link."""
        connection = self._current() if reopen else self._connection
        if connection is None:
            return False
        try:
            connection.write(data)
        except _FAULTS as error:
            if reopen:
                self._drop("down", _cause(error))
            return False
        if reopen:
            self._recover()
        return True

    def set_baud(self, baud: int) -> None:
        """Change a serial port's rate, for later openings too. Call it from the thread that reads."""
        self.baud = baud
        if isinstance(self._connection, SerialConnection):
            try:
                self._connection.set_baud(baud)
            except _FAULTS as error:
                self._drop("down", _cause(error))

    def close(self) -> None:
        self.state = "closed"
        self._disconnect()

    def _connect(self) -> None:
        self._connection = self._open()
        self._heard_at = time.monotonic()
        self.openings += 1
        if self.fault is None:
            self.state = "open"

    def _disconnect(self) -> None:
        connection, self._connection = self._connection, None
        if connection is not None:
            try:
                connection.close()
            except OSError as error:
                log.debug("%s: while closing: %s", self.name, error)

    def _current(self) -> Connection | None:
        if self._connection is None and self.state != "closed" and time.monotonic() >= self._retry_at:
            try:
                self._connect()
            except _FAULTS as error:
                self._drop("down", _cause(error))
        return self._connection

    def _drop(self, state: State, fault: str) -> None:
        if self.state == "closed":
            return
        if fault != self.fault:
            log.warning("%s: %s; reopening", self.name, fault)
        self.state, self.fault = state, fault
        self._disconnect()
        # A silent port has waited long enough, and whatever arrives while it is closed is lost.
        self._retry_at = time.monotonic() + (0 if state == "silent" else self._pause_s)
        self._pause_s = min(2 * self._pause_s, 16 * self._retry_s)

    def _recover(self) -> None:
        if self.fault is not None and self.state != "closed":
            log.warning("%s: working again", self.name)
            self.state, self.fault, self._pause_s = "open", None, self._retry_s
