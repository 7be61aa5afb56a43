import csv
import logging

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import ionocorr
from ionocorr.errors import InputError
from ionocorr.formats.android import rows
from ionocorr.formats.android.log import android_facts, read_android
from ionocorr.formats.container import only_document
from ionocorr.formats.kinds import detect
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.geodesy.timescales import DAY_S, WEEK_S, gps_seconds
from tests.support.android_text import BOOT_NS, COLUMNS, HEADER, SECOND_NS, START_S, TRAVEL_NS, raw
from tests.support.rinex_text import document

NANOSECOND_M, L1_M = 0.299792458, 0.19029367279836487
RANGE_M = TRAVEL_NS * NANOSECOND_M
BIAS_NS = BOOT_NS - START_S * SECOND_NS
SUNDAY_S = int(gps_seconds(2021, 3, 21))


def read(*lines, header=HEADER):
    data = (header + "".join(lines)).encode()
    assert detect(data).name == "android"
    return read_android(document(data))


def skipped(*lines):
    return android_facts(document((HEADER + "".join(lines)).encode()))["skipped"]


def exactly(got, expected):
    assert_allclose(got, expected, rtol=0, atol=1e-5)


def test_values_and_sigmas_in_rinex_units():
    got = read(raw(BiasNanos=0.25))
    assert (got.epochs_s.tolist(), got.satellite.tolist()) == ([START_S], ["G07"])
    expected = {"C1C": RANGE_M - 0.25 * NANOSECOND_M, "L1C": -3737.5 / L1_M, "D1C": 500.25 / L1_M, "S1C": 41.5}
    assert {code: column[0] for code, column in got.values.items()} == pytest.approx(expected, abs=1e-6, rel=0)
    expected = {"C1C": 12 * NANOSECOND_M, "L1C": 0.002 / L1_M, "D1C": 0.15 / L1_M}
    assert {code: column[0] for code, column in got.sigmas.items()} == pytest.approx(expected)


@pytest.mark.parametrize(
    ("constellation", "svid", "megahertz", "code_type", "expected"),
    [
        (1, 7, "", "", "G07 C1C"),
        (1, 7, 1176.45, "UNKNOWN", "G07 C5Q"),
        (1, 7, 1575.42, "L", "G07 C1L"),
        (6, 36, 1176.45005, "X", "E36 C5X"),
        (4, 194, 1575.42, "C", "J02 C1C"),
        (2, 131, 1575.42, "", "S31 C1C"),
        (5, 30, "", "", "C30 C2I"),
        (5, 30, 1561.09798, "I", "C30 C2I"),
        (5, 30, 1575.42, "", "C30 C1P"),
        (5, 30, 1176.45, "Q", "C30 C5P"),
        (5, 30, 1176.45, "I", "C30 C5D"),
    ],
)
def test_signals(constellation, svid, megahertz, code_type, expected):
    behind_ns = 14 * SECOND_NS if constellation == 5 else 0
    named = {"ConstellationType": constellation, "Svid": svid, "CodeType": code_type}
    got = read(raw(travel_ns=TRAVEL_NS + behind_ns, CarrierFrequencyHz=megahertz and megahertz * 1e6, **named))
    satellite, code = expected.split()
    assert got.satellite.tolist() == [satellite]
    exactly(got.values[code], [RANGE_M])


def glonass(start_s, leap_s, **changes):
    sent_ns = ((start_s + 3 * 3600 - leap_s) * SECOND_NS - TRAVEL_NS) % (DAY_S * SECOND_NS)
    cells = {"ConstellationType": 3, "State": 32995, "CarrierFrequencyHz": 1599750020, "ReceivedSvTimeNanos": sent_ns}
    return raw(start_s=start_s, **cells | changes)


def test_signals_sent_in_the_week_or_the_day_before():
    exactly(read(raw(start_s=SUNDAY_S)).values["C1C"], [RANGE_M])
    for second in (5, 14):
        beidou = raw(second, SUNDAY_S, TRAVEL_NS + 14 * SECOND_NS, ConstellationType=5, CarrierFrequencyHz="")
        exactly(read(beidou).values["C2I"], [RANGE_M])
    exactly(read(glonass(SUNDAY_S - 3 * 3600 + 18, 18)).values["C1C"], [RANGE_M])


@pytest.mark.parametrize(("year", "leap_s", "stated"), [(2016, 17, ""), (2021, 18, 0), (2040, 19, ""), (2060, 22, 22)])
def test_glonass_takes_its_leap_seconds_from_the_data(year, leap_s, stated):
    got = read(glonass(int(gps_seconds(year, 6, 1)), leap_s, LeapSecond=stated))
    exactly(got.values["C1C"], [RANGE_M])
    exactly(got.values["D1C"], [500.25 * 1599.75e6 / 299_792_458])
    assert got.glonass_channels == {"R07": -4}


def test_glonass_with_no_frequency_has_no_cycles():
    assert list(read(glonass(START_S, 18, CarrierFrequencyHz="")).values) == ["C1C", "S1C"]


