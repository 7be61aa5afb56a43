"""Jobs that hold the interpreter lock, run on all of this machine's cores.

A library cannot use `multiprocessing` unasked: forking a program that has threads may deadlock, and spawning runs the
caller's script again unless it has a `__main__` guard. A worker here is a new interpreter that imports only what its
jobs name. It shares nothing but two pipes, so each side learns at once of the other's end.
"""

import os
import pickle
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from pathlib import Path
from queue import SimpleQueue
from typing import Any

from ionocorr.errors import InputError
from ionocorr.inputs.worker_messages import log_here, with_messages

_MOST_WORKERS = 16  # each holds a whole fit
# One BLAS thread; and glibc keeps freed arrays for the next, instead of paging them in anew.
_ENVIRONMENT = {
    "OPENBLAS_NUM_THREADS": "1",
    "MALLOC_TRIM_THRESHOLD_": str(256 << 20),
    "MALLOC_MMAP_THRESHOLD_": str(32 << 20),
}
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve_jobs; serve_jobs()"


def cores() -> int:
    """Those that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def local_executor(jobs: int) -> Iterator[Executor]:
    """For this many jobs at once. Leaving the block ends those that still run.

    With one job or one core, or inside a program that only embeds Python, each job runs as it is submitted.
    """
    workers = min(jobs, cores(), _MOST_WORKERS)
    is_python = Path(sys.executable or "").name.lower().startswith("python") and not hasattr(sys, "frozen")
    if workers < 2 or not is_python:
        yield _InPlace()
        return
    pool = _Processes(workers)
    try:
        yield pool
    finally:
        pool.end()


class _InPlace(Executor):
    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        future: Future = Future()
        future.set_result(function(*args, **kwargs))
        return future


class _Processes(Executor):
    """One thread for each worker: it sends a job, and waits for the answer."""

    def __init__(self, count: int) -> None:
        self._threads = ThreadPoolExecutor(count, "ionocorr-worker")
        self._workers: dict[int, subprocess.Popen[bytes]] = {}  # by thread
        self._lock, self._ended = threading.Lock(), False

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        return self._threads.submit(self._run, partial(function, *args, **kwargs))

    def end(self) -> None:
        with self._lock:
            self._ended = True
        for worker in self._workers.values():
            worker.kill()
        self._threads.shutdown(cancel_futures=True)
        for worker in self._workers.values():
            with suppress(OSError), worker:  # closes the pipes, and waits
                pass

    def _run(self, job: Callable[[], Any]) -> Any:
        worker = self._own_worker()
        assert worker.stdin
        assert worker.stdout
        try:
            pickle.dump(pickle.dumps(job), worker.stdin)
            worker.stdin.flush()
            answer = pickle.load(worker.stdout)
        except (OSError, EOFError, pickle.UnpicklingError):
            raise InputError("a worker process ended in the middle of its job, perhaps for want of memory") from None
        if isinstance(answer, Exception):
            raise answer
        value, messages = answer
        log_here(messages)
        return value

    def _own_worker(self) -> subprocess.Popen[bytes]:
        with self._lock:
            if self._ended:
                raise CancelledError
            if (thread := threading.get_ident()) not in self._workers:
                self._workers[thread] = subprocess.Popen(
                    [sys.executable, "-c", _START, *map(str, sys.path)],
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    env=os.environ | _ENVIRONMENT,
                    start_new_session=True,  # Ctrl-C is for the caller, which then ends the workers
                )
            return self._workers[thread]


def serve_jobs() -> None:
    """A worker's whole life."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # a stray print must not pass for an answer
    jobs: SimpleQueue[bytes] = SimpleQueue()
    threading.Thread(target=_receive, args=(jobs,), daemon=True).start()
    with suppress(BrokenPipeError):
        while True:
            answers.write(_answer(jobs.get()))
            answers.flush()
    os._exit(0)


def _receive(jobs: SimpleQueue[bytes]) -> None:
    """However the caller ends, its pipe closes. The worker then stops, even in the middle of a job."""
    try:
        while True:
            jobs.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)


def _answer(job: bytes) -> bytes:
    try:
        return pickle.dumps(with_messages(pickle.loads(job)))
    except Exception as error:
        if not isinstance(error, InputError):
            error.add_note(f"In the worker process:\n{traceback.format_exc()}")
        return pickle.dumps(error)
