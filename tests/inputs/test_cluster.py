"""Real Dask processes on loopback."""

import os
import shutil
import signal
import socket
import sys
from dataclasses import replace

import pytest
from distributed import LocalCluster, WorkerPlugin

import ionocorr
from ionocorr.inputs import cluster as cluster_module
from tests.support.command import run


@pytest.fixture(scope="module")
def folder(scenario, tmp_path_factory):
    files = replace(scenario, hours=0.5).write(tmp_path_factory.mktemp("short"))
    single = files.observations["SIMF"]
    single.write_bytes(single.read_bytes().replace(b"L2W", b"D2W").replace(b"L5Q", b"D5Q"))
    return files.folder


@pytest.fixture(scope="module")
def local_sets(folder):
    return ionocorr.fit(folder).sets.to_bytes()


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path_factory.mktemp("dask"))}
    http = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(2, threads_per_worker=1, scheduler_kwargs=http, **options) as running:
        yield running


def test_the_same_sets_and_the_workers_warnings(cluster, folder, local_sets, tmp_path, monkeypatch):
    monkeypatch.chdir(folder.parent)
    done = run("fit", folder.name, "-o", tmp_path / "sets.ioc", "--scheduler", cluster.scheduler_address)
    assert (tmp_path / "sets.ioc").read_bytes() == local_sets
    assert "warning: SIMF: skipped, as it has no code and phase on two frequencies" in done.stderr
    assert len(cluster.scheduler.task_prefixes) == 1


def test_validation_gives_the_same_figures(cluster, scenario, tmp_path, monkeypatch):
    replace(scenario, hours=0.75, systems="G").write(tmp_path / "in")
    monkeypatch.chdir(tmp_path)
    words = "validate", "in", "--station", "SIMF", "--json"
    assert run(*words, "--scheduler", cluster.scheduler_address).stdout == run(*words).stdout


def test_the_same_sets_when_a_worker_is_killed(cluster, folder, local_sets, tmp_path):
    class KillOnce(WorkerPlugin):
        """The first worker to start a job ends itself."""

        def transition(self, key, start, finish, **_):
            if finish == "executing":
                try:
                    (tmp_path / "killed").touch(exist_ok=False)
                except FileExistsError:
                    return
                os.kill(os.getpid(), signal.SIGKILL)

    with cluster.get_client() as client:
        client.register_plugin(KillOnce())
    with ionocorr.dask_executor(cluster.scheduler_address) as executor:
        assert ionocorr.fit(folder, executor=executor).sets.to_bytes() == local_sets
    assert (tmp_path / "killed").exists()


def test_a_damaged_file_is_named(cluster, folder, tmp_path):
    torn = next(shutil.copytree(folder, tmp_path / "in").rglob("SIMA*"))
    torn.write_bytes(torn.read_bytes()[:9000] + b"?" * 500 + torn.read_bytes()[9500:])
    done = run("fit", tmp_path / "in", "-o", tmp_path / "sets.ioc", "--scheduler", cluster.scheduler_address, status=1)
    assert f"{torn}, line" in done.stderr


def test_no_scheduler_and_no_dask(folder, tmp_path, monkeypatch):
    monkeypatch.setattr(cluster_module, "_CONNECT_S", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, so that nothing else can listen there
        words = "fit", folder, "-o", tmp_path / "sets.ioc", "--scheduler", f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "no Dask scheduler answers at tcp://127.0.0.1" in run(*words, status=1).stderr
        monkeypatch.setitem(sys.modules, "distributed", None)
        assert 'pip install ".[dask]"' in run(*words, status=1).stderr
    assert not (tmp_path / "sets.ioc").exists()
