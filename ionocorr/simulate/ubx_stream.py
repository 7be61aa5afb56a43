"""A simulated station as a single-frequency u-blox receiver would report it."""

import struct

import numpy as np

from firmware_host.splitter import ubx_checksum
from ionocorr.geodesy.frames import azimuth_elevation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.timescales import WEEK_S, leap_seconds
from ionocorr.observe.rays import Station
from ionocorr.simulate.receiver import FIRST_SIGNAL
from ionocorr.simulate.scenario import Scenario

_GNSS_IDS = {"G": 0, "E": 2}
_RANGE_AND_PHASE_VALID = 0b111


def ubx_frame(message: int, payload: bytes) -> bytes:
    """`message` is the class and the ID, such as 0x0215."""
    body = message.to_bytes(2, "big") + len(payload).to_bytes(2, "little") + payload
    return b"\xb5\x62" + body + ubx_checksum(body)


def ubx_stream(scenario: Scenario, station: Station) -> bytes:
    """For each epoch NAV-POSECEF (to the nearest 10 m), NAV-SAT (in whole degrees) and RXM-RAWX."""
    seen, position_m = scenario.observations(station), scenario.position_m(station)
    satellite_m = Orbits(scenario.navigation).positions_m(seen.satellite, seen.gps_seconds)
    azimuth_deg, elevation_deg = np.round(azimuth_elevation(position_m, satellite_m)).astype(int)
    range_m, cycles = seen.values["C" + FIRST_SIGNAL], seen.values["L" + FIRST_SIGNAL]
    slipped, frames = seen.lost_lock["L" + FIRST_SIGNAL], []
    for epoch, gps_seconds in enumerate(seen.epochs_s.tolist()):
        week, second = divmod(gps_seconds, WEEK_S)
        rows, millisecond = np.flatnonzero(seen.epoch == epoch), round(1000 * second)
        view = struct.pack("<IBBxx", millisecond, 1, len(rows))
        raw = struct.pack("<dHbBBBxx", second, int(week), leap_seconds(gps_seconds), len(rows), 1, 1)
        for row in rows:
            name = _GNSS_IDS[seen.satellite[row][0]], int(seen.satellite[row][1:])
            view += struct.pack("<BBBbhxxI", *name, 45, elevation_deg[row], azimuth_deg[row], 0xF)
            lock_ms = 0 if slipped[row] else 64_500
            raw += struct.pack("<ddfBBxx", range_m[row], cycles[row], 0.0, *name)
            raw += struct.pack("<HBBBBBx", lock_ms, 45, 5, 1, 5, _RANGE_AND_PHASE_VALID)
        fix = struct.pack("<IiiiI", millisecond, *(1000 * round(metres / 10) for metres in position_m), 1000)
        frames += [ubx_frame(0x0101, fix), ubx_frame(0x0135, view), ubx_frame(0x0215, raw)]
    return b"".join(frames)
