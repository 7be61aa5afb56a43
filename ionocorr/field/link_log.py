"""What came over the corrections link, and how far the receiver's stream had got by then.

Beside the receiver's raw log it lets a field test be replayed to the same bytes. The file is lines of JSON.
"""

import json

from ionocorr.errors import InputError
from ionocorr.formats.document import Document

SUFFIX = ".link"
VERSION = 1
_NAME = "ionocorr_link_log"

Arrival = tuple[int, bytes]  # the receiver's bytes before it, and what arrived


def link_log_header() -> bytes:
    return json.dumps({_NAME: VERSION}).encode() + b"\n"


def link_log_line(receiver_bytes: int, data: bytes) -> bytes:
    return json.dumps({"after": receiver_bytes, "hex": data.hex()}).encode() + b"\n"


def is_link_log(document: Document) -> bool:
    return _NAME.encode() in document.data[:64]


def read_link_log(document: Document) -> list[Arrival]:
    """A last line that a power cut left unfinished is passed over."""
    lines, arrivals = document.text.split("\n"), []
    for number, line in enumerate(lines, 1):
        try:
            if number == 1:
                version = json.loads(line)[_NAME]
            elif line.strip():
                entry = json.loads(line)
                arrivals.append((int(entry["after"]), bytes.fromhex(entry["hex"])))
        except (ValueError, KeyError, TypeError, OverflowError):
            if number == 1 or number < len(lines):
                raise InputError("is not a line of a link log", document.name, number) from None
        if version != VERSION:
            raise InputError(f"is a link log of version {version}; this ionocorr reads {VERSION}", document.name)
    return arrivals
