"""GnssLogger's text, written row by row."""

import numpy as np

from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S, frequency_hz
from ionocorr.geodesy.timescales import WEEK_S, gps_seconds

COLUMNS = (
    "utcTimeMillis,TimeNanos,LeapSecond,TimeUncertaintyNanos,FullBiasNanos,BiasNanos,BiasUncertaintyNanos,"
    "DriftNanosPerSecond,DriftUncertaintyNanosPerSecond,HardwareClockDiscontinuityCount,Svid,TimeOffsetNanos,State,"
    "ReceivedSvTimeNanos,ReceivedSvTimeUncertaintyNanos,Cn0DbHz,PseudorangeRateMetersPerSecond,"
    "PseudorangeRateUncertaintyMetersPerSecond,AccumulatedDeltaRangeState,AccumulatedDeltaRangeMeters,"
    "AccumulatedDeltaRangeUncertaintyMeters,CarrierFrequencyHz,CarrierCycles,CarrierPhase,CarrierPhaseUncertainty,"
    "MultipathIndicator,SnrInDb,ConstellationType,AgcDb,BasebandCn0DbHz,FullInterSignalBiasNanos,"
    "FullInterSignalBiasUncertaintyNanos,SatelliteInterSignalBiasNanos,SatelliteInterSignalBiasUncertaintyNanos,"
    "CodeType,ChipsetElapsedRealtimeNanos"
)
HEADER = f"# Version: v3\n#\n# Raw,{COLUMNS}\n#\n"
START_S = int(gps_seconds(2021, 3, 17, 10))
TRAVEL_NS = 70_123_457
SECOND_NS, BOOT_NS = 10**9, 61_090_000_001


def raw(second=0, start_s=START_S, travel_ns=TRAVEL_NS, **changes):
    """G07 on L1, that many seconds after `start_s`, with the columns in `changes` replaced."""
    cells = {
        "utcTimeMillis": 1,
        "TimeNanos": BOOT_NS + second * SECOND_NS,
        "FullBiasNanos": BOOT_NS - start_s * SECOND_NS,
        "BiasNanos": 0.0,
        "HardwareClockDiscontinuityCount": 3,
        "Svid": 7,
        "TimeOffsetNanos": 0.0,
        "State": 16431,
        "ReceivedSvTimeNanos": ((start_s + second) * SECOND_NS - travel_ns) % (WEEK_S * SECOND_NS),
        "ReceivedSvTimeUncertaintyNanos": 12,
        "Cn0DbHz": 41.5,
        "PseudorangeRateMetersPerSecond": -500.25,
        "PseudorangeRateUncertaintyMetersPerSecond": 0.15,
        "AccumulatedDeltaRangeState": 25,
        "AccumulatedDeltaRangeMeters": -3737.5,
        "AccumulatedDeltaRangeUncertaintyMeters": 0.002,
        "CarrierFrequencyHz": 1575420030,
        "ConstellationType": 1,
        "ChipsetElapsedRealtimeNanos": 5,
    } | changes
    return ",".join(["Raw", *(str(cells.get(column, "")) for column in COLUMNS.split(","))]) + "\n"


def android_log(observations):
    """The L1 and L5 codes and phases of simulated observations, whose epochs are whole seconds."""
    rows = [HEADER]
    for row, (time_s, satellite) in enumerate(zip(observations.gps_seconds, observations.satellite, strict=True)):
        for signal in ("1C", "5Q"):
            code_m, carrier_hz = observations.values["C" + signal][row], frequency_hz(satellite[0], signal[0])
            if np.isfinite(code_m):
                travel_ns = code_m / SPEED_OF_LIGHT_M_S * 1e9
                cells = {
                    "TimeOffsetNanos": travel_ns - round(travel_ns),
                    "Svid": int(satellite[1:]),
                    "ConstellationType": {"G": 1, "E": 6}[satellite[0]],
                    "CarrierFrequencyHz": carrier_hz,
                    "PseudorangeRateMetersPerSecond": "",
                    "AccumulatedDeltaRangeMeters": observations.values["L" + signal][row]
                    * (SPEED_OF_LIGHT_M_S / carrier_hz),
                }
                rows.append(raw(int(time_s) - START_S, travel_ns=round(travel_ns), **cells))
    return "".join(rows)
