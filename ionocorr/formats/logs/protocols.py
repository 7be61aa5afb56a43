"""The protocols that a receiver's stream may mix. Each is one module here, and one row."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from firmware_host.splitter import NMEA, RTCM3, UBX
from ionocorr.formats.logs import nmea, rtcm3, ubx
from ionocorr.formats.logs.heard import Heard


class Reader(Protocol):
    def read(self, frame: bytes) -> None:
        """Add what a frame says to the `Heard`. Raise ValueError or IndexError if it contradicts itself."""


class ReceiverProtocol(NamedTuple):
    """Each function takes one whole frame, as the `Splitter` cuts it."""

    reader: Callable[[Heard], Reader]
    message_name: Callable[[bytes], str]
    time_tag: Callable[[bytes], tuple[str, float] | None]  # a time scale's name, and seconds that count modulo a day
    solution_time_s: Callable[[bytes], float | None] | None = None  # the GPS time of the receiver's own solution


PROTOCOLS = {  # by the `Splitter`'s name
    UBX: ReceiverProtocol(ubx.UbxReader, ubx.message_name, ubx.time_tag, ubx.solution_time_s),
    RTCM3: ReceiverProtocol(rtcm3.Rtcm3Reader, rtcm3.message_name, rtcm3.time_tag),
    NMEA: ReceiverProtocol(nmea.NmeaReader, nmea.message_name, nmea.time_tag),
}
