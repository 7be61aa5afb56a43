"""RTCM 3 (RTCM 10403.3): time, the station and ephemerides, and MSM4 to MSM7 with their pseudoranges corrected."""

from firmware_host.bits import BitReader
from firmware_host.clock import BEIDOU_LAG_S, DAY_S, MOSCOW_S, WEEK_S
from firmware_host.epoch import UNSUPPORTED, Epoch
from firmware_host.msm import SYSTEMS, Msm
from firmware_host.orbits import Glonass, Kepler
from firmware_host.signals import delay_ratio
from firmware_host.site import Site
from firmware_host.sky import satellite_name
from firmware_host.transport import crc24q

_GALILEO = "E", 6, (18, 12, 1024), (30, 294, 103, 262, 214, 166, 420, 324, 372, 150, 452)
# By message: system; width of the satellite number; the week's first bit, width and GPS week at zero; and the places
# that `Kepler.read` takes.
_KEPLER = {
    1019: ("G", 6, (18, 10, 0), (48, 288, 96, 256, 208, 160, 416, 320, 368, 144, 448)),
    1042: ("C", 6, (18, 13, 1356), (49, 299, 104, 267, 217, 167, 434, 334, 384, 151, 466)),
    1044: ("J", 4, (446, 10, 0), (78, 246, 56, 214, 166, 118, 374, 278, 326, 102, 406)),
    1045: _GALILEO,
    1046: _GALILEO,
}
_GLONASS_PLACES = 41, 72, 128, 184, 48, 104, 160
_GPS_EPOCH_MJD = 44_244


def _number(frame: memoryview) -> int:
    return frame[3] << 4 | frame[4] >> 4 if len(frame) >= 8 else 0


def _msm_level(number: int) -> int:
    """1 to 7, or 0 for any other message."""
    return number % 10 if number // 10 in SYSTEMS and number % 10 < 8 else 0


class Handler:
    def __init__(self, epoch: Epoch) -> None:
        self._epoch, self._clock, self._sky = epoch, epoch.clock, epoch.sky

    def take(self, frame: memoryview) -> memoryview:
        number, payload = _number(frame), frame[3:-3]
        if _msm_level(number) >= 4:
            message = Msm(payload)
            self._set_time(message.system, payload)
            if self._correct(message):
                payload[:] = message.data
                frame[-3:] = crc24q(frame[:-3]).to_bytes(3, "big")
            return frame
        if _msm_level(number) or 1001 <= number <= 1004 or 1009 <= number <= 1012:
            self._epoch.count(UNSUPPORTED)
        elif number in _KEPLER:
            self._kepler(payload, *_KEPLER[number])
        elif number == 1020:
            self._glonass(payload)
        elif number in (1005, 1006):
            x_m, y_m, z_m = (BitReader(payload, at).signed(38) / 10_000 for at in (34, 74, 114))
            self._sky.station = Site.at(x_m, y_m, z_m)
        elif number == 1013:
            self._system_parameters(BitReader(payload, 24))
        return frame

    def _correct(self, message: Msm) -> bool:
        epoch, sky = self._epoch, self._sky
        epoch.locate(message.rough_ranges_m)
        site = sky.station or sky.site  # a rover may relay its base's observations
        if not message.cells or not epoch.admits([name for name in message.satellites if name], site):
            return False

        def excess_m(row: int, band: str) -> float | None:
            satellite, channel = message.satellites[row], message.channel(row)
            if channel is None:
                channel = sky.channels.get(satellite or "", 0)  # at worst 0.5% of the delay is lost
            return epoch.excess_m(satellite, site, delay_ratio(message.system, band, channel))

        message.shorten(excess_m)
        return True

    def _set_time(self, system: str, payload: memoryview) -> None:
        clock = self._clock
        millisecond = BitReader(payload, 27).unsigned(27) if system == "R" else BitReader(payload, 24).unsigned(30)
        second = (millisecond + 500) // 1000
        if second > (DAY_S + 1 if system == "R" else WEEK_S):
            raise ValueError("bad epoch time")
        if system == "R":
            clock.set_time_of_day(second - MOSCOW_S)
        else:
            clock.set_time_of_week((second + (BEIDOU_LAG_S if system == "C" else 0)) % WEEK_S)
        self._epoch.advance()

    def _kepler(self, payload: memoryview, system: str, width: int, week: tuple[int, int, int], places: tuple) -> None:
        satellite = satellite_name(system, BitReader(payload, 12).unsigned(width))
        if satellite:
            orbit = self._sky.orbits[satellite] = Kepler.read(satellite, payload, places)
            self._clock.hear_ephemeris(BitReader(payload, week[0]).unsigned(week[1]) + week[2], orbit.toe_s)

    def _glonass(self, payload: memoryview) -> None:
        bits = BitReader(payload, 12)
        satellite = satellite_name("R", bits.unsigned(6))
        if satellite:
            self._sky.orbits[satellite] = Glonass.read(payload, _GLONASS_PLACES, self._clock.leap_s)
            self._sky.channels[satellite] = bits.unsigned(5) - 7

    def _system_parameters(self, bits: BitReader) -> None:
        day, second, _, leap_s = (bits.unsigned(width) for width in (16, 17, 5, 8))
        day -= _GPS_EPOCH_MJD
        if leap_s != 255:
            self._clock.leap_s = leap_s
        if day >= 0 and second <= DAY_S:  # its time is the sender's, not the epoch's, so it gives the date alone
            self._clock.near_s = day * DAY_S + second
