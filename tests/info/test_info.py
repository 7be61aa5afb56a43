"""`ionocorr info`."""

import json
import zipfile

import pytest

from tests.support.command import run


def facts(path):
    return json.loads(run("info", path, "--json").stdout)


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("crinex1/delf0010.21d", {"kind": "rinex-observations", "start": "2021-01-01T00:00:00", "epochs": 105}),
        ("nav/cbw10010.21n.gz", {"kind": "rinex-navigation", "ephemerides": 187, "unhealthy": ["G11"]}),
        ("nav/amel0010.21g", {"kind": "rinex-navigation", "satellites": {"GLONASS": 6}, "klobuchar": None}),
        ("sp3/co108870.sp3", {"kind": "sp3", "end": "1997-01-05T23:45:00", "epochs": 96, "interval_s": 900}),
        ("ionex/jplg0010.17i.gz", {"kind": "ionex", "maps": 13, "rms_maps": True, "biases": 32 + 196}),
        ("dcb/P1C1.DCB", {"kind": "code-dcb", "end": "2023-01-27T00:00:00", "codes": ["G C1W-C1C"]}),
        ("bias-sinex/code.bia", {"kind": "bias-sinex", "biases": 341, "stations": 0}),
        ("sinex/cod20842-small.snx", {"kind": "sinex", "stations": 2}),
    ],
)
def test_real_files_under_a_name_that_tells_nothing(data, tmp_path, name, expected):
    (tmp_path / "FILE").write_bytes((data / "formats" / name).read_bytes())
    found = facts(tmp_path / "FILE")
    assert {key: found[key] for key in expected} == expected
    assert {"kind", "start", "end"} <= found.keys()


def test_text_for_a_person(network):
    lines = dict(line.split(":", 1) for line in run("info", network.observations["SIMA"]).stdout.splitlines())
    assert [lines[key].strip() for key in ("epochs", "station", "corrected")] == ["360", "SIMA", "no"]
    assert "not available" in run("info", network.coordinates).stdout


def test_an_archive_lists_its_members_and_names_a_stray(network, tmp_path):
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        archive.write(network.navigation, "nav")
        archive.write(network.coordinates, "places")
        archive.writestr("readme", "hello")
    result = run("info", tmp_path / "all.zip", "--json")
    assert [member["kind"] for member in json.loads(result.stdout)["members"]] == ["rinex-navigation", "station-csv"]
    assert "readme: skipped" in result.stderr


@pytest.mark.parametrize("content", [b"", b"hello\n", bytes(range(256)), None])
def test_what_cannot_be_read_is_bad_input(tmp_path, content):
    if content is not None:
        (tmp_path / "odd").write_bytes(content)
    result = run("info", tmp_path / "odd", status=1)
    assert "odd" in result.stderr
    assert not result.stdout
