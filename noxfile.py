"""The project's checks. `nox` runs lint, types and tests; `nox --no-venv` does so in the current environment."""

import tempfile
from pathlib import Path

import nox

nox.options.sessions = ["lint", "types", "tests"]
nox.options.reuse_venv = "yes"


def install(session: nox.Session, extras: str) -> None:
    if session.venv_backend != "none":
        session.install("-e", f".[{extras}]")


@nox.session
def lint(session: nox.Session) -> None:
    """Style, layout and the direction of imports."""
    install(session, "lint")
    session.run("ruff", "check")
    session.run("ruff", "format", "--check")
    session.run("lint-imports")


@nox.session
def types(session: nox.Session) -> None:
    """Type annotations: the server's against CPython, and the device's against MicroPython's own library."""
    install(session, "lint")
    session.run("mypy")
    session.run("mypy", "--module", "firmware_host.__main__")
    with tempfile.TemporaryDirectory() as stubs:
        session.run("python", "-m", "pip", "install", "--quiet", "--target", stubs, "micropython-rp2-stubs~=1.29.0")
        library = "--custom-typeshed-dir", stubs, "--no-site-packages", "--cache-dir", f"{stubs}/cache"
        checks = "--config-file", "firmware_host/mypy.ini", "--exclude", "__main__"
        session.run("mypy", *library, *checks, "firmware_host", env={"MYPYPATH": stubs})


@nox.session
def tests(session: nox.Session) -> None:
    """The tests, on all cores. Arguments after -- go to pytest instead."""
    install(session, "test")
    session.run("pytest", "-m", "", *(session.posargs or ["-n", "auto"]))


@nox.session
def bench(session: nox.Session) -> None:
    """Speed and memory beside their targets. `nox -s bench -- fit` runs bench_fit.py alone."""
    install(session, "test,bench")
    names = session.posargs or sorted(
        path.stem.removeprefix("bench_") for path in Path("tests/benchmarks").glob("bench_*.py")
    )
    failed = []
    for name in names:
        try:
            session.run("python", "-m", f"tests.benchmarks.bench_{name}")
        except nox.command.CommandFailed:
            failed.append(name)
    if failed:
        session.error(f"did not finish: {', '.join(failed)}")
