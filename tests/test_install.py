"""What a user installs must run the demo away from the checkout. Nothing is downloaded."""

import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

PROJECT = Path(__file__).parents[1]
OFFLINE = ("--quiet", "--no-deps", "--no-index", "--no-build-isolation", "--no-cache-dir")


def call(*command, cwd):
    environment = {name: value for name, value in os.environ.items() if not name.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def built_wheel(folder, _):
    call(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder, PROJECT, cwd=folder)
    return next(folder.glob("ionocorr-*.whl"))


def git_url(folder, program):
    """Of a repository made from the working tree, so that uncommitted changes are tested too."""
    repository = folder / "repository"
    for package in ("ionocorr", "firmware_host"):
        shutil.copytree(PROJECT / package, repository / package, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(PROJECT / name, repository)
    git = program("git"), "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=false"
    for words in (["init"], ["add", "."], ["commit", "-m", "Test"]):
        call(*git, *words, cwd=repository)
    return f"git+{repository.as_uri()}"


@pytest.mark.parametrize("source", [built_wheel, git_url])
def test_an_installed_copy_runs_the_demo(source, tmp_path, program):
    home = tmp_path / "venv"
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    scripts = Path(paths["scripts"])
    # The dependencies are borrowed from this environment. Its own .pth files, an editable ionocorr's too, do not run.
    Path(paths["purelib"], "dependencies.pth").write_text(
        "\n".join({sysconfig.get_path(n) for n in ("purelib", "platlib")})
    )
    install = scripts / "python", "-m", "pip", "install", "--ignore-installed", *OFFLINE
    call(*install, source(tmp_path, program), cwd=tmp_path)

    where = "import firmware_host, ionocorr; print(firmware_host.__file__); print(ionocorr.__file__)"
    files = call(scripts / "python", "-c", where, cwd=tmp_path).splitlines()
    assert [Path(file).is_relative_to(home) for file in files] == [True, True]
    assert call(scripts / "ionocorr", "demo", "--hours", "1", cwd=tmp_path).splitlines()[-2].startswith("ionocorr ")
