"""An RP2040's C stack overflows with no exception, so its depth is bounded. docs/reference/board.md has the sums."""

from dataclasses import replace

from ionocorr.sets.satellite_terms_set import Term, term_frames
from ionocorr.sets.signing import sign
from ionocorr.simulate.scenario import USER
from ionocorr.simulate.ubx_stream import ubx_stream
from tests.support import stack
from tests.support.board import PACKAGE
from tests.support.fourier_sets import fourier_frames
from tests.support.receivers import ionosphere_page, m8t
from tests.support.rtcm_stream import station_stream
from tests.support.streams import fix_sentences, handheld, pieces, sets_around
from tests.support.true_sets import AROUND_USER

MOST_LEVELS = 24
KEY = "a key of sixteen bytes or more"


def test_the_loop_imports_nothing_and_its_depth_is_bounded(rig, scenario, tmp_path):
    """A set is decoded by the first call that needs it, so each protocol in turn meets sets that are new."""
    short, start_s, place = replace(scenario, hours=1 / 60), int(scenario.start_s), (USER.lat_deg, USER.lon_deg)
    rtcm = b"".join(data for _, data in station_stream(short.observations(USER), short.navigation))
    placeless = b"".join(piece for _, piece in pieces(rtcm) if piece[3:5] not in (b"\x3e\xd0", b"\x3e\xe0"))
    nmea = handheld(start_s + 60, 3)
    stack.write_probed(PACKAGE, tmp_path / "lib", tmp_path)
    settings = f'key = "{KEY}"\nrtcm2 = 9\nstatus_seconds = 1\nreceiver_model = "none"'
    receiver = m8t()
    receiver.epoch = lambda *_: None
    rig = rig(receiver, start_s, settings, library=tmp_path / "lib", heap_kb=1024)
    rig.run(4)

    def play(stream):
        receiver.line.send(stream, 115_200, rig.now_s)
        rig.run(receiver.line.free_s + 0.2)

    play(placeless + ionosphere_page() + nmea)  # on the fallback
    play(sign(fourier_frames(start_s, place), KEY.encode()) + fix_sentences(start_s + 200) + nmea)
    for turn, stream in enumerate((nmea, rtcm, ubx_stream(short, USER), handheld(start_s + 120, 3))):
        terms = term_frames([Term("G02", 7, 1.5 + turn), Term("E05")], AROUND_USER, start_s)
        frames = terms + sets_around(*place, start_s, 1, vertical_tecu=20.0 + turn % 2)
        play(fix_sentences(start_s + 5000) + sign(frames, KEY.encode()) + stream)
    rig.run(rig.now_s + 14)
    rig.order(stack.REPORT)
    rig.run(rig.now_s + 0.1)

    ((_, (start_up, loop)),) = rig.events["stack"]
    modules = "spline fourier satellite_terms fallback projection locate msm ubx subframes rtcm2 authentication store"
    assert {name.partition(".")[0] for name in loop} >= {*modules.split(), "ublox_setup", "status"}
    assert not [name for name in loop if name.endswith("<module>")]
    assert not {name: levels for name, levels in loop.items() if levels > MOST_LEVELS}
    # Imports cost far more on this port than on a chip. None may nest deeper than those of the package's own __init__.
    assert max(start_up, key=start_up.get).partition(".")[0] in ("transport", "bits")
