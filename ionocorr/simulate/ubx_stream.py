"""A simulated station as a single-frequency u-blox receiver would report it."""

import struct

import numpy as np

from firmware_host.splitter import ubx_frame
from ionocorr.geodesy.frames import azimuth_elevation
from ionocorr.geodesy.orbits import Orbits
from ionocorr.geodesy.timescales import WEEK_S, leap_seconds
from ionocorr.observe.rays import Station
from ionocorr.simulate.receiver import FIRST_SIGNAL
from ionocorr.simulate.scenario import Scenario

_GNSS_IDS = {"G": 0, "E": 2}
_NAV_POSECEF, _NAV_SAT, _RXM_RAWX = 0x0101, 0x0135, 0x0215
_VERSION = 1  # of NAV-SAT and of RXM-RAWX
_CNO_DBHZ = 45
_LOCKED_AND_USED = 0xF  # NAV-SAT's flags: qualityInd 7, and svUsed
_LEAP_SECONDS_KNOWN = 1  # RXM-RAWX's recStat
_STDEV_CODES = 5, 1, 5  # its prStdev, cpStdev and doStdev
_RANGE_AND_PHASE_VALID = 0b111  # its trkStat
_ACCURACY_CM = 1000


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
        view = struct.pack("<IBBxx", millisecond, _VERSION, len(rows))
        leap_s = leap_seconds(gps_seconds)
        raw = struct.pack("<dHbBBBxx", second, int(week), leap_s, len(rows), _LEAP_SECONDS_KNOWN, _VERSION)
        for row in rows:
            name = _GNSS_IDS[seen.satellite[row][0]], int(seen.satellite[row][1:])
            view += struct.pack("<BBBbhxxI", *name, _CNO_DBHZ, elevation_deg[row], azimuth_deg[row], _LOCKED_AND_USED)
            lock_ms = 0 if slipped[row] else 64_500
            raw += struct.pack("<ddfBBxx", range_m[row], cycles[row], 0.0, *name)  # no Doppler
            raw += struct.pack("<HBBBBBx", lock_ms, _CNO_DBHZ, *_STDEV_CODES, _RANGE_AND_PHASE_VALID)
        position_cm = [1000 * round(metres / 10) for metres in position_m]
        fix = struct.pack("<IiiiI", millisecond, *position_cm, _ACCURACY_CM)
        frames += [ubx_frame(_NAV_POSECEF, fix), ubx_frame(_NAV_SAT, view), ubx_frame(_RXM_RAWX, raw)]
    return b"".join(frames)