@pytest.mark.parametrize(
    "changes",
    [
        {"State": 7},
        {"State": 16431 + 16},
        {"State": 32768 + 128 + 1},
        {"ReceivedSvTimeUncertaintyNanos": 501},
        {"ReceivedSvTimeNanos": 123},
        {"ReceivedSvTimeNanos": ""},
    ],
)
def test_a_doubtful_pseudorange_is_left_out_and_its_doppler_kept(changes):
    got = read(raw(), raw(1, **changes))
    exactly(got.values["C1C"], [RANGE_M, np.nan])
    exactly(got.values["D1C"], [500.25 / L1_M] * 2)


def test_galileos_pilot_is_resolved_by_a_clock_that_is_good_enough():
    pilot = {"ConstellationType": 6, "State": 1024 + 2048, "ReceivedSvTimeNanos": 10**8 - TRAVEL_NS}
    got = read(raw(0, **pilot), raw(1, BiasUncertaintyNanos=2e9, **pilot))
    exactly(got.values["C1C"], [RANGE_M, np.nan])


def test_what_is_skipped_is_counted():
    odd = [raw(Svid=0), raw(ConstellationType=0), raw(CarrierFrequencyHz=1.4e9), glonass(START_S, 18, Svid=96)]
    assert skipped(raw(-1, FullBiasNanos=""), raw(), raw(), *odd, raw(Svid=8, State=16384)) == {
        "measurements before the phone knew the time": 1,
        "measurements of unknown satellites": 2,
        "measurements on unknown frequencies": 1,
        "GLONASS measurements with no slot number": 1,
        "measurements of signals that are not locked": 1,
        "repeated measurements": 1,
    }


def test_one_bias_is_held_until_the_clock_restarts_or_is_a_millisecond_off():
    got = read(
        raw(0),
        raw(1, FullBiasNanos=BIAS_NS + 130),
        raw(2, FullBiasNanos=""),
        raw(3, FullBiasNanos=BIAS_NS + 2_000_000),
        raw(4, FullBiasNanos=BIAS_NS + 2_005_000, HardwareClockDiscontinuityCount=4),
        raw(5, FullBiasNanos="", HardwareClockDiscontinuityCount=5),
    )
    clock_ns = np.array([0, 0, 0, -2_000_000, -2_005_000])
    exactly(got.values["C1C"], RANGE_M + clock_ns * NANOSECOND_M)
    assert_allclose(got.epochs_s - START_S, np.arange(5) + clock_ns / 1e9, rtol=0, atol=2e-7)
    assert got.lost_lock["L1C"].tolist() == [False] * 4 + [True]


def test_a_measurement_taken_after_its_epoch_is_moved_back_to_it():
    late_ns, moved_m = 20_000_000, -500.25 * 0.02
    got = read(raw(travel_ns=TRAVEL_NS - late_ns, TimeOffsetNanos=float(late_ns)))
    assert got.epochs_s.tolist() == [START_S]
    exactly([got.values["C1C"][0], got.values["L1C"][0] * L1_M], [RANGE_M - moved_m, -3737.5 - moved_m])


def test_phase_states():
    states = [25, 25, 29, 27, 16, 25, 17, 17, 25, 1]
    got = read(*(raw(second, AccumulatedDeltaRangeState=state) for second, state in enumerate(states)))
    assert np.flatnonzero(np.isnan(got.values["L1C"])).tolist() == [4]
    assert np.flatnonzero(got.lost_lock["L1C"]).tolist() == [2, 3, 5, 6, 8]
    assert np.flatnonzero(got.half_cycle["L1C"]).tolist() == [6, 7]


def test_other_layouts_give_the_same(monkeypatch):
    monkeypatch.setattr(rows, "_ROWS_A_TABLE", 2)
    lines = [raw(second, travel_ns=TRAVEL_NS + second) for second in range(5)]
    table = [f"MessageType,{COLUMNS}\n", *lines]
    others = ["Fix,GPS,1.5,2.5,3,0,4,,1615975182000\n", "NMEA,$GPGGA,,,,,,0,,,,,,,,*66,1\n", "\n", "#" + lines[0]]
    for got in (
        read(*lines, header=""),
        read(*lines[::-1]),
        read(*lines[:2], *others, HEADER, *lines[1:]),
        read(*lines[:4], lines[4].rstrip()),
        read(*(",".join(line.split(",")[:29]) + "\n" for line in lines), header=""),
        read(*(",".join(line.strip().split(",")[::-1]) + "\n" for line in table), header=""),
        read(*(line.replace(",", ";").replace(".", ",") for line in table), header="A title\n"),
        read(*(line.replace(str(BIAS_NS), f"{BIAS_NS}.0") for line in lines)),
    ):
        assert_array_equal(got.epochs_s, START_S + np.arange(5))
        exactly(got.values["C1C"], RANGE_M + np.arange(5) * NANOSECOND_M)
        exactly(got.values["L1C"], [-3737.5 / L1_M] * 5)


