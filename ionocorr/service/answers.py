"""What a listener says to a request: NTRIP 1 and 2 for the sets, plain HTTP for the status."""

import base64
import binascii
import hmac
import json
import re
from dataclasses import dataclass
from typing import Any

from ionocorr.geodesy.region import Region
from ionocorr.service.config import Port

_REQUEST_LINE = re.compile(r"([A-Z]+) +(\S+) +HTTP/1\.\d")
_SERVER = "Server: NTRIP ionocorr"


@dataclass(frozen=True)
class Answer:
    """Nothing of the request is ever repeated in it."""

    data: bytes
    streams: bool = False  # the sets follow; otherwise the connection is closed
    chunked: bool = False


@dataclass(frozen=True)
class Request:
    method: str
    path: str
    headers: dict[str, str]  # by name, in lower case

    @classmethod
    def of(cls, head: bytes) -> "Request | None":
        first, *lines = head.decode("latin-1").strip().split("\n")
        match = _REQUEST_LINE.fullmatch(first.strip())
        if not match:
            return None
        path = re.sub(r"^\w+://[^/]*", "", match[2]).partition("?")[0].strip("/")  # a proxy sends the whole URL
        pairs = (line.partition(":") for line in lines)
        return cls(match[1], path, {name.strip().lower(): value.strip() for name, _, value in pairs})


def refusal(status: str, *headers: str) -> Answer:
    return _whole(f"HTTP/1.1 {status}", "text/plain", f"{status}\r\n".encode(), *headers)


def status_answer(request: Request, status: dict[str, Any]) -> Answer:
    if request.path not in ("", "status"):
        return refusal("404 Not Found")
    body = json.dumps(status, indent=2, allow_nan=False).encode() + b"\n"
    return _whole("HTTP/1.1 200 OK", "application/json", body, "Cache-Control: no-store")


def ntrip_answer(request: Request, port: Port, region: Region | None) -> Answer:
    """A client of version 1 gets the source table for a mountpoint that does not exist; one of version 2 gets 404."""
    is_version_2 = request.headers.get("ntrip-version", "").lower() == "ntrip/2.0"
    version = ("Ntrip-Version: Ntrip/2.0",) if is_version_2 else ()
    if request.path != port.mountpoint:
        if is_version_2 and request.path:
            return refusal("404 Not Found", *version)
        # Any other client, such as a browser, needs a status line that is valid HTTP.
        is_version_1 = not is_version_2 and "ntrip" in request.headers.get("user-agent", "ntrip").lower()
        status_line = "SOURCETABLE 200 OK" if is_version_1 else "HTTP/1.1 200 OK"
        content_type = "gnss/sourcetable" if is_version_2 else "text/plain"
        return _whole(status_line, content_type, _source_table(port, region), *version)
    if port.login and not _logs_in(request, port.login):
        return refusal("401 Unauthorized", *version, f'WWW-Authenticate: Basic realm="/{port.mountpoint}"')
    if not is_version_2:
        return Answer(b"ICY 200 OK\r\n\r\n", streams=True)
    headers = "Content-Type: gnss/data", "Cache-Control: no-store", "Transfer-Encoding: chunked"
    return Answer(_head("HTTP/1.1 200 OK", *version, *headers), streams=True, chunked=True)


def _logs_in(request: Request, login: str) -> bool:
    scheme, _, token = request.headers.get("authorization", "").partition(" ")
    try:
        return scheme.lower() == "basic" and hmac.compare_digest(base64.b64decode(token), login.encode())
    except (binascii.Error, ValueError):
        return False


def _source_table(port: Port, region: Region | None) -> bytes:
    """One STR record, of 19 fields."""
    lat_deg = (region.south_deg + region.north_deg) / 2 if region else 0
    lon_deg = (region.west_deg + region.width_deg / 2 + 180) % 360 - 180 if region else 0
    record = {
        "type": "STR",
        "mountpoint": port.mountpoint,
        "identifier": "Ionosphere corrections",
        "format": "RTCM 3",
        "format details": "73",  # the message number
        "carrier": "0",  # no carrier phase
        "navigation system": "GPS+GLO+GAL+BDS",
        "network": "",
        "country": "",
        "latitude": f"{lat_deg:.2f}",
        "longitude": f"{lon_deg:.2f}",
        "nmea": "0",  # the client need not send its position
        "solution": "1",  # from a network
        "generator": "ionocorr",
        "compression": "none",
        "authentication": "B" if port.login else "N",  # basic, or none
        "fee": "N",
        "bit rate": f"{port.bit_rate:.0f}",
        "miscellaneous": "",
    }
    return (";".join(record.values()) + "\r\nENDSOURCETABLE\r\n").encode()


def _whole(first: str, content_type: str, body: bytes, *headers: str) -> Answer:
    return Answer(_head(first, *headers, f"Content-Type: {content_type}", f"Content-Length: {len(body)}") + body)


def _head(first: str, *headers: str) -> bytes:
    return "\r\n".join([first, _SERVER, *headers, "Connection: close", "", ""]).encode()
