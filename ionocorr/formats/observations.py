"""A receiver's measurements as arrays, whatever format they came in."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ionocorr.arrays import Bools, Floats, Ints, Strings
from ionocorr.geodesy.ephemerides import Navigation

Wanted = Callable[[str, str], bool]  # of a system letter and a code such as "C1C": is it to be read?


@dataclass(frozen=True)
class Observations:
    """One row a satellite and epoch, in the order of the source.

    Codes are those of RINEX 3.04, whatever the source: "C1C" is a pseudorange in metres, "L1C" a phase in cycles,
    "D1C" a Doppler shift in hertz and "S1C" a signal strength. Systems share a column where they share a code.
    """

    station: str
    epochs_s: Floats  # GPS seconds by the receiver's clock
    epoch: Ints  # each row's index into `epochs_s`
    satellite: Strings  # such as "G07"
    values: dict[str, Floats]  # by code; NaN where missing
    lost_lock: dict[str, Bools]  # by phase code: the receiver says that it may have slipped since the epoch before
    position_m: Floats | None = None  # of the marker, Earth-fixed, as the source claims it
    antenna_offset_m: tuple[float, float, float] = (0.0, 0.0, 0.0)  # east, north and up from the marker
    glonass_channels: dict[str, int] = field(default_factory=dict)
    corrected: bool = False  # ionocorr has taken the ionosphere out of the pseudoranges
    # RINEX only, to rewrite values in place. The text of a value is F14.3, and is the value times its scale.
    offsets: dict[str, Ints] = field(default_factory=dict)  # by code: where in `Document.data`; -1 where missing
    scales: dict[str, Floats] = field(default_factory=dict)  # by code and row; only for codes that are ever scaled
    # Only for the codes of which the source says so.
    sigmas: dict[str, Floats] = field(default_factory=dict)  # as the receiver states them, in the values' units; or NaN
    half_cycle: dict[str, Bools] = field(default_factory=dict)  # by phase code: it may be half a cycle off

    def __len__(self) -> int:
        return len(self.epoch)

    @cached_property
    def gps_seconds(self) -> Floats:
        """The time of each row."""
        return self.epochs_s[self.epoch]

    @cached_property
    def system(self) -> Strings:
        """The system letter of each row."""
        return self.satellite.astype("U1")

    def select(self, rows: Bools | Ints) -> "Observations":
        """The given rows, and only the epochs that they use."""
        used, epoch = np.unique(self.epoch[rows], return_inverse=True)
        return replace(
            self,
            epochs_s=self.epochs_s[used],
            epoch=epoch,
            satellite=self.satellite[rows],
            values={code: column[rows] for code, column in self.values.items()},
            lost_lock={code: column[rows] for code, column in self.lost_lock.items()},
            offsets={code: column[rows] for code, column in self.offsets.items()},
            scales={code: column[rows] for code, column in self.scales.items()},
            sigmas={code: column[rows] for code, column in self.sigmas.items()},
            half_cycle={code: column[rows] for code, column in self.half_cycle.items()},
        )


@dataclass(frozen=True)
class Recording:
    """A receiver's observations, and the ephemerides that came with them. Either may be empty."""

    observations: Observations
    navigation: Navigation


def satellite_keys(satellite: Strings) -> Ints:
    """Integers that sort as the names do, and many times faster."""
    letters = np.ascontiguousarray(satellite, dtype="U3").view(np.uint32).reshape(-1, 3).astype(np.int16)
    return (letters[:, 0] - ord("A")) * 100 + (letters[:, 1] - ord("0")) * 10 + letters[:, 2] - ord("0")


def merge_observations(pieces: Sequence[Observations]) -> Observations:
    """One receiver's pieces as one, sorted by time and satellite. Where they overlap, the earlier in the list wins."""
    milliseconds = np.concatenate([np.round(piece.gps_seconds * 1000).astype(np.int64) for piece in pieces])
    satellite = np.concatenate([piece.satellite for piece in pieces])
    _, rows = np.unique(milliseconds * 2600 + satellite_keys(satellite), return_index=True)
    _, first_rows, epoch = np.unique(milliseconds[rows], return_index=True, return_inverse=True)

    def joined(tables: list[dict], missing: float | bool) -> dict:
        codes = dict.fromkeys(code for table in tables for code in table)
        blanks = [np.broadcast_to(missing, len(piece)) for piece in pieces]
        return {
            code: np.concatenate([table.get(code, blank) for table, blank in zip(tables, blanks, strict=True)])[rows]
            for code in codes
        }

    placed = next((piece for piece in pieces if piece.position_m is not None), pieces[0])
    return Observations(
        station=pieces[0].station,
        epochs_s=np.concatenate([piece.gps_seconds for piece in pieces])[rows[first_rows]],
        epoch=epoch,
        satellite=satellite[rows],
        values=joined([piece.values for piece in pieces], np.nan),
        lost_lock=joined([piece.lost_lock for piece in pieces], False),
        position_m=placed.position_m,
        antenna_offset_m=placed.antenna_offset_m,
        glonass_channels={name: number for piece in pieces for name, number in piece.glonass_channels.items()},
        corrected=any(piece.corrected for piece in pieces),
        sigmas=joined([piece.sigmas for piece in pieces], np.nan),
        half_cycle=joined([piece.half_cycle for piece in pieces], False),
    )
