import gzip

import hatanaka
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from ionocorr.errors import InputError
from ionocorr.formats.container import Source, list_sources
from ionocorr.formats.rinex.crinex import read_columns, read_compact
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.observe.dual_frequency import is_wanted
from tests.support.rinex_text import document, epoch3, header, plain_file, record, text, types3

HEAD = header(
    3.04, *types3("G", "C1C L1C S1C L2W"), *types3("E", "L5Q C1C"), record("G   10   1 C1C", "SYS / SCALE FACTOR")
)
VALUE = st.none() | st.tuples(st.integers(-(10**11), 10**12).map(lambda n: n / 1000), st.sampled_from(" 0123"))
ROWS = st.dictionaries(st.sampled_from(["G01", "G 2", "G31", "E05"]), st.tuples(*[VALUE] * 4))


def everything(system, code):
    return True


def assert_same(ours, theirs):
    assert (ours.station, list(ours.values), list(ours.lost_lock)) == (
        theirs.station,
        list(theirs.values),
        list(theirs.lost_lock),
    )
    for name in ("epochs_s", "epoch", "satellite", "position_m"):
        assert_array_equal(getattr(ours, name), getattr(theirs, name))
    assert_array_equal(list(ours.values.values()), list(theirs.values.values()))
    assert_array_equal(list(ours.lost_lock.values()), list(theirs.lost_lock.values()))


def piped(data):
    return Source(document(data).path, piped=data)


@given(st.lists(st.tuples(ROWS, st.sampled_from([0, 0, 0, 1])), min_size=1, max_size=12), st.sampled_from([None, 5]))
def test_any_gaps_flags_and_restarts_match_the_reference_decoder(epochs, restart_each):
    body = [
        epoch3(30 * n, {name: values[: 2 if name[0] == "E" else 4] for name, values in rows.items()}, flag)
        for n, (rows, flag) in enumerate(epochs)
    ]
    compact = hatanaka.rnx2crx(text(HEAD, *body), reinit_every_nth=restart_each)
    assert_same(read_compact(document(compact), everything), read_observations(piped(compact).open()))


def test_events_and_cut_off_ends_go_through_the_reference_decoder(caplog):
    event = [">" + " " * 30 + "4  1", record("moved", "COMMENT")]
    compact = hatanaka.rnx2crx(plain_file(5) + text(event, epoch3(600, {"G07": (1.5, 2.5)})))
    assert read_columns(piped(compact), everything).values["L1C"][-1] == 2.5
    cut = hatanaka.rnx2crx(plain_file(50))
    for data in (cut[: cut.rfind(b"\n", 0, -1) + 1], gzip.compress(cut)[:-12]):
        caplog.clear()
        assert 1 < len(read_columns(piped(data), everything).epochs_s) < 50
        assert "cut off" in caplog.text


@pytest.mark.parametrize(("old", "new"), [(b"3&21000000000", b"21000000000"), (b"\n1234 6500\n", b"\n12x4 6500\n")])
def test_damage_is_still_named(old, new):
    compact = hatanaka.rnx2crx(plain_file(9))
    assert old in compact
    with pytest.raises(InputError, match=r"test\.rnx, line \d+: is damaged Hatanaka data"):
        read_columns(piped(compact.replace(old, new)), everything)


@pytest.mark.parametrize(
    "name",
    [
        "formats/crinex3/KMS300DNK_R_20221591000_01H_30S_MO.crx",
        "europe-2020-303/obs/BRST00FRA_R_20203030000_01D_30S_MO.crx.gz",
    ],
)
def test_public_files_match_the_reference_decoder(data, name):
    [source] = list_sources(data / name)
    ours = read_compact(source.open(keep_compact=True), is_wanted)
    assert np.isfinite(ours.values["L1C"]).sum() > 100
    assert_same(ours, read_observations(source.open(), is_wanted))
