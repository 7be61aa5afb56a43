import ast
import logging
import os
import pkgutil
import subprocess
import sys
from pathlib import Path

import pytest
import typer

import ionocorr
from ionocorr.cli.app import COMMANDS
from ionocorr.cli.common import messages, region_option, time_option
from ionocorr.progress import track
from tests.support.command import run


def test_help_lists_every_command_without_loading_numpy():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "ionocorr", "--help"], capture_output=True)
    assert done.returncode == 0
    assert all(f"\n  {name} " in done.stdout.decode() for name in COMMANDS)
    assert b"numpy" not in done.stderr


@pytest.mark.parametrize("name", COMMANDS)
def test_each_command_has_help_and_refuses_unknown_options(name):
    assert run(name, "--help").stdout.startswith(f"Usage: ionocorr {name}")
    assert "--no-such" in run(name, "--no-such", status=2).stderr


def test_version():
    assert run("--version").stdout == f"ionocorr {ionocorr.__version__}\n"


def test_bad_input_is_one_line_that_cannot_drive_the_terminal(tmp_path):
    result = run("position", tmp_path / "no\x1b[2Jfile", status=1)
    assert result.stdout == ""
    assert result.stderr.count("\n") == 1
    assert "no\\x1b[2Jfile: cannot be read" in result.stderr


def test_a_reader_that_leaves_early_causes_no_traceback(user_file, network):
    command = [sys.executable, "-m", "ionocorr", "-q", "position", user_file, "--nav", network.navigation]
    reader, writer = os.pipe()
    os.close(reader)
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")


@pytest.mark.parametrize(("quiet", "expected"), [(False, "a note\nwarning: beware\n"), (True, "warning: beware\n")])
def test_notes_and_warnings_go_to_standard_error(capsys, quiet, expected):
    with messages(quiet):
        logging.getLogger("ionocorr.any").info("a note")
        logging.getLogger("ionocorr.any").warning("beware")
    assert capsys.readouterr() == ("", expected)


@pytest.mark.parametrize("terminal", [True, False])
def test_progress_is_drawn_only_on_a_terminal(capsys, monkeypatch, terminal):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys.stderr, "isatty", lambda: terminal)
    with messages(quiet=False):
        assert list(track("ab", "Counting [b]", 2)) == ["a", "b"]
    assert ("Counting [b]" in capsys.readouterr().err) == terminal


@pytest.mark.parametrize("text", ["1,2,3", "a,b,c,d", "50,40,0,10", "nan,1,2,3"])
def test_a_bad_region_is_bad_usage(text):
    with pytest.raises(typer.BadParameter):
        region_option(text)


def test_times_are_gps_time_unless_they_end_in_z():
    assert time_option("2020-10-29T00:00:00Z", "--start") - time_option("2020-10-29", "--start") == 18
    with pytest.raises(typer.BadParameter, match="not a time"):
        time_option("noon", "--start")


def test_the_public_names_resolve_are_typed_and_shadow_no_module():
    tree = ast.parse(Path(ionocorr.__file__).read_text())
    typed = {node.asname for node in ast.walk(tree) if isinstance(node, ast.alias) and node.asname}
    assert typed == set(ionocorr.__all__)
    assert all(getattr(ionocorr, name).__name__ == name for name in typed)
    assert not typed & {module.name for module in pkgutil.iter_modules(ionocorr.__path__)}
    with pytest.raises(AttributeError):
        _ = ionocorr.nothing
