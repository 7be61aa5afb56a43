"""`correct` on a real station-day beside merely reading it, and the start of `--help`."""

import tempfile
from pathlib import Path

import ionocorr
from ionocorr.formats.container import open_documents
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.inputs.gathering import gather
from ionocorr.packing.pack import Packer
from ionocorr.sets.satellite_terms_set import Term, term_frames
from tests.benchmarks.common import IONOCORR, best_time_s, data_folder, measure, show
from tests.support.made_up import EUROPE, START_S, Waves


def made_up_terms(navigation):
    """For every ephemeris near each window of the day: twice what a region's sets hold."""
    frames, records = b"", navigation.records
    for start_s in range(START_S - 43_200, START_S + 43_200, 900):
        issues = records[["satellite", "iode"]][abs(records["toe_s"] - start_s) <= 7200].tolist()
        frames += term_frames([Term(name, iode, 0.5) for name, iode in issues], EUROPE, start_s)
    return frames


def main():
    folder = data_folder("europe-2020-303")
    source, packer = next(folder.glob("obs/BRUX*")), Packer(EUROPE, 128)
    orbits = [folder / "products" / name for name in ("brdc3030.20n", "COD21294.EPH.Z")]
    with tempfile.TemporaryDirectory() as scratch:
        sets, output = Path(scratch, "sets.ioc"), Path(scratch, "corrected.rnx")
        sets.write_bytes(b"".join(packer.pack(Waves(), START_S + 900 * window) for window in range(-48, 48)))
        reading_s = best_time_s(lambda: read_observations(next(open_documents(source))))
        correcting_s = best_time_s(lambda: ionocorr.correct_file(sets, source, output, orbits))
        sets.write_bytes(sets.read_bytes() + made_up_terms(gather(orbits[0]).navigation))
        with_terms_s = best_time_s(lambda: ionocorr.correct_file(sets, source, output, orbits))
        by_epoch = ionocorr.PositionOptions(solver="epoch")
        by_epoch_s = best_time_s(lambda: ionocorr.position(source, sets, orbits[0], by_epoch))
        positioning_s = best_time_s(lambda: ionocorr.position(source, sets, orbits[0]))
    show("decompress and read a station-day", reading_s, "s")
    show("correct it", correcting_s, "s", at_most=2 * reading_s)
    show("correct it with satellite terms", with_terms_s, "s", at_most=2 * reading_s)
    show("solve its 2,880 positions", positioning_s, "s")
    show("solve them with the epoch solver", by_epoch_s, "s")
    show("ionocorr --help", min(measure(*IONOCORR, "--help").wall_s for _ in range(5)), "s", at_most=0.3)


if __name__ == "__main__":
    main()
