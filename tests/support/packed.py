"""Made-up sets that many tests share."""

from functools import cache

import numpy as np

from firmware_host import Corrector, wire
from ionocorr.geodesy.region import Region
from ionocorr.packing.pack import Packer
from ionocorr.sets.frames import Header
from ionocorr.sets.spline_set import Grid, Shell, SplineSet, Terms, whole_degrees
from tests.support.made_up import EUROPE, START_S, Waves

ZENITH = (50.0, 10.0, 0.0, 90.0)  # a place in EUROPE, and a direction
REGIONS = {
    "Europe": EUROPE,
    "a town": Region(51, 52, 4, 5),
    "across 180 degrees": Region(-48, -30, 163, -170),
    "north pole": Region(68, 90, -180, 180),
    "south pole": Region(-90, -70, -180, 180),
    "up to a pole": Region(60, 90, 0, 50),
    "the globe": Region(-90, 90, -180, 180),
}

packer = cache(Packer)


@cache
def packed(region=EUROPE, budget_bytes=128, vertical_tecu=20, windows=1):
    estimate = Waves(vertical_tecu)
    return b"".join(packer(region, budget_bytes).pack(estimate, START_S + 900 * n) for n in range(windows))


def level(metres, start_s=START_S, validity_s=900, age_s=0, forecast=False, region=EUROPE, padding=b""):
    """The frames of a set whose zenith delay is a whole number of metres, which tells it from others."""
    shell = Shell(Grid(5, 0, 0, 40, 40), Terms(48, 0, np.array([metres])), Terms(0, 0, np.array([], int)))
    body = SplineSet(whole_degrees(region), validity_s, (shell,), Terms(48, 0, np.array([-1]))).encode()
    return Header(wire.SPLINE, start_s, validity_s, age_s, forecast).frames(body + padding)


def fed(*chunks, **options):
    corrector = Corrector(**options)
    for chunk in chunks:
        corrector.feed(chunk)
    return corrector


def level_at(corrector, gps_seconds=START_S):
    """Which of the `level` sets answers."""
    answer = corrector.delay(gps_seconds, *ZENITH)
    return answer and round(answer[0])


def each_frame(frames):
    found = []
    while frames:
        found.append(frames[: frames[2] + 6])
        frames = frames[len(found[-1]) :]
    return found
