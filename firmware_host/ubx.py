"""u-blox UBX: time, place and directions from NAV messages, and RXM-RAWX with its pseudoranges corrected.

Offsets are into the payload, as in the u-blox interface descriptions. A pseudorange is a 64-bit float, which a board
cannot hold, so it is changed as an integer.
"""

from array import array
from struct import unpack_from

from firmware_host.clock import WEEK_S
from firmware_host.epoch import NO_TIME, UNSUPPORTED, Epoch
from firmware_host.signals import delay_ratio
from firmware_host.site import Site
from firmware_host.sky import satellite_name
from firmware_host.splitter import ubx_checksum

if False:  # for type checkers
    from firmware_host.subframes import Subframes

_PAYLOAD_AT = 6
_RAWX, _RAW = 0x0215, 0x0210
_SYSTEMS = "GSEC-JRI"  # by gnssId
# The band of each sigId.
_BANDS = {"G": "1--22-55", "S": "1", "E": "11-5577-666", "C": "227761155-6", "J": "11--22--55--1", "R": "1-2", "I": "5"}
# The satellite numbers of NAV-SVINFO: first, last, system, and the first one's number in that system.
_LEGACY_NUMBERS = (
    (1, 32, "G", 1),
    (33, 64, "C", 6),
    (65, 96, "R", 1),
    (120, 158, "S", 20),
    (159, 163, "C", 1),
    (193, 202, "J", 1),
    (211, 246, "E", 1),
)
_INVALID = -(1 << 29)
_FRACTION_BITS = 52
_ONE = 1 << _FRACTION_BITS
_UNIT_EXPONENT = 1075  # the biased exponent at which the mantissa counts whole units


def _unsigned(data: memoryview, at: int, size: int) -> int:
    if at + size > len(data):
        raise IndexError("payload too short")
    return int.from_bytes(data[at : at + size], "little")


def _signed(data: memoryview, at: int, size: int) -> int:
    value = _unsigned(data, at, size)
    return value - (1 << (8 * size)) if data[at + size - 1] > 127 else value


def _thousandths(data: memoryview, at: int) -> int:
    """A 64-bit float in thousandths; -1 if it is negative, huge or not a number."""
    bits = _unsigned(data, at, 8)
    shift = _UNIT_EXPONENT - (bits >> _FRACTION_BITS)
    mantissa = bits % _ONE + _ONE  # with its implicit leading one
    return (mantissa * 1000) >> min(shift, 64) if shift > 20 else -1


def _shortened(data: memoryview, at: int, excess_mm: int) -> bytes:
    """A positive 64-bit float, far larger than `excess_mm`, less that many thousandths."""
    bits = _unsigned(data, at, 8)
    exponent = bits >> _FRACTION_BITS
    mantissa = bits % _ONE + _ONE - (excess_mm << (_UNIT_EXPONENT - exponent)) // 1000
    if mantissa < _ONE:
        mantissa, exponent = mantissa << 1, exponent - 1
    elif mantissa >= 2 * _ONE:
        mantissa, exponent = mantissa >> 1, exponent + 1
    return ((exponent << _FRACTION_BITS) + mantissa - _ONE).to_bytes(8, "little")


def _satellite(gnss_id: int, number: int) -> str | None:
    system = _SYSTEMS[gnss_id : gnss_id + 1]
    return satellite_name(system, number - 100 if system == "S" else number) if system in _BANDS else None


def _blocks(payload: memoryview, count_at: int, first: int, size: int) -> range:
    """The offset of each repeated block. They start at `first`, and the byte at `count_at` counts them."""
    if len(payload) != first + size * payload[count_at]:
        raise ValueError("the count disagrees with the length")
    return range(first, len(payload), size)


def _measurements(payload: memoryview) -> list[int]:
    """The offset of each valid pseudorange of a RAWX: those from 2**20 to 2**31 metres, going by the exponent."""
    return [
        at
        for at in _blocks(payload, 11, 16, 32)  # numMeas
        if payload[at + 30] & 1  # trkStat: prValid
        and payload[at + 7] == 0x41  # prMes: its sign and the top of its exponent
        and 0x30 <= payload[at + 6] < 0xE0  # the rest of its exponent, in the high four bits
    ]


