from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from ionocorr.errors import InputError
from ionocorr.formats.observations import satellite_keys
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.geodesy.frames import earth_fixed
from ionocorr.geodesy.orbits import Orbits
from ionocorr.inputs.gathering import gather
from ionocorr.observe.dual_frequency import is_wanted
from ionocorr.observe.extract import MASK_DEG, extract_rays, join_rays
from ionocorr.observe.levelling import levelled_tecu

COLUMNS = ("satellite", "gps_seconds", "elevation_deg", "phase_tecu", "code_tecu", "starts_arc")


@pytest.fixture(scope="module")
def quiet(scenario):
    return replace(scenario, slips_per_hour=0)


@pytest.fixture(scope="module")
def orbits(quiet):
    return Orbits(quiet.navigation)


@pytest.fixture(scope="module")
def seen(quiet):
    return quiet.observations("SIMA")


@pytest.fixture(scope="module")
def rays(seen, orbits):
    return extract_rays(seen, orbits)


@pytest.fixture(scope="module")
def spot(rays):
    """A satellite and time in the middle of a high pass of GPS."""
    middle = (np.abs(rays.gps_seconds - rays.gps_seconds.mean()) < 1800) & (rays.satellite > "G")
    row = np.argmax(rays.elevation_deg * middle)
    return rays.satellite[row], rays.gps_seconds[row]


@pytest.fixture(scope="module")
def real(data):
    loaded = {}

    def load(folder, station):
        if station not in loaded:
            inputs = gather(data / folder)
            source = next(file.source for file in inputs.observation_files if file.station == station)
            loaded[station] = read_observations(source.open(), is_wanted), inputs.orbits
        return loaded[station]

    return load


def changed(seen, rows, **amounts):
    return replace(
        seen, values=seen.values | {code: seen.values[code] + np.where(rows, by, 0) for code, by in amounts.items()}
    )


def during(seen, spot, seconds=np.inf):
    return (seen.satellite == spot[0]) & (seen.gps_seconds >= spot[1]) & (seen.gps_seconds < spot[1] + seconds)


def starts_s(rays, spot):
    """When arcs start, from the spot on."""
    return (rays.gps_seconds[during(rays, spot) & rays.starts_arc] - spot[1]).tolist()


def test_rays_hold_the_true_ionosphere_and_the_biases(quiet, rays):
    pairs = np.array(rays.pairs)[rays.pair]
    bias_ns = [
        quiet.biases_ns[name, pair] + quiet.biases_ns["SIMA", pair]
        for name, pair in zip(rays.satellite, pairs, strict=True)
    ]
    error_tecu = levelled_tecu(rays) + rays.tecu_per_ns * bias_ns - quiet.truth.slant_tec(rays.lines)
    assert rays.pairs == ("E C1C-C5Q", "G C1C-C2W")
    assert np.median(np.abs(error_tecu)) < 0.7
    assert np.abs(np.diff(error_tecu)[np.diff(rays.arc) == 0]).max() < 0.6
    assert MASK_DEG <= rays.elevation_deg.min() < MASK_DEG + 0.3
    assert rays.starts_arc.sum() <= len(set(rays.satellite)) + 3


def test_causal_levelling_runs_up_to_the_whole_arcs(rays):
    running, early = levelled_tecu(rays, causal=True), rays.gps_seconds < np.median(rays.gps_seconds)
    last = np.diff(rays.arc, append=-1) != 0
    assert_allclose(running[last], levelled_tecu(rays)[last])
    assert_allclose(running[rays.starts_arc], rays.code_tecu[rays.starts_arc])
    assert_array_equal(running[early], levelled_tecu(rays.select(early), causal=True))


@pytest.mark.parametrize("cycles", [(1, 1), (1, 0), (0, -1), (9, 7), (77, 60), (1e6, 0)])
def test_a_slip_costs_one_row_and_starts_an_arc(seen, orbits, rays, spot, cycles):
    got = extract_rays(changed(seen, during(seen, spot), L1C=cycles[0], L2W=cycles[1]), orbits)
    assert starts_s(got, spot) == [30]
    assert len(got) == len(rays) - 1


@pytest.mark.parametrize("fault", [{"L1C": 3}, {"C2W": 40}, {"C1C": 1e5}, {"L2W": np.nan}])
def test_an_outlier_is_dropped_and_the_arc_goes_on(seen, orbits, rays, spot, fault):
    got = extract_rays(changed(seen, during(seen, spot, 1), **fault), orbits)
    assert starts_s(got, spot) == []
    assert_array_equal(got.phase_tecu, rays.phase_tecu[~during(rays, spot, 1)])


