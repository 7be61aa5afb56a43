import subprocess

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from ionocorr.errors import InputError
from ionocorr.formats.container import list_sources, open_documents
from ionocorr.formats.kinds import RINEX_OBSERVATIONS, detect
from ionocorr.formats.observations import merge_observations
from ionocorr.formats.rinex.obs import read_observations
from ionocorr.formats.rinex.obs_header import CORRECTED_MARK, read_header
from ionocorr.geodesy.timescales import gps_seconds
from tests.support.rinex_text import document, epoch2, epoch3, header, plain_file, record, text, types2, types3

START_S = gps_seconds(2021, 3, 17, 10)
NAN = np.nan
HEAD3 = header(3.04, *types3("G", "C1C L1C"))
HEAD2 = header(2.11, *types2("C1 L1"))
BOTH = pytest.mark.parametrize(("head", "epoch"), [(HEAD2, epoch2), (HEAD3, epoch3)], ids=["2", "3"])


def read(*parts, wanted=None):
    return read_observations(document(text(*parts)), wanted)


def event(epoch, flag, *records):
    """With no date."""
    return [(" " * 28 if epoch is epoch2 else ">" + " " * 30) + f"{flag}{len(records):3d}", *records]


@pytest.mark.parametrize("version", [3.02, 4.01])
def test_systems_have_their_own_columns(version):
    many = " ".join(kind + signal for signal in ("1C", "5Q", "7Q", "8Q") for kind in "CLDS")
    records = [
        record("  4027881.8468   306998.2610  4919498.6524", "APPROX POSITION XYZ"),
        record("        0.4689        0.0200        0.0010", "ANTENNA: DELTA H/E/N"),
        record("  2 R01  1 R02 -4", "GLONASS SLOT / FRQ #"),
        *types3("G", "L1C C1C"),
        *types3("E", many),
    ]
    got = read(header(version, *records), epoch3(30, {"G 7": (1.5, 2.5), "E11": tuple(range(101, 117))}))
    assert (got.station, got.satellite.tolist(), got.epochs_s.tolist()) == ("TEST", ["G07", "E11"], [START_S + 30])
    assert_array_equal([got.values["C1C"], got.values["S8Q"]], [[2.5, 101], [NAN, 116]])
    assert got.position_m.tolist() == [4027881.8468, 306998.2610, 4919498.6524]
    assert got.antenna_offset_m == (0.02, 0.001, 0.4689)
    assert got.glonass_channels == {"R01": 1, "R02": -4}


def test_rinex_2_with_over_12_satellites_over_9_types_and_blank_letters():
    rows = {f" {n:2d}": tuple(100.0 * n + k for k in range(11)) for n in range(1, 14)} | {
        "R05": (1, 2, 3, 4, *[None] * 7)
    }
    got = read(header(2.11, *types2("C1 P1 P2 C2 L1 L2 D1 D2 S1 S2 C5")), epoch2(0, rows), epoch2(30, rows))
    assert got.satellite[:14].tolist() == [*(f"G{n:02d}" for n in range(1, 14)), "R05"]
    assert [got.values[code][26] for code in ("C1C", "C1W", "C2W", "C2X", "L2W", "C5X")] == [
        1300,
        1301,
        1302,
        1303,
        1305,
        1310,
    ]
    assert [got.values[code][27] for code in ("C1C", "C1P", "C2P", "C2C")] == [1, 2, 3, 4]


@given(st.lists(st.integers(-999_999_999_999, 9_999_999_999_999).filter(bool), min_size=1, max_size=20))
def test_values_are_what_python_reads_and_offsets_point_at_them(thousandths):
    data = text(HEAD3, epoch3(0, {f"G{n + 1:02d}": (None, value / 1000) for n, value in enumerate(thousandths)}))
    got = read_observations(document(data))
    assert got.values["L1C"].tolist() == [value / 1000 for value in thousandths]
    assert got.values["L1C"].tolist() == [float(data[at : at + 14]) for at in got.offsets["L1C"]]
    assert (got.offsets["C1C"] == -1).all()


@pytest.mark.parametrize(
    ("written", "value"),
    [
        ("0.000", NAN),
        ("-.000", NAN),
        ("0.0", NAN),
        ("*" * 14, NAN),
        ("-.125", -0.125),
        ("+12.5000", 12.5),
        ("12.5  ", 12.5),
    ],
)
def test_zero_overflow_and_loose_numbers(written, value):
    assert_array_equal(read(HEAD3, [epoch3(0, {"G01": ()})[0], f"G01{written:>14}"]).values["C1C"], [value])


