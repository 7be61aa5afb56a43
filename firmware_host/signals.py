"""How the ionosphere's delay scales from L1 to other carriers. Bands are numbered as in RINEX 3.04."""

LIGHT_M_S = 299_792_458.0

_L1_KHZ = 1_575_420
_CARRIERS_KHZ = {"1": _L1_KHZ, "2": 1_227_600, "5": 1_176_450, "6": 1_278_750, "7": 1_207_140, "8": 1_191_795}
_EXCEPTIONS_KHZ = {"C2": 1_561_098, "C6": 1_268_520, "I9": 2_492_028, "R3": 1_202_025, "R4": 1_600_995, "R6": 1_248_060}


def delay_ratio(system: str, band: str, channel: int = 0) -> float | None:
    """The delay on a band over the delay on L1; None for an unknown band. `channel` is GLONASS's frequency number."""
    if band == "1" and system != "R":
        return 1.0
    if system == "R" and band in "12":
        khz: float | None = (1_602_000 + 562.5 * channel) * (1 if band == "1" else 7 / 9)
    else:
        khz = _EXCEPTIONS_KHZ.get(system + band) or _CARRIERS_KHZ.get(band)
    return (_L1_KHZ / khz) ** 2 if khz else None
