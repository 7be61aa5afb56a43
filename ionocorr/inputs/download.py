"""HTTP downloads that are retried, and resumed where they broke off."""

import logging
import re
import time
from collections.abc import Callable
from contextlib import ExitStack, suppress
from http import HTTPStatus
from http.client import HTTPException, HTTPResponse, IncompleteRead
from pathlib import Path
from typing import TypeVar
from urllib.error import HTTPError, URLError
from urllib.parse import urlsplit
from urllib.request import ProxyHandler, Request, build_opener

from ionocorr.errors import InputError
from ionocorr.progress import report_step

log = logging.getLogger(__name__)

Result = TypeVar("Result")
MAX_FILE_BYTES = 2**30
MAX_PAGE_BYTES = 32 * 2**20
FIRST_PAUSE_S = 1.0
_LONGEST_PAUSE_S = 60.0
_TIMEOUT_S = 30.0
_CHUNK_BYTES = 2**16
_PASSING = (HTTPStatus.REQUEST_TIMEOUT, HTTPStatus.TOO_MANY_REQUESTS)  # and every status from 500 on
_ABSENT = (HTTPStatus.NOT_FOUND, HTTPStatus.GONE, HTTPStatus.FORBIDDEN)


class Damaged(Exception):
    """What arrived is not what was asked for. Another try may do better."""


class Refused(InputError):
    """The server's answer, which another try would not change."""


class Absent(Refused):
    """There is no such file. A store that allows no listing says so with 403."""


class NoConnection(InputError):
    """The server never answered."""


def is_address(url: str, may_have_query: bool = False) -> bool:
    """Whether it is http or https, with a host, no login and nothing that needs escaping."""
    with suppress(ValueError):
        parts = urlsplit(url)
        is_plain = re.fullmatch(r"[!-~]+", url) and "@" not in parts.netloc
        if is_plain and (may_have_query or not re.search("[@?#]", url)):
            return parts.scheme in ("http", "https") and bool(parts.hostname) and parts.port != 0
    return False


def read_page(url: str, retries: int) -> str:
    """The text at `url`; empty if the server has no such page."""

    def attempt() -> str:
        try:
            with _open(url, {}) as response:
                page = response.read(MAX_PAGE_BYTES + 1)
                if len(page) > MAX_PAGE_BYTES:
                    raise InputError(f"is over the limit of {MAX_PAGE_BYTES:,} bytes for a listing", url)
                _check_whole(response)
                return page.decode("latin-1")
        except HTTPError as error:
            if error.code != HTTPStatus.NOT_FOUND:
                raise
            error.close()
            return ""

    return _retrying(attempt, url, retries)


def download(url: str, target: Path, retries: int, check: Callable[[Path], None]) -> None:
    """`target` appears once it is whole and `check` raises no `Damaged`. A part left by an earlier run is continued."""
    partial, version = (target.with_name(f".{target.name}.{suffix}") for suffix in ("partial", "version"))

    def attempt() -> None:
        try:
            _continue(url, partial, version, f"{target.name}, kB")
            check(partial)
        except Damaged:
            partial.unlink(missing_ok=True)
            version.unlink(missing_ok=True)
            raise

    _retrying(attempt, url, retries)
    partial.replace(target)
    version.unlink(missing_ok=True)


def _continue(url: str, partial: Path, version: Path, task: str) -> None:
    """`version` holds the server's mark of the file that `partial` is the start of, so that two are never joined."""
    mark = version.read_text("latin-1") if version.exists() and partial.exists() else ""
    held = partial.stat().st_size if mark else 0
    try:
        response = _open(url, {"Range": f"bytes={held}-", "If-Range": mark} if held else {})
    except HTTPError as error:
        if error.code != HTTPStatus.REQUESTED_RANGE_NOT_SATISFIABLE or not held:
            raise
        return error.close()  # nothing was missing; the check will tell if that is not so
    with response:
        if response.status != HTTPStatus.PARTIAL_CONTENT:
            held = 0
        elif not re.match(rf"bytes {held}-", response.headers.get("Content-Range", "")):
            raise Damaged("the server sent another part than was asked for")
        partial.parent.mkdir(parents=True, exist_ok=True)
        total_kb = (held + (response.length or 0)) // 1000  # 0, and so no bar, if the server does not say
        with partial.open("ab" if held else "wb") as file, ExitStack() as ending:
            ending.callback(report_step, task, total_kb, total_kb)
            tag = response.headers.get("ETag", "")
            version.write_text(tag if tag.startswith('"') else response.headers.get("Last-Modified", ""), "latin-1")
            while chunk := response.read1(_CHUNK_BYTES):
                report_step(task, min(held // 1000, total_kb), total_kb)
                held += file.write(chunk)
                if held + (response.length or 0) > MAX_FILE_BYTES:
                    file.truncate(0)
                    raise InputError(f"is over the limit of {MAX_FILE_BYTES:,} bytes for a download", url)
        _check_whole(response)


def _check_whole(response: HTTPResponse) -> None:
    """Reading in pieces raises nothing when the connection closes early."""
    if response.length:
        raise IncompleteRead(b"", response.length)


def _open(url: str, headers: dict[str, str]) -> HTTPResponse:
    """A proxy's loopback is not ours, so it is passed by."""
    proxies = ProxyHandler({} if urlsplit(url).hostname in ("127.0.0.1", "::1", "localhost") else None)
    return build_opener(proxies).open(Request(url, headers={"User-Agent": "ionocorr", **headers}), timeout=_TIMEOUT_S)


def _retrying(attempt: Callable[[], Result], url: str, retries: int) -> Result:
    pause_s = FIRST_PAUSE_S
    while True:
        failure = InputError
        try:
            return attempt()
        except HTTPError as error:
            error.close()
            cause, asked_s = f"the server answered {error.code} {error.reason}", error.headers.get("Retry-After", "")
            if error.code < HTTPStatus.INTERNAL_SERVER_ERROR and error.code not in _PASSING:
                raise (Absent if error.code in _ABSENT else Refused)(cause, url) from None
            pause_s = max(pause_s, float(asked_s) if asked_s.isdecimal() else 0)
        except IncompleteRead:
            cause = "the connection closed early"
        except (OSError, HTTPException, Damaged) as error:
            if getattr(error, "filename", None):  # the fault is our own disk's
                raise
            cause = str(getattr(error, "reason", error))
            if isinstance(error, URLError | TimeoutError):
                failure = NoConnection
        if not retries:
            raise failure(f"could not be fetched: {cause}. Another run goes on from here", url)
        pause_s = min(pause_s, _LONGEST_PAUSE_S)
        log.info("%s: %s; trying again in %g s", url, cause, pause_s)
        time.sleep(pause_s)
        retries, pause_s = retries - 1, 2 * pause_s