def test_a_gap_or_a_flag_starts_an_arc_even_on_a_row_with_no_code(seen, orbits, spot):
    assert starts_s(extract_rays(seen.select(~during(seen, spot, 300)), orbits), spot) == [330]
    flagged = replace(seen, lost_lock={"L2W": during(seen, spot, 1)})
    assert starts_s(extract_rays(flagged, orbits), spot) == [30]
    assert starts_s(extract_rays(changed(flagged, during(seen, spot, 1), C1C=np.nan), orbits), spot) == [60]


@pytest.mark.parametrize("kinds", ["C", "L", "CL"])
def test_a_millisecond_clock_jump_is_no_slip(seen, orbits, rays, spot, kinds):
    jump = {"L1C": 1575420, "L2W": 1227600, "L5Q": 1176450} | dict.fromkeys(("C1C", "C2W", "C5Q"), 299792.458)
    got = extract_rays(
        changed(seen, seen.gps_seconds >= spot[1], **{code: by for code, by in jump.items() if code[0] in kinds}),
        orbits,
    )
    assert_array_equal(got.starts_arc, rays.starts_arc)
    assert_allclose(got.phase_tecu, rays.phase_tecu, atol=1e-4)


@pytest.mark.parametrize("interval_s", [5, 60, 300, 900])
def test_any_interval(quiet, orbits, interval_s):
    got = extract_rays(replace(quiet, interval_s=interval_s).observations("SIMA"), orbits)
    assert set(np.diff(np.unique(got.gps_seconds)).round()) == {max(30, interval_s)}
    assert got.starts_arc.sum() <= 1.5 * len(set(got.satellite))


def test_a_slip_between_kept_epochs_is_passed_on(quiet, orbits, spot):
    fast = replace(quiet, interval_s=5).observations("SIMA")
    got = extract_rays(changed(fast, during(fast, (spot[0], spot[1] + 10)), L1C=1, L2W=1), orbits)
    assert starts_s(got, spot) == [30]


def test_another_signal_takes_over_and_gives_way_again(seen, orbits, spot):
    both = replace(seen, values=seen.values | {"C2L": seen.values["C2W"] + 1, "L2L": seen.values["L2W"] + 0.25})
    got = extract_rays(changed(both, during(seen, spot, 900), C2W=np.nan), orbits)
    stand_in = got.pair == got.pairs.index("G C1C-C2L")
    assert set(got.satellite[stand_in]) == {spot[0]}
    assert starts_s(got, spot) == [150, 1230]
    assert not np.diff(got.pair)[np.diff(got.arc) == 0].any()


def test_p1_serves_without_c1(seen, orbits):
    values = {code.replace("C1C", "C1W"): column for code, column in seen.values.items()}
    assert extract_rays(replace(seen, values=values), orbits).pairs == ("G C1W-C2W",)


def test_epochs_out_of_order_and_repeated(seen, orbits, rays):
    shuffled = seen.select(np.random.default_rng(1).permutation(np.r_[: len(seen), :500]))
    assert_array_equal(extract_rays(shuffled, orbits).phase_tecu, rays.phase_tecu)


def test_position_from_the_header_the_survey_or_the_code(seen, orbits, caplog):
    def off_m(claimed_m, surveyed_m):
        [station] = extract_rays(replace(seen, position_m=claimed_m), orbits, surveyed_m).stations
        return np.linalg.norm(earth_fixed(station.lat_deg, station.lon_deg, station.height_m) - seen.position_m)

    wrong_m = seen.position_m + np.array([0, 50e3, 0])
    assert off_m(seen.position_m, seen.position_m + 1) < 1e-3
    assert off_m(None, seen.position_m) < 1e-3
    assert off_m(None, None) < 100
    assert not caplog.text.count("not used")
    assert off_m(wrong_m, seen.position_m) < 1e-3
    assert off_m(wrong_m, None) < 100
    assert "SIMA: the position in its header is 50 km" in caplog.text


def test_the_code_places_a_station_despite_a_faulty_satellite_and_an_offset_between_systems(seen, orbits):
    error_m = np.where(seen.system == "E", 3000.0, 0.0) + np.where(seen.satellite == seen.satellite[0], 5e4, 0.0)
    values = {code: column + error_m if code[0] == "C" else column for code, column in seen.values.items()}
    [station] = extract_rays(replace(seen, values=values, position_m=None), orbits).stations
    assert np.linalg.norm(earth_fixed(station.lat_deg, station.lon_deg, station.height_m) - seen.position_m) < 100


