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

# Each ephemeris message has: its system; the width of its satellite number; its week's first bit, width and the GPS
# week in which it was zero; and the first bit in the payload of each field that `Kepler.read` takes.
_GALILEO = (
    "E",
    6,  # bits of the satellite number
    (18, 12, 1024),  # week, DF289
    (
        30,  # IODnav, DF290
        294,  # toe, DF304
        103,  # af0, DF296
        262,  # sqrt(A), DF303
        214,  # e, DF301
        166,  # M0, DF299
        420,  # omega, DF310
        324,  # OMEGA0, DF306
        372,  # i0, DF308
        150,  # delta n, DF298
        452,  # OMEGA DOT, DF311
    ),
)
_KEPLER = {
    1019: (
        "G",
        6,  # bits of the satellite number
        (18, 10, 0),  # week, DF076
        (
            48,  # IODE, DF071
            288,  # toe, DF093
            96,  # af0, DF084
            256,  # sqrt(A), DF092
            208,  # e, DF090
            160,  # M0, DF088
            416,  # omega, DF099
            320,  # OMEGA0, DF095
            368,  # i0, DF097
            144,  # delta n, DF087
            448,  # OMEGA DOT, DF100
        ),
    ),
    1042: (
        "C",
        6,  # bits of the satellite number
        (18, 13, 1356),  # week, DF489
        (
            49,  # AODE, DF492
            299,  # toe, DF505
            104,  # a0, DF496
            267,  # sqrt(A), DF504
            217,  # e, DF502
            167,  # M0, DF500
            434,  # omega, DF511
            334,  # OMEGA0, DF507
            384,  # i0, DF509
            151,  # delta n, DF499
            466,  # OMEGA DOT, DF512
        ),
    ),
    1044: (
        "J",
        4,  # bits of the satellite number
        (446, 10, 0),  # week, DF452
        (
            78,  # IODE, DF434
            246,  # toe, DF442
            56,  # af0, DF433
            214,  # sqrt(A), DF441
            166,  # e, DF439
            118,  # M0, DF437
            374,  # omega, DF448
            278,  # OMEGA0, DF444
            326,  # i0, DF446
            102,  # delta n, DF436
            406,  # OMEGA DOT, DF449
        ),
    ),
    1045: _GALILEO,  # F/NAV
    1046: _GALILEO,  # I/NAV
}
# The first bit in message 1020 of each field that `Glonass.read` takes.
_GLONASS_FIRST_BITS = (
    41,  # tb, DF110
    72,  # x, DF112
    128,  # y, DF115
    184,  # z, DF118
    48,  # rate of x, DF111
    104,  # rate of y, DF114
    160,  # rate of z, DF117
)
_GPS_EPOCH_MJD = 44_244


def _number(frame: memoryview) -> int:
    """The message number, which is the payload's first 12 bits; 0 if the frame is too short to have one."""
    return (frame[3] << 4) | (frame[4] >> 4) if len(frame) >= 8 else 0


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
        if _msm_level(number) or 1001 <= number <= 1004 or 1009 <= number <= 1012:  # MSM1 to 3, or legacy observables
            self._epoch.count(UNSUPPORTED)
        elif number in _KEPLER:
            self._kepler(payload, *_KEPLER[number])
        elif number == 1020:
            self._glonass(payload)
        elif number in (1005, 1006):  # the antenna reference point: ECEF X, Y and Z in 0.1 mm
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
        """From an MSM's epoch time: of the week, or for GLONASS a 3-bit day and then the Moscow time of day."""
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

    def _kepler(
        self, payload: memoryview, system: str, width: int, week: tuple[int, int, int], first_bits: tuple
    ) -> None:
        satellite = satellite_name(system, BitReader(payload, 12).unsigned(width))
        if satellite:
            orbit = self._sky.orbits[satellite] = Kepler.read(satellite, payload, first_bits)
            week_at, week_bits, first_week = week
            self._clock.hear_ephemeris(BitReader(payload, week_at).unsigned(week_bits) + first_week, orbit.toe_s)

    def _glonass(self, payload: memoryview) -> None:
        bits = BitReader(payload, 12)
        satellite = satellite_name("R", bits.unsigned(6))
        if satellite:
            self._sky.orbits[satellite] = Glonass.read(payload, _GLONASS_FIRST_BITS, self._clock.leap_s)
            self._sky.channels[satellite] = bits.unsigned(5) - 7

    def _system_parameters(self, bits: BitReader) -> None:
        """Message 1013: the modified Julian day, the UTC second, a count of announcements, and the leap seconds."""
        day, second, _, leap_s = (bits.unsigned(width) for width in (16, 17, 5, 8))
        day -= _GPS_EPOCH_MJD
        if leap_s != 255:  # which means "not provided"
            self._clock.leap_s = leap_s
        if day >= 0 and second <= DAY_S:  # its time is the sender's, not the epoch's, so it gives the date alone
            self._clock.near_s = day * DAY_S + second
