"""`correct` on tracks that name no satellites: what it gains, what a wrong --systems costs, and its speed.

`python -m tests.benchmarks.bench_tracks [stations] [receivers] [scale]` runs only those parts.
"""

import gzip
import json
import logging
import re
import subprocess
import sys
import tempfile
from dataclasses import replace
from pathlib import Path
from shutil import which

import numpy as np
from pyubx2 import UBXReader

import ionocorr
from firmware_host.splitter import UBX
from ionocorr.formats.rinex.writer import navigation_bytes
from ionocorr.formats.tracks.fixes import reported_fixes
from ionocorr.formats.tracks.nmea import read_nmea_fixes
from ionocorr.formats.tracks.writers import WRITERS
from ionocorr.geodesy.frames import earth_fixed, geodetic
from ionocorr.geodesy.timescales import WEEK_S
from ionocorr.inputs.gathering import gather
from ionocorr.observe.surveyed import surveyed_days
from ionocorr.scoring.track import Track
from ionocorr.scoring.track_files import read_track
from ionocorr.simulate.scenario import USER, Scenario
from tests.benchmarks.bench_galway import TRUTH_M as GALWAY_BASE_M
from tests.benchmarks.bench_handhelds import truth_of
from tests.benchmarks.common import IONOCORR, data_folder, measure, show
from tests.support.rtklib import rms_m
from tests.support.streams import pieces
from tests.support.true_sets import true_sets

NAV_SOL = b"\x01\x06"  # its class and ID
WITH_TERMS = ionocorr.FitOptions(satellite_terms=True)
DAYS = {
    "europe-2020-303": ("BRUX", "BOGI", "AJAC", "BUCU"),
    "europe-2020-001": ("BRUX", "BOR1"),
    "samerica-2020-303": ("BRAZ",),
}


def plain_fixes(gps_seconds, position_m):
    return reported_fixes(gps_seconds, position_m, np.zeros(len(gps_seconds)), np.full(len(gps_seconds), np.nan))


def rtklib_fixes(observations, nav, scratch):
    """GPS above 15 degrees with Klobuchar's model, every 2 minutes."""
    (config := scratch / "rtklib.conf").write_text("pos1-tropopt=saas\npos1-ionoopt=brdc\nout-timeform=tow\n")
    command = ["rnx2rtkp", "-k", config, "-p", "0", "-sys", "G", "-m", "15", "-e", "-ti", "120", observations, nav]
    lines = subprocess.run(command, capture_output=True, check=True).stdout.splitlines()
    rows = np.array([line.split()[:5] for line in lines if line[:1].isdigit()], float)
    return plain_fixes(rows[:, 0] * WEEK_S + rows[:, 1], rows[:, 2:])


def corrected(fixes, sets, nav, scratch, **choices):
    """The track after `correct` on its GPX file."""
    source, output = scratch / "track.gpx", scratch / "corrected.gpx"
    source.write_bytes(WRITERS["gpx"](fixes))
    options = ionocorr.CorrectOptions(**{"receiver_model": "klobuchar", **choices})
    ionocorr.correct_file(sets, source, output, nav, options)
    return read_track(output, fixes.gps_seconds[0])[0]


def print_row(name, *cells):
    print(
        "|", name, "|", " | ".join(cell if isinstance(cell, str) else f"{cell:.2f}" for cell in cells), "|", flush=True
    )


def stations(scratch):
    """The 3-D RMS error of RTKLIB's GPS positions with Klobuchar's model, at stations left out of the fit."""
    if not which("rnx2rtkp"):
        raise SystemExit("this benchmark needs RTKLIB's rnx2rtkp")
    print_row("Stations", "Before", "Sets", "With terms", "Wrong --ephemeris", "Every system: sets", "With terms")
    for day, names in DAYS.items():
        folder, source, rows = data_folder(day), scratch / "station.rnx", []
        nav, every_system = next(folder.glob("products/brdc*")), list(folder.glob("products/*MGX*"))
        inputs = gather([folder / "obs", *(path for path in folder.glob("products/*") if path not in every_system)])
        for name in names:
            source.write_bytes(next(one.source for one in inputs.observation_files if one.station == name).open().data)
            antenna_m = next(surveyed_days(inputs, name, lambda system, code: code == "C1C")).antenna_m
            fixes = rtklib_fixes(source, nav, scratch)
            sets = ionocorr.fit(inputs.without(name), WITH_TERMS).sets
            cases = [(nav, {"satellite_terms": False}), (nav, {}), (nav, {"ephemeris": "newest"})]
            if every_system:
                cases += [([nav, *every_system], {"satellite_terms": terms}) for terms in (False, True)]
            tracks = [fixes, *(corrected(fixes, sets, orbits, scratch, **choices) for orbits, choices in cases)]
            rows.append([rms_m(track.position_m - antenna_m) for track in tracks])
        print_row(f"{day}: {' '.join(names)}", *np.mean(rows, axis=0))


