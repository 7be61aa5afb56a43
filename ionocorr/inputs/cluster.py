"""Jobs run on a Dask cluster."""

import logging
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError, Executor, Future
from contextlib import contextmanager
from typing import Any

from ionocorr.errors import InputError
from ionocorr.inputs.worker_messages import log_here, with_messages

log = logging.getLogger(__name__)

_CONNECT_S = 10


@contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    """An executor for `fit` and `validate` on the scheduler at `address`, such as "tcp://head:8786".

    The scheduler and the workers need this version of ionocorr, and the workers must see the files at the same paths.
    """
    try:
        from distributed import Client
    except ImportError:
        raise InputError('a Dask cluster needs the dask extra: in the source folder, pip install ".[dask]"') from None
    try:
        client = Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"no Dask scheduler answers at {address}: {error}") from None
    with client:
        if not client.nthreads():
            log.warning("%s has no workers; waiting for one", address)
        yield _ClusterExecutor(client, address)


class _ClusterExecutor(Executor):
    """Dask's own executor would leave the workers' warnings in their logs, where the user never looks."""

    def __init__(self, client: Any, address: str) -> None:
        self._client, self._address = client, address

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future:
        remote = self._client.submit(with_messages, _Call(function, args, kwargs), pure=False)
        return _Remote(remote, self._address)


class _Call:
    """Opaque to Dask, which would otherwise take the arguments apart in search of futures."""

    def __init__(self, function: Callable[..., Any], args: tuple, kwargs: dict[str, Any]) -> None:
        self.function, self.args, self.kwargs = function, args, kwargs

    def __call__(self) -> Any:
        return self.function(*self.args, **self.kwargs)


class _Remote(Future):
    """Fetched when it is asked for, so that messages come in the order of the jobs and results wait on the workers."""

    def __init__(self, remote: Any, address: str) -> None:
        super().__init__()
        self._remote, self._address = remote, address

    def cancel(self) -> bool:
        self._remote.release()
        return super().cancel()

    def result(self, timeout: float | None = None) -> Any:
        from distributed import KilledWorker

        if not self.done():
            try:
                value, messages = self._remote.result(timeout)
            except KilledWorker:
                raise InputError(f"one job has ended several workers of {self._address}") from None
            except (CancelledError, ConnectionError):
                raise InputError(f"the Dask scheduler at {self._address} has gone") from None
            log_here(messages)
            self.set_result(value)
        return super().result()
