"""Receiver streams for tests: the public logs with made-up sets to cover them, and sentences written to order."""

import gzip
from functools import cache, reduce
from typing import NamedTuple

import numpy as np
from pynmeagps import NMEAReader

from firmware_host.bridge import Bridge
from firmware_host.splitter import OTHER, Splitter
from ionocorr.geodesy.frames import earth_fixed, east_north_up
from ionocorr.geodesy.klobuchar import Klobuchar
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.geodesy.signals import L1_M_PER_TECU
from ionocorr.geodesy.timescales import calendar, gps_to_utc, parse_time
from ionocorr.packing.pack import Packer
from ionocorr.sets.frames import Header, read_frames
from ionocorr.sets.klobuchar_terms_set import klobuchar_frames
from tests.support.made_up import START_S, Waves

KLOBUCHAR = Klobuchar((12 * 2**-30, 2 * 2**-27, -(2**-24), -(2**-23)), (44 * 2**11, 2 * 2**14, -3 * 2**16, -(2**16)))


@cache
def _bodies(lat_deg, lon_deg, vertical_tecu):
    packer = Packer(Region(lat_deg - 5, lat_deg + 5, (lon_deg + 175) % 360 - 180, (lon_deg + 185) % 360 - 180), 128)
    frames = b"".join(packer.pack(Waves(vertical_tecu), START_S + 900 * window) for window in range(2))
    return [framed.body() for framed in read_frames(frames)[0]]


def sets_around(lat_deg, lon_deg, gps_seconds, windows=3, vertical_tecu=30.0):
    """Frames of made-up spline sets from the quarter of an hour that holds a time, and of `KLOBUCHAR`."""
    bodies, start_s = _bodies(round(lat_deg), round(lon_deg), vertical_tecu), gps_seconds // 900 * 900
    splines = (Header(0, start_s + 900 * n).frames(bodies[n % 2]) for n in range(windows))
    return b"".join(splines) + klobuchar_frames(KLOBUCHAR, start_s)


class Log(NamedTuple):
    name: str
    time: str
    lat_deg: float
    lon_deg: float

    def path(self, data):
        return data / "receivers" / self.name

    def read(self, data):
        content = self.path(data).read_bytes()
        return gzip.decompress(content) if self.name.endswith(".gz") else content

    def sets(self, windows=3, vertical_tecu=30.0):
        return sets_around(self.lat_deg, self.lon_deg, parse_time(self.time), windows, vertical_tecu)


GALWAY_HOUR = Log("m8p-galway/base-20181015-1654.ubx.gz", "2018-10-15T16:55:00", 53.28, -8.98)  # RAWX, MSM7, SFRBX
HIROSHIMA_UBX = Log("qzsl6tool/20230919-114418.ubx", "2023-09-19T11:44:41", 34.44, 132.41)  # two bands, six systems
HIROSHIMA_RTCM = Log("qzsl6tool/20221213-010900.rtcm", "2022-12-13T01:09:00", 34.44, 132.41)
CANBERRA_RTCM = Log("rtcm3-msm-static/week-rollover-STR17.rtcm3", "2018-07-14T23:50:00", -35.32, 149.01)
TURIN_MSM5 = Log("f9p-gpsd/ublox-zed-f9r.log", "2025-04-11T23:14:00", 45.07, 7.66)  # an RTK rover with its base's MSM5
DUNEDIN_NMEA = Log("nmea-gpsd/ublox-zed-f9p-nmea.log", "2019-04-12T00:40:00", -45.88, 170.5)


def bridged(stream, frames, bridge_class=Bridge, **options):
    """The output of a bridge that holds `frames` from the start, and the bridge."""
    bridge = bridge_class(**options)
    bridge.corrector.feed(frames)
    return bridge.feed(stream) + bridge.flush(), bridge


def pieces(stream):
    splitter = Splitter()
    return splitter.feed(stream) + splitter.flush()


def frames_of(stream):
    return [piece for piece in pieces(stream) if piece[0] != OTHER]


def sentence(body):
    return f"${body}*{reduce(lambda sum_, byte: sum_ ^ byte, body.encode(), 0):02X}\r\n".encode()


SKY = {2: (40, 62), 5: (118, 21), 7: (201, 44), 13: (286, 15), 15: (331, 37), 20: (163, 78), 30: (75, 12)}
PLACE = "4736.123456,N,00454.654321,E"
LAT_DEG, LON_DEG = 47 + 36.123456 / 60, 4 + 54.654321 / 60


def klobuchar_m(model, gps_seconds, number=2):
    """The server's delay for one satellite of `SKY`, from `PLACE`."""
    return L1_M_PER_TECU * model.slant_tec(Sightlines.of(gps_seconds, LAT_DEG, LON_DEG, *SKY[number]))[0]


def satellite_sentences(sky=SKY, mode=3):
    """GSA and GSV for GPS satellites, given by number with their azimuth and elevation."""
    numbers = [f"{number:02d}" for number in sky] + [""] * (12 - len(sky))
    groups = [f"{number:02d},{elevation:02d},{azimuth:03d},40" for number, (azimuth, elevation) in sky.items()]
    pages = [",".join(groups[at : at + 4]) for at in range(0, len(groups), 4)]
    views = (sentence(f"GPGSV,{len(pages)},{n},{len(sky):02d},{page}") for n, page in enumerate(pages, 1))
    return sentence(f"GPGSA,A,{mode},{','.join(numbers)},1.9,1.0,1.6") + b"".join(views)


def fix_sentences(gps_seconds, place=PLACE, quality=1, mode="A", height="330.000"):
    """RMC, GGA, GLL and GNS."""
    utc = calendar(gps_to_utc(gps_seconds))
    clock = f"{utc:%H%M%S}.00"
    bodies = (
        f"GPRMC,{clock},A,{place},0.0,,{utc:%d%m%y},,,{mode}",
        f"GPGGA,{clock},{place},{quality},07,1.0,{height},M,0.0,M,,",
        f"GPGLL,{place},{clock},A,{mode}",
        f"GNGNS,{clock},{place},{mode}N,07,1.0,{height},0.0,,",
    )
    return b"".join(map(sentence, bodies))


def handheld(start_s=START_S, seconds=3, **fix):
    return b"".join(satellite_sentences() + fix_sentences(start_s + second, **fix) for second in range(seconds))


def shifts_m(stream, corrected):
    """East, north and up for each fix; up is NaN where the sentence has no height."""
    shifts = []
    for (_, before), (_, after) in zip(frames_of(stream), frames_of(corrected), strict=True):
        if before[3:6] in (b"GGA", b"RMC", b"GLL", b"GNS"):
            one, other = (NMEAReader.parse(text, validate=1) for text in (before, after))
            east, north, _ = east_north_up(earth_fixed(one.lat, one.lon), earth_fixed(other.lat, other.lon))
            shifts.append([east, north, other.alt - one.alt if hasattr(one, "alt") else np.nan])
    return np.array(shifts)
