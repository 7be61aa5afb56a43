import gzip
import zipfile
from dataclasses import replace

import numpy as np
import pytest

import ionocorr
from ionocorr.formats.container import open_documents
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.formats.rinex.writer import navigation_bytes, observation_bytes
from ionocorr.geodesy.ephemerides import Navigation
from ionocorr.geodesy.frames import azimuth_elevation, earth_fixed
from ionocorr.geodesy.region import Region
from ionocorr.geodesy.sightlines import Sightlines
from ionocorr.packing.pack import Packer
from ionocorr.sets.collection import Sets
from ionocorr.simulate.scenario import USER
from tests.support.command import run
from tests.support.made_up import Waves
from tests.support.rtklib import rms_m, rtklib_positions_m
from tests.support.true_sets import true_sets

L2_RATIO, L5_RATIO = (154 / 120) ** 2, (154 / 115) ** 2
L1_WAVELENGTH_M = 0.190293673


def read(path):
    return read_observations(next(open_documents(path)))


def corrected(files, *options, name="out.rnx", status=0):
    sets, user, nav = files
    result = run("correct", sets, user, "--nav", nav, "-o", user.with_name(name), *options, status=status)
    assert user.with_name(name).exists() == (status == 0)
    return user.with_name(name), result.stderr


def true_delay_m(quiet, observations):
    satellite_m = quiet.navigation.states(
        quiet.navigation.select(observations.satellite, observations.gps_seconds), observations.gps_seconds
    )[0]
    direction = azimuth_elevation(quiet.position_m(USER), satellite_m)
    lines = Sightlines.of(observations.gps_seconds, USER.lat_deg, USER.lon_deg, *direction)
    return true_sets(quiet).delay(lines)[0]


def without_orbit(quiet, nav, satellite):
    records = quiet.navigation.records
    nav.write_bytes(navigation_bytes(Navigation(records[records["satellite"] != satellite]), "simulated"))


def test_each_pseudorange_loses_the_delay_of_its_own_frequency(quiet, files):
    before, after = read(files[1]), read(corrected(files)[0])
    delay_m = true_delay_m(quiet, before)
    assert delay_m.min() > 1
    for code, ratio in (("C1C", 1), ("C2W", L2_RATIO), ("C5Q", L5_RATIO)):
        np.testing.assert_allclose(after.values[code], before.values[code] - ratio * delay_m, rtol=0, atol=2e-3)


def test_all_but_the_pseudoranges_stays_byte_for_byte(files):
    files[1].write_bytes(files[1].read_bytes().replace(b"Simulated", b"Simul\xe9e ").replace(b"\n", b"\r\n"))
    before, after = (path.read_bytes().split(b"\r\n") for path in (files[1], corrected(files)[0]))
    end = next(number for number, line in enumerate(before) if b"END OF HEADER" in line)
    added = after[end : end + len(after) - len(before)]
    assert b"IONOCORR" in added[0]
    assert all(line[60:] == b"COMMENT" for line in added)
    assert after[:end] == before[:end]

    def outside_codes(line):
        return line[:3] + line[17:35] + line[49:] if line[:1] in (b"G", b"E") else line

    assert list(map(outside_codes, after[end + len(added) :])) == list(map(outside_codes, before[end:]))


def test_phase_option_stops_code_and_phase_from_drifting_apart(files):
    def drift_m(observations):
        apart_m = observations.values["C1C"] - observations.values["L1C"] * L1_WAVELENGTH_M
        return np.mean([np.ptp(apart_m[observations.satellite == name]) for name in set(observations.satellite)])

    assert drift_m(read(corrected(files, "--phase")[0])) < 0.3 * drift_m(read(files[1]))


def test_rtklib_lands_on_the_antenna(quiet, files, program, tmp_path):
    before_m, after_m = (
        rms_m(rtklib_positions_m(program("rnx2rtkp"), path, files[2], tmp_path) - quiet.position_m(USER))
        for path in (files[1], corrected(files)[0])
    )
    assert after_m < 0.4 < 3 < before_m


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.rnx.gz", b"\x1f\x8b"),
        ("a.rnx.bz2", b"BZh"),
        ("a.21o.Z", b"\x1f\x9d"),
        ("a.zip", b"PK"),
        ("A.CRX", b"3.0  "),
        ("a.21d.gz", b"\x1f\x8b"),
    ],
)
def test_output_is_compressed_as_its_name_says(files, name, start):
    path = corrected(files, name=name)[0]
    assert path.read_bytes().startswith(start)
    if name.endswith(".gz"):
        assert (b"COMPACT RINEX" in gzip.decompress(path.read_bytes())[:80]) == ("21d" in name)
    np.testing.assert_array_equal(read(path).values["C1C"], read(corrected(files)[0]).values["C1C"])


def test_a_second_correction_is_refused(files):
    once = corrected(files, name="once.crx.gz")[0]
    assert "once.crx.gz: has been corrected" in corrected((files[0], once, files[2]), status=1)[1]


