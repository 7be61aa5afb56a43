"""The link from a receiver's published P1-P2 bias to the C1 code that its rays use."""

import math
from collections.abc import Iterator

import numpy as np

from ionocorr.formats.observations import Observations
from ionocorr.formats.products.biases import CodeBias, CodeBiases
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S
from ionocorr.geodesy.timescales import DAY_S
from ionocorr.inputs.gathering import Inputs


def with_civil_links(inputs: Inputs) -> CodeBiases:
    """The files' biases, and the GPS C1-P1 bias of each receiver that they list under P1-P2 only. It can be 2 ns."""
    return CodeBiases([*inputs.biases.entries, *_links(inputs)])


def _links(inputs: Inputs) -> Iterator[CodeBias]:
    given = inputs.biases
    for (station, day_s), file in {(file.station, file.day_s): file for file in inputs.observation_files}.items():
        precise_ns, civil_ns = (given.difference_ns(station, f"G {code}-C2W", day_s) for code in ("C1W", "C1C"))
        if precise_ns is not None and civil_ns is None:
            codes = file.read(lambda system, code: system == "G" and code in ("C1C", "C1W"))
            yield CodeBias(station, "G", "C1C", "C1W", _measured_ns(codes, given), day_s, day_s + DAY_S)


def _measured_ns(codes: Observations, given: CodeBiases) -> float:
    """Two codes on one carrier differ by their biases alone. If there is no P1, C1 was published in its name."""
    apart_m = codes.values.get("C1C", math.nan) - codes.values.get("C1W", np.full(len(codes), np.nan))
    both = np.isfinite(apart_m) & (codes.system == "G")
    each_ns = [
        np.median(apart_m[both & (codes.satellite == name)]) * 1e9 / SPEED_OF_LIGHT_M_S
        - (given.difference_ns(name, "G C1C-C1W", codes.epochs_s[0]) or 0.0)
        for name in np.unique(codes.satellite[both]).tolist()
    ]
    return float(np.median(each_ns)) if each_ns else 0.0