class Handler:
    def __init__(self, epoch: Epoch) -> None:
        self._epoch, self._clock, self._sky = epoch, epoch.clock, epoch.sky
        self._subframes: Subframes | None = None

    def take(self, frame: memoryview) -> memoryview:
        message = (frame[2] << 8) | frame[3]  # class and ID
        if len(frame) == 8:  # a poll
            return frame
        if message == _RAWX:
            return self._rxm_rawx(frame, frame[_PAYLOAD_AT:-2])
        if message in _READERS:
            _READERS[message](self, frame[_PAYLOAD_AT:-2])
        elif message == _RAW:
            self._epoch.count(UNSUPPORTED)
        return frame

    def _rxm_rawx(self, frame: memoryview, payload: memoryview) -> memoryview:
        epoch, measurements, week = self._epoch, _measurements(payload), _unsigned(payload, 8, 2)
        if payload[12] & 1:  # recStat: leapSec is known
            self._clock.leap_s = _signed(payload, 10, 1)
        if not week:  # the receiver has only just started
            epoch.count(NO_TIME)
            return frame
        self._set_time(week, _thousandths(payload, 0))  # rcvTow
        names = [_satellite(payload[at + 20], payload[at + 21]) or "" for at in measurements]  # gnssId, svId
        epoch.locate(lambda: [(names[row], _thousandths(payload, at) / 1000) for row, at in enumerate(measurements)])
        site = self._sky.site or self._sky.station
        if not measurements or not epoch.admits([name for name in names if name], site):
            return frame
        excesses_mm = array("i")  # all worked out before the first is applied, so that a fault changes nothing
        for row, at in enumerate(measurements):
            satellite, signal_id, channel = names[row], payload[at + 22], payload[at + 23] - 7  # sigId, freqId
            band = _BANDS[satellite[0]][signal_id : signal_id + 1] if satellite else ""
            ratio = delay_ratio(satellite[0], band, channel) if band.isdigit() else None
            excess_m = epoch.excess_m(satellite, site, ratio)
            excesses_mm.append(_INVALID if excess_m is None else round(excess_m * 1000))
        for row, at in enumerate(measurements):
            if excesses_mm[row] == _INVALID:
                payload[at + 30] &= 0xFE  # prValid
            else:
                payload[at : at + 8] = _shortened(payload, at, excesses_mm[row])
        frame[-2:] = ubx_checksum(frame[2:-2])
        return frame

    def _set_time(self, week: int, millisecond: int) -> None:
        if not 0 <= millisecond <= 1000 * WEEK_S:
            raise ValueError("bad time of week")
        self._clock.set_time(week * WEEK_S + (millisecond + 500) // 1000)
        self._epoch.advance()

    def _rxm_sfrbx(self, payload: memoryview) -> None:
        words = unpack_from(f"<{len(_blocks(payload, 4, 8, 4))}I", payload, 8)  # numWords of them
        satellite = _satellite(payload[0], payload[1])  # gnssId, svId
        if self._subframes is None:
            from firmware_host import subframes

            self._subframes = subframes.Subframes(self._sky, self._clock)
        if satellite:
            self._subframes.hear(satellite, payload[2], words)  # sigId

    def _nav_timegps(self, payload: memoryview) -> None:
        if payload[11] & 0b100:  # leapSValid
            self._clock.leap_s = _signed(payload, 10, 1)
        if (payload[11] & 0b11) == 0b11:  # weekValid and towValid
            self._set_time(_unsigned(payload, 8, 2), _unsigned(payload, 0, 4))

    def _nav_sol(self, payload: memoryview) -> None:
        if (payload[11] & 0b1100) == 0b1100:  # TOWSET and WKNSET
            self._set_time(_unsigned(payload, 8, 2), _unsigned(payload, 0, 4))
        if payload[11] & 1 and payload[10]:  # GPSfixOK, and a gpsFix other than "no fix"
            self._earth_fixed(payload, 12)

    def _nav_posecef(self, payload: memoryview) -> None:
        if _unsigned(payload, 16, 4) < 100_000:  # accuracy, cm
            self._earth_fixed(payload, 4)

    def _nav_posllh(self, payload: memoryview) -> None:
        if _unsigned(payload, 20, 4) < 1_000_000:  # accuracy, mm
            self._geodetic(payload, 4)

    def _nav_pvt(self, payload: memoryview) -> None:
        if payload[21] & 1 and payload[20]:  # gnssFixOK, and a fixType other than "no fix"
            self._geodetic(payload, 24)

    def _earth_fixed(self, payload: memoryview, at: int) -> None:
        x_m, y_m, z_m = (_signed(payload, at + 4 * axis, 4) / 100 for axis in range(3))
        self._sky.hear_fix(Site.at(x_m, y_m, z_m))

    def _geodetic(self, payload: memoryview, at: int) -> None:
        lon, lat, height = (_signed(payload, at + 4 * axis, 4) for axis in range(3))
        self._sky.hear_fix(Site(lat / 1e7, lon / 1e7, height / 1000))

    def _nav_sat(self, payload: memoryview) -> None:
        for at in _blocks(payload, 5, 8, 12):  # numSvs
            gnss_id, number, _, elevation_deg, azimuth_deg = unpack_from("<BBBbh", payload, at)
            self._sky.hear_direction(_satellite(gnss_id, number), azimuth_deg, elevation_deg)

    def _nav_svinfo(self, payload: memoryview) -> None:
        for at in _blocks(payload, 4, 8, 12):  # numCh
            legacy, _, elevation_deg, azimuth_deg = unpack_from("<B3sbh", payload, at + 1)
            for first, last, system, number in _LEGACY_NUMBERS:
                if first <= legacy <= last:
                    satellite = satellite_name(system, legacy - first + number)
                    self._sky.hear_direction(satellite, azimuth_deg, elevation_deg)
                    break


_READERS = {  # by class and ID
    0x0101: Handler._nav_posecef,
    0x0102: Handler._nav_posllh,
    0x0106: Handler._nav_sol,
    0x0107: Handler._nav_pvt,
    0x0120: Handler._nav_timegps,
    0x0130: Handler._nav_svinfo,
    0x0135: Handler._nav_sat,
    0x0213: Handler._rxm_sfrbx,
}
