"""The client's side of NTRIP: version 2 (HTTP, often chunked) is asked for, and version 1 (`ICY`) is accepted."""

import base64
import re
import time
from urllib.parse import SplitResult, quote, unquote, unquote_to_bytes

from ionocorr.links.connections import Connection

MAX_HEADER_BYTES = 16_384
MAX_CHUNK_LINE_BYTES = 256


def _request(url: SplitResult) -> bytes:
    lines = [
        f"GET {quote(unquote(url.path))} HTTP/1.1",
        f"Host: {url.netloc.rpartition('@')[2]}",
        "Ntrip-Version: Ntrip/2.0",
        "User-Agent: NTRIP ionocorr",
        "Connection: close",
    ]
    if url.username:
        secret = unquote_to_bytes(f"{url.username}:{url.password or ''}")
        lines.append(f"Authorization: Basic {base64.b64encode(secret).decode()}")
    return "\r\n".join([*lines, "", ""]).encode()


def _check_answer(header: bytes) -> None:
    """Raise unless a lower-cased header announces a stream. The caster's words are not quoted: it may echo ours."""
    status = re.match(rb"http/1\.\d +(\d{3})", header)
    code = int(status[1]) if status else None
    if header.startswith(b"sourcetable") or b"gnss/sourcetable" in header or code == 404:
        raise ConnectionError("the caster has no such mountpoint")
    if code in (401, 403):
        raise ConnectionError("the caster refused the user name or password")
    if code != 200:
        raise ConnectionError(f"the caster answered with status {code}" if code else "the answer is not NTRIP")


class NtripClient:
    """A mountpoint's bytes, over a connection that it takes over."""

    def __init__(self, connection: Connection, url: SplitResult, patience_s: float) -> None:
        self._connection = connection
        self.write, self.close = connection.write, connection.close
        self._pending = b""
        self._chunk_left = 0
        try:
            connection.write(_request(url))
            self._chunked = self._read_header(time.monotonic() + patience_s)
        except OSError:
            connection.close()
            raise

    def read(self) -> bytes:
        data = self._take()
        if not data:
            self._pending += self._connection.read()
            data = self._take()
        return data

    def _read_header(self, deadline: float) -> bool:
        """Consume the answer's header and tell whether chunks follow. `ICY 200 OK` may have no blank line after it."""
        while not (end := re.match(rb"ICY 200[^\n]*\n(\r\n)?|.*?\r?\n\r?\n", self._pending, re.DOTALL)):
            if time.monotonic() > deadline or len(self._pending) > MAX_HEADER_BYTES:
                raise ConnectionError("no NTRIP answer")
            self._pending += self._connection.read()
        header, self._pending = end[0].lower(), self._pending[end.end() :]
        if not header.startswith(b"icy 200"):
            _check_answer(header)
        return re.search(rb"transfer-encoding:[^\n]*chunked", header) is not None

    def _take(self) -> bytes:
        if not self._chunked:
            data, self._pending = self._pending, b""
            return data
        if not self._chunk_left:
            self._chunk_left = self._chunk_size()
        data, self._pending = self._pending[: self._chunk_left], self._pending[self._chunk_left :]
        self._chunk_left -= len(data)
        return data

    def _chunk_size(self) -> int:
        """The size of the next chunk, or 0 while its line is incomplete."""
        line, complete, rest = self._pending.lstrip(b"\r\n").partition(b"\n")
        if not complete and len(self._pending) <= MAX_CHUNK_LINE_BYTES:
            return 0
        size = re.fullmatch(rb"([0-9a-fA-F]{1,8})\s*(;.*)?", line)
        if not size or not complete:
            raise ConnectionError("the caster sent a damaged chunk")
        if not int(size[1], 16):
            raise ConnectionError("the caster ended the stream")
        self._pending = rest
        return int(size[1], 16)
