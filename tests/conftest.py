"""Fixtures for what the tests need from outside the project, and one small simulated network for all of them."""

import os
import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import pytest
from hypothesis import settings

import ionocorr
from ionocorr.geodesy.timescales import gps_seconds
from ionocorr.models.filter.layers import Basis
from ionocorr.simulate.scenario import USER, Scenario
from tests.support.command import run

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=50, database=None)
settings.load_profile("seeded")


def fail_a_skip_in_ci(report):
    """CI has everything that the tests need, so a skip there hides a fault."""
    if report.skipped and os.environ.get("CI") and os.environ.get("IONOCORR_DATA") and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"nothing may skip in CI: {report.longrepr[-1]}"
    return report


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return fail_a_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return fail_a_skip_in_ci((yield))


@pytest.fixture(scope="session")
def shared_folder(tmp_path_factory):
    """One for all the test processes."""
    base = tmp_path_factory.getbasetemp()
    return base.parent if "PYTEST_XDIST_WORKER" in os.environ else base


@pytest.fixture(scope="session", autouse=True)
def _own_surroundings(shared_folder):
    """Caches are kept out of the user's, and no test can reach a public archive."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("XDG_CACHE_HOME", str(shared_folder / "cache"))
        patch.setenv("IONOCORR_ARCHIVES", "no-archive-was-given-by-the-test")
        if os.environ.get("PYTHONDONTWRITEBYTECODE"):  # or each command that a test starts compiles the project anew
            patch.delenv("PYTHONDONTWRITEBYTECODE")
            patch.setenv("PYTHONPYCACHEPREFIX", str(shared_folder / "bytecode"))
        yield


@pytest.fixture(scope="session", autouse=True)
def _each_basis_once():
    """Laying a layer over a network is slow and depends on nothing else, and most tests share a few networks."""
    over, made = Basis.over, {}

    def over_once(layer, lat_deg, lon_deg):
        key = layer, lat_deg.tobytes(), lon_deg.tobytes()
        if key not in made:
            made[key] = over(layer, lat_deg, lon_deg)
        return made[key]

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Basis, "over", over_once)
        yield


@pytest.fixture(scope="session")
def demo(shared_folder, tmp_path_factory):
    """What `ionocorr demo --hours 2 -o demo` leaves, with what it prints beside that folder. Copy before changing."""
    if not (kept := shared_folder / "demo-run").exists():
        own = tmp_path_factory.mktemp("demo")
        result = run("demo", "--hours", 2, "-o", own / "demo")
        (own / "stdout").write_text(result.stdout)
        (own / "stderr").write_text(result.stderr)
        with suppress(OSError):  # another process was quicker
            own.rename(kept)
    return kept / "demo"


@pytest.fixture(scope="session")
def data():
    """The folder of public data."""
    folder = os.environ.get("IONOCORR_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("IONOCORR_DATA does not name the folder of public data")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def program():
    """`program(name)` is the path of an outside program."""
    return lambda name: shutil.which(name) or pytest.skip(f"{name} is not installed")


@pytest.fixture(scope="session")
def scenario():
    """Six simulated stations in Europe on 2021-03-17, from 10:00 to 13:00."""
    return Scenario(start_s=gps_seconds(2021, 3, 17, 10), hours=3)


@pytest.fixture(scope="session")
def quiet(scenario):
    """Its first hour, with no noise and no cycle slips."""
    return replace(scenario, hours=1, noise=0.0, slips_per_hour=0.0)


@pytest.fixture(scope="session")
def network(scenario, tmp_path_factory):
    """The scenario's files. Every test shares them, so copy before changing."""
    return scenario.write(tmp_path_factory.mktemp("network"))


@pytest.fixture(scope="session")
def user_file(scenario, tmp_path_factory):
    """The RINEX file of `USER`, a receiver among the stations that is not one of them."""
    path = tmp_path_factory.mktemp("user") / "user.rnx"
    scenario.write_station(USER, path)
    return path


@pytest.fixture(scope="session")
def network_fit(network):
    """The default fit of the network's files."""
    return ionocorr.fit([network.folder])


@pytest.fixture(scope="session")
def network_sets(network_fit, tmp_path_factory):
    """The path of that fit's sets."""
    path = tmp_path_factory.mktemp("sets") / "network.ioc"
    network_fit.sets.save(path)
    return path
