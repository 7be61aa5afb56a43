"""What `info` says of altimeter and Swarm files."""

import numpy as np

from ionocorr.formats.facts import Facts
from ionocorr.formats.products.altimetry import AltimeterPass
from ionocorr.formats.products.swarm import SwarmTec
from ionocorr.geodesy.timescales import format_time
from ionocorr.observe.soundings import Soundings
from ionocorr.observe.spacecraft import altimeter_soundings, swarm_soundings


def altimetry_facts(track: AltimeterPass) -> Facts:
    """With how the edited TEC differs from the global map's, if the file carries that."""
    soundings, against_map = altimeter_soundings(track), None
    difference = soundings.vertical_tecu - track.map_tecu[np.searchsorted(track.gps_seconds, soundings.gps_seconds)]
    if len(difference := difference[np.isfinite(difference)]):
        against_map = {"bias": round(float(difference.mean()), 2), "scatter": round(float(difference.std()), 2)}
    return {**_facts(track.gps_seconds, soundings), "good": int(track.good.sum()), "minus_map_tecu": against_map}


def swarm_facts(records: SwarmTec) -> Facts:
    return _facts(records.gps_seconds, swarm_soundings(records))


def _facts(gps_seconds: np.ndarray, soundings: Soundings) -> Facts:
    start, end = (format_time(time_s) for time_s in gps_seconds[[0, -1]]) if len(gps_seconds) else (None, None)
    tecu = soundings.vertical_tecu.round(1).tolist()
    return {
        "start": start,
        "end": end,
        "spacecraft": soundings.name,
        "tec_tecu": {"from": min(tecu), "to": max(tecu)} if tecu else None,
        "soundings": len(soundings),
        "records": len(gps_seconds),
    }
