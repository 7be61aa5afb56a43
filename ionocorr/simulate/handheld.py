"""The handheld user's two commands, with a simulated network on loopback for the public archives."""

import logging
import tempfile
from contextlib import ExitStack
from pathlib import Path

from ionocorr.arrays import Floats
from ionocorr.correct.files import correct_file
from ionocorr.correct.job import CorrectOptions
from ionocorr.correct.position_options import PositionOptions
from ionocorr.correct.positions import position
from ionocorr.correct.public.best import FetchOptions, fetch_corrections
from ionocorr.formats.container import only_document
from ionocorr.formats.tracks.gpx import GpxTrack
from ionocorr.formats.tracks.writers import WRITERS
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.output import write_output
from ionocorr.simulate.archive import served
from ionocorr.simulate.scenario import Files

log = logging.getLogger(__name__)

COMMANDS = (
    "ionocorr position user.rnx --fetch -o walk.gpx",
    "ionocorr correct --fetch hike.gpx --receiver-model klobuchar -o better.gpx",
)


def handheld_tracks_m(files: Files, raw: Path) -> tuple[Floats, ...]:
    """Earth-fixed: the track that a receiver makes by itself, and the results of the `COMMANDS`, all beside `raw`.

    Empty on a system that lets no program listen.
    """
    hike, walk, better = (raw.with_name(f"{name}.gpx") for name in ("hike", "walk", "better"))
    own = position(raw, nav=files.navigation, options=PositionOptions(ionosphere="klobuchar", solver="epoch"))
    write_output(hike, WRITERS["gpx"](own))
    with ExitStack() as stack:
        cache = stack.enter_context(tempfile.TemporaryDirectory(prefix="ionocorr-demo-"))
        try:
            stack.enter_context(served(files, table := Path(cache, "archives.toml")))
        except OSError as error:
            log.warning("--fetch is left out, as no port can be opened on loopback: %s", error.strerror)
            return ()
        options = FetchOptions(archives=table, cache=cache)
        fetched = fetch_corrections(raw, options=options)
        solved = position(raw, fetched.sets, fetched.nav)
        write_output(walk, WRITERS["gpx"](solved))
        fetched = fetch_corrections(hike, options=options)
        assert fetched.sets
        correct_file(fetched.sets, hike, better, fetched.nav, CorrectOptions(receiver_model="klobuchar"))
    moved = GpxTrack(only_document(better))
    return own.position_m, solved.position_m, earth_fixed(moved.lat_deg, moved.lon_deg, moved.height_m)
