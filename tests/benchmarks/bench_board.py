"""The board: what its fallback gains on a real log, the least heap for main.py, and LoRa's airtime.

The heap is that of the `micropython` on the PATH, so put a 32-bit build there for the figure of a chip.
"""

import gzip
import logging
import math
import shutil
import tempfile
from contextlib import suppress
from pathlib import Path

import numpy as np

import ionocorr
from firmware_host import wire
from ionocorr.geodesy.frames import east_north_up
from ionocorr.geodesy.timescales import parse_time
from ionocorr.service.carousel import Carousel
from ionocorr.sets.collection import Sets
from ionocorr.simulate.scenario import USER
from tests.benchmarks.bench_galway import TRUTH_M
from tests.benchmarks.bench_serve import undisturbed
from tests.benchmarks.common import data_folder, show
from tests.support import service_trials as trials
from tests.support import streams
from tests.support.board import compile_package
from tests.support.made_up import START_S
from tests.support.receivers import m8t, proprietary
from tests.support.rig import Rig

LAPSE_S = parse_time("2018-10-04T12:45:00")
BANDWIDTH_HZ, PREAMBLE_SYMBOLS, CODED_BITS = 125_000, 12, 5  # the driver's defaults; 5 bits are sent for each 4


def lapse(folder):
    """The sets end after 8 of the log's 21 minutes, and the solver's ionosphere model is off."""
    data = data_folder("receivers/m8p-galway")
    station, log = next(data.glob("*.zip")), gzip.decompress((data / "base-20181004-1236.ubx.gz").read_bytes())
    sets = ionocorr.fit([station]).sets
    splines = Sets(one for one in sets.of_kind(wire.SPLINE) if 60 * one.start_min < LAPSE_S).to_bytes()
    terms = Sets(sets.of_kind(wire.KLOBUCHAR)).to_bytes()
    for name, frames, fallback in (
        ("no lapse", sets.to_bytes(), False),
        ("no fallback", splines + terms, False),
        ("the broadcast's Klobuchar terms", splines + terms, True),
        ("the receiver's Klobuchar terms", splines, True),
    ):
        out, bridge = streams.bridged(log, frames, fallback=fallback)
        (folder / "out.ubx").write_bytes(out)
        options = ionocorr.PositionOptions(ionosphere="none", solver="epoch")
        fixes = ionocorr.position(folder / "out.ubx", nav=station, options=options)
        error_m, is_after = east_north_up(TRUTH_M, fixes.position_m), fixes.gps_seconds > LAPSE_S - 0.5
        show(f"{name}: messages left raw", bridge.counts.get("no_set", 0))
        show("  mean height error before 12:45", error_m[~is_after, 2].mean(), "m")
        show("  and after", error_m[is_after, 2].mean(), "m")
        show("  3-D RMS error after", np.sqrt(np.mean(np.sum(error_m[is_after] ** 2, axis=1))), "m")


def heap(folder):
    """With a simulated M8 that sends RAWX and NMEA. The stand-in chip takes heap too, but the UARTs' buffers do not."""
    show("the whole package as .mpy", compile_package(shutil.which("mpy-cross"), folder) / 1024, "KB")
    for heap_kb in range(128, 400, 16):
        (flash := folder / str(heap_kb)).mkdir()
        with Rig("micropython", folder, flash, m8t(), START_S, heap_kb=heap_kb) as rig, suppress(AssertionError):
            rig.run(0.5)
            rig.broadcast(streams.sets_around(USER.lat_deg, USER.lon_deg, START_S, 5))
            rig.run(31)
            if [fields[3:] for fields in proprietary(rig.heard(), "PIONS")][-1:] == [["corrected", *"0000000"]]:
                return show("main.py runs in a heap of", heap_kb, "KB")
    raise SystemExit("main.py does not run")


def airtime_s(size, spreading):
    """Of a packet with a header and a CRC (Semtech's SX1276 data sheet, 4.1.1.7)."""
    symbol_s = 2**spreading / BANDWIDTH_HZ
    bits_per_symbol = spreading - 2 if symbol_s >= 0.016 else spreading  # the low data rate optimisation
    blocks = math.ceil((8 * size - 4 * spreading + 28 + 16) / (4 * bits_per_symbol))
    return (PREAMBLE_SYMBOLS + 4.25 + 8 + CODED_BITS * blocks) * symbol_s


def lora():
    """Sixteen hours of the service's default sets, simulated, at a frame to a packet."""
    issues = trials.issues_of(undisturbed())
    for bit_rate in (50, 20, 5):
        sent = trials.on_the_air(Carousel(bit_rate), issues, max(issues))
        sizes, span_s = [len(frame) for _, frame in sent], sent[-1][0] - min(issues)
        show(f"{bit_rate} bit/s: longest packet", max(sizes), "bytes")
        place, first_s, last_s = (USER.lat_deg, USER.lon_deg), min(issues) + 900, max(issues) - 1800
        show(
            "  longest wait for a first correction", trials.longest_wait_s(sent, bit_rate, place, first_s, last_s), "s"
        )
        for spreading in (7, 9, 12):
            show(f"  SF{spreading}: airtime of that packet", airtime_s(max(sizes), spreading), "s")
            show("    duty cycle", 100 * sum(airtime_s(size, spreading) for size in sizes) / span_s, "%")


def main():
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        lapse(Path(scratch))
        heap(Path(scratch))
    lora()


if __name__ == "__main__":
    main()