def autonomous_fixes(log):
    """Those of a u-blox log that are neither differential nor RTK: from GGA, or else from NAV-SOL."""
    data = gzip.decompress(log.read_bytes())
    if b"GGA," in data:
        return read_nmea_fixes(b"".join(re.findall(rb"\$GN(?:GGA,.*,[EW],1,|RMC,).*\n", data)), log.name)
    messages = (UBXReader.parse(frame) for protocol, frame in pieces(data) if protocol == UBX and frame[2:4] == NAV_SOL)
    solved = [one for one in messages if one.gpsFix == 3 and not one.diffSoln]
    times_s = np.array([one.week * WEEK_S + one.iTOW / 1000 for one in solved])
    return plain_fixes(times_s, np.array([(one.ecefX, one.ecefY, one.ecefZ) for one in solved]) / 100)


def receivers(scratch):
    """The horizontal and 3-D RMS errors of real receivers' tracks, with sets from one nearby station."""
    print_row("Track", "Fixes", "Before", "Sets", "With terms", "The same, --systems G")
    for name in ("m8p-static", "f9p-open", "f9p-car", "hawaii-base"):
        folder = data_folder(f"rovers/{name}")
        about, nav = json.loads((folder / "rover.json").read_text()), folder / "network"
        sets, log = ionocorr.fit(nav, WITH_TERMS).sets, folder / about["log"]
        model, tracks = "klobuchar" if gather(nav).navigation.klobuchars else "none", {}
        if name == "m8p-static":
            base = data_folder("receivers/m8p-galway") / "base-20181004-1236.ubx.gz"
            tracks["its own fixes"] = autonomous_fixes(log), about["truth"], "newest"
            tracks["its base's own fixes"] = autonomous_fixes(base), GALWAY_BASE_M, "newest"
        for systems in ("G",) if name == "hawaii-base" else ("G", "GECJR"):
            options = ionocorr.PositionOptions(solver="epoch", systems=systems, ionosphere=model)
            tracks[f"epoch solver, {systems}"] = ionocorr.position(log, None, nav, options), about["truth"], "nearest"
        for title, (fixes, truth, rule) in tracks.items():
            cases = {"satellite_terms": False}, {}, {"systems": "G"}
            after = (corrected(fixes, sets, nav, scratch, receiver_model=model, ephemeris=rule, **one) for one in cases)
            every = dict(enumerate([Track.of(fixes), *after]))
            offsets_m = [errors.error_m for errors in truth_of(folder, truth, every[0]).errors(every).values()]
            cells = (f"{rms_m(offset_m[:, :2]):.2f}, {rms_m(offset_m):.2f}" for offset_m in offsets_m)
            print_row(f"{name}, {model}: {title}", str(len(offsets_m[0])), *cells)


def scale(scratch, points=100_000):
    """Whole commands on a simulated drive, with GPS and Galileo."""
    world = Scenario(hours=28)
    sets, nav, output = scratch / "true.ioc", scratch / "true.nav", scratch / "output"
    true_sets(world).save(sets)
    nav.write_bytes(navigation_bytes(world.navigation, "simulated"))
    lat_deg, lon_deg, height_m = geodetic(world.position_m(USER))
    turn = np.arange(points) / 3600  # 30 m/s
    place_m = earth_fixed(lat_deg + np.sin(turn), lon_deg + 1.5 * np.cos(turn), height_m)
    drive = plain_fixes(world.start_s + np.arange(points, dtype=float), place_m)
    scattered = replace(drive, position_m=np.random.default_rng(0).permutation(place_m))
    cases = [(f"{form} at 1 Hz", form, drive) for form in ("gpx", "csv", "nmea")]
    for name, form, fixes in [*cases, ("gpx, no two near each other", "gpx", scattered)]:
        (source := scratch / f"drive.{form}").write_bytes(WRITERS[form](fixes))
        cost = measure(*IONOCORR, "correct", sets, source, "--nav", nav, "--receiver-model", "klobuchar", "-o", output)
        show(f"{points:,} points, {name}: CPU time", cost.cpu_s, "s")
        show(f"{points:,} points, {name}: peak memory", cost.peak_mb, "MB")


def main():
    parts = {part.__name__: part for part in (stations, receivers, scale)}
    if unknown := set(sys.argv[1:]) - parts.keys():
        sys.exit(f"there is no part {', '.join(unknown)}; there are {', '.join(parts)}")
    logging.disable(logging.WARNING)
    with tempfile.TemporaryDirectory() as scratch:
        for name in sys.argv[1:] or parts:
            parts[name](Path(scratch))


if __name__ == "__main__":
    main()
