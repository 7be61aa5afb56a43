import logging
import os
import signal
import sys

import pytest

from ionocorr.errors import InputError
from ionocorr.formats.container import only_document
from ionocorr.formats.kinds import KINDS
from ionocorr.inputs import processes
from ionocorr.inputs.processes import local_executor
from ionocorr.quiet import each_message_once


@pytest.fixture(autouse=True)
def _two_cores(monkeypatch):
    monkeypatch.setattr(processes, "cores", lambda: 2)


def test_results_errors_and_warnings_come_back(caplog):
    with each_message_once(), local_executor(2) as executor:
        assert executor.submit(os.getpid).result() != os.getpid()
        assert executor.submit(print, "stray", flush=True).result() is None
        assert executor.submit(list, KINDS).result() == KINDS
        for _ in range(2):
            executor.submit(logging.getLogger("ionocorr.any").warning, "take %s", "care").result()
        with pytest.raises(InputError, match="nowhere: cannot be read"):
            executor.submit(only_document, "nowhere").result()
    assert caplog.messages == ["take care"]


def test_neither_a_dead_worker_nor_an_endless_job_hangs_the_caller():
    with local_executor(2) as executor:
        endless = executor.submit(signal.pause)
        with pytest.raises(InputError, match="worker process ended"):
            executor.submit(os._exit, 1).result()
    assert endless.done()


def test_a_program_that_embeds_python_is_not_started_again(monkeypatch):
    monkeypatch.setattr(sys, "executable", "/usr/bin/qgis")
    with local_executor(2) as executor:
        assert executor.submit(os.getpid).result() == os.getpid()
