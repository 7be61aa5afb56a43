"""RTCM 2.3 differential corrections (RTCM 10402.3, types 1 and 9), for a receiver with a DGPS input.

They stand in for a reference station at the user's own place. GPS only.
"""

from math import cos, exp, radians, sin, sqrt

from firmware_host.epoch import CORRECTED, DELAY_M, ELEVATION_DEG, IODE, IS_FAULTY, LEAST_SATELLITES, SIGMA_M, TERM_M

if False:  # for type checkers
    from firmware_host.bridge import Bridge
    from firmware_host.epoch import Ray
    from firmware_host.site import Site

MASK_DEG = 5.0
_PREAMBLE = 0x66
_SATELLITES_PER_MESSAGE = {1: 18, 9: 3}
_RANGE_STEP_M = 0.02
_DO_NOT_USE = 0x8000, 0x80  # as range and as rate
_UDRE_LIMITS_M = (1.0, 4.0, 8.0)
_BROADCAST_SIGMA_M = 0.6  # what the satellite's orbit and clock add
# IS-GPS-200, table 20-XIV: which data bits each parity bit sums, and which of the last word's two final bits.
_PARITY = ((0xEC7CD2, 1), (0x763E69, 0), (0xBB1F34, 1), (0x5D8F9A, 0), (0xAEC7CD, 0), (0x2DEA27, 1))


def troposphere_m(site: "Site", elevation_deg: float) -> float:
    """Saastamoinen's zenith delay in a standard atmosphere, with the mapping of RTCA DO-229."""
    height_m = max(-1000.0, min(40_000.0, site.height_m))
    pressure_hpa = 1013.25 * (1 - 2.2557e-5 * height_m) ** 5.2568
    kelvin = 288.15 - 6.5e-3 * min(height_m, 11_000.0)
    vapour_hpa = 6.108 * 0.7 * exp((17.15 * kelvin - 4684) / (kelvin - 38.45))
    dry_m = 0.0022768 * pressure_hpa / (1 - 0.00266 * cos(2 * radians(site.lat_deg)) - 2.8e-7 * height_m)
    wet_m = 0.002277 * (1255 / kelvin + 0.05) * vapour_hpa
    return (dry_m + wet_m) * 1.001 / sqrt(0.002001 + sin(radians(elevation_deg)) ** 2)


class Rtcm2:
    """Watches a bridge and makes corrections each `interval_s` of the receiver's time; `take` hands them over.

    A receiver in DGPS mode normally turns its own troposphere model off, so `troposphere` puts that delay in.
    A correction names its ephemeris, so a satellite needs one in the stream, or a satellite term; `unnamed` counts
    those left out for having neither, and `messages` the messages made. gpsd cannot lock on to every station number.
    """

    def __init__(
        self, bridge: "Bridge", message_type: int = 1, troposphere: bool = True, interval_s: int = 2, station: int = 1
    ) -> None:
        if message_type not in _SATELLITES_PER_MESSAGE or interval_s < 1 or not 0 <= station < 1024:
            raise ValueError("the type must be 1 or 9, the interval at least 1 s, and the station 0 to 1023")
        self.messages = self.unnamed = 0
        self._epoch, self._type, self._troposphere = bridge.epoch, message_type, troposphere
        self._interval_s, self._station = interval_s, station
        self._made_s = self._last_bits = 0
        self._pending = bytearray()
        bridge.watchers.append(self._make)

    def take(self) -> bytes:
        """The bytes to send to the receiver."""
        data, self._pending = bytes(self._pending), bytearray()
        return data

    def _make(self) -> None:
        epoch, sky = self._epoch, self._epoch.sky
        now, site = epoch.clock.now, sky.site or sky.station
        if now is None or site is None or abs(now - self._made_s) < self._interval_s:
            return
        self._made_s = now
        satellites = [name for name in sky.satellites() if "G01" <= name <= "G32"]
        if epoch.judge(satellites, site, LEAST_SATELLITES) != CORRECTED:
            return
        records = []
        for satellite in satellites:
            ray = epoch.ray(satellite, site)
            if ray and ray[ELEVATION_DEG] >= MASK_DEG:
                if ray[IODE] < 0 and not ray[IS_FAULTY]:
                    self.unnamed += 1
                else:
                    records.append(self._record(int(satellite[1:]), ray, site))
        size = _SATELLITES_PER_MESSAGE[self._type]
        for first in range(0, len(records), size):
            self._send(now, b"".join(records[first : first + size]))

    def _record(self, number: int, ray: "Ray", site: "Site") -> bytes:
        """Scale, UDRE and satellite; range correction; its rate, which is left at zero; issue of data."""
        scale = 0  # 1 makes the steps 16 times as large
        steps, rate = _DO_NOT_USE
        if not ray[IS_FAULTY]:
            excess_m = (
                ray[DELAY_M] + ray[TERM_M] + (troposphere_m(site, ray[ELEVATION_DEG]) if self._troposphere else 0)
            )
            scale = 1 if abs(excess_m) > 0x7FFF * _RANGE_STEP_M else 0
            steps, rate = round(-excess_m / _RANGE_STEP_M / (16 if scale else 1)), 0
        sigma_m = sqrt(ray[SIGMA_M] ** 2 + _BROADCAST_SIGMA_M**2)
        udre = sum(1 for limit_m in _UDRE_LIMITS_M if sigma_m > limit_m)
        first_byte = (scale << 7) | (udre << 5) | (number & 31)  # PRN 32 is sent as 0
        return bytes((first_byte, (steps >> 8) & 255, steps & 255, rate, int(ray[IODE]) & 255))

    def _send(self, now: int, body: bytes) -> None:
        body += b"\xaa" * (-len(body) % 3)  # alternating ones and zeros fill the last word
        z_count = (now % 3600) * 5 // 3  # the time within the hour, in units of 0.6 s
        sequence, words = self.messages & 7, len(body) // 3
        self._word((_PREAMBLE << 16) | (self._type << 10) | self._station)
        self._word((z_count << 11) | (sequence << 8) | (words << 3))  # the last 3 bits are the station's health, 0
        for at in range(0, len(body), 3):
            self._word(int.from_bytes(body[at : at + 3], "big"))
        self.messages += 1

    def _word(self, data: int) -> None:
        """24 bits and their parity, as five bytes of six bits, first bit lowest."""
        word = data ^ 0xFFFFFF if self._last_bits & 1 else data
        for mask, carried in _PARITY:
            parity = (bin(data & mask).count("1") + (self._last_bits >> carried)) & 1
            word = (word << 1) | parity
        self._last_bits = word & 3
        for first in range(29, 0, -6):
            self._pending.append(0x40 | sum(((word >> (first - bit)) & 1) << bit for bit in range(6)))
