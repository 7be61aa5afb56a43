"""What one message measured, whatever its protocol, and many such messages as `Observations`."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.formats.logs.clock import Moment
from ionocorr.formats.observations import Observations, satellite_keys
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S, frequency_hz

# One signal of one satellite. The letters are RINEX's: code, phase, Doppler and strength, NaN where missing.
CELL = np.dtype(
    [
        ("satellite", "U3"),
        ("signal", "U2"),
        *((kind, "f8") for kind in "CLDS"),
        ("lost_lock", "?"),
        ("half_cycle", "?"),
        *((f"sigma_{kind}", "f4") for kind in "CLD"),
    ]
)
NO_SIGMAS = (np.nan, np.nan, np.nan)

OWN_RANK = 10  # a receiver's measurements in its maker's protocol outrank any RTCM 3 beside them
_LONGEST_LOCK_S = 60.0  # every protocol's counter runs at least this far


class Block(NamedTuple):
    """One message's cells. Where two give the same signal and time, the higher `rank` counts."""

    moment: Moment
    cells: NDArray[np.void]
    rank: int
    in_metres: bool  # phase and Doppler are a range and its rate, not cycles and hertz


class Locks:
    """Tells a loss of lock from a signal's lock time, also where epochs between were lost or left out."""

    def __init__(self) -> None:
        self._last: dict[Hashable, tuple[float, float, int]] = {}

    def lost(self, signal: Hashable, time_s: float, lock_s: float, half_cycle: int = 0) -> bool:
        """`lock_s` is a lower bound, and at least half the truth. A change of `half_cycle` moves the phase."""
        before_s, lock_before_s, half_before = self._last.get(signal, (None, 0.0, half_cycle))
        elapsed_s = 0.0 if before_s is None else time_s - before_s
        if before_s is not None and -_LONGEST_LOCK_S < elapsed_s <= 0:  # repeated or late
            return False
        self._last[signal] = time_s, lock_s, half_cycle
        too_young = lock_s < _LONGEST_LOCK_S and 2 * lock_s + 1 < elapsed_s
        restarted = lock_s < lock_before_s or (lock_s == 0 and lock_before_s == 0)
        return restarted or too_young or half_cycle != half_before


def tabulate(
    station: str, blocks: Sequence[Block], times_s: Floats, position_m: Floats | None, channels: dict[str, int]
) -> Observations:
    """As `tabulate_cells`, for blocks and the time of each."""
    order = np.argsort([-block.rank for block in blocks], kind="stable")
    blocks, sizes = [blocks[at] for at in order], [len(blocks[at].cells) for at in order]
    cells = np.frombuffer(bytearray().join(block.cells.tobytes() for block in blocks), CELL)
    epochs_s, epoch = np.unique(np.round(times_s[order], 6), return_inverse=True)
    in_metres = np.repeat(np.array([block.in_metres for block in blocks], bool), sizes)
    observations = tabulate_cells(station, cells, epochs_s, np.repeat(epoch, sizes), in_metres, channels)
    return replace(observations, position_m=position_m)


def tabulate_cells(
    station: str, cells: NDArray[np.void], epochs_s: Floats, epoch: Ints, in_metres: Bools, channels: dict[str, int]
) -> Observations:
    """Rows sorted by time and satellite. Of two cells with the same signal and epoch, the first counts.

    A GLONASS phase or Doppler shift given in metres is missing while its channel is unknown.
    """
    keys = epoch * 2600 + satellite_keys(cells["satellite"])
    _, first_cells, row = np.unique(keys, return_index=True, return_inverse=True)

    def column(own: Ints, content: NDArray, missing: float | bool) -> NDArray:
        whole = np.full(len(first_cells), missing)
        whole[row[own]] = content
        return whole

    values, sigmas, lost_lock, half_cycle = {}, {}, {}, {}
    for signal in np.unique(cells["signal"]).tolist():
        own = np.flatnonzero(cells["signal"] == signal)
        own = own[np.unique(row[own], return_index=True)[1]]
        per_metre = _cycles_per_metre(cells["satellite"][own], signal, channels)
        scales = {"L": np.where(in_metres[own], per_metre, 1), "D": np.where(in_metres[own], -per_metre, 1)}
        for kind in "CLDS":
            measured = cells[kind][own] * scales.get(kind, 1)
            if not np.isfinite(measured).any():
                continue
            values[kind + signal] = column(own, measured, np.nan)
            if kind != "S" and np.isfinite(stated := cells[f"sigma_{kind}"][own]).any():
                stated = np.where(np.isfinite(measured), np.abs(stated * scales.get(kind, 1)), np.nan)
                sigmas[kind + signal] = column(own, stated, np.nan)
        if "L" + signal in values:
            lost_lock["L" + signal] = column(own, cells["lost_lock"][own], False)
            half_cycle["L" + signal] = column(own, cells["half_cycle"][own], False)
    used, epoch = np.unique(epoch[first_cells], return_inverse=True)
    return Observations(
        station=station,
        epochs_s=epochs_s[used],
        epoch=epoch,
        satellite=cells["satellite"][first_cells],
        values=values,
        lost_lock=lost_lock,
        glonass_channels=dict(channels),
        sigmas=sigmas,
        half_cycle=half_cycle,
    )


def _cycles_per_metre(satellites: NDArray[np.str_], signal: str, channels: dict[str, int]) -> Floats:
    names, which = np.unique(satellites, return_inverse=True)
    carriers_hz = [frequency_hz(name[0], signal[0], channels.get(name)) for name in names.tolist()]
    return np.array(carriers_hz)[which] / SPEED_OF_LIGHT_M_S