@BOTH
def test_loss_of_lock_is_bit_0_or_a_power_failure(head, epoch):
    rows = {f"G{flag + 1:02d}": (2e7, (1e8, flag)) for flag in range(6)}
    got = read(head, epoch(0, rows), epoch(30, {"G01": (2e7, 1e8)}, flag=1))
    assert got.lost_lock["L1C"].tolist() == [False, True, False, True, False, True, True]
    assert got.half_cycle["L1C"].tolist() == [False, False, True, True, False, False, False]


def test_in_rinex_2_bit_1_is_the_opposite_of_the_wavelength_factor():
    factors = (record(content, "WAVELENGTH FACT L1/2") for content in ("     1     2", "     1     1     1   G 3"))
    rows = {"G01": (1e8, 8e7), "G02": ((1e8, 2), (8e7, 2)), "G03": (1e8, 8e7), "G04": (1e8, None)}
    got = read(header(2.11, *factors, *types2("L1 L2")), epoch2(0, rows))
    assert got.half_cycle["L1C"].tolist() == [False, True, False, False]
    assert got.half_cycle["L2W"].tolist() == [True, False, False, False]


@BOTH
def test_events_and_slip_records_are_no_epochs_and_may_change_the_types(head, epoch):
    changed = types2("L1 D1 S1 L2 P2 C1") if epoch is epoch2 else types3("G", "L1C D1C S1C L2W C2W C1C")
    got = read(
        head,
        epoch(0, {"G01": (1, 2)}),
        event(epoch, 4, record("> 2021 03 17 10 00 10.0000000  0  1", "COMMENT")),
        epoch(15, {}, flag=5),
        epoch(0, {"G01": (None, 9)}, flag=6),
        event(epoch, 2),
        event(epoch, 4, *changed),
        epoch(30, {"G01": (3, 4, 5, 6, 7, 8)}),
        epoch(60, {}),
    )
    assert (got.epochs_s - START_S).tolist() == [0, 30, 60]
    assert_array_equal([got.values[code] for code in ("C1C", "L1C", "C2W")], [[1, 8], [2, 3], [NAN, 7]])


@pytest.mark.parametrize(
    ("head", "epoch", "factor", "expected"),
    [
        (HEAD3, epoch3, record("G  100   1 L1C", "SYS / SCALE FACTOR"), [250, 1.25]),
        (HEAD3, epoch3, record("G   10", "SYS / SCALE FACTOR"), [25, 12.5]),
        (HEAD2, epoch2, record("    10     1    C1", "OBS SCALE FACTOR"), [25, 125]),
    ],
)
def test_scale_factors(head, epoch, factor, expected):
    got = read([*head[:-1], factor, head[-1]], epoch(0, {"G01": (250, 125)}))
    assert [got.values[code][0] for code in ("C1C", "L1C")] == expected
    assert [(got.values[code] * got.scales.get(code, 1))[0] for code in ("C1C", "L1C")] == [250, 125]


@pytest.mark.parametrize(
    ("version", "written", "meant"), [(3.02, "C1I", "C2I"), (3.02, "C1X", "C2X"), (3.04, "C1X", "C1X")]
)
def test_beidou_bands(version, written, meant):
    assert list(read(header(version, *types3("C", written)), epoch3(0, {"C11": (2e7,)})).values) == [meant]


@pytest.mark.parametrize(
    ("system", "scale", "leap", "ahead_s"),
    [("M", "GAL", "", 0), ("M", "BDT", "", 14), ("C", "", "", 14), ("R", "", "", 18), ("M", "GLO", "19", 19)],
)
def test_time_systems(system, scale, leap, ahead_s):
    first = record(f"  2021     3    17    10     0    0.0000000     {scale}", "TIME OF FIRST OBS")
    head = header(3.04, *types3("G", "C1C"), first, record(f"{leap:>6}", "LEAP SECONDS"), system=system)
    assert read(head, epoch3(0, {"G01": (2e7,)})).epochs_s[0] == START_S + ahead_s


@BOTH
def test_a_file_cut_anywhere_gives_no_wrong_value(head, epoch, caplog):
    whole, last = text(head, epoch(0, {"G01": (1.5, 2.5)})), text(epoch(30, {"G01": (3.5, 4.5), "G02": (5.5, 6.5)}))
    for cut in range(2, len(last) - 17):
        caplog.clear()
        got = read_observations(document(whole + last[:cut]))
        if len(got.epochs_s) == 1:
            assert "ends inside this epoch" in caplog.text
        else:  # cut between two fields, which looks just like trimmed blanks
            assert got.values["C1C"][2] == 5.5 or np.isnan(got.values["C1C"][2])
    assert read_observations(document(whole + last[:-1])).values["L1C"].tolist() == [2.5, 4.5, 6.5]


