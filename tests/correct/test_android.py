import pytest
from numpy.testing import assert_allclose
from pynmeagps import calc_checksum

import ionocorr
from ionocorr.correct.job import CorrectOptions
from ionocorr.correct.own_fixes import own_fixes
from ionocorr.errors import InputError
from ionocorr.formats.container import only_document
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.geodesy.frames import geodetic
from ionocorr.inputs.gathering import gather
from ionocorr.sets.collection import Sets
from ionocorr.simulate.scenario import USER
from tests.support.android_text import HEADER, START_S, android_log, raw
from tests.support.command import run
from tests.support.fourier_sets import fourier_frames
from tests.support.rinex_text import document
from tests.support.rtklib import rms_m, rtklib_positions_m

FIX = "Fix,GPS,47.5,5.25,120.5,0.0,3.0,,1615975182000\n"


@pytest.fixture
def phone(files):
    """The log of the same receiver's first five minutes."""
    seen, path = read_observations(only_document(files[1])), files[1].with_name("gnss_log.txt")
    path.write_text(android_log(seen.select(seen.epoch < 10)))
    return path


def correct(files, source, name, status=0):
    output = source.with_name(name)
    return output, run("correct", files[0], source, "--nav", files[2], "-o", output, status=status).stderr


def test_the_output_is_the_corrected_rinex_of_the_same_measurements(quiet, files, phone):
    output, said = correct(files, phone, "phone.crx.gz")
    assert "is RINEX 3.04, as an Android log has no field for a pseudorange" in said
    ours, theirs = (read_observations(only_document(path)) for path in (output, correct(files, files[1], "a.rnx")[0]))
    assert ours.corrected
    for code in ("C1C", "L1C", "C5Q"):
        assert_allclose(ours.values[code], theirs.values[code][theirs.epoch < 10], rtol=0, atol=2e-3)
    for fixes in (ionocorr.position(output, nav=files[2]), ionocorr.position(phone, files[0], files[2])):
        assert rms_m(fixes.position_m - quiet.position_m(USER)) < 0.5


def test_rtklib_solves_it_whatever_its_name(quiet, files, phone, program, tmp_path):
    output, said = correct(files, phone, "corrected.txt")
    assert "is RINEX 3.04 in spite of its name" in said
    solved_m = rtklib_positions_m(program("rnx2rtkp"), output, files[2], tmp_path, systems=9)
    assert len(solved_m) == 10
    assert rms_m(solved_m - quiet.position_m(USER)) < 0.5


def test_channels_and_phase_flags_reach_the_rinex(files, phone):
    glonass = {"ConstellationType": 3, "CarrierFrequencyHz": 1599750020, "State": 1, "AccumulatedDeltaRangeState": 21}
    phone.write_text(phone.read_text() + raw(270, **glonass))
    got = read_observations(only_document(correct(files, phone, "out.rnx")[0]))
    assert got.glonass_channels == {"R07": -4}
    assert got.satellite[got.half_cycle["L1C"] & got.lost_lock["L1C"]].tolist() == ["R07"]


def test_with_no_raw_rows_sentences_are_corrected_in_place_and_fix_rows_refused(files, phone):
    phone.write_text(HEADER + FIX)
    assert "holds no pseudoranges and no NMEA fixes" in correct(files, phone, "out.rnx", status=1)[1]
    texts = (
        "GPRMC,100000,A,4730.000,N,00515.000,E,0,0,170321,,",
        "GPGGA,100000,4730.000,N,00515.000,E,1,9,1,100.0,M,0,M,,",
    )
    phone.write_text(HEADER + "".join(f"NMEA,${text}*{calc_checksum(text)},1615975200000\n" for text in texts))
    sets = Sets.from_bytes(fourier_frames(START_S, (47, 5)))
    ionocorr.correct_file(sets, phone, output := phone.with_name("out"), options=CorrectOptions(receiver_model="none"))
    assert output.read_text().startswith(HEADER)
    assert ",96.0" in output.read_text()


def test_fix_rows_stand_in_for_a_solution_and_a_fourier_set_moves_them():
    sets, options = Sets.from_bytes(fourier_frames(START_S, (47, 5))), CorrectOptions(receiver_model="none")
    got = own_fixes(document((HEADER + FIX).encode()), sets, gather([]), options)
    assert got.corrected.tolist() == [True]
    assert_allclose(geodetic(got.position_m)[2], [116.5], atol=0.03)
    with pytest.raises(InputError, match="no Raw rows with a pseudorange, and no fix"):
        own_fixes(document(HEADER.encode()), None, gather([]), options)


def test_a_phone_is_no_station(phone):
    assert not gather([phone]).stations