def test_useless_stations_are_named(seen, orbits, caplog):
    single = replace(seen, values={code: seen.values[code] for code in ("C1C", "L1C")})
    assert not len(extract_rays(single, orbits))
    assert not len(extract_rays(seen.select(seen.epoch < 0), orbits))
    assert "SIMA: skipped, as it has no code and phase on two frequencies" in caplog.text
    assert not len(extract_rays(replace(seen, epochs_s=seen.epochs_s + 864e3), orbits))
    assert "no orbits cover" in caplog.text
    with pytest.raises(InputError, match="has been corrected"):
        extract_rays(replace(seen, corrected=True), orbits)


def test_joining_sorts_and_drops_repeats(quiet, orbits, rays):
    other = extract_rays(quiet.observations("SIMB"), orbits)
    got = join_rays([other, rays.select(rays.satellite > "G"), rays])
    assert [station.name for station in got.stations] == ["SIMA", "SIMB"]
    assert_array_equal(got.phase_tecu, np.r_[rays.phase_tecu, other.phase_tecu])
    assert_array_equal(np.array(got.pairs)[got.pair].astype("U1"), got.satellite.astype("U1"))


@pytest.mark.parametrize("place", [("belem-2024-010", "BELE"), ("svalbard-2024-124", "NYA1")])
def test_rows_depend_on_the_last_20_minutes_alone(real, place):
    seen, orbits = real(*place)
    whole = extract_rays(seen, orbits)
    for end_s in seen.epochs_s[0] + np.arange(1, 24, 1.5) * 3600:
        part = extract_rays(seen.select((seen.gps_seconds >= end_s - 3600) & (seen.gps_seconds <= end_s)), orbits)
        ours, theirs = ((rays.gps_seconds >= end_s - 2400) & (rays.gps_seconds <= end_s) for rays in (part, whole))
        for column in COLUMNS:
            assert_array_equal(getattr(part, column)[ours], getattr(whole, column)[theirs], column)


@pytest.mark.parametrize(
    ("place", "cycles", "least_caught"),
    [
        (("netherlands-2021-001", "DELF"), (1, 1), 0.98),
        (("belem-2024-010", "BELE"), (1, 0), 0.98),
        (("svalbard-2024-124", "NYA1"), (0, 1), 0.98),
    ],
)
def test_slips_put_into_real_data_are_caught(real, place, cycles, least_caught):
    seen, orbits = real(*place)
    clean, slips = extract_rays(seen, orbits), (seen.epoch + 7 * satellite_keys(seen.satellite)) // 60
    got = extract_rays(changed(seen, seen.system == "G", L1C=cycles[0] * slips, L2W=cycles[1] * slips), orbits)

    def slips_within_arcs(rays):
        count = (np.searchsorted(seen.epochs_s, rays.gps_seconds) + 7 * satellite_keys(rays.satellite)) // 60
        high_gps = (rays.elevation_deg > 15) & (rays.satellite.astype("U1") == "G")
        return ((np.diff(count) != 0) & (np.diff(rays.arc) == 0) & high_gps[1:]).sum()

    assert slips_within_arcs(clean) > 300
    assert slips_within_arcs(got) <= (1 - least_caught) * slips_within_arcs(clean)


def test_scintillation_is_kept(real):
    rays = extract_rays(*real("belem-2024-010", "BELE"))
    within = np.diff(rays.arc) == 0
    assert {pair[0] for pair in rays.pairs} == set("GERC")
    assert (np.abs(np.diff(rays.phase_tecu)[within]) > 2).sum() > 300
    assert within.mean() > 0.98


def test_glonass_without_its_channels_is_within_half_a_percent(real):
    seen, orbits = real("netherlands-2021-001", "DELF")
    glonass = seen.select(seen.system == "R")
    exact, rough = extract_rays(glonass, orbits), extract_rays(glonass, Orbits(precise=orbits.precise))
    keys = [satellite_keys(rays.satellite) * 1e10 + rays.gps_seconds for rays in (exact, rough)]
    _, ours, theirs = np.intersect1d(*keys, return_indices=True)
    assert len(ours) > 0.99 * len(rough) > 10_000
    assert_allclose(rough.phase_tecu[theirs], exact.phase_tecu[ours], rtol=0.0026, atol=1e-3)
    assert_allclose(rough.code_tecu[theirs], exact.code_tecu[ours], rtol=0.0051)
