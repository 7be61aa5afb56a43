"""What every reader is given."""

from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from ionocorr.formats.compression import is_hatanaka

HEAD_BYTES = 32_768  # enough for a RINEX header and for the chatter before a log's first message


@dataclass(frozen=True)
class Document:
    """The content of a file or a zip member, decompressed.

    Text has no byte-order mark and its lines end in LF; UTF-16 has become UTF-8. Binary formats and receiver logs,
    NMEA among them, keep every byte.
    """

    path: Path
    name: str  # for messages: the path, and the member if it is one
    data: bytes = field(repr=False)
    newline: bytes = b"\n"  # what the lines ended in, for those who write the same format back

    @cached_property
    def text(self) -> str:
        return decode_text(self.data)

    @property
    def is_compact(self) -> bool:
        return is_hatanaka(self.data)


def decode_text(data: bytes) -> str:
    """UTF-8 where it is valid, else Latin-1, which older files use in comments."""
    try:
        return data.decode()
    except UnicodeDecodeError:
        return data.decode("latin-1")