def test_a_satellite_with_no_orbit_is_blanked_and_named(quiet, files):
    before = read(files[1])
    lost = before.satellite == before.satellite[0]
    without_orbit(quiet, files[2], before.satellite[0])
    path, messages = corrected(files)
    after = read(path)
    assert (np.isnan(after.values["C1C"]) == lost).all()
    np.testing.assert_array_equal(after.values["L1C"], before.values["L1C"])
    assert f"{lost.sum()} observations with no healthy orbit are blanked: {before.satellite[0]}" in messages
    assert before.satellite[0] in path.read_text().split("END OF HEADER")[0]

    path, messages = corrected(files, "--keep-uncorrected")
    assert ((read(path).values["C1C"] == before.values["C1C"]) == lost).all()
    assert "warning" in messages
    assert "stand uncorrected beside corrected ones" in messages


def test_epochs_with_no_set_are_left_whole_and_named(quiet, files):
    true_sets(quiet, 1).save(files[0])
    path, messages = corrected(files)
    before = read(files[1])
    assert ((read(path).values["C1C"] == before.values["C1C"]) == (before.gps_seconds >= quiet.start_s + 900)).all()
    assert "90 of 120 epochs" in messages
    assert "2021-03-17T10:15:00 to 2021-03-17T10:59:30" in messages


def test_when_no_set_applies_the_message_says_what_they_cover(quiet, files):
    files[0].write_bytes(Packer(Region(-40, -30, 140, 150), 64).pack(Waves(), quiet.start_s))
    messages = corrected(files, status=1)[1]
    for part in ("user.rnx: no set covers it", "latitude 47.6", "latitude -40 to -30", "2021-03-17T10:15:00"):
        assert part in messages


def test_orbits_that_are_missing_or_of_another_day_are_explained(quiet, files, tmp_path):
    assert "--nav" in run("correct", *files[:2], "-o", tmp_path / "out.rnx", status=1).stderr
    later = replace(quiet, start_s=quiet.start_s + 5 * 86_400)
    files[2].write_bytes(navigation_bytes(later.navigation, "simulated"))
    assert "the orbits given from 2021-03-22" in corrected(files, status=1)[1]


@pytest.mark.parametrize("header_m", [None, earth_fixed(-33, 151)], ids=["missing", "stale"])
def test_the_receiver_is_found_whatever_the_header_says(quiet, files, header_m):
    expected = read(corrected(files)[0]).values["C1C"]
    files[1].write_bytes(observation_bytes(replace(read(files[1]), position_m=header_m), "simulated"))
    np.testing.assert_allclose(read(corrected(files)[0]).values["C1C"], expected, rtol=0, atol=2e-3)


def test_a_position_must_be_given_when_none_can_be_found(files):
    observations = read(files[1])
    one = replace(observations.select(observations.satellite == observations.satellite[0]), position_m=None)
    files[1].write_bytes(observation_bytes(one, "simulated"))
    assert "--position" in corrected(files, status=1)[1]
    assert "--position" in corrected(files, "--position", "47.6,4.9", status=2)[1]
    assert "not a latitude" in corrected(files, "--position", "147.6,4.9,0", status=2)[1]
    assert (read(corrected(files, "--position", "47.6,4.9,330")[0]).values["C1C"] < one.values["C1C"]).all()


def test_inputs_are_never_replaced(files):
    for path in files:
        before = path.read_bytes()
        assert "is also an input" in run("correct", *files[:2], "--nav", files[2], "-o", path, status=1).stderr
        assert path.read_bytes() == before


def test_other_kinds_of_file_are_refused_by_name(files, tmp_path):
    assert "user.nav: holds rinex-navigation" in corrected((files[0], files[2], files[2]), status=1)[1]
    with zipfile.ZipFile(tmp_path / "two.zip", "w") as archive:
        archive.write(files[1], "a.rnx")
        archive.write(files[1], "b.rnx")
    assert "2 receiver files" in corrected((files[0], tmp_path / "two.zip", files[2]), status=1)[1]


def test_real_rinex_2_scales_glonass_by_channel_and_survives_hatanaka(data, tmp_path):
    folder = data / "netherlands-2021-001"
    source = next(path for path in (folder / "obs").iterdir() if path.name.lower().startswith("eijs"))
    before = read(source)
    sets = Sets.from_bytes(Packer(Region(45, 57, -2, 13), 128).pack(Waves(), before.epochs_s[0]))
    done = ionocorr.correct_file(sets, source, tmp_path / "eijs.21d", folder / "products")
    after = read(tmp_path / "eijs.21d")
    change_m = {code: before.values[code] - after.values[code] for code in ("C1C", "C2W", "C2P")}
    assert done.corrected == (change_m["C1C"] > 0).sum() > 300
    for second, ratio in (("C2W", L2_RATIO), ("C2P", (9 / 7) ** 2)):
        rows = (change_m[second] > 0) & (change_m["C1C"] > 0)
        assert rows.any()
        np.testing.assert_allclose(change_m[second][rows], ratio * change_m["C1C"][rows], atol=2e-3)
