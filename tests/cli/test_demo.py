"""`ionocorr demo`."""

from unittest.mock import Mock

import pytest

from tests.support.command import run


def test_the_demo_says_that_it_is_simulated_and_ends_with_the_gain(demo):
    stdout, stderr = (demo.with_name(name).read_text() for name in ("stdout", "stderr"))
    assert "simulated" in stderr.splitlines()[0]
    assert stdout.startswith("SIMULATED")
    rows = {name: (float(ray), float(place)) for name, ray, place in map(str.split, stdout.splitlines()[-4:-1])}
    assert float(stdout.split("by serial link")[1]) == pytest.approx(rows["ionocorr"][1], rel=0.2)
    assert "warning" not in stderr
    assert list(rows) == ["none", "Klobuchar", "ionocorr"]
    assert rows["ionocorr"][0] < 0.3 * rows["Klobuchar"][0] < 0.3 * rows["none"][0]
    assert rows["ionocorr"][1] < rows["Klobuchar"][1] < rows["none"][1]
    own, solved, moved = (float(line.split()[-1]) for line in stdout.splitlines() if ".gpx" in line)
    assert solved < moved < 0.7 * own
    kept = {path.name for path in demo.iterdir()}
    assert {"network", "sets.ioc", "user.rnx", "corrected.rnx", "hike.gpx", "walk.gpx", "better.gpx"} <= kept


def test_the_demo_needs_no_pseudo_terminals_and_no_port(monkeypatch):
    monkeypatch.setattr("socketserver.TCPServer.server_bind", Mock(side_effect=PermissionError(13, "Not allowed")))
    monkeypatch.delattr("os.openpty", raising=False)
    result = run("demo", "--hours", 1, "--storm")
    assert "a file stands in" in result.stderr
    assert "--fetch is left out" in result.stderr
    assert float(result.stdout.split("by serial link")[1]) < 2


def test_the_demo_overwrites_nothing(tmp_path):
    (tmp_path / "sets.ioc").write_bytes(b"mine")
    assert "new or empty folder" in run("demo", "-o", tmp_path, status=1).stderr
    assert (tmp_path / "sets.ioc").read_bytes() == b"mine"
