"""What a stream has said and has not yet been handed on. Each protocol's reader adds to it."""

from collections import Counter
from dataclasses import dataclass, field

import numpy as np

from ionocorr.arrays import Floats
from ionocorr.formats.logs.clock import LogClock, Moment
from ionocorr.formats.logs.ephemerides import Ephemeris, Fields
from ionocorr.formats.logs.measurements import CELL, Block
from ionocorr.geodesy.klobuchar import Klobuchar

_EARLY_TAG_S = 0.015  # a receiver's clock may tag an epoch this much early
_SLOTS_REMEMBERED = 16


@dataclass
class Heard:
    clock: LogClock
    interval_s: float = 0.0
    channels: dict[str, int] = field(default_factory=dict)  # of GLONASS
    blocks: list[Block] = field(default_factory=list)
    epoch_is_open: bool = False  # more messages of the latest epoch are announced
    ephemerides: dict[tuple, Ephemeris] = field(default_factory=dict)
    klobuchars: dict[Klobuchar, Moment | None] = field(default_factory=dict)
    signal_delays: dict[tuple[str, str, float], Moment | None] = field(default_factory=dict)  # satellite, code, seconds
    positions_m: dict[str, Floats] = field(default_factory=dict)  # the first from each protocol
    station_number: int | None = None  # RTCM 3's reference station ID
    skipped: Counter[str] = field(default_factory=Counter)
    _slots: dict[tuple[bool, float], float] = field(default_factory=dict)

    def wants(self, moment: Moment, from_rtcm: bool) -> bool:
        """Whether this is the first epoch of its interval. The others need not be decoded."""
        if not self.interval_s:
            return True
        first_s = self._slots.setdefault(
            (from_rtcm, (moment.seconds + _EARLY_TAG_S) // self.interval_s), moment.seconds
        )
        if len(self._slots) > _SLOTS_REMEMBERED:
            del self._slots[next(iter(self._slots))]
        return abs(moment.seconds - first_s) < 1e-4

    def add_cells(self, moment: Moment, cells: list[tuple], rank: int, in_metres: bool) -> None:
        if cells:
            self.blocks.append(Block(moment, np.array(cells, CELL), rank, in_metres))

    def add_ephemeris(self, satellite: str, fields: Fields) -> None:
        """Senders repeat an ephemeris for hours; the first hearing is kept."""
        ephemeris = Ephemeris(satellite, fields, self.clock.now)
        ephemeris.tell_week(self.clock)
        self.ephemerides.setdefault((satellite, *fields.values()), ephemeris)
        if satellite[0] == "R":
            self.add_channel(satellite, fields["DF040"])

    def add_channel(self, satellite: str, channel_plus_7: int) -> None:
        if channel_plus_7 <= 13:
            self.channels[satellite] = channel_plus_7 - 7

    def add_position(self, protocol: str, position_m: Floats) -> None:
        if 6.3e6 < np.linalg.norm(position_m) < 6.5e6:
            self.positions_m.setdefault(protocol, position_m)
