"""Fourier sets with known content."""

import numpy as np

from firmware_host import wire
from ionocorr.geodesy.timescales import DAY_S, WEEK_S
from ionocorr.models.fourier.harmonics import Harmonics
from ionocorr.sets.fourier_set import FourierSet
from ionocorr.sets.frames import Header


def fourier_frames(start_s, centre_deg, error_m=(1.0, -2.0, 4.0), receiver_model="none", vertical_m=3.0):
    """For a week and 1,500 km: a constant error east, north and up, good to 0.5%, and a constant vertical delay."""
    position = Harmonics(start_s, DAY_S, np.array([error_m], float), np.ones(3))
    vertical = Harmonics(start_s, DAY_S, np.array([[vertical_m]], float), np.ones(1))
    body = FourierSet(centre_deg, 1500, receiver_model, position, vertical).encode()
    return Header(wire.FOURIER, start_s, WEEK_S).frames(body)
