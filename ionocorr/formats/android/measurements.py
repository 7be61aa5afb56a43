"""A phone's Raw rows as pseudoranges, phases and Doppler shifts."""

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from ionocorr.arrays import Bools, Floats, Ints
from ionocorr.formats.android.clock import Epochs, bits, dated_rows, epochs_of, is_tracked, travel_ns
from ionocorr.formats.android.raw import Rows
from ionocorr.formats.android.signals import identify
from ionocorr.formats.logs.measurements import CELL, tabulate_cells
from ionocorr.formats.observations import Observations, satellite_keys
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S

Cells = NDArray[np.void]

_NANOSECOND_M = SPEED_OF_LIGHT_M_S / 1e9
# Beyond these a phone is only guessing, and RINEX has no way to say so.
_WORST_TIME_SIGMA_NS, _WORST_RATE_SIGMA_M_S, _WORST_PHASE_SIGMA_M = 500, 10.0, 1.0
_LARGEST_RATE_M_S, _LARGEST_PHASE_M = 1e5, 1e8
_NEGLIGIBLE_OFFSET_S = 1e-6  # a range changes by under a millimetre
# GnssMeasurement's ADR_STATE_ bits.
_VALID, _RESET, _CYCLE_SLIP, _HALF_CYCLE_RESOLVED, _HALF_CYCLE_REPORTED = 1, 2, 4, 8, 16


def observations_of(station: str, all_rows: Rows) -> tuple[Observations, Counter[str]]:
    """With how many of what were left out."""
    rows = dated_rows(all_rows)
    skipped = Counter({"measurements before the phone knew the time": len(all_rows) - len(rows)})
    epochs, epoch = epochs_of(rows)
    cells = np.zeros(len(rows), CELL)
    channels = _name(cells, rows, skipped)
    named = cells["satellite"] != ""
    _measure(cells, rows, epochs, epoch)
    tracked = named & is_tracked(rows) & (np.isfinite(cells["C"]) | np.isfinite(cells["L"]) | np.isfinite(cells["D"]))
    skipped["measurements of signals that are not locked"] = int((named & ~tracked).sum())

    # By signal and then by time. Of repeated rows, one with a pseudorange comes first.
    kept = np.flatnonzero(tracked)
    names = np.unique(cells["signal"][kept], return_inverse=True)[1]
    signal = names * 2600 + satellite_keys(cells["satellite"][kept])
    order = np.lexsort((np.isnan(cells["C"][kept]), epoch[kept], signal))
    first = (np.diff(signal[order], prepend=-1) != 0) | (np.diff(epoch[kept][order], prepend=-1) != 0)
    skipped["repeated measurements"] = int((~first).sum())
    kept, signal = kept[order[first]], signal[order[first]]
    cells, epoch = cells[kept], epoch[kept]
    skipped["pseudoranges that are ambiguous, impossible or very uncertain"] = int(np.isnan(cells["C"]).sum())

    phased = np.flatnonzero(np.isfinite(cells["L"]))
    cells["lost_lock"][phased] |= _interrupted(signal[phased], epoch[phased], cells["half_cycle"][phased], epochs)
    in_metres = np.ones(len(cells), bool)
    return tabulate_cells(station, cells, epochs.seconds, epoch, in_metres, channels), +skipped


def _name(cells: Cells, rows: Rows, skipped: Counter[str]) -> dict[str, int]:
    """Fill in the satellites and signals that are known. Gives the GLONASS channels."""
    numbers = [np.nan_to_num(rows[column]).tolist() for column in ("ConstellationType", "Svid")]
    carrier_hz = np.round(np.nan_to_num(rows["CarrierFrequencyHz"]), -4).tolist()
    places: dict[tuple[float, float, float, str], int] = {}
    keys = zip(*numbers, carrier_hz, rows["CodeType"].tolist(), strict=True)
    which = np.array([places.setdefault(key, len(places)) for key in keys], int)
    signals = [identify(*key) for key in places]
    cells["satellite"] = np.array([signal.satellite for signal in signals], "U3")[which]
    cells["signal"] = np.array([signal.name for signal in signals], "U2")[which]
    counts = np.bincount(which).tolist()
    channels = {}
    for count, signal in sorted(zip(counts, signals, strict=True), key=lambda pair: pair[0]):  # the commonest wins
        if signal.refusal:
            skipped[signal.refusal] += count
        elif signal.channel is not None:
            channels[signal.satellite] = signal.channel
    return dict(sorted(channels.items()))


def _measure(cells: Cells, rows: Rows, epochs: Epochs, epoch: Ints) -> None:
    """Fill in the values, in metres. One that was taken TimeOffsetNanos after its epoch is moved back to it."""
    rate_m_s, rate_sigma = rows["PseudorangeRateMetersPerSecond"], rows["PseudorangeRateUncertaintyMetersPerSecond"]
    has_rate = (rate_m_s != 0) & (np.abs(rate_m_s) < _LARGEST_RATE_M_S) & ~(rate_sigma > _WORST_RATE_SIGMA_M_S)
    cells["D"], cells["sigma_D"] = np.where(has_rate, rate_m_s, np.nan), _stated(rate_sigma, has_rate)
    offset_s = np.nan_to_num(rows["TimeOffsetNanos"]) / 1e9
    since_epoch_m = np.where(np.abs(offset_s) < _NEGLIGIBLE_OFFSET_S, 0.0, cells["D"] * offset_s)

    time_sigma_ns = rows["ReceivedSvTimeUncertaintyNanos"]
    range_m = travel_ns(rows, cells["satellite"].astype("U1"), epochs, epoch) * _NANOSECOND_M - since_epoch_m
    has_range = ~(time_sigma_ns > _WORST_TIME_SIGMA_NS)
    cells["C"] = np.where(has_range, range_m, np.nan)
    cells["sigma_C"] = _stated(time_sigma_ns, has_range) * _NANOSECOND_M

    phase_m, phase_sigma_m = rows["AccumulatedDeltaRangeMeters"], rows["AccumulatedDeltaRangeUncertaintyMeters"]
    state = bits(rows["AccumulatedDeltaRangeState"])
    has_phase = (state & _VALID != 0) & (phase_m != 0) & (np.abs(phase_m) < _LARGEST_PHASE_M)
    has_phase &= ~(phase_sigma_m > _WORST_PHASE_SIGMA_M)
    cells["L"] = np.where(has_phase, phase_m - since_epoch_m, np.nan)
    cells["sigma_L"] = _stated(phase_sigma_m, has_phase)
    cells["lost_lock"] = has_phase & (state & (_RESET | _CYCLE_SLIP) != 0)
    cells["half_cycle"] = has_phase & (state & (_HALF_CYCLE_REPORTED | _HALF_CYCLE_RESOLVED) == _HALF_CYCLE_REPORTED)
    cells["S"] = np.where((rows["Cn0DbHz"] > 0) & (rows["Cn0DbHz"] < 100), rows["Cn0DbHz"], np.nan)


def _stated(sigma: Floats, present: Bools) -> Floats:
    return np.where(present & (sigma > 0), sigma, np.nan)


def _interrupted(signal: Ints, epoch: Ints, half_cycle: Bools, epochs: Epochs) -> Bools:
    """Of phases in order of signal and time: those that may have slipped though their own state does not say so."""
    interrupted = np.zeros(len(signal), bool)
    broken = (np.diff(epoch) > 1) | epochs.restarted[epoch[1:]] | (half_cycle[1:] != half_cycle[:-1])
    interrupted[1:] = (np.diff(signal) == 0) & broken
    return interrupted
