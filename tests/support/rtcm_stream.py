"""A reference station's RTCM 3 stream, made from `Observations` and `Navigation`: MSM, 1005, 1019 and 1046."""

import math

import numpy as np
from pyrtcm import RTCM_DATA_FIELDS, RTCM_PAYLOADS_GET
from pyrtcm.rtcmtables import PRNSIGMAP

from firmware_host.transport import frame
from ionocorr.geodesy.kepler import ELEMENTS
from ionocorr.geodesy.signals import SPEED_OF_LIGHT_M_S, frequency_hz
from ionocorr.geodesy.timescales import DAY_S, WEEK_S, leap_seconds
from ionocorr.sets.bit_writer import BitWriter

MSM_FAMILIES = {"G": 107, "R": 108, "E": 109, "C": 112}
MILLISECOND_M = SPEED_OF_LIGHT_M_S / 1000
ANGLES = ("delta_n", "m0", "omega0", "i0", "omega", "omega_dot", "i_dot")


def message(number, **values):
    """A frame with no repeated groups, from values by data field. The other fields are zero."""
    bits = BitWriter()
    for name in RTCM_PAYLOADS_GET[str(number)]:
        if name in RTCM_DATA_FIELDS:
            kind, width, scale, _ = RTCM_DATA_FIELDS[name]
            value = round(({"DF002": number} | values).get(name, 0) / (scale or 1))
            bits.unsigned(value % 2**width if kind == "INT" else value, width)  # an angle may wrap
    return frame(bits.to_bytes())


def station_frame(position_m, station=0):
    return message(1005, DF003=station, DF025=position_m[0], DF026=position_m[1], DF027=position_m[2])