def test_pieces_joined_end_to_end_and_blank_lines():
    second = header(3.04, *types3("G", "L1C C1C"))
    got = read(HEAD3, epoch3(0, {"G01": (1, 2)}), [""], second, epoch3(30, {"G01": (3, 4)}), ["", ""])
    assert got.values["C1C"].tolist() == [1, 4]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (b"21000001.234", b"21000x01.234", "line 9: '21000x01.234' is not a number"),
        (b"21000001.234", b"21000 01.234", "line 9: .* is not a number"),
        (b"G07  21000001.234", b"G07 21000001.234", "line 9: .* is not a number"),
        (b"G07  21000001.234", b"G07   21000001.234", "line 9: .* is not a number"),
        (b"30.0000000  0  2", b"30.0000000  0  1", "line 10: expected an epoch"),
        (b"30.0000000  0  2", b"30.0000000  0  3", "line 1[12]: expected"),
        (b"03 17 10 00 30", b"13 17 10 00 30", "line 8: expected an epoch"),
        (b"G    2 C1C", b"G    3 C1C", "3 observation types are announced but 2"),
        (b"END OF HEADER", b"COMMENT", "the header is not whole"),
        (b"OBSERVATION DATA", b"NAVIGATION DATA ", "not a RINEX observation file"),
        (
            b"> 2021 03 17 10 01",
            text(header(3.04, marker="ELSE")) + b"> 2021 03 17 10 01",
            "line 11: .*another station",
        ),
    ],
    ids=range(11),
)
def test_damage_is_refused_with_its_line(old, new, message):
    with pytest.raises(InputError, match=f"test.rnx.*{message}"):
        read_observations(document(plain_file().replace(old, new)))


def test_only_wanted_columns_are_read_and_no_position_is_none():
    head = header(
        3.04,
        *types3("G", "C1C L1C"),
        record(f"{0:14.4f}" * 3, "APPROX POSITION XYZ"),
        record(CORRECTED_MARK, "COMMENT"),
    )
    got = read(head, epoch3(0, {"G01": (1, 2)}), wanted=lambda system, code: code == "L1C")
    assert (list(got.values), got.position_m, got.corrected) == (["L1C"], None, True)


@pytest.mark.parametrize(
    ("marker", "file", "station"),
    [
        ("brux", "a.rnx", "BRUX"),
        ("BRUX00BEL", "a.rnx", "BRUX"),
        ("DELFT-16", "in/delf0010.21d.gz", "DELF"),
        ("Roof north", "a.rnx", "ROOF NORTH"),
        ("", "walk.obs", "WALK"),
    ],
)
def test_station_names(marker, file, station):
    assert read_header(text(header(3.04, marker=marker)), file).station(file) == station


def test_merging_sorts_and_the_first_piece_wins():
    first = read(HEAD3, epoch3(30, {"G02": (1, 2)}), epoch3(60, {"G02": (3, 4)}))
    second = read(
        header(3.04, *types3("G", "C1C C2W")), epoch3(0, {"G02": (5, 6)}), epoch3(30, {"G02": (7, 8), "G01": (9, 10)})
    )
    got = merge_observations([first, second, first])
    assert (got.gps_seconds - START_S).tolist() == [0, 30, 30, 60]
    assert_array_equal([got.values["C1C"], got.values["C2W"]], [[5, 9, 1, 3], [6, 10, NAN, NAN]])


def test_public_files_match_what_rtklib_reads(data, program, tmp_path):
    """convbin rewrites each file; its epoch lines and GPS L1 codes are then counted with no help from our reader."""
    sources = [source for path in sorted((data / "formats").glob("*/*")) for source in list_sources(path)]
    sources = [source for source in sources if detect(source.peek()) is RINEX_OBSERVATIONS]
    assert len(sources) >= 30
    for source in sources:
        (tmp_path / "in.obs").write_bytes(source.open().data)
        command = [program("convbin"), "-r", "rinex", "-v", "3.04", "-o", "out.obs", "in.obs"]
        subprocess.run(command, cwd=tmp_path, check=True, capture_output=True)
        head, body = (tmp_path / "out.obs").read_text("latin-1").split("END OF HEADER")
        place = 3 + 16 * next(line for line in head.splitlines() if line.startswith("G  ")).split()[2:].index("C1C")
        theirs = [line[place : place + 14] for line in body.splitlines() if line.startswith("G")]
        ours = read_observations(source.open())
        codes_m = ours.values["C1C"][ours.system == "G"]
        epochs = sum(line.startswith(">") and line[31] in "01" for line in body.splitlines())
        assert len(ours.epochs_s) == epochs, source.name
        assert sorted(codes_m[np.isfinite(codes_m)]) == sorted(float(code) for code in theirs if code.strip()), (
            source.name
        )


def test_a_public_hatanaka_file_equals_its_plain_twin(data):
    compact, plain = (
        read_observations(next(open_documents(data / "formats" / name)))
        for name in ("crinex1/delf0010.21d", "obs2/delf0010.21o")
    )
    assert_array_equal(list(compact.values.values()), list(plain.values.values()))
