"""A real single-frequency receiver: sets fitted to the reference station GLW1, applied to a u-blox M8P 200 m away."""

import gzip
import logging
import subprocess
import tempfile
from pathlib import Path
from zipfile import ZipFile

import numpy as np

import ionocorr
from ionocorr.geodesy.frames import east_north_up
from tests.benchmarks.common import data_folder
from tests.support.rtklib import rtklib_positions_m

# From the folder's SOURCE.txt: GLW1's header position, and a fixed carrier-phase solution of the receiver against it.
GLW1_M = 3774050.9626, -601852.6734, 5089350.3688
TRUTH_M = 3774088.899, -601662.826, 5089318.099


def row(name, position_m):
    error_m = east_north_up(TRUTH_M, position_m)
    east, north, up = np.mean(error_m**2, axis=0)
    figures = error_m[:, 2].mean(), *np.sqrt([east + north, up, east + north + up])
    print(f"{name:<44}{len(error_m):>8}" + "".join(f"{value:>9.2f}" for value in figures), flush=True)


def main():
    logging.disable(logging.WARNING)
    data = data_folder("receivers/m8p-galway")
    station, log = next(data.glob("*.zip")), data / "base-20181004-1236.ubx.gz"
    print(" " * 44 + "  epochs  mean up  RMS hor   RMS up  RMS 3-D")
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        nav, coordinates = ZipFile(station).extract("glw1277m.18n", folder), folder / "glw1.csv"
        coordinates.write_text("station,x_m,y_m,z_m\nGLW1,{},{},{}\n".format(*GLW1_M))
        cases = [("no correction", log, "none"), ("Klobuchar", log, "klobuchar")]
        for name, terms in (("ionocorr", False), ("ionocorr with satellite terms", True)):
            sets = ionocorr.fit([station, *[coordinates] * terms], ionocorr.FitOptions(satellite_terms=terms)).sets
            ionocorr.correct_file(sets, log, folder / f"{len(cases)}.ubx", nav)
            cases.append((name, folder / f"{len(cases)}.ubx", "none"))
        for name, path, model in cases:
            options = ionocorr.PositionOptions(ionosphere=model, solver="epoch")  # as a receiver's own would be
            row(name, ionocorr.position(path, nav=nav, options=options).position_m)
        for name, path, model in cases:
            plain, rinex = folder / "log.ubx", folder / "log.obs"
            plain.write_bytes(gzip.decompress(path.read_bytes()) if path == log else path.read_bytes())
            subprocess.run(["convbin", "-r", "ubx", "-o", rinex, plain], check=True, capture_output=True)
            solved_m = rtklib_positions_m("rnx2rtkp", rinex, nav, folder, "off" if model == "none" else "brdc")
            row(f"RTKLIB: {name}", solved_m)


if __name__ == "__main__":
    main()