def ephemeris_frame(record):
    """1019 for GPS, 1046 for Galileo."""
    orbit = [record[name] / (math.pi if name in ANGLES else 1) for name in ELEMENTS]
    orbit.insert(7, record["toe_s"] % WEEK_S)
    satellite, toc_s, issue = str(record["satellite"]), record["toc_s"] % WEEK_S, record["iode"]
    unhealthy, delay_s, dispersion_s = not record["healthy"], record["group_delay_s"], record["dispersion_s"]
    if satellite[0] == "G":
        number, first, values = 1019, 86, {9: int(satellite[1:]), 76: record["transmitted_s"] // WEEK_S % 1024}
        values |= {71: issue % 256, 85: issue % 256, 79: orbit.pop(), 81: toc_s, 101: delay_s, 102: unhealthy}
        values |= dict(zip((84, 83, 82), record["clock"], strict=True))
    else:
        number, first, values = 1046, 297, {252: int(satellite[1:]), 289: record["toe_s"] // WEEK_S - 1024, 286: 107}
        values |= {290: issue % 1024, 292: orbit.pop(), 293: toc_s, 312: dispersion_s, 313: delay_s, 287: unhealthy}
        values |= dict(zip((296, 295, 294), record["clock"], strict=True))
    values |= dict(enumerate(orbit, first))
    return message(number, **{f"DF{field:03d}": float(value) for field, value in values.items()})


def msm_frame(system, time_s, cells, level=7, more=False, station=0, channels=None, halved=()):
    """`cells` maps (satellite number, signal) to (code in metres, phase in metres, lock time in seconds)."""
    ids = {signal: at for at, (_, signal) in PRNSIGMAP[str(MSM_FAMILIES[system])][1].items()}
    numbers, signals = sorted({cell[0] for cell in cells}), sorted({cell[1] for cell in cells}, key=ids.get)
    order = [(number, signal) for number in numbers for signal in signals if (number, signal) in cells]
    rough = {number: round(cells[number, signal][0] / MILLISECOND_M * 1024) for number, signal in order[::-1]}
    fine, extended, bits = level >= 6, level % 2, BitWriter()

    def put(width, values):
        for value in values:
            bits.unsigned(value % 2**width, width)

    def put_fine(width, exponent, which):
        steps = [(cells[cell][which] / MILLISECOND_M - rough[cell[0]] / 1024) * 2**exponent for cell in order]
        put(width, (round(step) if abs(step) < 2 ** (width - 1) - 1 else 2 ** (width - 1) for step in steps))

    put(12, [10 * MSM_FAMILIES[system] + level, station])
    put(30, [_epoch_field(system, time_s)])
    put(19, [more << 18])
    put(64, [sum(1 << 64 - number for number in numbers)])
    put(32, [sum(1 << 32 - ids[signal] for signal in signals)])
    put(1, ((number, signal) in cells for number in numbers for signal in signals))
    put(8, (rough[number] >> 10 for number in numbers))
    put(4, [(channels or {}).get(f"{system}{number:02d}", 8) + 7 for number in numbers] * extended)
    put(10, (rough[number] for number in numbers))
    put(14, [2**13] * len(numbers) * extended)  # no range rates
    put_fine(*((20, 29) if fine else (15, 24)), 0)
    put_fine(*((24, 31) if fine else (22, 29)), 1)
    put(10 if fine else 4, (_lock_indicator(round(1000 * cells[cell][2]), fine) for cell in order))
    put(1, (number in halved for number, _ in order))
    put(*((10, [45 * 16] * len(order)) if fine else (6, [45] * len(order))))
    put(15, [2**14] * len(order) * extended)
    return frame(bits.to_bytes())


def _epoch_field(system, time_s):
    if system != "R":
        return round(1000 * (time_s - 14 * (system == "C"))) % (1000 * WEEK_S)
    day, of_day_s = divmod((time_s - leap_seconds(time_s) + 3 * 3600) % WEEK_S, DAY_S)
    return int(day) << 27 | round(1000 * of_day_s)


def _lock_indicator(lock_ms, fine):
    if not fine:
        return min(max(lock_ms.bit_length() - 5, 0), 15)
    doublings = max(lock_ms.bit_length() - 6, 0)
    return min(32 * doublings + (lock_ms >> doublings), 704)


def station_stream(observations, navigation=None, level=7, station=0, repeat_s=600):
    """Yields `(gps_seconds, bytes)` for each epoch. `observations` are in time order.

    The position and the newest ephemerides come with the first epoch and each `repeat_s`; a new ephemeris comes as
    soon as its satellite has sent it. As in a receiver, each phase starts whole cycles from where it is, near its code.
    """
    seen, locks, sent, repeated_s = observations, {}, set(), -math.inf
    signals = [code[1:] for code in seen.values if code[0] == "C"]
    bounds = np.searchsorted(seen.epoch, np.arange(len(seen.epochs_s) + 1))
    names = [name for name in np.unique(navigation.records["satellite"]) if name[0] in "GE"] if navigation else []
    for at, time_s in enumerate(seen.epochs_s.tolist()):
        frames, systems = [], {}
        if time_s - repeated_s >= repeat_s:
            repeated_s, sent = time_s, set()
            frames += [] if seen.position_m is None else [station_frame(seen.position_m, station)]
        if names:
            newest = set(navigation.select(names, time_s, "newest", healthy_only=False).tolist()) - {-1}
            frames += [ephemeris_frame(navigation.records[row]) for row in sorted(newest - sent)]
            sent |= newest
        for row in range(bounds[at], bounds[at + 1]):
            name = str(seen.satellite[row])
            for signal in signals if name[0] in MSM_FAMILIES else ():
                if math.isfinite(code_m := float(seen.values["C" + signal][row])):
                    cell = code_m, *_phase_and_lock(seen, row, signal, code_m, locks)
                    systems.setdefault(name[0], {})[int(name[1:]), signal] = cell
        for count, (system, cells) in enumerate(sorted(systems.items(), key=lambda item: MSM_FAMILIES[item[0]]), 1):
            frames.append(msm_frame(system, time_s, cells, level, count < len(systems), station, seen.glonass_channels))
        yield time_s, b"".join(frames)


def _phase_and_lock(seen, row, signal, code_m, locks):
    name, time_s, code = str(seen.satellite[row]), float(seen.gps_seconds[row]), "L" + signal
    metres = SPEED_OF_LIGHT_M_S / frequency_hz(name[0], signal[0], seen.glonass_channels.get(name))
    phase_m = float(seen.values[code][row]) * metres if code in seen.values else math.nan
    if math.isnan(phase_m):
        return math.nan, 0
    since_s, offset_m = locks.get((name, signal), (time_s, math.inf))
    if abs(phase_m + offset_m - code_m) > 800 or (code in seen.lost_lock and seen.lost_lock[code][row]):
        since_s, offset_m = locks[name, signal] = time_s, round((code_m - phase_m) / metres) * metres
    return phase_m + offset_m, time_s - since_s