def test_a_log_cut_anywhere_keeps_whole_epochs_only(caplog):
    lines = [raw(second, Svid=svid) for second in (0, 1) for svid in (7, 8)]
    for length in range(len("Raw,1,62090000001,"), len(lines[3]) - 2, 7):
        caplog.clear()
        assert read(*lines[:3], lines[3][:length]).epochs_s.tolist() == [START_S]
        assert "is cut off" in caplog.text


def test_rows_that_ran_together_are_named(caplog):
    assert len(read(raw(0), raw(1)[:60] + raw(2), raw(3)[:60] + "\n", raw(4))) == 2
    assert "2 Raw rows with too few or too many cells, the first on line 6" in caplog.text


def test_rounded_counts_are_reported(caplog):
    caplog.set_level(logging.INFO)
    got = read(raw(FullBiasNanos=f"{BIAS_NS:.14E}", ReceivedSvTimeNanos="2.9519992987654e14"))
    sent_ns = (got.epochs_s[0] % WEEK_S) * 1e9 - got.values["C1C"][0] / NANOSECOND_M
    assert sent_ns == pytest.approx(295_199_929_876_540, abs=200, rel=0)
    assert "FullBiasNanos is rounded to 10000 ns" in caplog.text
    assert "ReceivedSvTimeNanos is rounded to 10 ns, so the pseudoranges come in steps of 3 m" in caplog.text


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (HEADER + raw() + raw(Cn0DbHz="4x"), "line 6: Cn0DbHz: '4x' is not a number"),
        (HEADER + raw(TimeNanos="1e99"), "line 5: TimeNanos: '1e99' is not a count"),
        (HEADER + raw(ReceivedSvTimeNanos="2.952E+14"), "line 5: ReceivedSvTimeNanos is rounded"),
        (HEADER + raw(FullBiasNanos="-1.30001E+18"), "FullBiasNanos is rounded to 10000 s"),
        (HEADER.replace(",Svid", ",Id") + raw(), "line 3: the header of the Raw rows lacks Svid"),
    ],
)
def test_damage_is_refused(text, message):
    with pytest.raises(InputError, match=message):
        read(text, header="")


def test_sentences_alone_stay_nmea_and_prose_is_no_log():
    assert detect(b"NMEA,$GPGGA,,,,,,0,,,,,,,,*66,1744186279314\n" * 3).name == "nmea"
    assert detect(b"We need TimeNanos, ReceivedSvTimeNanos, and the Raw rows.\n") is None


@pytest.mark.parametrize("name", ["gnss_log.txt", "device_gnss.csv"])
def test_googles_own_pseudoranges_differ_by_one_clock_offset(data, name):
    folder = data / "formats/android"
    ours, differences_m = read_android(only_document(folder / name)), []
    for row in csv.DictReader((folder / "device_gnss.csv").read_text().splitlines()):
        if row["RawPseudorangeMeters"]:
            satellite = f"{' G R  E'[int(row['ConstellationType'])]}{int(row['Svid']):02d}"
            at = (ours.satellite == satellite) & (ours.epoch == int(row["TimeNanos"]) // SECOND_NS - 67)
            code = "C5Q" if float(row["CarrierFrequencyHz"]) < 1.2e9 else "C1C"
            differences_m.append(ours.values[code][at].item() - float(row["RawPseudorangeMeters"]))
    assert len(differences_m) == 169
    assert np.ptp(differences_m) < 1e-6


def test_beside_the_loggers_own_rinex(data):
    """Their epochs are a second apart at the nearest, which the Doppler shifts bridge."""
    ours = read_android(only_document(data / "formats/android/pixel6.txt"))
    theirs = read_observations(only_document(data / "formats/android/pixel6.23o"))
    assert ours.glonass_channels == theirs.glonass_channels
    apart_s = ours.gps_seconds[:, None] - theirs.gps_seconds
    own, other = np.nonzero((np.abs(apart_s) < 1.1) & (ours.satellite[:, None] == theirs.satellite))
    doppler_hz = ours.values["D1C"][own]
    assert np.nanmedian(np.abs(doppler_hz - theirs.values["D1C"][other])) < 2
    differences_m = ours.values["C1C"][own] - theirs.values["C1C"][other] + doppler_hz * L1_M * apart_s[own, other]
    for epoch in np.unique(ours.epoch[own]):
        differences_m[ours.epoch[own] == epoch] -= np.nanmedian(differences_m[ours.epoch[own] == epoch])
    for system in "GE":
        assert np.nanmedian(np.abs(differences_m[ours.system[own] == system])) < 10


def test_a_duty_cycled_log_of_2016_is_solved(data):
    folder = data / "rovers/nexus-static"
    fixes = ionocorr.position(next(folder.glob("pseudoranges*.txt")), nav=folder / "hour1820.16n")
    assert len(fixes) == 223
    assert np.linalg.norm(np.median(fixes.position_m, axis=0) - [-2693671.75, -4297132.64, 3854726.44]) < 10
