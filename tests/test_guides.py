"""The manual's commands and examples, run as they are written, and its links."""

import os
import re
import subprocess
import sys
from pathlib import Path

import pytest

import ionocorr

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(), re.DOTALL)


def run_in(folder, *command):
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    done = subprocess.run(command, cwd=folder, env=os.environ | {"PATH": path}, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_the_operators_guide_and_the_python_example(tmp_path):
    printed = run_in(tmp_path, "bash", "-ec", "".join(blocks("guides/guide-operator.md", "sh")))
    assert "IONOSPHERIC CORR" in printed
    assert all((tmp_path / name).stat().st_size for name in ("day.inx", "day.html", "filter.state", "day.rtcm3"))
    assert "8 spline sets" in run_in(tmp_path, sys.executable, "-c", *blocks("reference/commands.md", "python"))


def test_the_handheld_users_guide(tmp_path, program):
    run_in(tmp_path, program("bash"), "-ec", "".join(blocks("guides/guide-handheld.md", "sh")))
    for suffix in ("nmea", "gpx"):
        assert (tmp_path / f"corrected.{suffix}").read_bytes() != (tmp_path / f"walk.{suffix}").read_bytes()
    assert ionocorr.describe(tmp_path / "corrected.rnx")["corrected"]


def test_every_public_name_is_in_the_manual():
    manual = "".join(page.read_text() for page in PAGES)
    assert [name for name in ionocorr.__all__ if not re.search(rf"[`.]{name}\b", manual)] == []


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
