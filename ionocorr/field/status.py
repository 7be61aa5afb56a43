"""How a field test stands at one moment."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from firmware_host.bridge import Bridge
from firmware_host.epoch import AZIMUTH_DEG, CORRECTED, DELAY_M, ELEVATION_DEG, IS_FAULTY, SIGMA_M, TERM_M
from firmware_host.rtcm2 import Rtcm2
from ionocorr.correct.outcomes import notices
from ionocorr.field.height import FixHeight
from ionocorr.field.ports import Ports
from ionocorr.geodesy.timescales import format_time


class SetInUse(NamedTuple):
    gps_seconds: int
    source: str  # as `Corrector.source` gives it, "klobuchar" for the fallback, or empty for none
    age_s: float  # of the data behind it; NaN for none
    zenith_delay_m: float

    @classmethod
    def of(cls, bridge: Bridge) -> "SetInUse | None":
        """None until the stream has given a time and a place."""
        corrector, sky, now = bridge.corrector, bridge.epoch.sky, bridge.epoch.clock.now
        site, fallback = sky.site or sky.station, bridge.epoch.fallback
        if now is None or site is None:
            return None
        delay = corrector.delay(now, site.lat_deg, site.lon_deg, 0.0, 90.0)
        if delay:
            return cls(now, corrector.source() or "", corrector.age_s(now) or 0, delay[0])
        if fallback and (delay := fallback.delay(now, site, 0.0, 90.0)):
            return cls(now, "klobuchar", fallback.age_s, delay[0])
        return cls(now, "", math.nan, math.nan)

    def __str__(self) -> str:
        if not self.source:
            return "none covers this time and place"
        return f"{self.source}, {self.age_s / 60:.0f} min old; {self.zenith_delay_m:.2f} m at the zenith"


class SatelliteStatus(NamedTuple):
    name: str
    azimuth_deg: float
    elevation_deg: float
    delay_m: float
    sigma_m: float
    term_m: float | None  # None for "do not use"


@dataclass(frozen=True)
class FieldStatus:
    """`counts` are the bridge's; `facts` say the rest in words, each with its label."""

    gps_seconds: int | None
    fix: tuple[float, float, float] | None  # the receiver's own; the height is that of the fact "Fix", or 0
    set_in_use: SetInUse | None
    satellites: list[SatelliteStatus]
    received_bytes: int
    counts: dict[str, int]
    facts: list[tuple[str, str]]

    @classmethod
    def of(
        cls,
        bridge: Bridge,
        ports: Ports,
        received_bytes: int,
        rtcm2: Rtcm2 | None,
        height: FixHeight | None = None,
        set_up: str | None = None,
    ) -> "FieldStatus":
        epoch, link, splitter = bridge.epoch, bridge.corrector.link, bridge.splitter
        site, now, in_use = epoch.sky.site or epoch.sky.station, epoch.clock.now, SetInUse.of(bridge)
        height = height or FixHeight(site)
        rays = {name: epoch.trace(name, site) for name in epoch.sky.satellites()} if site else {}
        satellites = [
            SatelliteStatus(
                name,
                ray[AZIMUTH_DEG],
                ray[ELEVATION_DEG],
                ray[DELAY_M],
                ray[SIGMA_M],
                None if ray[IS_FAULTY] else ray[TERM_M],
            )
            for name, ray in rays.items()
            if ray
        ]
        facts = [
            ("GPS time", "not known yet" if now is None else format_time(now)),
            ("Fix", f"{site.lat_deg:.6f}, {site.lon_deg:.6f}, {height}" if site else "none yet"),
            ("Set in use", str(in_use or "none yet")),
            ("Satellites", f"{len(satellites)} with a delay"),
            ("Receiver frames", f"{splitter.frames} good, {splitter.damaged} damaged, in {received_bytes} bytes"),
            (
                "Correction frames",
                f"{link.frames} good, {link.damaged + bridge.corrector.unreadable} damaged, "
                f"{link.refused} refused by the key, {link.unknown} of an unknown kind",
            ),
            ("Corrected", f"{bridge.counts.get(CORRECTED, 0)} messages"),
            *(("Note", notice) for notice in notices(bridge.counts)),
        ]
        if set_up:
            facts.append(("Receiver set-up", set_up))
        if rtcm2:
            unnamed = f"; {rtcm2.unnamed} corrections left out, as no ephemeris or satellite term names their issue"
            facts.append(("RTCM 2", f"{rtcm2.messages} messages" + (unnamed if rtcm2.unnamed else "")))
        if ports.dropped_bytes:
            facts.append(("Lost", f"{ports.dropped_bytes} bytes that an output port did not take"))
        for role, port in ports.links.items():
            reopened = f", reopened {port.openings - 1} times" if port.openings > 1 else ""
            facts.append(
                (f"Link, {role}", f"{port.name}: {port.fault or ('open' if port.openings else 'opening')}{reopened}")
            )
        fix = (site.lat_deg, site.lon_deg, 0.0 if math.isnan(height.height_m) else height.height_m) if site else None
        return cls(now, fix, in_use, satellites, received_bytes, dict(bridge.counts), facts)
